"""Draw the README's picture: the example line from picks to statics."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import obspy_refraction as refraction
from obspy_refraction.plot.axes import legend_above
from obspy_refraction.plot.gather import plot_gather

EXAMPLES = Path(__file__).parent.parent / "example_segy"


def main() -> None:
    survey = refraction.read_survey(EXAMPLES / "line.sgy")
    statics = refraction.refraction_statics(survey, datum=200, replacement_velocity=2700)
    figure, axes = plt.subplot_mosaic(
        "ab;ac", figsize=(13, 5.2), width_ratios=[1, 2], layout="constrained"
    )
    gather = list(survey.gathers())[10]
    plot_gather(
        survey, gather, axes["a"], picked_s=statics.picks.table["time_s"].to_numpy()[gather.rows]
    )
    statics.model.plot(axes["b"])
    statics.plot(axes["c"])
    truth = pd.read_csv(EXAMPLES / "line_truth.csv").query("kind == 'receiver'")
    axes["c"].plot(truth["x"], 1e3 * truth["static_s"], ":", color="black", label="true")
    legend_above(axes["c"])
    axes["c"].sharex(axes["b"])
    figure.savefig(Path(__file__).with_name("example.png"), dpi=90)


if __name__ == "__main__":
    main()
