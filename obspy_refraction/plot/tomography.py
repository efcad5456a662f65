"""Figures of tomography: the section, its coverage, its fit and its resolution."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import rows_by_label
from obspy_refraction.methods.tomography.resolution import Checkerboard, Spread
from obspy_refraction.methods.tomography.result import Tomogram
from obspy_refraction.plot.axes import axes_for, downwards
from obspy_refraction.plot.grid import draw_section, mark_shots, plot_grid

MOST_SHOTS = 16  # more curves than this cannot be followed by eye


@handover.draw.register(Tomogram)
def plot_section(result: Tomogram, ax: Axes | None = None) -> Axes:
    """Draw the section, with unsampled cells masked."""
    ax = plot_grid(result.grid, ax)
    mark_shots(ax, result.picks.layout)
    chi_square = f", chi-square {result.chi_square:.2f}" if np.isfinite(result.chi_square) else ""
    ax.set_title(f"Tomography: {1e3 * result.rms:.2f} ms RMS{chi_square}", loc="left")
    return ax


@handover.draw_coverage.register(Tomogram)
def plot_coverage(result: Tomogram, ax: Axes | None = None) -> Axes:
    coverage = np.asarray(result.grid.coverage)
    norm = LogNorm(*np.percentile(coverage[coverage > 0], [2, 100]))
    ax = draw_section(result.grid, coverage, "Ray length (m/m²)", ax, "magma_r", norm)
    mark_shots(ax, result.picks.layout)
    ax.set_title("Ray coverage", loc="left")
    return ax


@handover.draw_fit.register(Tomogram)
def plot_fit(result: Tomogram, ax: Axes | None = None) -> Axes:
    ax, layout = axes_for(ax), result.picks.layout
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
    ax = draw_section(grid, 100 * test.recovered, "Recovered change (%)", ax, "RdBu", norm)
    ax.contour(grid.x, grid.z, test.imposed, [0], colors="0.3", linewidths=0.5)
    ax.set_title(test._describe()[0], loc="left")
    return ax


@handover.draw.register(Spread)
def plot_spread(spread: Spread, ax: Axes | None = None) -> Axes:
    """Draw the spread as a share of the velocity."""
    grid = spread.grid
    share = 100 * np.asarray(grid.velocity_error) / grid.velocity
    ax = draw_section(grid, share, "Standard deviation (%)", ax, "cividis")
    ax.set_title(spread._describe()[0], loc="left")
    return ax
