"""Figures of tomography: the section, its coverage, its fit and its resolution."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import rows_by_label
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.methods.tomography.resolution import Checkerboard, Spread
from obspy_refraction.methods.tomography.result import Tomogram
from obspy_refraction.plot import residuals
from obspy_refraction.plot.axes import axes_for, downwards
from obspy_refraction.plot.grid import draw_section, mark_shots
from obspy_refraction.plot.volume import draw_volume

MOST_SHOTS = 16  # more curves than this cannot be followed by eye


@handover.draw.register(Tomogram)
def plot_section(result: Tomogram, ax: Axes | None = None) -> Axes:
    """Draw the section or the volume, with unsampled cells masked."""
    chi_square = f", chi-square {result.chi_square:.2f}" if np.isfinite(result.chi_square) else ""
    title = f"Tomography: {1e3 * result.rms:.2f} ms RMS{chi_square}"
    return _titled(result.grid.plot(ax), title, result.grid, ax is None, result.picks.layout)


@handover.draw_coverage.register(Tomogram)
def plot_coverage(result: Tomogram, ax: Axes | None = None) -> Axes:
    grid, layout = result.grid, result.picks.layout
    norm = LogNorm(*np.percentile(grid.coverage[grid.coverage > 0], [2, 100]))
    label = f"Ray length (m/m{'²' if layout.is_line else '³'})"
    drawn = _draw(grid, grid.coverage, label, ax, "magma_r", norm)
    return _titled(drawn, "Ray coverage", grid, ax is None, layout)


def _draw(grid: VelocityGrid | VelocityVolume, *arguments: Any) -> Axes:
    if isinstance(grid, VelocityVolume):
        return draw_volume(grid, *arguments)
    return draw_section(grid, *arguments)


def _titled(
    ax: Axes,
    title: str,
    grid: VelocityGrid | VelocityVolume,
    own_figure: bool,
    layout: Layout | None = None,
) -> Axes:
    if isinstance(grid, VelocityVolume) and own_figure:
        ax.figure.figure.suptitle(title, x=0.01, ha="left")
    else:
        ax.set_title(title, loc="left")
    if layout is not None and layout.is_line:
        mark_shots(ax, layout)
    return ax


@handover.draw_fit.register(Tomogram)
def plot_fit(result: Tomogram, ax: Axes | None = None) -> Axes:
    ax, layout = axes_for(ax), result.picks.layout
    if not layout.is_line:
        return residuals.plot_fit(result.picks, result.residuals["predicted_s"].to_numpy(), ax)
    x, picked = layout.receiver_distance, 1e3 * result.picks.table["time_s"].to_numpy()
    predicted, outlier = (
        1e3 * result.residuals["predicted_s"].to_numpy(),
        result.residuals["outlier"],
    )
    used = np.flatnonzero(np.isfinite(predicted))
    shots = rows_by_label(layout.source[used])
    chosen = shots[:: -(-len(shots) // MOST_SHOTS)]
    for number, shot in enumerate(chosen):
        rows, colour = used[shot][np.argsort(x[used[shot]])], colormaps["tab10"](number % 10)
        for side in (rows[layout.offset[rows] < 0], rows[layout.offset[rows] >= 0]):
            (line,) = ax.plot(x[side], predicted[side], color=colour, linewidth=0.9)
        (dots,) = ax.plot(x[rows], picked[rows], ".", color=colour, markersize=3.5)
    drawn = used[np.concatenate(chosen)]
    strays = drawn[outlier.to_numpy()[drawn]]
    crosses = ax.plot(x[strays], picked[strays], "kx", markersize=5) if strays.size else []
    labels = ["picked", "predicted", "outlier"][: 2 + len(crosses)]
    ax.legend([dots, line, *crosses], labels, ncols=3, fontsize="small", loc="lower center")
    ax.set(xlabel="Distance (m)", ylabel="Time (ms)", ylim=(0, 1.2 * np.nanmax(predicted)))
    part = f", {len(chosen)} of {len(shots)} shots" if len(chosen) < len(shots) else ""
    ax.set_title(f"Fit: {1e3 * result.rms:.2f} ms RMS{part}", loc="left")
    downwards(ax)
    return ax


@handover.draw.register(Checkerboard)
def plot_checkerboard(test: Checkerboard, ax: Axes | None = None) -> Axes:
    """Draw the recovered pattern, under the outline of the imposed one."""
    grid, norm = test.grid, Normalize(-100 * test.amplitude, 100 * test.amplitude)
    drawn = _draw(grid, 100 * test.recovered, "Recovered change (%)", ax, "RdBu", norm)
    if isinstance(grid, VelocityGrid):
        drawn.contour(grid.x, grid.z, test.imposed, [0], colors="0.3", linewidths=0.5)
    return _titled(drawn, test._describe()[0], grid, ax is None)


@handover.draw.register(Spread)
def plot_spread(spread: Spread, ax: Axes | None = None) -> Axes:
    """Draw the spread as a share of the velocity."""
    grid = spread.grid
    share = 100 * np.asarray(grid.velocity_error) / grid.velocity
    drawn = _draw(grid, share, "Standard deviation (%)", ax, "cividis")
    return _titled(drawn, spread._describe()[0], grid, ax is None)
