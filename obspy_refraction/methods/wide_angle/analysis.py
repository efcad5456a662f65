"""Squared times against squared distances: one velocity, and a normal time for each element.

    T**2 = tau**2 + D**2 / V**2 - (k / V**4) D**4 + the effect of velocity that varies sideways

Taking each element's mean from its observations removes tau, and leaves a small linear problem.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray

# The columns of the design: D**2 / V0**2, -D**4 scaled, and then the modes of sideways change.
UNIFORM, GRADIENT, SIDEWAYS = 0, 1, 2
START_UNCERTAINTY = 0.2  # of 1/V**2: holds V near its start only where the data say nothing
SIDEWAYS_SIZES = (0.005, 0.01, 0.02, 0.04)  # standard deviations of velocity that are tried
STRONG_EVIDENCE = 4.0  # natural logarithm of the odds needed for sideways change
CLEAR_FALL = 0.9  # the gradient term is kept if it leaves less than this share of the variance,
SIGNIFICANT = 3.0  # and if it exceeds this many of its standard deviations


@dataclass(frozen=True)
class Equations:
    """One row an observation. `design` holds the starting velocity, so its term is near 1."""

    squared_time: FloatArray
    design: FloatArray
    weight: FloatArray  # one over the variance of `squared_time` and over the redundancy
    redundancy: FloatArray  # so many observations like this are worth one that is independent
    element: IntArray
    shot: IntArray

    def select(self, rows: BoolArray) -> "Equations":
        """These rows, with their elements numbered anew."""
        arrays = {name: value[rows] for name, value in vars(self).items()}
        arrays["element"] = np.unique(arrays["element"], return_inverse=True)[1]
        return Equations(**arrays)

    @property
    def element_weight(self) -> FloatArray:
        return np.bincount(self.element, self.weight).astype(float)

    def element_mean(self, values: FloatArray) -> FloatArray:
        shares = self.weight / self.element_weight[self.element]
        return csr_array((shares, (self.element, np.arange(shares.size)))) @ values

    def centred(self, values: FloatArray) -> FloatArray:
        return values - self.element_mean(values)[self.element]


@dataclass(frozen=True)
class Solution:
    terms: FloatArray  # one for each column of the design
    covariance: FloatArray
    residuals: FloatArray  # in squared time
    scale: float  # standard deviation of the residuals, over the expected one; at least 1
    freedom: float
    evidence: float = 0.0
    sideways: float = 0.0  # the prior standard deviation of the sideways change

    @property
    def variance(self) -> float:
        """Of the residuals in squared time (s**4)."""
        return float(self.residuals @ self.residuals / self.freedom)


def solve_simultaneously(equations: Equations, gradient: bool, sideways: float) -> Solution:
    """Weighted least squares, with a Gaussian prior on the velocity's sideways change."""
    design, times = equations.centred(equations.design), equations.centred(equations.squared_time)
    prior = np.full(design.shape[1], sideways)
    prior[[UNIFORM, GRADIENT]] = START_UNCERTAINTY, float(gradient)
    times = times - design[:, UNIFORM]
    weighted = (design * prior).T * equations.weight
    strengths, axes = np.linalg.eigh(weighted @ (design * prior))
    strengths, pulls = strengths.clip(0), axes.T @ (weighted @ times)
    spare = times.size - equations.element_weight.size
    scale = 1.0
    for _ in range(4):  # the noise and the solution depend on each other, weakly
        shrunk = pulls / (strengths + scale**2)
        change = prior * (axes @ shrunk)
        residuals = times - design @ change
        misfit = residuals**2 @ equations.weight
        freedom = max(spare - (strengths / (strengths + scale**2)).sum(), 1.0)
        scatter = residuals**2 @ (equations.weight * equations.redundancy)
        scale = max(float(np.sqrt(scatter / freedom)), 1.0)
    root = prior[:, None] * axes / np.sqrt(1 + strengths / scale**2)
    cost = misfit / scale**2 + shrunk @ shrunk + np.log1p(strengths / scale**2).sum()
    change[UNIFORM] += 1
    evidence = -cost / 2 - spare * np.mean(1 / equations.redundancy) * np.log(scale)
    return Solution(change, root @ root.T, residuals, scale, freedom, evidence, sideways)


