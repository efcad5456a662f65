"""A mesh that hangs from the ground, so that topography needs no staircase and no air."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.grid import VelocityGrid, bracket
from obspy_refraction.core.volume import corner_weights


@dataclass(frozen=True)
class Mesh:
    """Nodes at each distance `x` and each `depth` below the `surface` there, all in metres.

    Both axes ascend and may be uneven. Values at the nodes have the shape (x, depth).
    """

    x: FloatArray
    surface: FloatArray
    depth: FloatArray

    @classmethod
    def of(cls, grid: VelocityGrid) -> "Mesh":
        """The mesh with a grid's columns and row spacing. Under flat ground the nodes coincide."""
        surface = grid._ground()
        below = surface.max() - grid.z[::-1]
        step = np.diff(below)
        return cls(grid.x, surface, np.append(0.0, below[below > step.min() / 2]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.size, self.depth.size

    @property
    def z(self) -> FloatArray:
        """The elevation of each node."""
        return self.surface[:, None] - self.depth

    @property
    def widths(self) -> FloatArray:
        """The width that each column stands for."""
        return shares(self.x)

    @property
    def heights(self) -> FloatArray:
        """The thickness that each row stands for."""
        return shares(self.depth)

    def ground(self, x: FloatArray) -> FloatArray:
        return np.interp(x, self.x, self.surface)

    def at_places(self, places: FloatArray) -> csr_array:
        """The matrix that takes values of the columns to (n, 1) distances."""
        return corner_weights((self.x,), places)

    def columns(self, window: slice) -> "Mesh":
        return Mesh(self.x[window], self.surface[window], self.depth)

    def halved(self) -> "Mesh":
        """The mesh with a column and a row more in each cell."""
        return Mesh(*map(_with_midpoints, (self.x, self.surface, self.depth)))

    def interpolator(self, x: FloatArray, depth: FloatArray) -> csr_array:
        """The matrix that takes flattened node values to points, bilinearly."""
        (column, across), (row, down) = bracket(self.x, x), bracket(self.depth, depth)
        rows = self.depth.size
        nodes = (column * rows + row)[:, None] + np.array([0, 1, rows, rows + 1])
        weights = np.column_stack(
            [(1 - across) * (1 - down), (1 - across) * down, across * (1 - down), across * down]
        )
        return csr_array(
            (weights.ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 4)),
            shape=(len(nodes), self.x.size * rows),
        )


def _with_midpoints(values: FloatArray) -> FloatArray:
    return np.interp(np.arange(2 * values.size - 1) / 2, np.arange(values.size), values)


def shares(axis: FloatArray) -> FloatArray:
    return np.diff(np.concatenate([axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:]]))
