"""What a fitted model has under given points: bedrock, vertical times and their errors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_array, diags_array, hstack

from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST, vertical_slowness
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.normal import variances
from obspy_refraction.methods.layers.observations import boundary_depths, vertical_rays

FLOOR_PERCENTILE = 75  # of the depths of the rays in the last layer
WEATHERED = 0.75  # of the velocity there: the contour that stands for a boundary where none is
FLOOR_DEPTHS = 2.0  # times the bedrock's depth; a gradient further down is no weathering
LEVELS = 12  # in each layer, for the time-depth


def floor_of(fit: Fit) -> float:
    """The depth (m) down to which rays measure the last layer."""
    times, count = fit.times, len(fit.observations.picks)
    last = times.layer[:count] == times.layer[:count].max()
    return float(np.percentile(times.depth[:count][last], FLOOR_PERCENTILE))


def sharp_boundaries(fit: Fit) -> list[int]:
    """Those at which velocity jumps up, and under which rays have run."""
    under = Under(fit, fit.model.site.stations)
    above, below = under.at_boundaries
    deepest = fit.times.layer.max()
    return [
        int(n)
        for n in np.flatnonzero(np.median(above / below, axis=1) >= LEAST_CONTRAST)
        if n < deepest
    ]


@dataclass(frozen=True)
class Under:
    """Arrays end in an axis of the points. Bedrock is a `boundary`, or else a `contour`."""

    fit: Fit
    points: FloatArray
    boundary: int | None = None
    contour: float | None = None  # m/s; by default from the velocity at the rays' floor
    replacement: float | None = None  # m/s

    @cached_property
    def tops(self) -> FloatArray:
        """The depth (m) of each layer."""
        model = self.fit.model
        depths = model.depths @ model.site.fine.weights(self.points).T
        return np.vstack([np.zeros(len(self.points)), depths])

    @cached_property
    def _factors(self) -> FloatArray:
        model = self.fit.model
        return np.exp(model.log_slowness) @ model.site.factors.weights(self.points).T

    def slowness_in(self, layer: int, depth: FloatArray) -> FloatArray:
        return self._factors[layer] * self.fit.model.stack.law(layer, depth) * self._detail(depth)

    def slowness(self, depth: FloatArray) -> FloatArray:
        layer = (depth >= self.tops[1:].reshape(-1, *[1] * (depth.ndim - 1), len(self.points))).sum(
            axis=0
        )
        return (
            self._factors[layer, np.arange(len(self.points))]
            * self.fit.model.stack.law(layer, depth)
            * self._detail(depth)
        )

    def _detail(self, depth: FloatArray) -> FloatArray | float:
        stack = self.fit.model.stack
        if not stack.detail.size:
            return 1.0
        place = np.broadcast_arrays(self.points[:, 0] / stack.factor_spacing, stack.level(depth))
        return map_coordinates(stack.detail[..., 0], place, order=1, mode="nearest")

    @property
    def at_boundaries(self) -> FloatArray:
        """The slowness just above each boundary, and just below."""
        depths = list(enumerate(self.tops[1:]))
        sides = [[self.slowness_in(n + side, depth) for n, depth in depths] for side in (0, 1)]
        return np.reshape(sides, (2, -1, len(self.points)))

    @cached_property
    def floor(self) -> FloatArray:
        """The depth (m) to which the model is used: as far as rays reach, and statics need it."""
        reached = self.bounds[-1]
        if self.replacement is not None:
            return self._first_depth(self.replacement, self.depth, reached)
        return reached if self.boundary is None else np.minimum(reached, FLOOR_DEPTHS * self.depth)

    @cached_property
    def refractor_slowness(self) -> FloatArray:
        return self.slowness(self.floor + 1e-6)

    @cached_property
    def contour_velocity(self) -> float:
        everywhere = Under(self.fit, self.fit.model.site.stations)
        return self.contour or WEATHERED / float(np.median(everywhere.refractor_slowness))

    @property
    def bounds(self) -> FloatArray:
        """The top of each layer, then the depth to which rays have measured the last."""
        return np.vstack([self.tops, np.maximum(self.tops[-1], floor_of(self.fit))])

    def is_in_bedrock(self, layer: IntArray, depth: FloatArray) -> BoolArray:
        """Which rays run in it, of those that turn in these layers and reach these depths."""
        return depth >= np.median(self.depth) if self.boundary is None else layer > self.boundary

    @cached_property
    def depth(self) -> FloatArray:
        """Of bedrock (m). A contour that the rays do not reach lies at their floor."""
        if self.boundary is not None:
            return self.tops[self.boundary + 1]
        return self._first_depth(self.contour_velocity, self.tops[0], self.bounds[-1])

    def _first_depth(self, velocity: float, upper: FloatArray, lower: FloatArray) -> FloatArray:
        for _ in range(20):
            middle = (upper + lower) / 2
            slow = self.slowness(middle) > 1 / velocity
            upper, lower = np.where(slow, middle, upper), np.where(slow, lower, middle)
        return lower

    @property
    def depth_error(self) -> FloatArray:
        if self.boundary is not None:
            return self.boundary_error(self.boundary)
        half = 0.1 * self.floor
        upper, lower = np.maximum(self.depth - half, 0.0), self.depth + half
        steepness = np.abs(self.slowness(upper) - self.slowness(lower)) + 1e-9
        return np.minimum(self._spread(self._vertical(upper, lower)[1]) / steepness, self.floor)

    def boundary_error(self, boundary: int) -> FloatArray:
        return self._spread(boundary_depths(self.fit.model, boundary, self.points)[1])

    def time(self, upper: FloatArray, lower: FloatArray) -> FloatArray:
        return self.fit.model.stack.trace(vertical_rays(self.points, upper, lower)).time

    def mean_velocity(self, upper: FloatArray, lower: FloatArray) -> FloatArray:
        lower = np.maximum(lower, upper + 1e-3)
        return (lower - upper) / self.time(upper, lower)

    def excess(self, upper: FloatArray) -> FloatArray:
        """How much longer (s) the way down from a depth takes than at the refractor's velocity."""
        lower = np.maximum(self.floor, upper)
        return self.time(upper, lower) - (lower - upper) * self.refractor_slowness

    def excess_error(self, upper: FloatArray, terms: csr_array) -> FloatArray:
        """Of the excess plus these multiples of the stations' terms."""
        lower = np.maximum(self.floor, upper) + 0.01
        rows = self._vertical(upper, lower)[1]
        rows = rows - diags_array(lower - upper) @ self._vertical(lower, lower + 1.0)[1]
        return self._spread(hstack([rows, terms], format="csr"))

    @cached_property
    def time_depth(self) -> FloatArray:
        """The delay (s) of the deepest ray."""
        bounds, share = (
            np.minimum(self.bounds, self.floor),
            np.linspace(0, 1, LEVELS + 1)[:, None] ** 2,
        )
        total = np.zeros(len(self.points))
        for layer, (top, base) in enumerate(pairwise(bounds)):
            slowness = self.slowness_in(layer, top + (base - top) * (share[1:] + share[:-1]) / 2)
            per_metre = vertical_slowness(1 / slowness, self.refractor_slowness)
            total += (base - top) * (np.diff(share, axis=0) * per_metre).sum(axis=0)
        return total

    def _vertical(self, upper: FloatArray, lower: FloatArray) -> tuple[FloatArray, csr_array]:
        model = self.fit.model
        found = model.stack.trace(vertical_rays(self.points, upper, lower), model.chain)
        return found.time, found.derivatives

    def _spread(self, rows: csr_array) -> FloatArray:
        return self.fit.kinship * np.sqrt(
            variances(rows @ self.fit.solution.spread[: rows.shape[1]])
        )
