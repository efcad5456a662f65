"""How far the statics lie from the truth, and from those of people's picks.

REFRACTION_DATA=FOLDER python benchmarks/statics.py
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import obspy_refraction as refraction

SYNTHETIC = ["surface-shots", "buried-shots"]
FIELD = {"refrapy-1": "*.dat", "refrapy-2": "*.dat", "pyrefra": "*.seg2"}


def errors_ms(stations: pd.DataFrame, truth: pd.DataFrame, kind: str) -> np.ndarray:
    """A station table's statics less the true ones, which have a row for each trace."""
    found = stations[stations["kind"] == kind]
    true = truth.drop_duplicates([f"{kind}_x", f"{kind}_y"])
    nearest = KDTree(found[["x", "y"]]).query(true[[f"{kind}_x", f"{kind}_y"]])[1]
    return 1e3 * (found["static_s"].to_numpy()[nearest] - true[f"{kind}_static_s"].to_numpy())


def spread(errors: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors**2)):.2f} ms RMS, {np.std(errors):.2f} ms less the mean"


def main() -> None:
    data = Path(os.environ["REFRACTION_DATA"])
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    for name in SYNTHETIC:
        folder = data / "synthetic" / name
        statics = refraction.refraction_statics(folder / "survey.sgy", 200, 2700)
        for kind in ("source", "receiver"):
            errors = errors_ms(statics.table, pd.read_csv(folder / "truth.csv"), kind)
            print(f"{name}, {kind}s, against the truth: {spread(errors)}")
    for name, files in FIELD.items():
        folder = data / "field" / name
        survey = refraction.read_survey(folder / files, folder / "geometry.csv")
        theirs = refraction.refraction_statics(survey, picks=folder / "picks.csv")
        ours = refraction.refraction_statics(survey, theirs.datum, theirs.replacement_velocity)
        errors = 1e3 * (ours.table["static_s"] - theirs.table["static_s"]).to_numpy()
        print(f"{name}, against the people's picks: {spread(errors)}")


if __name__ == "__main__":
    main()
