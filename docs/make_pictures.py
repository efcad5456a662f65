"""Draw the README's pictures: the statics and the section of the example line."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import obspy_refraction as refraction
from obspy_refraction.plot.axes import legend_above
from obspy_refraction.plot.gather import plot_gather

EXAMPLES = Path(__file__).parent.parent / "example_segy"
PICTURES = Path(__file__).with_name("pictures")
DPI = 90


def main() -> None:
    survey = refraction.read_survey(EXAMPLES / "line.sgy")
    truth = pd.read_csv(EXAMPLES / "line_truth.csv").query("kind == 'receiver'")
    statics = refraction.refraction_statics(survey, datum=200, replacement_velocity=2700)

    figure, (left, right) = plt.subplots(
        1, 2, figsize=(12, 3.2), width_ratios=[1, 2], layout="constrained"
    )
    gather = list(survey.gathers())[10]
    picked = statics.picks.table["time_s"].to_numpy()[gather.rows]
    plot_gather(survey, gather, left, picked_s=picked)
    statics.plot(right)
    right.plot(truth["x"], 1e3 * truth["static_s"], "k:", label="true")
    legend_above(right)
    figure.savefig(PICTURES / "statics.png", dpi=DPI, bbox_inches="tight")

    figure, ax = plt.subplots(figsize=(12, 3.2), layout="constrained")
    refraction.invert_section(statics.picks).plot(ax)
    ax.plot(truth["x"], truth["z"] - truth["depth"], "r--", lw=1, label="true", zorder=5)
    legend_above(ax)
    figure.savefig(PICTURES / "section.png", dpi=DPI, bbox_inches="tight")


if __name__ == "__main__":
    main()
