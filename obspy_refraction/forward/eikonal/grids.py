"""First-arrival times from the eikonal equation, under topography."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.field import TimeField
from obspy_refraction.forward.eikonal.mesh import Mesh


def first_arrival_times(
    grid: VelocityGrid, sources: ArrayLike, receivers: ArrayLike, *, workers: int | None = None
) -> FloatArray:
    """First-arrival times (s) through a grid, with a row a source and a column a receiver.

    `sources` and `receivers` are (distance, elevation) pairs in metres. They may lie between
    nodes or be buried; one that is less than a cell above the ground is put on it. No wave
    crosses the air. The error falls with the square of the cell size in smooth ground, and in
    proportion to it at a sharp boundary. Sources are shared among `workers` threads.

    Examples
    --------
    >>> x, z = np.arange(0, 101.0), np.arange(-50, 1.0)
    >>> grid = VelocityGrid(x, z, np.tile(500 - 40 * z[:, None], x.size))
    >>> first_arrival_times(grid, [(0, 0)], [(20, 0), (100, 0)]).round(3)
    array([[0.037, 0.105]])
    """
    if min(grid.velocity.shape) < 2 or grid._ground().max() <= grid.z[1] - np.ptp(grid.z[:2]) / 2:
        raise RefractionError("Travel times need a grid of two columns and two rows, or more.")
    mesh = Mesh.of(grid)
    velocity = np.ascontiguousarray(grid.velocity[::-1].T)
    if np.any(mesh.surface != grid.z[-1]) or np.isnan(velocity).any():
        velocity = grid._extended(mesh.x[:, None], mesh.z)
    slowness = 1 / velocity
    shots, ends = _placed(grid, mesh, sources, "source"), _placed(grid, mesh, receivers, "receiver")

    def shoot(shot: FloatArray) -> FloatArray:
        return TimeField.solve(mesh, slowness, *shot).at(*ends)

    rows = map(shoot, shots.T) if shots.shape[1] == 1 else Runner(workers).map(shoot, shots.T)
    return np.array(list(rows)).reshape(shots.shape[1], ends.shape[1])


def _placed(grid: VelocityGrid, mesh: Mesh, points: ArrayLike, kind: str) -> FloatArray:
    """The distances and the depths of points, as two rows."""
    pairs = np.atleast_2d(np.asarray(points, dtype=float))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise RefractionError(f"Give each {kind} as (distance, elevation); found {pairs.shape}.")
    x, z = pairs.T
    depth = mesh.ground(x) - z
    cell = max(np.diff(grid.z).max(), np.diff(grid.x).max())
    slack = 1e-6 * cell
    inside = (x >= grid.x[0] - slack) & (x <= grid.x[-1] + slack) & (z >= grid.z[0] - slack)
    outside = ~(inside & (depth >= -cell))
    if outside.any():
        first = outside.argmax()
        raise RefractionError(
            f"The {kind} at distance {x[first]:g} m and elevation {z[first]:g} m is above the "
            f"ground or outside the grid (x {grid.x[0]:g} to {grid.x[-1]:g} m, z from "
            f"{grid.z[0]:g} m). Move it, or widen the grid."
        )
    return np.array([x.clip(grid.x[0], grid.x[-1]), depth.clip(0, mesh.depth[-1])])
