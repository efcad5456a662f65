"""A three-dimensional mesh that hangs from the ground."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.volume import corner_weights
from obspy_refraction.forward.eikonal.mesh import shares


@dataclass(frozen=True)
class Block:
    """Nodes at each `x` and `y`, and each `depth` below the `surface` there, all in metres.

    `x` and `y` ascend evenly; `depth` may be uneven. Node values have the shape (x, y, depth).
    """

    x: FloatArray
    y: FloatArray
    surface: FloatArray
    depth: FloatArray

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.x.size, self.y.size, self.depth.size

    @property
    def steps(self) -> tuple[float, float]:
        return float(self.x[1] - self.x[0]), float(self.y[1] - self.y[0])

    @property
    def z(self) -> FloatArray:
        """The elevation of each node."""
        return self.surface[..., None] - self.depth

    @property
    def widths(self) -> FloatArray:
        """The area that each column stands for."""
        return np.outer(shares(self.x), shares(self.y))

    @property
    def heights(self) -> FloatArray:
        """The thickness that each row stands for."""
        return shares(self.depth)

    def at_places(self, places: FloatArray) -> csr_array:
        """The matrix that takes flattened values of the columns to (n, 2) places on the map."""
        return corner_weights((self.x, self.y), places)

    def columns(self, window: tuple[slice, slice]) -> "Block":
        return Block(self.x[window[0]], self.y[window[1]], self.surface[window].copy(), self.depth)
