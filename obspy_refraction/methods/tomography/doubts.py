"""Reasons to distrust a velocity section."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.arrivals.doubts import anisotropy_doubts
from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.core.arrays import BoolArray, FloatArray, rms
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, without_warnings
from obspy_refraction.methods.delay_time import solve_delay_times
from obspy_refraction.methods.tomography.fitting import Fit
from obspy_refraction.methods.tomography.problem import Problem

MANY_OUTLIERS = 0.05  # of the picks
POOR_CHI_SQUARE = 4.0  # residuals twice their errors
POOR_FIT = 0.15  # residuals over the median time
AT_BOUND = 0.05  # relative distance from a velocity bound
NOTABLE_RAY_SHARE = 0.02  # of all ray length, at a bound or along the bottom
NEAREST_STATIONS = 3.5  # receiver spacings; from further out, the top is not sampled alone
FEWEST_SHOTS = 3  # two at the ends leave depth and velocity between them to trade freely


def doubts_about(
    arrivals: PlacedArrivals, problem: Problem, fit: Fit, outlier: BoolArray, ray_length: FloatArray
) -> Iterator[Doubt]:
    yield from _misfit(arrivals, problem, fit, outlier)
    yield from _limits(problem, fit, ray_length / ray_length.sum())
    shots = len(np.unique(arrivals.sources[:, : None if arrivals.in_boreholes else -1], axis=0))
    if shots < FEWEST_SHOTS:
        yield Doubt(
            f"With {shots} shot position{'s' * (shots > 1)}, changes with depth and along the line "
            "cannot be told apart. Add shots at both ends and within the spread.",
            Severity.SERIOUS if shots == 1 else Severity.CAUTION,
        )
    sampled_top = arrivals.holes.size or arrivals.in_boreholes
    if arrivals.offset.min() > NEAREST_STATIONS * arrivals.spacing and not sampled_top:
        yield Doubt(
            f"No pick is nearer to its shot than {arrivals.offset.min():.3g} m, so the velocity of "
            "the top, and with it every depth, is a guess. Pick the near traces, or give a start."
        )
    if not fit.converged and len(fit.history) > 1:
        yield Doubt(
            f"The fit was still improving after {len(fit.history) - 1} iterations. Raise "
            "max_iterations to go on.",
            Severity.NOTE,
        )


def anisotropy(arrivals: PlacedArrivals, residual: FloatArray, workers: int | None) -> list[Doubt]:
    """A volume can mimic anisotropy with streaks, so the stiffer delay times are asked first."""
    picks = arrivals.picks
    if picks.layout.is_line:
        return []
    phase = picks.table["phase"].iloc[arrivals.rows[0]]
    try:
        with without_warnings():
            layers = solve_delay_times(picks, phase=phase, refractors=1, workers=workers)
    except RefractionError:
        return list(anisotropy_doubts(picks, residual))
    preface = "Delay times show what the volume may have absorbed."
    found = list(anisotropy_doubts(picks, layers.residuals["residual_s"].to_numpy()))
    return [Doubt(f"{preface} {doubt.message}") for doubt in found] or list(
        anisotropy_doubts(picks, residual)
    )


def _misfit(
    arrivals: PlacedArrivals, problem: Problem, fit: Fit, outlier: BoolArray
) -> Iterator[Doubt]:
    picked = arrivals.rows.size
    residual, kept = (problem.time - fit.state.times)[:picked], ~outlier[:picked]
    if count := int((~kept).sum()):
        yield Doubt(
            f"{count} of {picked} picks miss the section by far more than the rest, and carry "
            "little weight: see the outlier column of the residuals.",
            Severity.CAUTION if count > MANY_OUTLIERS * picked else Severity.NOTE,
        )
    if count := int(outlier[picked:].sum()):
        yield Doubt(
            f"{count} uphole times disagree with the picks. Check them and the shot depths."
        )
    misfit, errors = rms(residual[kept]), problem.errors
    chi_square = rms((residual / errors.relative)[kept] / errors.typical) ** 2
    if misfit > POOR_FIT * np.median(arrivals.time):
        yield Doubt(
            f"The section misses the picks by {1e3 * misfit:.3g} ms, of a median time of "
            f"{1e3 * np.median(arrivals.time):.3g} ms. Check the picks, the geometry and the "
            "velocity bounds.",
            Severity.SERIOUS,
        )
    elif chi_square > POOR_CHI_SQUARE:
        yield Doubt(
            f"The residuals are {chi_square**0.5:.1f} times the pick error of "
            f"{1e3 * errors.typical:.2g} ms. That error is too small, shots are mistimed, or the "
            "ground changes across the line.",
            Severity.CAUTION if errors.binding else Severity.NOTE,
        )


def _limits(problem: Problem, fit: Fit, ray_share: FloatArray) -> Iterator[Doubt]:
    bounds = problem.bounds
    velocity = bounds.velocity(fit.state.model)
    for name, bound in (("min_velocity", bounds.low), ("max_velocity", bounds.high)):
        share = ray_share[np.abs(velocity / bound - 1) < AT_BOUND].sum()
        if share > NOTABLE_RAY_SHARE:
            yield Doubt(
                f"{share:.0%} of the ray length is at the bound of {bound:.0f} m/s. Widen {name}, "
                "unless the ground is known to keep to it."
            )
    if ray_share[..., -1].sum() > NOTABLE_RAY_SHARE:
        yield Doubt(
            f"Rays run along the bottom of the section, {problem.mesh.depth[-1]:.3g} m down, so "
            "the velocities there are too high. Give a larger max_depth."
        )
