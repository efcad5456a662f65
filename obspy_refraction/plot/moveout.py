"""First breaks after linear moveout, before and after statics."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.layout import Layout
from obspy_refraction.plot.axes import DISTANCE_LABEL, downwards
from obspy_refraction.plot.branches import MOST_SHOTS
from obspy_refraction.plot.residuals import some_of
from obspy_refraction.statics.result import Statics

GAP = 3.0  # receiver spacings; a curve is broken across more
HIDDEN_SHARE = 0.025  # of the times at either end, so that a stray does not set the scale


@dataclass(frozen=True)
class Moveout:
    """The refracted `rows` of the picks, by shot and receiver, less offset over `velocity`."""

    layout: Layout
    rows: IntArray
    velocity: float
    before: FloatArray  # s
    after: FloatArray

    @classmethod
    def of(cls, statics: Statics, rows: IntArray) -> "Moveout | None":
        """None if the rows are too few to show a velocity."""
        layout = statics.picks.layout
        rows = rows[np.argsort(layout.source[rows] * len(layout.stations) + layout.receiver[rows])]
        offset, time = np.abs(layout.offset[rows]), statics.picks.table["time_s"].to_numpy()[rows]
        static = statics.table["static_s"].to_numpy()
        shift = static[layout.source[rows]] + static[layout.receiver[rows]]
        far = offset > (np.median(offset) if rows.size else 0)
        if not far.any():
            return None
        run, rise = (np.median(v[far]) - np.median(v[~far]) for v in (offset, time + shift))
        velocity = run / rise if rise > 0 else statics.replacement_velocity
        before = time - offset / velocity
        return cls(layout, rows, float(velocity), before, before + shift)


def scatter_of(times: FloatArray) -> float:
    """The standard deviation about the median, without outliers."""
    return robust_sigma(times - np.median(times))


def plot_moveout(moveout: Moveout, before: Axes, after: Axes) -> Axes:
    """Both on one scale: some shots along a line, or picks against offset in 3-D."""
    panels = [(before, 1e3 * moveout.before, "Before"), (after, 1e3 * moveout.after, "After")]
    ends = [np.quantile(times, [HIDDEN_SHARE, 1 - HIDDEN_SHARE]) for _, times, _ in panels]
    half = 0.8 * max(*(high - low for low, high in ends), 1.0)
    draw = _plot_shots if moveout.layout.is_line else _plot_cloud
    for (ax, times, name), (low, high) in zip(panels, ends, strict=True):
        draw(moveout, times, ax)
        middle = (low + high) / 2
        ax.set_title(f"{name} statics", loc="left")
        ax.set(
            ylabel=f"Time - offset / {moveout.velocity:.0f} m/s (ms)",
            ylim=(middle - half, middle + half),
        )
        downwards(ax)
    return after


def _plot_shots(moveout: Moveout, times: FloatArray, ax: Axes) -> None:
    layout, rows = moveout.layout, moveout.rows
    table = pd.DataFrame({"x": layout.receiver_distance[rows], "time": times})
    shots = list(table.groupby(layout.source[rows]).indices.values())
    for number in np.unique(np.linspace(0, len(shots) - 1, MOST_SHOTS).round().astype(int)):
        curve = table.iloc[shots[number]].to_numpy()
        gaps = np.flatnonzero(np.diff(curve[:, 0]) > GAP * layout.spacing) + 1
        colour = colormaps["viridis"](0.9 * number / len(shots))
        ax.plot(*np.insert(curve, gaps, np.nan, axis=0).T, ".-", color=colour, ms=2.5, lw=0.7)
    ax.set_xlabel(f"Receiver {DISTANCE_LABEL.lower()}")


def _plot_cloud(moveout: Moveout, times: FloatArray, ax: Axes) -> None:
    dots = some_of(np.arange(len(times)))
    ax.plot(moveout.layout.offset[moveout.rows[dots]], times[dots], ".", color="0.2", ms=1.5, mew=0)
    ax.set_xlabel("Offset (m)")
