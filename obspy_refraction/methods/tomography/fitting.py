"""Damped Gauss-Newton iterations, with robust weights and smoothing that follows the misfit.

They minimise sum(weight * residual²) / level² + SMOOTHING * roughness. The noise `level` is the
present misfit, so the model starts smooth and gains detail only as fast as the fit improves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.methods.tomography.linear import NormalEquations
from obspy_refraction.methods.tomography.problem import FINEST_TIME, Problem

# The cost of roughness, for which velocity changes by about a third from one node to the next at
# the most. Picks left out are predicted about equally well from a third to three times this.
SMOOTHING = 10.0
OPENING = (8.0, 4.0, 2.0)  # extra smoothing of the first iterations, while the rays are far off
# A stated error is a target: the fit stops at this chi-square, and to reach 1 the smoothing is
# eased by up to this factor.
CLOSEST_FIT, MOST_EASING = 0.5, 3.0
OUTLIER_SIGMAS = 5.0  # a larger residual adds no more to the misfit

# Steps are damped by their own roughness and by each node's sensitivity, more after a failure.
STEP_SMOOTHING, STEP_DAMPING = 3.0, 0.05
LEAST_CAUTION, CAUTION_GROWTH = 0.25, 3.0
LARGEST_STEP = 1.0  # in log velocity
STEP_LENGTHS = (1.0, 0.4, 0.15)
STEP_TOLERANCE, STEP_ITERATIONS = 0.02, 20  # rays move, so an exact step would be wasted
SLIGHT_GAIN, SLIGHT_GAINS_TO_STOP = 0.01, 2  # of the objective, in iterations in a row


@dataclass(frozen=True)
class State:
    """A model, with its times (s) and their sensitivity (m) to slowness."""

    model: FloatArray
    times: FloatArray
    lengths: csr_array

    @classmethod
    def of(cls, problem: Problem, model: FloatArray) -> "State":
        slowness = 1 / problem.bounds.velocity(model)
        return cls(model, *problem.shots.trace(slowness, problem.frequency))


@dataclass(frozen=True)
class Fit:
    """The last state, the noise `level` (s) that set its smoothing, and how it was reached."""

    state: State
    level: float
    smoothing: float
    history: list[float]  # RMS residual (s) of the start and after each iteration
    converged: bool


class Objective:
    """The misfit and the roughness, with the weights that they have around one state."""

    def __init__(
        self, problem: Problem, state: State, smoothing: float, level: float | None = None
    ) -> None:
        self.problem, self.state = problem, state
        residual = problem.time - state.times
        self.trust = trust_in(problem, residual)
        self.weight = problem.weight * self.trust
        self.variance = float(self.weight @ residual**2 / self.trust.sum())
        self.level = level or _noise_level(problem, self.variance)
        self._plain = problem.roughness.scaled(SMOOTHING * smoothing * self.level**2)
        self.roughness = self._plain.relaxed(state.model - problem.reference)

    def __call__(self, state: State) -> float:
        misfit = self.weight @ (self.problem.time - state.times) ** 2
        return float(misfit) + self.roughness.cost(state.model - self.problem.reference)

    def equations(self, caution: float) -> NormalEquations:
        return NormalEquations(
            self.state.lengths,
            self.problem.bounds.slowness_derivative(self.state.model),
            self.weight,
            self.roughness + self._plain.scaled(STEP_SMOOTHING * caution),
            STEP_DAMPING * caution,
        )

    def step(self, caution: float) -> FloatArray:
        problem, model, equations = self.problem, self.state.model, self.equations(caution)
        pull = equations.back_projected(problem.time - self.state.times)
        pull -= self.roughness.matrix() @ (model - problem.reference).ravel()
        step = equations.solve(pull, STEP_TOLERANCE, STEP_ITERATIONS)
        return step.reshape(model.shape).clip(-LARGEST_STEP, LARGEST_STEP)


def fit(
    problem: Problem,
    model: FloatArray,
    smoothing: float,
    iterations: int,
    level: float | None = None,
) -> Fit:
    """Improve `model` until it stops gaining. A `level` (s) holds the smoothing fixed."""
    state, caution, slight = State.of(problem, model), 1.0, 0
    history = [_rms(problem, state)]
    for iteration in range(iterations):
        opening = iteration < len(OPENING)
        extra = OPENING[iteration] if opening else 1.0
        objective = Objective(problem, state, smoothing * extra, level)
        if not opening and level is None and _fits_closely(problem, objective):
            slight = SLIGHT_GAINS_TO_STOP
            break
        state, gain, length = _line_search(objective, objective.step(caution))
        caution = max(caution / 2, LEAST_CAUTION) if length == 1 else caution * CAUTION_GROWTH
        history.append(_rms(problem, state))
        slight = slight + 1 if gain < SLIGHT_GAIN and not opening else 0
        if slight == SLIGHT_GAINS_TO_STOP:
            break
    level = level or Objective(problem, state, smoothing).level
    return Fit(state, level, smoothing, history, converged=slight > 0)


def trust_in(problem: Problem, residual: FloatArray) -> FloatArray:
    """A weight for each time: near one within the scatter, and falling to zero for outliers."""
    scaled = residual * np.sqrt(problem.weight)
    sigma = max(robust_sigma(scaled[problem.weight > 0]), _finest(problem))
    if problem.errors.binding:
        sigma = max(sigma, problem.errors.typical)
    return np.where(problem.trusted, 1.0, 1 / np.hypot(1, (scaled / (OUTLIER_SIGMAS * sigma)) ** 2))


def _line_search(objective: Objective, step: FloatArray) -> tuple[State, float, float]:
    """The first state along the step that is better, its relative gain, and the step's length."""
    before = objective(objective.state)
    for length in STEP_LENGTHS:
        trial = State.of(objective.problem, objective.state.model + length * step)
        after = objective(trial)
        if after < before:
            return trial, 1 - after / before, length
    return objective.state, 0.0, 0.0


def _noise_level(problem: Problem, variance: float) -> float:
    if problem.errors.binding:
        target = problem.errors.typical**2
        variance = max(min(variance, target), CLOSEST_FIT * target, variance / MOST_EASING)
    return max(variance**0.5, _finest(problem))


def _fits_closely(problem: Problem, objective: Objective) -> bool:
    return problem.errors.binding and objective.variance <= CLOSEST_FIT * problem.errors.typical**2


def _finest(problem: Problem) -> float:
    return FINEST_TIME * float(np.median(problem.time))


def _rms(problem: Problem, state: State) -> float:
    return float(np.sqrt(np.mean((problem.time - state.times) ** 2)))
