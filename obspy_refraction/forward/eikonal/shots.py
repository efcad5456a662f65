"""Many source-receiver pairs on one mesh: their times and their sensitivities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray, IntArray, rows_by_label
from obspy_refraction.core.runner import Runner, available_cores
from obspy_refraction.forward.eikonal.field import TimeField
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.forward.eikonal.rays import Rows, as_matrix, ray_lengths
from obspy_refraction.forward.eikonal.wavepaths import wavepath

Outcome = TypeVar("Outcome")

# A shot is solved this share of the mesh's depth beyond its spread: under a slope or over a
# dipping refractor, rays set off backwards.
MARGIN = 0.3
NODES_PER_TASK = 20_000  # about 2 ms of work; less does not pay for handing it to a thread


@dataclass(frozen=True)
class _Shot:
    pairs: IntArray
    window: slice  # of the mesh's columns
    mesh: Mesh
    source: tuple[float, float]
    ends: tuple[FloatArray, FloatArray]

    def solve(self, slowness: FloatArray) -> TimeField:
        return TimeField.solve(self.mesh, slowness[self.window], *self.source)


class Shots:
    """Pairs of sources and receivers, each given as (n, 2) distances and depths in metres."""

    def __init__(
        self, mesh: Mesh, sources: FloatArray, receivers: FloatArray, workers: int | None = None
    ) -> None:
        self.mesh, self._sources, self._receivers = mesh, sources, receivers
        self._runner = Runner(workers or available_cores())
        label = np.unique(sources[:, 0] + 1j * sources[:, 1], return_inverse=True)[1]
        self._shots = [
            self._shot(pairs, sources[pairs[0]], receivers[pairs]) for pairs in rows_by_label(label)
        ]
        self._place = np.argsort(np.concatenate([shot.pairs for shot in self._shots]))

    def times(self, slowness: FloatArray) -> FloatArray:
        """Each pair's first-arrival time (s)."""
        times = self._each(lambda shot: shot.solve(slowness).at(*shot.ends))
        return np.concatenate(times)[self._place]

    def trace(
        self, slowness: FloatArray, frequency: float | None = None
    ) -> tuple[FloatArray, csr_array]:
        """The times (s), and their derivatives (m) with respect to the flattened slowness.

        They follow thin rays, or with a `frequency` (Hz) wavepaths.
        """
        widen = self._widener(slowness, frequency) if frequency else None

        def shoot(shot: _Shot) -> tuple[FloatArray, Rows]:
            field = shot.solve(slowness)
            times = field.at(*shot.ends)
            rays = ray_lengths(field, *shot.ends, times)
            lengths, nodes, counts = widen(shot, field, rays) if widen else rays
            nodes += shot.window.start * self.mesh.depth.size
            return times, (lengths, nodes, counts)

        times, pieces = zip(*self._each(shoot), strict=True)
        lengths = as_matrix(list(pieces), slowness.size)
        in_order = np.all(np.diff(self._place) == 1)
        return np.concatenate(times)[self._place], lengths if in_order else lengths[self._place]

    def _shot(self, pairs: IntArray, source: FloatArray, receivers: FloatArray) -> _Shot:
        x, depth = np.ascontiguousarray(receivers.T)
        window = self._window(np.append(x, source[0]))
        return _Shot(pairs, window, self.mesh.columns(window), (source[0], source[1]), (x, depth))

    def _window(self, x: FloatArray) -> slice:
        margin = MARGIN * self.mesh.depth[-1]
        first, last = np.searchsorted(self.mesh.x, [x.min() - margin, x.max() + margin])
        return slice(max(int(first) - 2, 0), int(last) + 2)

    def _each(self, function: Callable[[_Shot], Outcome]) -> list[Outcome]:
        """`function` of every shot, in order."""
        nodes = sum(shot.mesh.x.size for shot in self._shots) * self.mesh.depth.size
        tasks = min(nodes // NODES_PER_TASK, len(self._shots))
        if tasks < 2 or self._runner.workers == 1:
            return [function(shot) for shot in self._shots]
        batches = np.array_split(np.arange(len(self._shots)), tasks)
        done = self._runner.map(lambda batch: [function(self._shots[n]) for n in batch], batches)
        return [outcome for batch in done for outcome in batch]

    def _widener(
        self, slowness: FloatArray, frequency: float
    ) -> Callable[[_Shot, TimeField, Rows], Rows]:
        """A function that turns a shot's thin rays into wavepaths."""
        points, receiver = np.unique(self._receivers, axis=0, return_inverse=True)
        area = np.outer(self.mesh.widths, self.mesh.heights)

        def solve(point: FloatArray) -> FloatArray:
            return TimeField.solve(self.mesh, slowness, *point).times.copy()

        backwards = list(self._runner.map(solve, points))

        def widen(shot: _Shot, field: TimeField, rays: Rows) -> Rows:
            cuts = np.cumsum(rays[2])[:-1]
            lengths, nodes = np.split(rays[0], cuts), np.split(rays[1], cuts)
            forwards, ground = field.times.ravel(), field.slowness.ravel()
            areas, paths = area[shot.window].ravel(), []
            for end, length, node in zip(receiver.ravel()[shot.pairs], lengths, nodes, strict=True):
                back = backwards[end][shot.window].ravel()
                paths.append(
                    wavepath(forwards, back, ground, areas, length, node, float(frequency))
                )
            values, columns, counts = (np.concatenate(part) for part in zip(*paths, strict=True))
            return values, columns, counts

        return widen


class FineShots:
    """The same as `Shots`, but solved on cells of half the size, which is truer at sharp edges."""

    def __init__(self, shots: Shots) -> None:
        self.mesh, fine = shots.mesh, shots.mesh.halved()
        self._shots = Shots(fine, shots._sources, shots._receivers, shots._runner.workers)
        x, depth = np.meshgrid(fine.x, fine.depth, indexing="ij")
        self._matrix = self.mesh.interpolator(x.ravel(), depth.ravel())
        self._matrix.eliminate_zeros()

    def times(self, slowness: FloatArray) -> FloatArray:
        return self._shots.times(self._refined(slowness))

    def trace(
        self, slowness: FloatArray, frequency: float | None = None
    ) -> tuple[FloatArray, csr_array]:
        times, lengths = self._shots.trace(self._refined(slowness), frequency)
        return times, lengths @ self._matrix

    def _refined(self, slowness: FloatArray) -> FloatArray:
        return (self._matrix @ slowness.ravel()).reshape(self._shots.mesh.shape)
