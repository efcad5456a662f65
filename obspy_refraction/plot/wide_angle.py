"""A reflector from wide-angle times."""

import numpy as np
from matplotlib.axes import Axes

from obspy_refraction.core import handover
from obspy_refraction.methods.wide_angle.elements import REJECTED
from obspy_refraction.methods.wide_angle.result import Reflector
from obspy_refraction.plot.axes import downwards
from obspy_refraction.plot.layered import label_lengths, panels, side_legend

GAP = 2.0  # smoothing widths without an element, across which the reflector is not drawn


@handover.draw.register(Reflector)
def plot_reflector(result: Reflector, ax: Axes | None = None) -> Axes:
    """Draw the reflector; on a new figure, above the velocity and the residuals."""
    table, length = result.table, float(np.ptp(result.model.extent))
    if ax is None:
        ax, middle, bottom = panels(3.8, 1.5, 1.9)
        _draw_velocity(middle, result)
        _draw_residuals(bottom, result)
        label_lengths(bottom, length)
    else:
        label_lengths(ax, length)
    gaps = np.flatnonzero(np.diff(table["x"]) > GAP * result.smoothing_length) + 1
    x, depth, error = (
        np.insert(table[name].to_numpy(), gaps, np.nan) for name in ("x", "depth", "depth_error")
    )
    raw, spread = table["element_depth"], table["element_error"]
    ax.vlines(table["x"], raw - spread, raw + spread, color="0.8", linewidth=0.6, zorder=0)
    ax.plot(table["x"], raw, ".", color="0.4", markersize=4, label="elements")
    ax.fill_between(x, depth - error, depth + error, color="C3", alpha=0.3, linewidth=0)
    ax.plot(x, depth, color="C3", label="reflector ± 1 s.d.")
    margin = 0.05 * np.ptp(table["x"]) + result.smoothing_length
    along = np.linspace(table["x"].min() - margin, table["x"].max() + margin, 400)
    start = result.start_model.depth(result.boundary + 1, along)
    ax.plot(along, start, "--", color="C0", linewidth=1, label="start")
    ax.axhline(result.datum_depth, color="black", linestyle=":", linewidth=1, label="datum")
    room = max(table["element_depth"].max(), start.max()) - result.datum_depth
    ax.set(xlim=along[[0, -1]], ylim=result.datum_depth + room * np.array([-0.08, 1.15]))
    label_lengths(ax, length, x=None, y="Depth")
    downwards(ax)
    side_legend(ax)
    return ax


def _draw_velocity(ax: Axes, result: Reflector) -> None:
    x = np.linspace(*result.model.extent, 400)
    for model, style, label in (
        (result.model, "C3-", "found"),
        (result.start_model, "C0--", "start"),
    ):
        middle = (result.datum_depth + model.depth(result.boundary + 1, x)) / 2
        ax.plot(x, model.velocity(x, middle), style, linewidth=1, label=label)
    low, high = ax.get_ylim()
    ax.set(ylabel="Velocity below\ndatum (m/s)", ylim=(low - 0.005 * low, high + 0.005 * high))
    side_legend(ax)


def _draw_residuals(ax: Axes, result: Reflector) -> None:
    x = result.observations["reflection_x"]
    shot = np.unique(result.picks.layout.source, return_inverse=True)[1]
    ax.scatter(
        x, 1e3 * result.residuals["residual_s"], c=shot % 10, cmap="tab10", vmin=0, vmax=10, s=5
    )
    rejected = x[result.observations["reason"] == REJECTED]
    if len(rejected):
        ax.plot(rejected, np.zeros(len(rejected)), "kx", markersize=4, label="rejected")
    ax.axhline(0, color="0.5", linewidth=0.6)
    ax.set_ylabel("Residual, coloured\nby shot (ms)")
    side_legend(ax)
