"""Choosing how many refractors to map."""

import numpy as np

from obspy_refraction.core.arrays import BoolArray, rms
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.branches import OffsetCurve
from obspy_refraction.methods.delay_time.arrivals import Arrivals
from obspy_refraction.methods.delay_time.solving import (
    LEAST_INTERCEPT,
    MOST_REFRACTORS,
    _given_branches,
)
from obspy_refraction.methods.head_waves import LEAST_CONTRAST
from obspy_refraction.methods.reciprocal.fitting import Fit, Settings
from obspy_refraction.methods.reciprocal.refractor import UnmappableError
from obspy_refraction.methods.strays import strays

LEAST_PICKS = 6  # three receivers, from both sides
# One more refractor is tried if it cuts the misfit of the mean curve to this share,
CURVE_GAIN = 0.7
# and kept if it cuts the misfit of the picks to this share
PICK_GAIN = 0.85
# while each refractor keeps this share of the reversed coverage.
LEAST_COVERAGE = 0.6
MISFIT_LIMIT = 4.0  # in scatters; two fits are compared with larger residuals cut to this


def best_fit(picks: Picks, phase: str, settings: Settings) -> Fit:
    """The fit with the refractors that were asked for, or with as many as the picks support."""
    picks.layout.require_line("The reciprocal method")
    arrivals = Arrivals.of(picks, picks.rows_of(phase))
    stray = strays(arrivals)
    usable = arrivals.clear_of_shot & ~stray
    _require_two_sides(picks, arrivals, usable)
    uphole = picks.layout.stations["uphole_s"].to_numpy()
    if settings.crossovers is not None:
        start = _given_branches(arrivals, np.asarray(settings.crossovers, dtype=float))
        return Fit(arrivals, stray, uphole, start, settings)
    curve = OffsetCurve.of(arrivals.offset[usable], arrivals.time[usable])
    first = curve.branches(settings.refractors or 1)
    if first is None or first.intercepts[-1] < LEAST_INTERCEPT * curve.time.max():
        raise UnmappableError(
            f"The picks show no {'such refractors' if settings.refractors else 'refractor'}: each "
            f"branch must be at least {LEAST_CONTRAST:g} times as fast as the one before, and a "
            "refractor no faster than its cover gives no head wave. Check the geometry and the "
            "picks, give the crossovers, or use tomography."
        )
    best = Fit(arrivals, stray, uphole, first, settings)
    for count in range(2, MOST_REFRACTORS + 1) if settings.refractors is None else ():
        richer = curve.branches(count)
        if richer is None or richer.misfit > CURVE_GAIN * first.misfit:
            break
        try:
            trial = Fit(arrivals, stray, uphole, richer, settings)
        except RefractionError:
            trial = None
        if trial is None or not _is_better(trial, best):
            best.unmapped = richer
            break
        best, first = trial, richer
    return best


def _require_two_sides(picks: Picks, arrivals: Arrivals, usable: BoolArray) -> None:
    offset = picks.layout.offset[arrivals.rows[usable]]
    forward, reverse = np.count_nonzero(offset > 0), np.count_nonzero(offset < 0)
    shots = len(np.unique(arrivals.source[usable]))
    if shots < 2 or 2 * min(forward, reverse) < LEAST_PICKS:
        raise UnmappableError(
            f"No reversed coverage: the reciprocal method needs shots on both sides of the "
            f"receivers, but there are {forward} forward and {reverse} reverse picks, from "
            f"{shots} shot{'s' * (shots != 1)}. "
            "Add shots, or use slope-intercept, which needs only one."
        )


def _is_better(trial: Fit, best: Fit) -> bool:
    slowness = np.median(trial.layers.slowness, axis=1)
    seen = best.refractors[-1].paired.pairs > 0
    coverage = min(np.mean(one.paired.pairs[seen] > 0) for one in trial.refractors)
    both = np.isfinite(trial.residual + best.residual)
    sigma = best.refractors[-1].sigma
    limit = MISFIT_LIMIT * max(sigma, float(np.median(np.abs(best.residual[both]))))
    new, old = (rms(fit.residual[both].clip(-limit, limit)) for fit in (trial, best))
    distinct = np.all(slowness[:-1] >= LEAST_CONTRAST * slowness[1:])
    return bool(distinct and coverage >= LEAST_COVERAGE and new < PICK_GAIN * old)
