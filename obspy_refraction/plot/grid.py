"""Sections: velocity, or any other value on a grid."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layout import Layout
from obspy_refraction.plot.axes import axes_for

UNSAMPLED = "0.92"  # the colour of ground that no ray crosses
WIDTH_INCHES = 10.0
FLATTEST = 0.2  # height over width; a flatter section is exaggerated, by a round factor
EXAGGERATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
COLOUR_PERCENTILES = (0.5, 99.5)  # so that a few cells do not take up the scale


@handover.draw.register(VelocityGrid)
def plot_grid(grid: VelocityGrid, ax: Axes | None = None) -> Axes:
    """Draw velocity with its contours. Unsampled ground is grey."""
    ax = draw_section(grid, grid.velocity, "Velocity (m/s)", ax)
    velocity = np.ma.masked_where(~_shown(grid), grid.velocity)
    if min(velocity.shape) > 1 and velocity.min() < 0.99 * velocity.max():
        levels = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(
            velocity.min(), velocity.max()
        )
        ax.contour(grid.x, grid.z, velocity, levels, colors="white", linewidths=0.4, alpha=0.7)
    return ax


def draw_section(
    grid: VelocityGrid,
    values: FloatArray,
    label: str,
    ax: Axes | None,
    cmap: str | Colormap = "viridis",
    norm: Normalize | None = None,
) -> Axes:
    """Draw values at a grid's nodes where it is sampled, under the line of the ground."""
    shown, ground = _shown(grid), grid._ground()
    low = min(grid.z[shown.any(axis=1)].min(), ground.min())
    margin = 0.06 * (ground.max() - low) or 1.0
    low, high, length = low - margin, ground.max() + margin, float(np.ptp(grid.x)) or 1.0
    shape = (high - low) / length
    factor = next((n for n in EXAGGERATIONS if n * shape >= FLATTEST), EXAGGERATIONS[-1])
    ax = axes_for(ax, (WIDTH_INCHES, min(1.2 + 0.8 * WIDTH_INCHES * factor * shape, 8.0)))

    ax.fill_between(grid.x, low, ground, color=UNSAMPLED, linewidth=0, zorder=0)
    norm = norm or Normalize(*np.nanpercentile(values[shown], COLOUR_PERCENTILES))
    style: dict[str, Any] = {"cmap": cmap, "norm": norm, "shading": "nearest", "rasterized": True}
    image = ax.pcolormesh(grid.x, grid.z, _up_to_the_ground(grid, values, shown), **style)
    under_ground = ax.fill_between(grid.x, low, ground, color="none", linewidth=0)
    image.set_clip_path(under_ground.get_paths()[0], ax.transData)
    ax.plot(grid.x, ground, color="black", linewidth=0.9)

    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.015, 0, 0.018, 1)), label=label)
    if isinstance(norm, LogNorm):
        bar.ax.yaxis.set(major_locator=LogLocator(), major_formatter=StrMethodFormatter("{x:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    note = f"; elevation exaggerated {factor} times" if factor > 1 else ""
    ax.set(xlabel=f"Distance (m){note}", ylabel="Elevation (m)")
    ax.set(xlim=(grid.x[0], grid.x[0] + length), ylim=(low, high), aspect=factor)
    ax.ticklabel_format(useOffset=False, style="plain")
    return ax


def mark_shots(ax: Axes, layout: Layout) -> None:
    shots = layout.stations[layout.stations["kind"] == "source"]
    z = shots["z"] - shots["source_depth"]
    style: dict[str, Any] = {"color": "tab:red", "markeredgewidth": 0, "clip_on": False}
    ax.plot(shots["distance"], z, "v", markersize=5, label="shots", zorder=4, **style)


def _shown(grid: VelocityGrid) -> BoolArray:
    known = np.isfinite(grid.velocity)
    sampled = known if grid.coverage is None else known & (grid.coverage > 0)
    return sampled if sampled.any() else known


def _up_to_the_ground(grid: VelocityGrid, values: FloatArray, shown: BoolArray) -> FloatArray:
    """The values shown, with each column's top one carried into the air, to be clipped there."""
    known, values = np.isfinite(grid.velocity), np.where(shown, values, np.nan)
    top = grid.z.size - 1 - known[::-1].argmax(axis=0)
    return np.take_along_axis(values, np.minimum(np.arange(grid.z.size)[:, None], top), axis=0)
