"""The least-squares problem of one refractor: a delay at each station, a slowness at each node."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack
from scipy.sparse.linalg import cg

from obspy_refraction.arrivals.layers import Burial
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import FloatArray, IntArray, cauchy_weight, robust_sigma
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.spatial import filled, interpolation_matrix, nearest_distance
from obspy_refraction.methods.delay_time.slowness import SlownessGrid

BLOCK_PICKS = 50_000  # the design matrix is built a block at a time, to bound memory
TOLERANCE = 1e-4  # of conjugate gradients: the share of the misfit's gradient that may be left
DENSE_UNKNOWNS = 2000  # up to here a Cholesky factor is quick, and gives exact errors
# The expected change of slowness from node to node, as a share of the slowness.
SLOWNESS_STEP = 0.015
# Neighbouring delays may differ by this many times their typical step, so statics are not smoothed.
DELAY_STEP_ALLOWANCE = 3.0
# The errors of one station's picks are not independent, so more than this many add nothing to
# what is known of the slowness.
INDEPENDENT_FOLD = 20
GUESS_SPREAD = 10.0  # a starting value is trusted to this many times its size: it only anchors


@dataclass
class Refractor:
    """One refractor's unknowns, which `fit` improves in place."""

    arrivals: Arrivals
    grid: SlownessGrid
    unknowns: FloatArray
    runner: Runner
    burial: Burial
    fold: IntArray
    tolerance: float = TOLERANCE
    _normal: csr_array = field(init=False)
    _fitted: bool = False

    @property
    def delays(self) -> FloatArray:
        """One-way delay (s) of each receiver, and of each shot at its depth."""
        return self.unknowns[: len(self.grid.cells)]

    @property
    def slowness(self) -> FloatArray:
        return self.grid.at_stations(self.unknowns[len(self.grid.cells) :])

    @property
    def delays_beside(self) -> FloatArray:
        """The delay at the ground at each station, as the receivers alone have it."""
        stations = self.arrivals.stations
        return filled(stations.points, self.delays, ~stations.is_source)

    def predict(self, arrivals: Arrivals) -> FloatArray:
        def block_times(picks: IntArray) -> FloatArray:
            return self._design(arrivals, picks) @ self.unknowns

        blocks = _blocks(np.arange(len(arrivals.time)))
        return np.concatenate(list(self.runner.map(block_times, blocks)))

    def fit(
        self, picks: IntArray, weight: FloatArray, sigma: float, deepest: "Refractor | None"
    ) -> None:
        """Solve for the arrivals `picks`. A weight of 1 stands for an error of `sigma` seconds.

        A shallow refractor has few picks. Its delays are held as smooth as those of the `deepest`,
        which contain them.
        """
        arrivals, count = self.arrivals, len(self.grid.cells)
        ends = np.concatenate([arrivals.source[picks], arrivals.receiver[picks]])
        self.fold = np.bincount(ends, minlength=count)

        def block_equations(block: IntArray) -> tuple[csr_array, FloatArray]:
            design = self._design(arrivals, block)
            return _normal_equations(design, arrivals.time[block], weight[block] / sigma**2)

        normal, right = _normal_equations(*self._priors(sigma, deepest))
        for more_normal, more_right in self.runner.map(block_equations, _blocks(picks)):
            normal, right = normal + more_normal, right + more_right
        self._normal = normal
        self.unknowns = self.unknowns + _solve(
            normal, right - normal @ self.unknowns, self.tolerance
        )
        self._fitted = True

    def delay_step(self, sigma: float) -> float:
        """The typical change of delay (s) from one receiver to the next."""
        stations = self.arrivals.stations
        first, second = stations.neighbours
        steps = (self.delays[first] - self.delays[second]) / np.sqrt(stations.neighbour_gaps)
        seen = (self.fold[first] > 0) & (self.fold[second] > 0)
        return float(np.fmax(robust_sigma(steps[seen]), sigma / 2))

    def delay_errors(self) -> FloatArray:
        """One standard deviation (s). A large survey leaves out trade-offs between stations."""
        count = len(self.grid.cells)
        if len(self.unknowns) > DENSE_UNKNOWNS:
            return 1 / np.sqrt(self._normal.diagonal()[:count])
        scaled, scale = _equilibrated(self._normal)
        return (np.sqrt(np.diag(np.linalg.inv(scaled.toarray()))) * scale)[:count]

    def _design(self, arrivals: Arrivals, picks: IntArray) -> csr_array:
        source = arrivals.source[picks]
        length = arrivals.along_refractor(self.burial.depth, picks)
        if self.burial.inside.any():
            length = np.hypot(length, np.maximum(self.burial.below, 0.0)[source])
        return self.grid.design(source, arrivals.receiver[picks], length)

    def _priors(
        self, sigma: float, deepest: "Refractor | None"
    ) -> tuple[csr_array, FloatArray, FloatArray]:
        """What is known apart from the picks: rows, their values and their weights."""
        count = len(self.grid.cells)
        rows, values, errors = self._delay_priors(sigma, deepest)
        rows = hstack([rows, csr_array((rows.shape[0], self.grid.size))], format="csr")
        weights = errors**-2.0
        if (
            self._fitted and not deepest
        ):  # a cliff, or a shot with a timing error, must not drag its neighbours
            weights *= cauchy_weight(rows @ self.unknowns - values, errors)

        level = float(np.median(self.unknowns[count:]))
        steps = self.grid.differences()
        steps = hstack([csr_array((steps.shape[0], count)), steps])
        redundancy = max(float(np.mean(self.fold[self.fold > 0])) / INDEPENDENT_FOLD, 1.0)
        step_weight = np.full(steps.shape[0], redundancy * (SLOWNESS_STEP * level) ** -2)

        size = np.repeat([np.abs(self.delays).mean() + sigma, level], [count, self.grid.size])
        return (
            vstack([rows, steps, eye_array(len(size))], format="csr"),
            np.concatenate([values, np.zeros(steps.shape[0]), self.unknowns]),
            np.concatenate([weights, step_weight, (GUESS_SPREAD * size) ** -2]),
        )

    def _delay_priors(
        self, sigma: float, deepest: "Refractor | None"
    ) -> tuple[csr_array, FloatArray, FloatArray]:
        """Delay as a random walk over the ground, which ties shots to the receivers beside them."""
        stations = self.arrivals.stations
        points, identity = stations.points, eye_array(len(stations.points), format="csr")
        sources, receivers = np.flatnonzero(stations.is_source), np.flatnonzero(~stations.is_source)
        first, second = stations.neighbours
        step = (deepest or self).delay_step(sigma)
        allowance = 1.0 if deepest else DELAY_STEP_ALLOWANCE

        beside = interpolation_matrix(points[receivers], points[sources]) @ identity[receivers]
        above = ~self.burial.inside[sources]
        ties = identity[sources] - diags_array(above.astype(float)) @ beside
        away = nearest_distance(points[receivers], points[sources]) / stations.spacing
        return (
            vstack([identity[first] - identity[second], ties]),
            np.concatenate([np.zeros(len(first)), -self.burial.saved[sources] * above]),
            np.concatenate(
                [
                    allowance * step * np.sqrt(stations.neighbour_gaps),
                    np.hypot(sigma / 2, step * np.sqrt(away) * above),
                ]
            ),
        )


def _blocks(picks: IntArray) -> list[IntArray]:
    return np.array_split(picks, len(picks) // BLOCK_PICKS + 1)


def _normal_equations(
    design: csr_array, values: FloatArray, weight: FloatArray
) -> tuple[csr_array, FloatArray]:
    weighted = design.T.tocsr()
    weighted.data *= weight[weighted.indices]
    normal = weighted @ design
    normal.sort_indices()  # on the worker's thread: sorted matrices add many times faster
    return normal, weighted @ values


def _equilibrated(normal: csr_array) -> tuple[csr_array, FloatArray]:
    scale = 1 / np.sqrt(normal.diagonal())
    values = normal.data * scale[normal.indices] * np.repeat(scale, np.diff(normal.indptr))
    return csr_array((values, normal.indices, normal.indptr), shape=normal.shape), scale


def _solve(normal: csr_array, right: FloatArray, tolerance: float) -> FloatArray:
    scaled, scale = _equilibrated(normal)
    if len(right) <= DENSE_UNKNOWNS:
        return scale * cho_solve(cho_factor(scaled.toarray()), scale * right)
    # Each round of reweighting starts from the last, so that what one leaves the next removes.
    return scale * cg(scaled, scale * right, rtol=tolerance, maxiter=5000)[0]
