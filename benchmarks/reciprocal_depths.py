"""Depths of the reciprocal method against those of the delay-time solver, on field picks.

    REFRACTION_DATA=/path/to/data python benchmarks/reciprocal_depths.py

Each method sorts the picks into branches and finds the weathering velocity for itself. They are
compared as they choose their layers, and again with the reciprocal method's number of refractors.
"""

import os
import warnings
from pathlib import Path

import pandas as pd

import obspy_refraction as refraction
from obspy_refraction.core.arrays import rms

LINES = [
    "picks/gimli/parkdeck.sgt",
    "picks/koenigsee/koenigsee.sgt",
    "field/refrapy-1/picks.csv",
    "field/refrapy-2/picks.csv",
    "field/pyrefra/picks.csv",
    "picks/gimli/jmulda-a0.sgt",
    "picks/dense/GESP19LP1.sgt",
]


def refractors_in(table: pd.DataFrame) -> int:
    return table.filter(regex="^refractor_velocity").shape[1]


def comparison(ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, object]:
    receivers = ours["kind"] == "receiver"
    ours, theirs = ours[receivers], theirs[receivers]
    return {
        "refractors": f"{refractors_in(ours)} and {refractors_in(theirs)}",
        "median depth (m)": ours["depth"].median(),
        "RMS difference (m)": rms(ours["depth"] - theirs["depth"]),
        "median difference (%)": 100 * (ours["depth"] / theirs["depth"] - 1).abs().median(),
        "time-depth RMS (ms)": 1e3 * rms(ours["p_time_depth_s"] - theirs["p_time_depth_s"]),
    }


def main() -> None:
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    rows = []
    for name in LINES:
        picks = refraction.read_picks(Path(os.environ["REFRACTION_DATA"]) / name)
        ours = refraction.reciprocal_method(picks).table
        theirs = refraction.solve_delay_times(picks).table
        rows.append({"line": name, **comparison(ours, theirs)})
        if refractors_in(theirs) != refractors_in(ours):
            alike = refraction.solve_delay_times(picks, refractors=refractors_in(ours)).table
            rows.append({"line": name, **comparison(ours, alike)})
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