def best_solution(equations: Equations, gradient: bool | None, sideways: bool) -> Solution:
    """The simultaneous solution, with those of the optional terms that the data call for."""
    best = plain = solve_simultaneously(equations, bool(gradient), 0.0)
    if sideways:
        tried = [solve_simultaneously(equations, bool(gradient), size) for size in SIDEWAYS_SIZES]
        varying = max(tried, key=lambda solution: solution.evidence)
        best = varying if varying.evidence > plain.evidence + STRONG_EVIDENCE else plain
    if gradient is None:
        curved = solve_simultaneously(equations, True, best.sideways)
        error = np.sqrt(curved.covariance[GRADIENT, GRADIENT])
        if (
            curved.terms[GRADIENT] > SIGNIFICANT * error
            and curved.variance < CLEAR_FALL * best.variance
        ):
            return curved
    return best


def shot_pairs(equations: Equations) -> list[tuple[int, int, IntArray, FloatArray]]:
    """For each two shots with common elements: those elements, and a weight for each observation.

    The weights, applied to squared times, give the numerator of the slope of the line through the
    origin, T1**2 - T2**2 against D1**2 - D2**2; applied to the design they give its denominator.
    """
    shape = equations.shot.max() + 1, equations.element_weight.size
    cell = np.ravel_multi_index((equations.shot, equations.element), shape)
    weight = np.bincount(cell, equations.weight, shape[0] * shape[1]).reshape(shape)
    total = np.bincount(cell, equations.weight * equations.design[:, UNIFORM], weight.size)
    distance = total.reshape(shape) / np.where(weight > 0, weight, 1.0)
    share = equations.weight / weight.ravel()[cell]
    pairs = []
    for first, second in combinations(np.unique(equations.shot), 2):
        common = np.flatnonzero(weight[first] * weight[second])
        if common.size:
            lever = np.zeros(shape[1])
            lever[common] = (distance[first] - distance[second])[common] / (
                1 / weight[first, common] + 1 / weight[second, common]
            )
            sign = (equations.shot == first).astype(float) - (equations.shot == second)
            pairs.append((first, second, common, sign * share * lever[equations.element]))
    return pairs


def pair_slope(equations: Equations, weights: FloatArray) -> tuple[float, float]:
    """The slope that some weights of `shot_pairs` give, and its variance at unit scale."""
    spread = weights @ equations.design[:, UNIFORM]
    if not spread > 0:
        return 1.0, np.inf
    variance = (weights**2 / equations.weight).sum() / spread**2
    return float(weights @ equations.squared_time / spread), float(variance)


def solve_in_pairs(equations: Equations) -> Solution:
    """One line through the origin for the differences between all pairs of shots."""
    weights = sum((pair[3] for pair in shot_pairs(equations)), np.zeros(equations.shot.size))
    slope, variance = pair_slope(equations, weights)
    scale = solve_simultaneously(equations, False, 0.0).scale
    precision = 1 / (variance * scale**2) + START_UNCERTAINTY**-2
    terms, covariance = (
        np.zeros(equations.design.shape[1]),
        np.zeros(equations.design.shape[1:] * 2),
    )
    terms[UNIFORM] = 1 + (slope - 1) / (variance * scale**2) / precision
    covariance[UNIFORM, UNIFORM] = 1 / precision
    residuals = equations.centred(equations.squared_time - equations.design @ terms)
    freedom = max(residuals.size - equations.element_weight.size - 1, 1)
    return Solution(terms, covariance, residuals, scale, freedom)


def outliers(
    equations: Equations, solution: Solution, limit: float, misfit: FloatArray
) -> BoolArray:
    """The worst observation of each element, if it is more than `limit` standard deviations off.

    One stray drags its element's mean along, so only one goes at a time. The two residuals of a
    twofold element are equal: then the one goes that has the larger `misfit` to the traced time.
    """
    own_share = equations.weight / equations.element_weight[equations.element]
    size = np.abs(solution.residuals) * np.sqrt(
        equations.weight * equations.redundancy / (1 - own_share).clip(1e-9)
    )
    size /= solution.scale
    ranked = pd.Series(size * (1 + 1e-6 * np.abs(misfit) / (np.abs(misfit).max() + 1e-12)))
    worst = np.zeros(size.size, dtype=bool)
    worst[ranked.groupby(equations.element).idxmax().to_numpy()] = True
    return worst & (size > limit)
