"""What the inversion counts as rough, as a banded matrix over the nodes of a mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import dia_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.mesh import Mesh, shares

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
    """Weights on the squared differences between neighbours, for each axis; the last is depth.

    Their sum approximates the integral of the squared gradient, whatever the size of the cells.
    A volume counts as sections side by side, a receiver spacing apart.
    """

    weights: tuple[FloatArray, ...]

    @classmethod
    def of(cls, mesh: Mesh | Block, spacing: float) -> "Roughness":
        stiffness = VERTICAL_WEIGHT**2 * (1 + mesh.depth[1:] / (STIFFENING_SPACINGS * spacing))
        down = stiffness * mesh.widths[..., None] / np.diff(mesh.depth)
        if isinstance(mesh, Mesh):
            return cls((mesh.heights / np.diff(mesh.x)[:, None], down))
        east, north = (
            np.outer(1 / np.diff(mesh.x), shares(mesh.y)),
            np.outer(shares(mesh.x), 1 / np.diff(mesh.y)),
        )
        sideways = (weight[..., None] * mesh.heights for weight in (east, north))
        return cls((*sideways, down)).scaled(1 / spacing)

    def relaxed(self, model: FloatArray) -> "Roughness":
        """The weights that let the edges of `model` stand."""
        return Roughness(tuple(w / np.hypot(1, step / EDGE) for w, step in self._steps(model)))

    def __add__(self, other: "Roughness") -> "Roughness":
        return Roughness(tuple(map(np.add, self.weights, other.weights)))

    def scaled(self, factor: float) -> "Roughness":
        return Roughness(tuple(factor * weight for weight in self.weights))

    def cost(self, model: FloatArray) -> float:
        return float(sum((weight * step**2).sum() for weight, step in self._steps(model)))

    def bands(self) -> FloatArray:
        """The lower bands of the matrix, as `scipy.linalg.cholesky_banded` takes them.

        Of a volume, whose other bands lie too far out, only those within its columns.
        """
        diagonals = self._lower_diagonals()
        kept = [offset for offset in diagonals if offset <= 1 or len(self.weights) == 2]
        bands = np.zeros((max(kept) + 1, diagonals[0].size))
        bands[kept] = [diagonals[offset] for offset in kept]
        return bands

    def matrix(self) -> dia_array:
        lower = self._lower_diagonals()
        upper = {offset: np.roll(values, offset) for offset, values in lower.items() if offset}
        offsets, size = [*(-offset for offset in lower), *upper], lower[0].size
        return dia_array(
            (np.array([*lower.values(), *upper.values()]), offsets), shape=(size, size)
        )

    def noise(self, random: np.random.Generator) -> FloatArray:
        """Random node values whose covariance is the matrix."""
        return np.add.reduce(
            [
                np.diff(np.sqrt(w) * random.standard_normal(w.shape), axis=n, prepend=0, append=0)
                for n, w in enumerate(self.weights)
            ]
        )

    def _steps(self, model: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
        return [(weight, np.diff(model, axis=n)) for n, weight in enumerate(self.weights)]

    def _lower_diagonals(self) -> dict[int, FloatArray]:
        shape = (self.weights[-1].shape[0], *self.weights[0].shape[1:])
        diagonals = {0: np.zeros(int(np.prod(shape)))}
        for axis, weight in enumerate(self.weights):
            links, offset = np.zeros(shape), int(np.prod(shape[axis + 1 :]))
            links[tuple(map(slice, weight.shape))] = weight
            diagonals[offset] = -links.ravel()
            diagonals[0] += links.ravel() + np.roll(links.ravel(), offset)
        return diagonals
