"""Time-distance curves, with each pick coloured by the branch that a method gave it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core.picks import Picks
from obspy_refraction.plot.axes import DISTANCE_LABEL, downwards, legend_above

# The direct wave, then the refractors; from the colour-blind safe set of Okabe and Ito.
BRANCH_COLOURS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7")
CONVERTED_COLOUR = "#d55e00"
MOST_SHOTS = 12  # more curves than this hide one another


def branch_colour(branch: int) -> str:
    return BRANCH_COLOURS[branch % len(BRANCH_COLOURS)]


def plot_branches(picks: Picks, residuals: pd.DataFrame, ax: Axes) -> Axes:
    """Picks as dots and predicted times as lines, for shots spread evenly along the line."""
    layout = picks.layout
    table = picks.table[["phase", "time_s"]].join(residuals[["predicted_s", "branch"]])
    table = table.assign(shot=layout.source, forward=layout.offset > 0, x=layout.receiver_distance)
    used = table[table["branch"] >= 0]
    shots = used["shot"].unique()
    shown = np.sort(shots)[np.linspace(0, len(shots) - 1, MOST_SHOTS).round().astype(int)]
    table = table[table["shot"].isin(shown) & table["phase"].isin(used["phase"].unique())]
    table = table.dropna(subset="time_s").sort_values(["shot", "x"])
    for (phase, branch), rows in table[table["branch"] >= 0].groupby(["phase", "branch"]):
        colour = CONVERTED_COLOUR if phase == "PPS" else branch_colour(branch)
        label = "PPS" if phase == "PPS" else f"refractor {branch}" if branch else "direct"
        ax.plot(rows["x"], 1e3 * rows["time_s"], ".", color=colour, ms=3.5, label=label)
        ends = np.flatnonzero(np.diff(2 * rows["shot"] + rows["forward"])) + 1
        line = np.insert(rows[["x", "predicted_s"]].to_numpy(), ends, np.nan, axis=0)
        ax.plot(line[:, 0], 1e3 * line[:, 1], color="0.25", lw=0.6)
    latest = 1.05e3 * table.loc[table["branch"] >= 0, "time_s"].max()
    if len(unused := table[table["branch"] < 0]):
        ax.plot(
            unused["x"], 1e3 * unused["time_s"], "x", color="0.6", ms=3, mew=0.7, label="not used"
        )
    some = f",\n{MOST_SHOTS} of {len(shots)} shots" if len(shots) > MOST_SHOTS else ""
    ax.set(xlabel=DISTANCE_LABEL, ylabel=f"Time (ms){some}", ylim=(0, latest))
    downwards(ax)
    legend_above(ax)
    return ax
