"""The derivatives of a large fit, in blocks of rows that stay where their rays were traced.

On a cluster that is on the workers, which add up the normal equations and send back only their
sums. The blocks do not depend on the workers, so neither does any sum.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.soft_layers.stack import LayerStack, Times
from obspy_refraction.methods.layers.model import Model

# Every block sends back a value for each unknown, so there must not be many.
BLOCK_RAYS, MOST_BLOCKS = 18_000, 32


@dataclass(frozen=True)
class Blocks:
    """Each of `kept` is, or stands on a cluster for, the `Times` of the rows in one of `parts`."""

    kept: list[Any]
    parts: list[slice]
    runner: Runner

    @classmethod
    def traced(
        cls, model: Model, rays: FloatArray, terms: csr_array, runner: Runner, derivatives: bool
    ) -> tuple["Blocks", Times]:
        """The derivatives by the model's unknowns and by the `terms`, and the times alone."""
        count = min(2 * (len(rays) // (2 * BLOCK_RAYS) + 1), MOST_BLOCKS)
        parts = [slice(*ends) for ends in pairwise(np.arange(count + 1) * len(rays) // count)]
        (ground,) = runner.keep(_ground, [(model, derivatives)])
        kept = runner.keep(_trace, [(ground, rays[part], terms[part]) for part in parts])
        time, layer, depth = map(np.concatenate, zip(*runner.map(_times, kept), strict=True))
        return cls(kept, parts, runner), Times(time, layer, depth, None)

    def with_rows(self, rows: csr_array) -> "Blocks":
        end, none = self.parts[-1].stop, np.empty(0, np.int64)
        more = Times(np.empty(0), none, np.empty(0), _compact(rows))
        parts = [*self.parts, slice(end, end + rows.shape[0])]
        return Blocks([*self.kept, more], parts, self.runner)

    def weighted(self, weight: FloatArray) -> "Blocks":
        """The blocks with each row's weight, which `sums` and `product` need."""
        tasks = [(own, weight[part]) for own, part in zip(self.kept, self.parts, strict=True)]
        return Blocks(self.runner.keep(_with_weight, tasks), self.parts, self.runner)

    def sums(self, residual: FloatArray) -> FloatArray:
        """Two rows: the right-hand side of the normal equations, and their diagonal."""
        tasks = [(own, residual[part]) for own, part in zip(self.kept, self.parts, strict=True)]
        return self.runner.reduce(_total, _sums, tasks)

    def product(self, vector: FloatArray) -> FloatArray:
        """That of the normal matrix with a vector."""
        single = vector.astype(np.float32)
        return self.runner.reduce(_total, _product, [(own, single) for own in self.kept])


def _total(parts: list[np.ndarray]) -> FloatArray:
    total = np.zeros(parts[0].shape)
    for part in parts:
        total += part
    return total


def _ground(task: tuple[Model, bool]) -> tuple[LayerStack, csr_array | None]:
    model, derivatives = task
    return model.stack, model.chain if derivatives else None


def _trace(task: tuple[tuple[LayerStack, csr_array | None], FloatArray, csr_array]) -> Times:
    (stack, chain), rays, terms = task
    found = stack.trace(rays, chain, beside=terms)
    rows = None if found.derivatives is None else _compact(found.derivatives)
    return Times(found.time, found.layer, found.depth, rows)


def _compact(rows: csr_array) -> csr_array:
    """In 32 bits, since the products are limited by the speed of the memory."""
    indices = (index.astype(np.int32, copy=False) for index in (rows.indices, rows.indptr))
    return csr_array((rows.data.astype(np.float32), *indices), shape=rows.shape)


def _times(found: Times) -> tuple[np.ndarray, ...]:
    return found.time, found.layer, found.depth


def _with_weight(task: tuple[Times, FloatArray]) -> tuple[csr_array, SampleArray]:
    return task[0].derivatives, task[1].astype(np.float32)


def _sums(task: tuple[tuple[csr_array, SampleArray], FloatArray]) -> FloatArray:
    (rows, weight), residual = task
    squares = csr_array((rows.data**2, rows.indices, rows.indptr), shape=rows.shape)
    return np.array([rows.T @ (weight * residual), squares.T @ weight])


def _product(task: tuple[tuple[csr_array, SampleArray], SampleArray]) -> SampleArray:
    (rows, weight), vector = task
    total = np.zeros(len(vector), np.float32)
    _add_product(rows.data, rows.indices.view(np.uint32), rows.indptr, weight, vector, total)
    return total


@kernel(_nrt=False)
def _add_product(
    values: SampleArray,
    columns: np.ndarray,
    pointers: np.ndarray,
    weight: SampleArray,
    vector: SampleArray,
    total: SampleArray,
) -> None:
    """There and back in one sweep, so that each row is fetched once."""
    for row in range(len(weight)):
        own, at = values[pointers[row] : pointers[row + 1]], columns[pointers[row] :]
        even = odd = np.float32(0)  # two sums, since each addition waits for the last
        for k in range(len(own) // 2):
            even += own[2 * k] * vector[at[2 * k]]
            odd += own[2 * k + 1] * vector[at[2 * k + 1]]
        if len(own) % 2:
            even += own[len(own) - 1] * vector[at[len(own) - 1]]
        change = weight[row] * (even + odd)
        for k in range(len(own)):
            total[at[k]] += own[k] * change
