"""Tracing, solving and updating the reflector, until it no longer changes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, rms
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.forward.layered.tracer import Rays, Tracer
from obspy_refraction.methods.wide_angle import analysis, elements
from obspy_refraction.methods.wide_angle.analysis import GRADIENT, SIDEWAYS, UNIFORM
from obspy_refraction.methods.wide_angle.datum import Crust, Lower
from obspy_refraction.methods.wide_angle.noise import noise_of
from obspy_refraction.methods.wide_angle.reflector import WIDTHS, reflector_table

PLAIN_PASSES = 2  # without the optional terms, which would only absorb a poor start
FULL_STEPS = 4  # later passes go half the way, since picks that change element make them swing
STABLE = 0.5  # a pass that moves depth and velocity by less than this many errors is the last,
STABLE_SHARE = 1e-3  # as is one that moves the depth by this share, and velocity by a third of it
CORRELATION = 0.5  # of the median offset below the datum: finer change averages out along a ray
LARGEST_STEP = 1.5  # factor by which one solution may differ from the starting 1/V**2


@dataclass(frozen=True)
class Settings:
    analysis: str
    dip_relation: str
    gradient: bool | None
    lateral_velocity: bool
    element_length: float | None
    min_fold: int
    smoothing_length: float | None
    rejection: float
    max_iterations: int
    workers: int | None


@dataclass
class Problem:
    """`picks` has a row for each reflection: `time_s`, `error_s`, `offset` and `shot`."""

    crust: Crust
    picks: pd.DataFrame
    sources: FloatArray
    receivers: FloatArray
    spacing: float
    settings: Settings
    _tracer: Tracer | None = None

    def trace(self, lower: Lower, paths: bool = False) -> Rays:
        model = self.crust.model_with(lower)
        if self._tracer is None:
            self._tracer = Tracer.between(
                model, self.sources, self.receivers, self.settings.workers
            )
        self._tracer.change_from(self.crust.code.layer, model)
        return self._tracer.trace(self.sources, self.receivers, [self.crust.code], paths)

    def observe(self, lower: Lower) -> tuple[pd.DataFrame, np.ndarray]:
        """The datum-corrected picks that have a ray, and for every pick why it has none."""
        rays = self.trace(lower, paths=True)
        if np.isnan(rays.time).all():
            raise RefractionError(
                f"None of the {len(rays.time)} picks has a ray: {rays.reason[0]}."
            )
        times = self.picks["time_s"].to_numpy()
        corrected = self.crust.correct(rays, times, self.settings.dip_relation)
        return corrected.join(self.picks), rays.reason


@dataclass(frozen=True)
class Pass:
    """What one round of tracing and solving found."""

    lower: Lower
    table: pd.DataFrame
    observations: pd.DataFrame  # of the picks that have a ray
    reason: np.ndarray  # for every pick, why it was not used
    equations: analysis.Equations
    solution: analysis.Solution
    basis: elements.VelocityBasis
    velocity: float
    velocity_error: float
    element_length: float
    smoothing_length: float
    shared_error: float  # s
    change: float  # RMS move of the reflector, m


def iterate(problem: Problem, start: Lower) -> tuple[list[Pass], bool]:
    """All the passes, and whether the last one was stable."""
    settings, lower = problem.settings, start
    passes: list[Pass] = []
    while len(passes) < settings.max_iterations:
        plain = len(passes) < min(PLAIN_PASSES, settings.max_iterations - 1)
        settled = passes[-1] if len(passes) >= FULL_STEPS else None
        passes.append(_one_pass(problem, start, lower, plain, settled))
        if len(passes) > PLAIN_PASSES and _is_stable(*passes[-2:]):
            return passes, True
        lower = lower.towards(passes[-1].lower, 1.0 if len(passes) < FULL_STEPS else 0.5)
    return passes, False


def _is_stable(before: Pass, last: Pass) -> bool:
    depth = max(
        STABLE * rms(last.table["depth_error"]), STABLE_SHARE * last.table["depth"].abs().mean()
    )
    velocity = max(STABLE * last.velocity_error, STABLE_SHARE / 3 * last.velocity)
    return last.change <= depth and abs(last.velocity - before.velocity) <= velocity


def _one_pass(
    problem: Problem, start: Lower, lower: Lower, plain: bool, settled: Pass | None
) -> Pass:
    """Once the solution has `settled`, the lengths chosen from the data are kept."""
    settings, crust = problem.settings, problem.crust
    observations, reason = problem.observe(lower)
    offset = max(observations["offset"].abs().median(), observations["normal"].median())
    length = settings.element_length or (
        settled.element_length
        if settled
        else elements.default_element_length(
            observations["reflection_x"].to_numpy(), problem.spacing, offset, settings.min_fold
        )
    )
    width = settings.smoothing_length or (settled.smoothing_length if settled else None)
    widths = np.array([width]) if width else offset * np.array(WIDTHS)
    correlation = max(CORRELATION * observations["datum_offset"].median(), widths[-1])
    basis = elements.VelocityBasis.of(crust.x, start.velocity, correlation)
    noise = noise_of(observations)
    gradient, sideways = (False, False) if plain else (settings.gradient, settings.lateral_velocity)
    solve = partial(analysis.best_solution, gradient=gradient, sideways=sideways)
    equations, solution, reason[observations.index] = elements.solve_with_rejection(
        elements.equations_of(observations, basis, length, noise),
        observations,
        basis,
        analysis.solve_in_pairs if settings.analysis == "pairs" else solve,
        settings.min_fold,
        settings.rejection,
    )
    used = observations[reason[observations.index] == ""]
    velocities = _velocities(solution, basis)
    table, width = reflector_table(equations, solution, used, basis.reference, crust.datum, widths)
    table.insert(4, "velocity", np.interp(table["x"], crust.x, velocities))
    depth = np.interp(crust.x, table["x"], table["depth"])
    found = Lower(
        depth, velocities, _gradient(solution, elements.gradient_unit(observations, basis))
    )
    change = rms(np.interp(table["x"], crust.x, depth - np.maximum(lower.depth, crust.datum)))
    velocity, error = _path_velocity(solution, basis, velocities, used)
    return Pass(
        *(found, table, observations, reason, equations, solution, basis),
        *(velocity, error, length, width, noise.shared, change),
    )


def _velocities(solution: analysis.Solution, basis: elements.VelocityBasis) -> FloatArray:
    slope = solution.terms[UNIFORM]
    if not 1 / LARGEST_STEP**2 < slope < LARGEST_STEP**2:
        raise RefractionError(
            "The times do not grow with distance as a reflection's would at anything like "
            f"{basis.reference:.0f} m/s below the datum. Check the phase, the model and the datum, "
            "or give a better start_velocity (--start-velocity)."
        )
    squared = slope + 2 * solution.terms[SIDEWAYS:] @ basis.modes
    return basis.reference / basis.shape / np.sqrt(squared.clip(slope / LARGEST_STEP))


def _gradient(solution: analysis.Solution, unit: float) -> float:
    """A vertical gradient g makes V**2 grow as g**2 D**2 / 48; none makes it fall."""
    return float(np.sqrt(48 * max(0.0, solution.terms[GRADIENT]) / unit) / solution.terms[UNIFORM])


def _path_velocity(
    solution: analysis.Solution,
    basis: elements.VelocityBasis,
    velocities: FloatArray,
    used: pd.DataFrame,
) -> tuple[float, float]:
    """The mean velocity along the rays below the datum, and its standard deviation."""
    velocity = float(1 / basis.along_rays(1 / velocities, used).mean())
    slopes = np.array([1, 0, *(2 * basis.along_rays(mode, used).mean() for mode in basis.modes)])
    relative = np.sqrt(slopes @ solution.covariance @ slopes) / (slopes @ solution.terms)
    return velocity, float(velocity * relative / 2)
