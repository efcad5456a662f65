"""Damped Gauss-Newton iterations, with robust weights and smoothing that follows the misfit.

They minimise sum(weight * residual²) / level² + stiffness * roughness. The noise `level` is the
present misfit, so the model starts smooth and gains detail only as fast as the fit improves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray, rms, robust_sigma
from obspy_refraction.methods.tomography.linear import NormalEquations
from obspy_refraction.methods.tomography.problem import FINEST_TIME, Problem

# The cost of roughness. It starts high, while the rays are far off, and is eased as far as the
# picks give evidence for detail. At the least stiffness velocity already changes by a third from
# one node to the next: more detail would only follow mistimed shots and ground beside the line.
FIRST_STIFFNESS, LEAST_STIFFNESS = 300.0, 10.0
FASTEST_EASING, SETTLED = 5.0, 0.8  # the factor of one iteration; and one that counts as no change
FEWEST_ITERATIONS = 3
PROBE_CAUTION = 0.02  # next to no damping, for counting what the picks resolve
# A stated error is a target: the fit stops at this chi-square, and to reach 1 the smoothing is
# eased by up to this factor.
CLOSEST_FIT, MOST_EASING = 0.35, 3.0
OUTLIER_SIGMAS = 5.0  # a larger residual adds no more to the misfit

# Steps are damped by their own roughness and by each node's sensitivity, more after a failure.
STEP_SMOOTHING, STEP_DAMPING = 3.0, 0.05
LEAST_CAUTION, CAUTION_GROWTH = 0.25, 3.0
LARGEST_STEP = 1.0  # in log velocity
STEP_LENGTHS = (1.0, 0.4, 0.15)
STEP_TOLERANCE, STEP_ITERATIONS = 0.02, 20  # rays move, so an exact step would be wasted
SLIGHT_GAIN, SLIGHT_GAINS_TO_STOP = 0.01, 2  # of the objective, in iterations in a row
# Wide wavepaths cannot make the detail that times along rays demand. When they gain less than
# this, their frequency is doubled, up to this multiple of the first.
NARROWING_GAIN, NARROWEST = 0.1, 8
POLISHING_ITERATIONS, NEGLIGIBLE_LOSS = 3, 0.02  # the latter of the misfit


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
    smoothing: float  # the caller's factor, which `stiffness` includes
    stiffness: float
    history: list[float]  # RMS residual (s) of the start and after each iteration
    converged: bool
    frequency: float | None  # Hz, of the last wavepaths


class Objective:
    """The misfit and the roughness, with the weights that they have around one state."""

    def __init__(
        self, problem: Problem, state: State, stiffness: float, level: float | None = None
    ) -> None:
        self.problem, self.state = problem, state
        residual = problem.time - state.times
        self.trust = trust_in(problem, residual)
        self.weight = problem.weight * self.trust
        self.variance = float(self.weight @ residual**2 / self.trust.sum())
        self.level = level or _noise_level(problem, self.variance)
        self._plain = problem.roughness.scaled(stiffness * self.level**2)
        self.roughness = self._plain.relaxed(state.model - problem.reference)

    def __call__(self, state: State) -> float:
        misfit = self.weight @ (self.problem.time - state.times) ** 2
        return float(misfit) + self.roughness.cost(state.model - self.problem.reference)

    @property
    def model_cost(self) -> float:
        return self.roughness.cost(self.state.model - self.problem.reference)

    def resolved(self) -> float:
        """About how many numbers the picks determine: the trace of the resolution, by one probe."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], self.weight.size)
        equations = self.equations(PROBE_CAUTION)
        probe = equations.back_projected(signs / np.sqrt(self.weight + 1e-30))
        return float(probe @ equations.solve(probe, STEP_TOLERANCE, STEP_ITERATIONS))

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


