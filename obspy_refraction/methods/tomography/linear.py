"""The linearised problem of one iteration, solved by preconditioned conjugate gradients."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.methods.tomography.roughness import Roughness


class NormalEquations:
    """(J' W J + R + damping) step = right side, with J = `lengths` times `scale` for each node.

    The preconditioner is the roughness R, which is banded, with the diagonal of the rest.
    """

    def __init__(
        self,
        lengths: csr_array,
        scale: FloatArray,
        weight: FloatArray,
        roughness: Roughness,
        damping: float,
    ) -> None:
        self._scale, self._weight = scale.ravel(), weight
        self._rows = _rows_of(lengths)
        self._roughness = roughness.matrix()
        diagonal = _diagonal(*self._rows, weight, scale.size) * self._scale**2
        bands = roughness.bands()
        self._damping = damping * (diagonal + diagonal.mean())
        bands[0] += diagonal + self._damping
        self._factor = cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)

    def back_projected(self, times: FloatArray) -> FloatArray:
        """J' W times."""
        return self._scale * _back(*self._rows, self._weight * times, self._scale.size)

    def solve(self, right_side: FloatArray, tolerance: float, iterations: int) -> FloatArray:
        shape = (right_side.size,) * 2
        operator = LinearOperator(shape, self._apply, dtype=float)
        inverse = LinearOperator(shape, self._precondition, dtype=float)
        return cg(operator, right_side, rtol=tolerance, maxiter=iterations, M=inverse)[0]

    def _apply(self, step: FloatArray) -> FloatArray:
        data = self._scale * _there_and_back(*self._rows, self._weight, self._scale * step)
        return data + self._roughness @ step + self._damping * step

    def _precondition(self, residual: FloatArray) -> FloatArray:
        return cho_solve_banded((self._factor, True), residual, check_finite=False)


def summed_rows(lengths: csr_array, weight: FloatArray) -> FloatArray:
    """L' weight, without the copy in double precision that SciPy would make."""
    return _back(*_rows_of(lengths), weight, lengths.shape[1])


def _rows_of(lengths: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Unsigned, which spares the compiled loops their checks for negative indices.
    nodes = lengths.indices.astype(np.int32, copy=False).view(np.uint32)
    return lengths.indptr.astype(np.uint64), nodes, lengths.data.astype(np.float32, copy=False)


@kernel()
def _back(
    starts: np.ndarray, nodes: np.ndarray, lengths: np.ndarray, weight: FloatArray, size: int
) -> FloatArray:
    result = np.zeros(size)
    for ray in range(weight.size):
        for entry in range(starts[ray], starts[ray + 1]):
            result[nodes[entry]] += weight[ray] * lengths[entry]
    return result


@kernel()
def _there_and_back(
    starts: np.ndarray, nodes: np.ndarray, lengths: np.ndarray, weight: FloatArray, step: FloatArray
) -> FloatArray:
    """L' W L step, reading each row of L from memory once."""
    result = np.zeros(step.size)
    for ray in range(weight.size):
        time = 0.0
        for entry in range(starts[ray], starts[ray + 1]):
            time += lengths[entry] * step[nodes[entry]]
        time *= weight[ray]
        for entry in range(starts[ray], starts[ray + 1]):
            result[nodes[entry]] += lengths[entry] * time
    return result


@kernel()
def _diagonal(
    starts: np.ndarray, nodes: np.ndarray, lengths: np.ndarray, weight: FloatArray, size: int
) -> FloatArray:
    result = np.zeros(size)
    for ray in range(weight.size):
        for entry in range(starts[ray], starts[ray + 1]):
            result[nodes[entry]] += weight[ray] * lengths[entry] ** 2
    return result
