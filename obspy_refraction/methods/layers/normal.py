"""The normal equations of one step: their solution, and the spread of models about it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner

DENSE_UNKNOWNS = 3000  # up to here a Cholesky factor is quick, and gives exact errors
TOLERANCE, MOST_ITERATIONS = 0.003, 150  # of conjugate gradients; the next step mends the rest
BLOCKS = 4  # of rows, multiplied side by side. Fixed, so that sums do not depend on the workers


@dataclass(frozen=True)
class Solution:
    step: FloatArray
    spread: FloatArray  # (unknowns, any); times its transpose, it is the covariance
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


def sampled_solution(
    rows: csr_array,
    weight: FloatArray,
    precision: csr_array,
    pull: FloatArray,
    prior_pulls: FloatArray,
    runner: Runner,
) -> Solution:
    """By conjugate gradients. Each of the random `prior_pulls` gives one model of the spread."""
    draws, scaled = prior_pulls.shape[1], csr_array(diags_array(np.sqrt(weight)) @ rows)
    noise = np.random.default_rng(1).standard_normal((len(weight), draws))
    rest = np.column_stack([pull, prior_pulls + scaled.T @ noise])
    diagonal = precision.diagonal() + np.bincount(scaled.indices, scaled.data**2, len(pull))
    edges = np.linspace(0, len(weight), BLOCKS + 1).astype(int)
    blocks = [scaled[edges[n] : edges[n + 1]] for n in range(BLOCKS)]

    def product(vectors: FloatArray) -> FloatArray:
        parts = runner.map(lambda block: block.T @ (block @ vectors), blocks)
        return sum(parts, precision @ vectors)

    found, direction = np.zeros_like(rest), rest / diagonal[:, None]
    size = first = np.sum(rest * direction, axis=0)
    for _ in range(MOST_ITERATIONS):
        if np.all(size <= TOLERANCE**2 * first):
            break
        pushed = product(direction)
        length = size / np.sum(direction * pushed, axis=0)
        found += length * direction
        rest -= length * pushed
        eased = rest / diagonal[:, None]
        size, before = np.sum(rest * eased, axis=0), size
        direction = eased + size / before * direction
    return Solution(found[:, 0], found[:, 1:] / np.sqrt(max(draws, 1)), np.nan)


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