def fit(problem: Problem, model: FloatArray, smoothing: float, iterations: int) -> Fit:
    """Improve `model` until it stops gaining, with `smoothing` times the automatic smoothing."""
    state, caution, slight, stiffness = State.of(problem, model), 1.0, 0, FIRST_STIFFNESS
    history, narrowest = [rms(problem.time - state.times)], NARROWEST * (problem.frequency or 0)
    for iteration in range(iterations):
        objective = Objective(problem, state, smoothing * stiffness)
        if iteration >= FEWEST_ITERATIONS and _fits_closely(problem, objective):
            slight = SLIGHT_GAINS_TO_STOP
            break
        before = stiffness
        if iteration and stiffness > LEAST_STIFFNESS:
            stiffness = _eased(Objective(problem, state, stiffness), stiffness, history)
            objective = Objective(problem, state, smoothing * stiffness)
        state, gain, length = _line_search(objective, objective.step(caution))
        caution = _adjusted(caution, length)
        history.append(rms(problem.time - state.times))
        slight = slight + 1 if gain < SLIGHT_GAIN and stiffness > SETTLED * before else 0
        if problem.frequency and problem.frequency < narrowest and gain < NARROWING_GAIN:
            problem = replace(problem, frequency=2 * problem.frequency)
            state, caution, slight = State.of(problem, state.model), 1.0, 0
        if slight == SLIGHT_GAINS_TO_STOP:
            break
    level = Objective(problem, state, stiffness).level
    return Fit(
        state, level, smoothing, smoothing * stiffness, history, slight > 0, problem.frequency
    )


def polished(problem: Problem, rough: Fit) -> Fit:
    """The fit carried on with the truer times of `problem`, so that its misfit is the model's own.

    Left alone, the iterations turn the solver's errors at sharp edges to their advantage.
    """
    state, caution, history = State.of(problem, rough.state.model), 1.0, list(rough.history)
    for _ in range(POLISHING_ITERATIONS if len(history) > 1 else 0):
        if rms(problem.time - state.times) < (1 + NEGLIGIBLE_LOSS) * rough.history[-1]:
            break
        objective = Objective(problem, state, rough.stiffness)
        state, _, length = _line_search(objective, objective.step(caution))
        caution = _adjusted(caution, length)
    history[-1] = rms(problem.time - state.times)
    return replace(rough, state=state, history=history)


def refit(problem: Problem, model: FloatArray, like: Fit, iterations: int) -> FloatArray:
    """The model for other times or weights, with the smoothing that was chosen for a fit."""
    state, caution = State.of(problem, model), 1.0
    for _ in range(iterations):
        objective = Objective(problem, state, like.stiffness, like.level)
        state, gain, length = _line_search(objective, objective.step(caution))
        caution = _adjusted(caution, length)
        if gain < SLIGHT_GAIN and length == 1:
            break
    return state.model


def trust_in(problem: Problem, residual: FloatArray) -> FloatArray:
    """A weight for each time: near one within the scatter, and falling to zero for outliers."""
    scaled, picked = residual * np.sqrt(problem.weight), problem.errors.relative.size
    least = max(_finest(problem), problem.errors.typical if problem.errors.binding else 0.0)
    sigma = np.full(scaled.size, np.fmax(robust_sigma(scaled[problem.weight > 0]), least))
    # Uphole times are few and of another kind: they are judged among themselves.
    sigma[picked:] = np.fmax(sigma[0], robust_sigma(scaled[picked:]))
    return np.where(problem.trusted, 1.0, 1 / np.hypot(1, (scaled / (OUTLIER_SIGMAS * sigma)) ** 2))


def _eased(objective: Objective, stiffness: float, history: list[float]) -> float:
    """The next stiffness: towards the one that makes the picks most probable (MacKay 1992)."""
    problem = objective.problem
    wanted = (
        objective.resolved() * stiffness / max(objective.model_cost / objective.level**2, 1e-30)
    )
    stalled = history[-1] > SETTLED * history[-2]
    if stalled and problem.errors.binding and objective.variance > problem.errors.typical**2:
        wanted = min(wanted, stiffness / 2)
    return max(min(wanted, stiffness), stiffness / FASTEST_EASING, LEAST_STIFFNESS)


def _adjusted(caution: float, step_length: float) -> float:
    return max(caution / 2, LEAST_CAUTION) if step_length == 1 else caution * CAUTION_GROWTH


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
