"""Figures of the Delta-t-V method."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from obspy_refraction.core import handover
from obspy_refraction.core.errors import require_positive
from obspy_refraction.methods.delta_t_v.result import DeltaTV
from obspy_refraction.plot.axes import axes_for, downwards
from obspy_refraction.plot.grid import mark_shots, plot_grid

MOST_CURVES = 50
CURVE_SWING = 4.0  # gaps between curves that a typical reduced time spans


@handover.draw.register(DeltaTV)
def plot_section(result: DeltaTV, ax: Axes | None = None) -> Axes:
    """Draw the section, with the indications of velocity inversions."""
    ax = plot_grid(result.grid, ax)
    mark_shots(ax, result.picks.layout)
    inverted = result.table[result.table["inversion"]]
    if len(inverted):
        top = inverted["z"] + inverted["thickness"]
        ax.plot(inverted["x"], top, "k_", markersize=3, label="inversion indicated")
        ax.legend(loc="lower right", fontsize="small")
    ax.set_title(f"Delta-t-V: {1e3 * result.rms:.2f} ms RMS", loc="left")
    return ax


@handover.draw_curves.register(DeltaTV)
def plot_curves(result: DeltaTV, ax: Axes | None, reduction_velocity: float | None) -> Axes:
    """Each stacked curve hangs from its midpoint, with reduced time to the right.

    A curve is vertical where its apparent velocity is the reduction velocity.
    """
    require_positive(reduction_velocity=reduction_velocity)
    velocity = reduction_velocity or float(result.profile["velocity"].iloc[-1].round(-1))
    curves = result.curves.assign(reduced=lambda c: c["time_s"] - c["offset"] / velocity)
    midpoints = curves["x"].unique()
    midpoints = midpoints[:: -(-midpoints.size // MOST_CURVES)]
    gap = np.ptp(midpoints) / (midpoints.size - 1) if midpoints.size > 1 else result.stack_width
    scale = CURVE_SWING * gap / max(curves["reduced"].abs().median(), 1e-6)  # m/s
    lines = [
        np.vstack([[x, 0], np.column_stack([x + scale * curve["reduced"], curve["offset"]])])
        for x in midpoints
        for curve in [curves[curves["x"] == x]]
    ]
    ax = axes_for(ax, (10.0, 5.0))
    ax.add_collection(LineCollection(lines, colors=["black", "tab:blue"], linewidths=0.8))
    ax.plot(midpoints, 0 * midpoints, "k.", markersize=3, clip_on=False)
    ax.set_ylim(0, 1.03 * curves["offset"].max())
    ax.set(
        xlabel=f"Midpoint (m), plus reduced time at {scale / 1e3:.2g} m per ms", ylabel="Offset (m)"
    )
    ax.set_title(f"Stacks {result.stack_width:.3g} m wide, reduced at {velocity:g} m/s", loc="left")
    downwards(ax)
    return ax
