"""Many source-receiver pairs on a three-dimensional mesh, each shot solved within its spread."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray, IntArray, rows_by_label
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.block_rays import ray_lengths, times_at
from obspy_refraction.forward.eikonal.marching import time_field
from obspy_refraction.forward.eikonal.rays import Rows, as_matrix

# A shot is solved this share of its longest offset, and these cells, beyond its spread: rays
# swerve towards fast ground.
MARGIN, MARGIN_CELLS = 0.05, 2


@dataclass(frozen=True)
class BlockShot:
    """One source and its receivers, as (x, y, depth) from the first node of its part of a mesh."""

    window: tuple[slice, slice]
    mesh: Block
    source: tuple[float, float, float]
    receivers: FloatArray
    radius: float  # m; columns further from the source are not solved

    @classmethod
    def of(cls, mesh: Block, source: FloatArray, receivers: FloatArray) -> "BlockShot":
        places = np.vstack([source, receivers])
        reach = float(np.hypot(*(places - source)[:, :2].T).max())
        margin = MARGIN * reach + MARGIN_CELLS * max(mesh.steps)
        east, north = (
            slice(*np.searchsorted(axis, [values.min() - margin, values.max() + margin]).tolist())
            for axis, values in zip((mesh.x, mesh.y), places.T, strict=False)
        )
        part = mesh.columns((east, north))
        places = (places - [part.x[0], part.y[0], 0.0]).clip(0)
        x, y, depth = places[0].tolist()
        return cls((east, north), part, (x, y, depth), places[1:], reach + margin)

    def solve(self, slowness: FloatArray, rays: bool) -> tuple[FloatArray, Rows | None]:
        """The times (s) through the `slowness` of its own part of the mesh, and their rays."""
        mesh, (x, y, _) = self.mesh, self.source
        away = np.hypot((mesh.x - mesh.x[0] - x)[:, None], mesh.y - mesh.y[0] - y).ravel()
        order = np.argsort(away, kind="stable")[: np.count_nonzero(away <= self.radius)]
        ground = mesh.steps, mesh.surface, mesh.depth, np.ascontiguousarray(slowness)
        field = time_field(*ground, self.source, order)
        times = times_at(*ground, field, self.source, self.receivers)
        if not rays:
            return times, None
        return times, ray_lengths(*ground, field, self.source, self.receivers, times)


class BlockShots:
    """Pairs of sources and receivers, each given as (n, 3) x, y and depth in metres."""

    def __init__(
        self, mesh: Block, sources: FloatArray, receivers: FloatArray, runner: Runner
    ) -> None:
        self.mesh, self._runner = mesh, runner
        groups = rows_by_label(np.unique(sources, axis=0, return_inverse=True)[1].ravel())
        groups.sort(key=lambda pairs: pairs[0])
        self._shots = [BlockShot.of(mesh, sources[pairs[0]], receivers[pairs]) for pairs in groups]
        self._place = np.argsort(np.concatenate(groups))

    def times(self, slowness: FloatArray) -> FloatArray:
        """Each pair's first-arrival time (s)."""
        return np.concatenate([times for times, _ in self._solved(slowness, False)])[self._place]

    def trace(
        self, slowness: FloatArray, frequency: float | None = None
    ) -> tuple[FloatArray, csr_array]:
        """The times (s), and their derivatives (m) by the flattened slowness, along thin rays."""
        times, pieces = zip(*self._solved(slowness, True), strict=True)
        lengths = as_matrix(list(pieces), slowness.size)
        in_order = np.all(np.diff(self._place) == 1)
        return np.concatenate(times)[self._place], lengths if in_order else lengths[self._place]

    def _solved(self, slowness: FloatArray, rays: bool) -> list[tuple[FloatArray, Rows | None]]:
        if slowness.shape != self.mesh.shape:
            raise ValueError(f"slowness {slowness.shape} does not fit a mesh of {self.mesh.shape}")
        tasks = ((shot, slowness[shot.window]) for shot in self._shots)
        return list(self._runner.map(partial(_solve, shape=self.mesh.shape, rays=rays), tasks))


def _solve(
    task: tuple[BlockShot, FloatArray], shape: tuple[int, int, int], rays: bool
) -> tuple[FloatArray, Rows | None]:
    shot, slowness = task
    times, rows = shot.solve(slowness, rays)
    if rows is None:
        return times, None
    return times, (rows[0], _numbers(shot.window, shape)[rows[1]], rows[2])  # type: ignore[return-value]


def _numbers(window: tuple[slice, slice], shape: tuple[int, int, int]) -> IntArray:
    """The whole mesh's number for each flattened node of a window."""
    x, y = (np.arange(*part.indices(size)) for part, size in zip(window, shape, strict=False))
    numbers = (x[:, None] * shape[1] + y)[..., None] * shape[2] + np.arange(shape[2])
    return numbers.ravel().astype(np.int32)  # type: ignore[return-value]
