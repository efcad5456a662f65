"""Figures of picks: time-distance curves, and the survey checks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.picking.checks.survey import SurveyChecks
from obspy_refraction.plot.axes import DISTANCE_LABEL, axes_for, downwards

MOST_POINTS = 20_000  # more would only blacken the figure
DENSITY_CELLS = (300, 200)
LONGEST_LINK = 3.5  # receiver spacings; a curve is broken at a wider gap
MARKERS = "o^sDv"
TRIGGER_STYLES = {
    "": ("0.4", "no error"),
    "small": ("#e69f00", "small"),
    "gross": ("#d01c1c", "gross"),
}


@handover.draw.register(Picks)
def plot_picks(picks: Picks, ax: Axes | None = None) -> Axes:
    """A line's time-distance curves, or time against offset in 3-D.

    A long line shows some of its shots, and a large 3-D survey the density of its picks.
    """
    ax = axes_for(ax)
    rows = np.flatnonzero(picks.table["time_s"].notna())
    title = f"{len(rows):,} picks"
    if rows.size and picks.layout.is_line:
        title += _draw_curves(ax, picks, rows)
    elif rows.size > MOST_POINTS:
        _draw_density(ax, picks, rows)
    elif rows.size:
        _draw_points(ax, picks, rows, picks.layout.offset[rows], None)
    ax.set_xlabel(DISTANCE_LABEL if picks.layout.is_line else "Offset (m)")
    ax.set(ylabel="Time (ms)", title=title)
    downwards(ax)
    return ax


@handover.draw.register(SurveyChecks)
def plot_checks(checks: SurveyChecks, ax: Axes | None = None) -> Axes:
    """Each shot's trigger error with two standard errors, and the misplaced shots."""
    ax, table = axes_for(ax), checks.table
    ax.axhline(0, color="0.8", lw=1)
    for kind, (colour, label) in TRIGGER_STYLES.items():
        shots = table[(table["trigger"] == kind) & table["trigger_error_s"].notna()]
        if len(shots):
            late, error = 1e3 * shots["trigger_error_s"], 2e3 * shots["trigger_uncertainty_s"]
            ax.errorbar(shots.index + 1, late, error, fmt="o", ms=4, color=colour, label=label)
    if (misplaced := table.index[table["misplaced"]]).size:
        ax.plot(misplaced + 1, np.zeros(len(misplaced)), "kx", ms=9, label="misplaced")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Shot, in order of position", ylabel="Times too late by (ms)")
    ax.set(title="Trigger errors", xlim=(0, len(table) + 1))
    return ax


def _draw_curves(ax: Axes, picks: Picks, rows: IntArray) -> str:
    """Returns a remark for the title."""
    layout = picks.layout
    shots = np.unique(layout.source[rows])
    shown = shots[:: -(-len(rows) // MOST_POINTS)]
    rows = rows[np.isin(layout.source[rows], shown)]
    phase = pd.factorize(picks.table["phase"].iloc[rows])[0]
    curve = layout.source[rows] * (phase.max() + 1) + phase
    order = np.lexsort((layout.receiver[rows], curve))
    rows, curve = rows[order], curve[order]
    x, source = layout.receiver_distance[rows], layout.source_distance[rows]
    points = np.column_stack([x, 1e3 * picks.table["time_s"].to_numpy()[rows]])
    linked = (np.diff(curve) == 0) & (np.diff(x) <= LONGEST_LINK * layout.spacing)
    linked &= (x - source)[1:] * (x - source)[:-1] >= 0
    norm = Normalize(source.min(), source.max())
    links = np.stack([points[:-1], points[1:]], axis=1)[linked]
    lines = LineCollection(list(links), array=source[1:][linked], norm=norm, linewidths=0.7)
    ax.add_collection(lines)
    _draw_points(ax, picks, rows, x, norm)
    ax.scatter(places := np.unique(source), 0 * places, 50, places, marker="*", norm=norm)
    if len(places) > 1:
        ax.figure.colorbar(lines, ax=ax, label="Shot position (m)")
    return f"; {len(shown)} of {len(shots)} shots shown" if len(shown) < len(shots) else ""


def _draw_points(
    ax: Axes, picks: Picks, rows: IntArray, x: np.ndarray, norm: Normalize | None
) -> None:
    """Coloured by shot position with a `norm`, and otherwise by phase."""
    table, source = picks.table.iloc[rows], picks.layout.source_distance[rows]
    codes, phases = pd.factorize(table["phase"], sort=True)
    times, size = 1e3 * table["time_s"].to_numpy(), 10 if len(rows) < 1000 else 3
    handles = []
    for number in range(len(phases)):
        chosen, marker = codes == number, MARKERS[number % len(MARKERS)]
        colours = source[chosen] if norm else None
        ax.scatter(x[chosen], times[chosen], size, colours, marker=marker, norm=norm, lw=0)
        handles += ax.plot([], [], marker, ms=4, color="0.3" if norm else f"C{number}")
    if len(phases) > 1:
        for text in ax.legend(handles, list(phases), title="Phase", loc="lower left").get_texts():
            text.set_parse_math(False)


def _draw_density(ax: Axes, picks: Picks, rows: IntArray) -> None:
    times = 1e3 * picks.table["time_s"].to_numpy()[rows]
    image = ax.hist2d(
        picks.layout.offset[rows], times, DENSITY_CELLS, norm=LogNorm(), rasterized=True
    )[3]
    ax.figure.colorbar(image, ax=ax, label="Picks in a cell")
