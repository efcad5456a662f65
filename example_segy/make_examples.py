"""Make the example surveys, which are synthetic: python example_segy/make_examples.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_refraction as refraction
from obspy_refraction.forward.synthetic.result import SyntheticSurvey

DATUM, REPLACEMENT_VELOCITY = 200.0, 2700.0  # m, m/s
TRUTH = {  # the columns that are kept, and their decimals
    **{"kind": 0, "x": 2, "y": 2, "z": 2, "source_depth": 2, "depth": 2},
    **{"refractor_velocity": 0, "p_time_depth_s": 6, "static_s": 6},
}
SHEAR_TRUTH = {"s_time_depth_s": 6, "vp_vs": 3}


def line() -> SyntheticSurvey:
    """Surface shots over hills, with a flat reflector that the statics straighten."""
    ground = refraction.LayeredGround(
        velocities=[800, lambda x, y: 2700 + 100 * np.sin(x / 300 - 1.6)],
        thicknesses=[lambda x, y: 20 + 5 * np.sin(x / 75) + 2 * np.cos(x / 41)],
        elevation=lambda x, y: 236 + 9 * np.sin(x / 140) + 2 * np.sin(x / 55 + 1),
    )
    return refraction.synthesize(
        ground,
        refraction.line_layout(96, 10.0, shot_every=5, channels=48),
        sample_interval=0.002,
        duration=0.38,
        reflector_elevation=-100,
        datum=DATUM,
        replacement_velocity=REPLACEMENT_VELOCITY,
        seed=1,
    )


def two_component() -> SyntheticSurvey:
    """Shots just inside the refractor, with PPS on the in-line sensors."""
    ground = refraction.LayeredGround(
        velocities=[1000, 3000],
        thicknesses=[lambda x, y: 16 + 2.5 * np.sin(x / 45)],
        elevation=220,
        vp_vs=lambda x, y: 2.6 + 0.3 * np.cos(x / 70),
    )
    return refraction.synthesize(
        ground,
        refraction.line_layout(49, 5.0, shot_every=6),
        source_depth="refractor",
        components="ZX",
        frequency=70,
        sample_interval=0.001,
        duration=0.2,
        ground_roll=1.0,
        datum=DATUM,
        replacement_velocity=REPLACEMENT_VELOCITY,
        seed=2,
    )


def crust(folder: Path) -> None:
    """First arrivals (phase 1) and Moho reflections (2), and the model with a flat Moho."""
    x = np.linspace(0, 400e3, 21)
    basin = 1500 + 2500 * np.exp(-(((x - 200e3) / 60e3) ** 2))
    start, true = (
        refraction.LayeredModel(x, [0, basin, moho, 60e3], [3800, 6200, 8000])
        for moho in (30e3, 32e3 + 2500 * np.sin(x / 50e3))
    )
    layout = refraction.line_layout(81, 5000.0, shot_every=8).assign(time_s=np.nan, error_s=0.03)
    offset = (layout["receiver_x"] - layout["source_x"]).abs()
    first, reflected = layout[offset.between(1, 250e3)], layout[offset.between(60e3, 160e3)]
    table = pd.concat([first.assign(phase="1"), reflected.assign(phase="2")], ignore_index=True)
    arrivals = true.trace(refraction.Picks(table), {"1": "first", "2": "2.2"})
    noise = np.random.default_rng(3).normal(0, table["error_s"])
    time = (arrivals.table["predicted_s"] + noise).round(3)
    refraction.Picks(table.assign(time_s=time)).write(folder / "crust_tx.in")
    start.write(folder / "crust_v.in")


def main(folder: Path) -> None:
    for make, columns in ((line, TRUTH), (two_component, TRUTH | SHEAR_TRUTH)):
        synthetic = make()
        synthetic.write(folder / f"{make.__name__}.sgy")
        truth = synthetic.stations[list(columns)].round(columns)
        truth.to_csv(folder / f"{make.__name__}_truth.csv", index=False, lineterminator="\n")
        print(synthetic)
    crust(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
