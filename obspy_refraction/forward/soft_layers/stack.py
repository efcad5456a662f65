"""Layers as values on two grids, and times through them."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.soft_layers.bending import MOST_LEVELS, MOST_TURNING, trace
from obspy_refraction.forward.soft_layers.segments import (
    COLUMNS,
    EXPONENT,
    LEVEL_OFFSET,
    LIFT,
    SCALE,
)

VERTICAL = -1.0  # in place of a ray's offset
RAYS_PER_TASK = 4000


@dataclass(frozen=True)
class Times:
    time: FloatArray  # s
    layer: IntArray  # in which the ray turns, from 0 at the top
    depth: FloatArray  # m; the ray's greatest, under the ground
    derivatives: csr_array | None


@dataclass(frozen=True)
class LayerStack:
    """Arrays of (x, y, layer) from the origin, with one y under a line.

    A layer's slowness (s/m) is its factor times ((depth + lift) / scale) ** -exponent, with depth
    under the ground: a power law for a small lift, and nearly linear for a large one.
    """

    tops: FloatArray  # elevations (m), each below the one before; the first is the ground
    top_spacing: float
    factors: FloatArray
    factor_spacing: float
    laws: FloatArray  # (layer, 3): exponent (0 to below 1), lift (m) and scale (m)
    # Under a line, a further factor at (x of the factors, level, 1); or nothing.
    detail: FloatArray = field(default_factory=lambda: np.empty((0, 0, 1)))
    level_depth: float = 1.0  # m

    def level(self, depth: FloatArray) -> FloatArray:
        """Where a depth (m) lies among the levels of the detail."""
        return np.sqrt(depth / self.level_depth + LEVEL_OFFSET**2) - LEVEL_OFFSET

    def law(self, layer: int | IntArray, depth: FloatArray) -> FloatArray:
        """What a layer's factor is multiplied by at a depth (m)."""
        law = self.laws[layer]
        return ((depth + law[..., LIFT]) / law[..., SCALE]) ** -law[..., EXPONENT]

    def trace(
        self,
        rays: FloatArray,
        chain: csr_array | None = None,
        runner: Runner | None = None,
        beside: csr_array | None = None,
    ) -> Times:
        """First arrivals, for rows of x, y and depth of both ends, and the offset or `VERTICAL`.

        With `chain`, the derivatives of the tops, factors, laws and detail (flat, in that order) by
        some unknowns, the times come with their derivatives by those unknowns. The columns of
        `beside`, which has a row for each ray, are appended. Block by block, that spares copies.
        """
        count = len(rays) // RAYS_PER_TASK + 1
        blocks = [slice(*ends) for ends in pairwise(np.arange(count + 1) * len(rays) // count)]

        def traced(block: slice) -> tuple[FloatArray, csr_array]:
            found, rows = self._block(rays[block], chain)
            if chain is not None and beside is not None:
                rows = hstack([rows, beside[block]], format="csr")
            return found, rows

        each = runner.local.map if runner and len(blocks) > 1 else map
        found, rows = zip(*each(traced, blocks), strict=True)
        time, layer, depth = np.concatenate(found).T
        derivatives = None if chain is None else vstack(rows, format="csr")
        return Times(time, layer.astype(np.int64), depth, derivatives)

    def paths(self, rays: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each node's distance from its ray's start, and its elevation (m). The last repeats."""
        found = self._block(rays, None, with_paths=True)[0]
        return found[:, 3::2], found[:, 4::2]

    def _block(
        self, rays: FloatArray, chain: csr_array | None, with_paths: bool = False
    ) -> tuple[FloatArray, csr_array]:
        grids = self.tops, 1 / self.top_spacing, self.factors, 1 / self.factor_spacing
        ground = *grids, self.laws, self.detail, 1 / self.level_depth
        nodes = 2 * MOST_LEVELS * len(self.laws) + MOST_TURNING + 2
        crossed = 2 * rays[:, 6].clip(0).sum() / self.factor_spacing
        room = 0 if chain is None else int(len(rays) * (14 * nodes + self.laws.size) + 6 * crossed)
        found, values, columns = (
            np.empty((len(rays), 3 + 2 * nodes * with_paths)),
            np.empty(room),
            np.empty(room, np.int32),
        )
        ends = np.zeros(1 + len(rays) * (chain is not None), np.int32)
        work = np.zeros((6, nodes, COLUMNS))
        trace(ground, np.ascontiguousarray(rays), work, found, (values, columns), ends[1:])
        if chain is None:
            return found, None
        used = ends[-1]
        shape = len(rays), chain.shape[0]
        return found, csr_array((values[:used], columns[:used], ends), shape=shape) @ chain


def compile_kernels() -> None:
    """Trace one ray, which puts the kernels into the cache."""
    grid = np.ones((2, 1, 1))
    stack = LayerStack(grid, 1.0, grid, 1.0, np.array([[0.0, 1.0, 1.0]]))
    stack.trace(np.array([[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0]]))
