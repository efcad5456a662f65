"""A refractor's slowness on a coarse grid of nodes, and its integral along ray paths."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel

MOST_NODES = 2500
SAMPLES_PER_CELL = 2  # of the midpoint rule along a path


@dataclass(frozen=True)
class SlownessGrid:
    """Bilinear interpolation between nodes. A line is a grid with one row."""

    cells: FloatArray  # (stations, 2): each station's position, in node spacings
    shape: tuple[int, int]

    @classmethod
    def over(cls, points: FloatArray, spacing: float) -> "SlownessGrid":
        relative = points - points.min(axis=0)
        extent = relative.max(axis=0)
        while np.prod(extent / spacing + 2) > MOST_NODES:
            spacing *= 1.2
        intervals = np.rint(extent / spacing).astype(int)
        cells = np.zeros((len(points), 2))
        cells[:, : points.shape[1]] = relative * intervals / np.maximum(extent, 1e-9)
        columns, rows = [*(intervals + 1), 1][:2]
        return cls(cells, (int(columns), int(rows)))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def design(self, source: IntArray, receiver: IntArray, length: FloatArray) -> csr_array:
        """Rows of time = source delay + receiver delay + length * mean slowness on the path.

        The columns are the stations, then the nodes.
        """
        arrays = _design_rows(self.cells, *self.shape, source, receiver, length)
        return csr_array(arrays, shape=(len(source), len(self.cells) + self.size))

    def at_stations(self, nodes: FloatArray) -> FloatArray:
        every = np.arange(len(self.cells))
        return self.design(every, every, np.ones(len(every)))[:, len(every) :] @ nodes

    def differences(self) -> csr_array:
        """The difference between each pair of neighbouring nodes."""
        columns, rows = self.shape
        along, across = _steps(columns), _steps(rows)
        return vstack([kron(along, eye_array(rows)), kron(eye_array(columns), across)]).tocsr()


def _steps(count: int) -> csr_array:
    if count == 1:
        return csr_array((0, 1))
    return diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))


@kernel()
def _design_rows(
    cells: FloatArray,
    columns: int,
    rows: int,
    source: IntArray,
    receiver: IntArray,
    length: FloatArray,
) -> tuple[FloatArray, np.ndarray, np.ndarray]:
    steps = np.empty(len(source), np.int64)
    room = 0
    for pick in range(len(source)):
        start, end = cells[source[pick]], cells[receiver[pick]]
        crossed = abs(end[0] - start[0]) + abs(end[1] - start[1])
        steps[pick] = int(SAMPLES_PER_CELL * crossed) + 2
        room += 2 * int(crossed) + 12
    values, indices = np.empty(room), np.empty(room, np.int32)
    pointers = np.zeros(len(source) + 1, np.int32)
    slot = np.full(columns * rows, -1)  # where each node last stood in `values`
    used = 0
    for pick in range(len(source)):
        first = used
        for station in (source[pick], receiver[pick]):
            values[used], indices[used] = 1.0, station
            used += 1
        start, end = cells[source[pick]], cells[receiver[pick]]
        for step in range(steps[pick]):
            share = (step + 0.5) / steps[pick]
            u, v = start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])
            for i in range(int(u), min(int(u) + 2, columns)):
                for j in range(int(v), min(int(v) + 2, rows)):
                    node = i * rows + j
                    if slot[node] < first:
                        slot[node] = used
                        values[used], indices[used] = 0.0, len(cells) + node
                        used += 1
                    weight = (1 - abs(u - i)) * (1 - abs(v - j))
                    values[slot[node]] += weight * length[pick] / steps[pick]
        pointers[pick + 1] = used
    return values[:used], indices[:used], pointers
