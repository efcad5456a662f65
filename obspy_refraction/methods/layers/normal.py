"""The normal equations of one step: their solution, and the spread of models about it."""

import ctypes
from dataclasses import dataclass

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array, triu
from scipy.sparse.linalg import LinearOperator, cg

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.methods.layers.blocks import Blocks

DENSE_UNKNOWNS = 3000  # up to here a Cholesky factor is quick, and gives exact errors
TOLERANCE, MOST_ITERATIONS = 0.003, 80  # of conjugate gradients; the next step mends the rest


@dataclass(frozen=True)
class Solution:
    step: FloatArray
    spread: FloatArray | csr_array  # (unknowns, any); times its transpose, it is the covariance
    log_determinant: float  # NaN for a large problem


def solve_step(
    rows: csr_array | Blocks,
    weight: FloatArray,
    residual: FloatArray,
    precision: csr_array,
    restraint: FloatArray,
) -> Solution:
    """For weighted residuals, and a prior with this precision that pulls back by `restraint`."""
    if isinstance(rows, Blocks):
        return _sparse_solution(rows.weighted(weight), residual, precision, restraint)
    return _dense_solution(rows, weight, precision, rows.T @ (weight * residual) - restraint)


def _dense_solution(
    rows: csr_array, weight: FloatArray, precision: csr_array, pull: FloatArray
) -> Solution:
    normal = triu(precision).toarray()
    rows.sort_indices()
    _add_products(rows.data, rows.indices.astype(np.uint32), rows.indptr, weight, normal)
    if _in_place("dpotrf", normal, b"L"):
        raise RefractionError(
            "No layered ground explains these picks. Check them, and the geometry."
        )
    log_determinant = 2 * float(np.log(normal.diagonal()).sum())
    step = lapack.dpotrs(normal.T, pull, lower=True)[0]
    _in_place("dtrtri", normal, b"L", b"N")
    return Solution(step, normal, log_determinant)


def _in_place(routine: str, matrix: FloatArray, *flags: bytes) -> int:
    """LAPACK on a square matrix's transpose. SciPy's wrappers would keep other fits waiting."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    size, status = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(flags) + 4))(address)
    call(*flags, size, matrix.ctypes.data, size, ctypes.byref(status))
    return status.value


def _sparse_solution(
    rows: Blocks, residual: FloatArray, precision: csr_array, restraint: FloatArray
) -> Solution:
    """By conjugate gradients. Its spread leaves out the trade-offs between unknowns."""
    pull, diagonal = rows.sums(residual)
    scale = np.sqrt(precision.diagonal() + diagonal)

    def product(vector: FloatArray) -> FloatArray:
        vector = vector / scale
        return (rows.product(vector) + precision @ vector) / scale

    unit = LinearOperator(precision.shape, product, dtype=float)
    step = cg(unit, (pull - restraint) / scale, rtol=TOLERANCE, maxiter=MOST_ITERATIONS)[0] / scale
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
    """Add the weighted products of sorted sparse rows to the upper triangle of a matrix."""
    for row in range(len(weight)):
        own, at = values[pointers[row] : pointers[row + 1]], columns[pointers[row] :]
        for a in range(len(own)):
            scaled, line = weight[row] * own[a], normal[at[a]]
            later, places = own[a:], at[a:]
            for b in range(len(later)):
                line[places[b]] += scaled * later[b]
