"""What the inversion counts as rough, as a banded matrix over the nodes of a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import dia_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.eikonal.mesh import Mesh

# Ground is layered: at the surface a change with depth counts this share of one along the line.
VERTICAL_WEIGHT = 0.3
# Its cost grows by as much again over each this many receiver spacings of depth. Rays resolve less
# down there, and would otherwise dig themselves thin fast channels.
STIFFENING_SPACINGS = 2.0
# Past this change of log velocity between nodes, the cost grows linearly and not as the square,
# so that a sharp refractor is not smeared.
EDGE = 0.1


@dataclass(frozen=True)
class Roughness:
    """Weights on the squared differences between neighbours, along the line and downwards.

    Their sum approximates the integral of the squared gradient, whatever the size of the cells.
    """

    along: FloatArray
    down: FloatArray

    @classmethod
    def of(cls, mesh: Mesh, spacing: float) -> "Roughness":
        stiffness = VERTICAL_WEIGHT**2 * (1 + mesh.depth[1:] / (STIFFENING_SPACINGS * spacing))
        along = mesh.heights / np.diff(mesh.x)[:, None]
        return cls(along, stiffness * mesh.widths[:, None] / np.diff(mesh.depth))

    def relaxed(self, model: FloatArray) -> "Roughness":
        """The weights that let the edges of `model` stand."""
        along, down = (np.hypot(1, np.diff(model, axis=axis) / EDGE) for axis in (0, 1))
        return Roughness(self.along / along, self.down / down)

    def __add__(self, other: "Roughness") -> "Roughness":
        return Roughness(self.along + other.along, self.down + other.down)

    def scaled(self, factor: float) -> "Roughness":
        return Roughness(factor * self.along, factor * self.down)

    def cost(self, model: FloatArray) -> float:
        along, down = np.diff(model, axis=0), np.diff(model, axis=1)
        return float((self.along * along**2).sum() + (self.down * down**2).sum())

    def bands(self) -> FloatArray:
        """The lower bands of the matrix, as `scipy.linalg.cholesky_banded` takes them."""
        columns, rows = self.down.shape[0], self.along.shape[1]
        bands = np.zeros((rows + 1, columns, rows))
        bands[1, :, :-1], bands[rows, :-1] = -self.down, -self.along
        bands[0] = -bands[1] - bands[rows]
        bands[0, :, 1:] += self.down
        bands[0, 1:] += self.along
        return bands.reshape(rows + 1, -1)

    def matrix(self) -> dia_array:
        bands = self.bands()
        rows, size = bands.shape[0] - 1, bands.shape[1]
        upper = np.roll(bands[1], 1), np.roll(bands[rows], rows)
        diagonals = np.array([bands[0], bands[1], bands[rows], *upper])
        return dia_array((diagonals, [0, -1, -rows, 1, rows]), shape=(size, size))

    def noise(self, random: np.random.Generator) -> FloatArray:
        """Random node values whose covariance is the matrix."""
        along, down = (
            np.sqrt(w) * random.standard_normal(w.shape) for w in (self.along, self.down)
        )
        return np.diff(along, axis=0, prepend=0, append=0) + np.diff(down, prepend=0, append=0)
