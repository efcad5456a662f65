"""The outcome of travel-time tomography."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.area import VolumeRaster
from obspy_refraction.arrivals.line import LineArrivals
from obspy_refraction.arrivals.mesh import Raster
from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray, rms, robust_sigma
from obspy_refraction.core.grid import GriddedResult
from obspy_refraction.core.near_surface import NearSurface, NearSurfaceModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.shots import FineShots, Shots
from obspy_refraction.methods.tomography import resolution
from obspy_refraction.methods.tomography.doubts import anisotropy, doubts_about
from obspy_refraction.methods.tomography.fitting import Fit, trust_in
from obspy_refraction.methods.tomography.linear import summed_rows
from obspy_refraction.methods.tomography.problem import Problem, shots_on
from obspy_refraction.methods.tomography.weathering import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OUTLIER_TRUST = 0.5  # a pick with less weight than this is reported
SAMPLED = 0.05  # a node is unsampled with less ray length than this share of its cell's side
GRID_NODES = 250_000  # a coarser grid blurs the slow top, and no longer gives the stated misfit
SQUARES_PER_SPREAD = 6  # of the default checkerboard, along the longest offset
ROWS_OF_SQUARES = 2  # above the depth that holds nine tenths of the rays


class Tomogram(GriddedResult, NearSurfaceModel):
    """A velocity section, or under an area a volume, that explains the picks.

    Attributes
    ----------
    grid
        A `VelocityGrid`, whose `coverage` is the length of ray in a square metre (1/m); or a
        `VelocityVolume`, whose `coverage` is that in a cubic metre.
    residuals
        Row for row with `picks.table`: `predicted_s`, `residual_s` (picked less predicted; NaN
        where unused) and `outlier`.
    rms
        Of the residuals (s), outliers included.
    error, chi_square
        The typical pick error (s), and the mean squared residual in units of each pick's error.
        Both are NaN when no error is given and too few times are reciprocal to estimate one.
    history
        The RMS residual (s) of the start and after each iteration.
    """

    grid: Any

    def __init__(
        self, arrivals: PlacedArrivals, problem: Problem, fit: Fit, start: str, runner: Runner
    ) -> None:
        self._workers = runner.workers
        self._arrivals, self._problem, self._fit, self._start = arrivals, problem, fit, start
        self.picks, self.history, self.error = arrivals.picks, fit.history, problem.errors.typical
        mesh, picked = problem.mesh, arrivals.rows.size
        self._velocity = problem.bounds.velocity(fit.state.model)

        residual = problem.time - fit.state.times
        outlier = trust_in(problem, residual) < OUTLIER_TRUST
        self.residuals = residual_table(
            self.picks, arrivals.rows, fit.state.times[:picked] + arrivals.detour
        )
        self.residuals["outlier"] = np.isin(
            np.arange(len(self.picks)), arrivals.rows[outlier[:picked]]
        )
        self.chi_square = rms(residual[:picked] / (self.error * problem.errors.relative)) ** 2

        self._ray_length = summed_rows(fit.state.lengths, np.where(outlier, 0.0, 1.0)).reshape(
            mesh.shape
        )
        size = mesh.widths[..., None] * mesh.heights
        sampled = self._ray_length > SAMPLED * size ** (1 / size.ndim)
        coverage = np.where(sampled, self._ray_length / size, 0)
        self._raster = (
            VolumeRaster(mesh)
            if isinstance(mesh, Block)
            else Raster(mesh, self.picks.layout.require_line("Tomography"), nodes=GRID_NODES)
        )
        self.grid = self._raster.grid(self._velocity, coverage)
        self.doubts = (
            *self.picks.doubts,
            *arrivals.doubts,
            *doubts_about(arrivals, problem, fit, outlier, self._ray_length),
            *anisotropy(arrivals, self.residuals["residual_s"].to_numpy(), runner.workers),
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row for each node of the grid."""
        return self.grid.table

    def predict(self, picks: Picks) -> FloatArray:
        """First-arrival times through the model.

        Parameters
        ----------
        picks
            Other picks of the same line or area; only their geometry is used.

        Returns
        -------
        A time (s) for each of their rows; NaN outside the model.
        """
        layout, mesh, line = picks.layout, self._problem.mesh, self.picks.layout.line
        stations = layout.stations
        places = stations[["x", "y"]].to_numpy()
        places = line.project(places)[0][:, None] if line else places
        axes = (mesh.x, mesh.y) if isinstance(mesh, Block) else (mesh.x,)
        within = places.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        if line:
            depth = (mesh.at_places(within) @ mesh.surface - stations["z"]).clip(0)
            depth += stations["source_depth"]
        else:  # a mesh's ground only comes near the stations of an area
            depth = Surface.of(layout).depth
        inside = np.isclose(places, within, rtol=0, atol=1e-3).all(axis=1)
        inside = np.append(inside & (depth <= mesh.depth[-1]), False)  # for rows without a position
        points, rows = (
            np.column_stack([within, depth]),
            inside[layout.source] & inside[layout.receiver],
        )
        times = np.full(len(picks), np.nan)
        if rows.any():
            ends = points[layout.source[rows]], points[layout.receiver[rows]]
            shots = shots_on(mesh, *ends, Runner(self._workers))
            solver = FineShots(shots) if isinstance(shots, Shots) else shots
            times[rows] = solver.times(1 / self._velocity)
            if isinstance(self._arrivals, LineArrivals):
                times[rows] += self._arrivals.detour_of(*ends, np.abs(layout.offset[rows]))
        return times

    def checkerboard(
        self, size: tuple[float, float] | None = None, *, amplitude: float = 0.1, seed: int = 0
    ) -> resolution.Checkerboard:
        """Try to recover squares that are `amplitude` faster and slower than the section.

        `size` is their width and height (m), by default from the spread and the rays' depth. The
        times through them get the noise, and the inversion the smoothing, of this result.
        """
        if size is None:
            deeper, arrivals = np.cumsum(_by_depth(self._ray_length)), self._arrivals
            reached = float(np.interp(0.9 * deeper[-1], deeper, self._problem.mesh.depth))
            width = max(arrivals.offset.max() / SQUARES_PER_SPREAD, 3 * arrivals.spacing)
            size = float(width), max(reached / ROWS_OF_SQUARES, arrivals.spacing)
        where = self._problem, self._fit, self._raster, self.grid
        return resolution.checkerboard(*where, size, amplitude, seed)

    def resample(self, count: int = 20, *, seed: int = 0) -> resolution.Spread:
        """The spread of velocity over `count` inversions of picks drawn with replacement.

        It shows the effect of pick noise, and means nothing where no ray passes.
        """
        return resolution.resample(self._problem, self._fit, self._raster, self.grid, count, seed)

    def plot_coverage(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the density of the rays."""
        return handover.draw_coverage(self, ax)

    def plot_fit(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the picks and the predicted times."""
        return handover.draw_fit(self, ax)

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._arrivals, self._problem, self._fit, self._ray_length)

    def near_surface(
        self, datum: FloatArray | None = None, replacement_velocity: float | None = None
    ) -> NearSurface:
        return self._columns.near_surface(datum)

    def _describe(self) -> list[str]:
        problem, mesh = self._problem, self._problem.mesh
        sampled = self._ray_length > 0
        deepest = mesh.depth[_by_depth(self._ray_length) > 0].max()
        first, last = problem.frequency, self._fit.frequency
        paths = f"wavepaths of {first:g} Hz, at the end {last:g} Hz" if first else "thin rays"
        error = (
            f"chi-square {self.chi_square:.2f} for a pick error of {1e3 * self.error:.2g} ms "
            f"({problem.errors.origin})"
        )
        return [
            f"Tomography: {self.picks.layout.describe()}",
            f"residuals of {self._arrivals.rows.size} picks: {1e3 * self.rms:.2f} ms RMS, from "
            f"{1e3 * self.history[0]:.2f} ms in {len(self.history) - 1} iterations",
            f"robust scatter {1e3 * robust_sigma(self.residuals['residual_s']):.2f} ms",
            error if np.isfinite(self.error) else "no chi-square, as the pick error is not known",
            f"velocity {self._velocity[sampled].min():.0f} to {self._velocity[sampled].max():.0f} "
            f"m/s where rays pass, down to {deepest:.3g} m",
            f"start: {self._start}; {paths}; bounds {problem.bounds.low:.0f} to "
            f"{problem.bounds.high:.0f} m/s",
            f"stiffness {self._fit.stiffness:.3g} for noise of {1e3 * self._fit.level:.2g} ms; "
            f"cells {np.median(np.diff(mesh.x)):.2g} m wide and {mesh.depth[1]:.2g} m thick at the "
            f"top, to {mesh.depth[-1]:.3g} m deep",
        ]


def _by_depth(values: FloatArray) -> FloatArray:
    return values.reshape(-1, values.shape[-1]).sum(axis=0)
