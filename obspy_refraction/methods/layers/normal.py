"""The normal equations of one step: their solution, and the spread of models about it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner

DENSE_UNKNOWNS = 3000  # up to here a Cholesky factor is quick, and gives exact errors
TOLERANCE, MOST_ITERATIONS = 0.003, 80  # of conjugate gradients; the next step mends the rest
BLOCKS = 2  # of rows, multiplied side by side. Fixed, so that sums do not depend on the workers


@dataclass(frozen=True)
class Solution:
    step: FloatArray
    spread: FloatArray | csr_array  # (unknowns, any); times its transpose, it is the covariance
    log_determinant: float  # NaN for a large problem


def dense_solution(
    rows: csr_array, weight: FloatArray, precision: csr_array, pull: FloatArray
) -> Solution:
    normal = precision.toarray()
    _add_products(rows.data, rows.indices, rows.indptr, weight, normal)
    factor, failed = lapack.dpotrf(normal.T, overwrite_a=True)
    if failed:
        raise RefractionError(
            "No layered ground explains these picks. Check them, and the geometry."
        )
    log_determinant = 2 * float(np.log(factor.diagonal()).sum())
    step = lapack.dpotrs(factor, pull)[0]
    spread = np.ascontiguousarray(lapack.dtrtri(factor, overwrite_c=True)[0])
    return Solution(step, spread, log_determinant)


def sparse_solution(
    rows: csr_array, weight: FloatArray, precision: csr_array, pull: FloatArray, runner: Runner
) -> Solution:
    """By conjugate gradients. Its spread leaves out the trade-offs between unknowns."""
    scaled = np.repeat(np.sqrt(weight).astype(np.float32), np.diff(rows.indptr))
    scaled *= rows.data
    squares = csr_array((scaled**2, rows.indices, rows.indptr), shape=rows.shape)
    diagonal = precision.diagonal() + squares.T @ np.ones(len(weight), np.float32)
    del squares
    blocks = []
    for first, last in pairwise(np.linspace(0, len(weight), BLOCKS + 1).astype(int)):
        pointers = rows.indptr[first : last + 1]
        own = slice(pointers[0], pointers[-1])
        arrays = scaled[own], rows.indices[own], pointers - pointers[0]
        blocks.append(csr_array(arrays, shape=(last - first, len(pull))))

    def product(vector: FloatArray) -> FloatArray:
        single = vector.astype(np.float32)
        return sum(runner.map(lambda block: block.T @ (block @ single), blocks), precision @ vector)

    scale = np.sqrt(diagonal)
    unit = LinearOperator(precision.shape, lambda v: product(v / scale) / scale, dtype=float)
    step = cg(unit, pull / scale, rtol=TOLERANCE, maxiter=MOST_ITERATIONS)[0] / scale
    return Solution(step, diags_array(1 / scale, format="csr"), np.nan)


def variances(
    spread: FloatArray | csr_array, other: FloatArray | csr_array | None = None
) -> FloatArray:
    """The sum of each row's squares, or of its products with that of an `other`."""
    other = spread if other is None else other
    if isinstance(spread, np.ndarray):
        return np.einsum("ij,ij->i", spread, other)
    return (spread * other).sum(axis=1)


@kernel(_nrt=False)
def _add_products(
    values: FloatArray,
    columns: np.ndarray,
    pointers: np.ndarray,
    weight: FloatArray,
    normal: FloatArray,
) -> None:
    """Add the weighted products of sparse rows to the lower triangle of a matrix."""
    for row in range(len(weight)):
        for a in range(pointers[row], pointers[row + 1]):
            scaled, first = weight[row] * values[a], columns[a]
            for b in range(pointers[row], a + 1):
                normal[max(first, columns[b]), min(first, columns[b])] += scaled * values[b]
