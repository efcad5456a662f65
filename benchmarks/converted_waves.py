"""P and S time-depths and Vp/Vs from synthetic two-component records, with no options.

    REFRACTION_DATA=/path/to/data python benchmarks/converted_waves.py

Five grounds are modelled here by finite differences, and get noise of 10 % of the first arrival's
amplitude at 100 m and beyond. With the data folder, its elastic line is measured too: whole, and
with the in-line traces of only two shots.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
from elastic_model import SAMPLE_INTERVAL, Ground, record_survey
from scipy.signal import butter, sosfilt

import obspy_refraction as refraction
from obspy_refraction.core.arrays import rms

GROUNDS = {
    "thin": Ground(10, 2.0, 900, 2600, 60, buried=True),
    "soft": Ground(12, 4.0, 1200, 3200, 40, buried=True),
    "thick": Ground(28, 2.2, 1100, 3000, 45, buried=True),
    "surface blows": Ground(10, 2.5, 700, 2400, 45, buried=False),
    "weak contrast": Ground(20, 1.9, 1200, 2400, 50, buried=False),
}
NOISE = 0.1
TRUTH = ["p_time_depth_s", "s_time_depth_s", "vp_vs"]


def with_noise(ground: Ground, table: pd.DataFrame, samples: np.ndarray) -> np.ndarray:
    offset = (table["receiver_x"] - table["source_x"]).abs()
    far = (table["component"] == "Z") & (offset > 100)
    onset = offset / ground.refractor_velocity + table["p_time_depth_s"] * (2 - ground.buried)
    window = (onset[far].to_numpy() / SAMPLE_INTERVAL).astype(int)[:, None] + np.arange(20)
    amplitude = np.median(np.abs(np.take_along_axis(samples[far], window, axis=1)).max(axis=1))
    band = [ground.frequency / 3, 2 * ground.frequency]
    sections = butter(2, band, "band", fs=1 / SAMPLE_INTERVAL, output="sos")
    noise = sosfilt(sections, np.random.default_rng(0).normal(size=samples.shape))
    return samples + NOISE * amplitude * noise / noise.std()


def surveys() -> Iterator[tuple[str, "refraction.Survey", pd.DataFrame]]:
    if data := os.environ.get("REFRACTION_DATA"):
        folder = Path(data) / "synthetic" / "elastic-2c"
        stream, truth = obspy.read(folder / "survey.sgy"), pd.read_csv(folder / "truth.csv")
        yield "elastic-2c", refraction.read_survey(stream), truth
        stream.traces = [stream[i] for i in np.flatnonzero(truth.eval("code == 12 or record <= 2"))]
        yield "elastic-2c, two in-line shots", refraction.read_survey(stream), truth
    for name, ground in GROUNDS.items():
        table, samples = record_survey(ground)
        samples = with_noise(ground, table, samples)
        stream = obspy.Stream([obspy.Trace(one, {"delta": SAMPLE_INTERVAL}) for one in samples])
        geometry = table.drop(columns=[*TRUTH, "record"]).assign(trace=table.index + 1)
        yield name, refraction.read_survey(stream, geometry), table


def main() -> None:
    warnings.simplefilter("ignore", refraction.RefractionWarning)
    rows = []
    for name, survey, truth in surveys():
        stations = refraction.reciprocal_method(refraction.pick_converted_waves(survey)).table
        found = stations[stations["kind"] == "receiver"].set_index("x")
        true = truth.groupby("receiver_x")[TRUTH].first()
        miss = 1e3 * (found[TRUTH] - true)
        rows.append(
            {
                "survey": name,
                "receivers with PPS (%)": 100 * (found["s_method"] != "interpolated").mean(),
                "P RMS (ms)": rms(miss["p_time_depth_s"]),
                "S RMS (ms)": rms(miss["s_time_depth_s"]),
                "Vp/Vs median miss (%)": 100 * (found["vp_vs"] / true["vp_vs"] - 1).abs().median(),
            }
        )
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
