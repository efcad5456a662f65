"""Reasons to distrust a solution of the reciprocal method."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT
from obspy_refraction.arrivals.doubts import (
    MANY,
    POOR_FIT,
    contrast_doubts,
    gradient_doubts,
    hole_doubts,
    weathering_doubts,
)
from obspy_refraction.arrivals.shear import DELAY_TIME, INTERPOLATED
from obspy_refraction.core.arrays import robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.methods.reciprocal.fitting import Fit

# Shares of the two-way delay by which the two reciprocal times of a pair may differ.
POOR_MISMATCH, GROSS_MISMATCH = 0.1, 0.25
LEAST_MISMATCHES = 2  # pairs; with one, nothing says which of its two shots is at fault


def doubts_about(fit: Fit) -> list[Doubt]:
    holes = hole_doubts(fit.uphole, fit.shot_depth)
    own = [*_misfit(fit), *_reciprocity(fit), *_coverage(fit), *_speeds(fit)]
    return [*fit.grounded.doubts, *own, *holes]


def _two_way_delay(fit: Fit) -> float:
    return 2 * abs(float(np.median(fit.refractor.time_depth)))


def _misfit(fit: Fit) -> Iterator[Doubt]:
    stray = np.count_nonzero(fit.stray & (fit.arrivals.offset > 0))
    if stray:
        yield Doubt(
            f"{stray} of {len(fit.stray)} picks were left out, as spikes or not after the shot.",
            Severity.CAUTION if stray > MANY * len(fit.stray) else Severity.NOTE,
        )
    sigma, delay = robust_sigma(fit.residual[fit.branch > DIRECT]), _two_way_delay(fit)
    if sigma > POOR_FIT * delay:
        yield Doubt(
            f"The head waves miss the model by {1e3 * sigma:.3g} ms, where the two-way delay is "
            f"{1e3 * delay:.3g} ms: the ground is not in layers, or the picks are poor. "
            "Try tomography.",
            Severity.SERIOUS,
        )


def _reciprocity(fit: Fit) -> Iterator[Doubt]:
    deepest, delay = fit.refractor, _two_way_delay(fit)
    mismatch = deepest.reciprocal.mismatch
    if deepest.extrapolated:
        yield Doubt(
            "No shot stands near a geophone that recorded another, so the reciprocal times were "
            "extrapolated along the refractor. All time-depths may share an error."
        )
    if not np.isfinite(mismatch).any():
        yield Doubt("No reciprocal time was recorded both ways, so none is checked.", Severity.NOTE)
        return
    typical = float(np.nanmedian(np.abs(mismatch)))
    if typical > POOR_MISMATCH * delay:
        yield Doubt(
            f"Forward and reverse reciprocal times differ by {1e3 * typical:.3g} ms (median). "
            "Check the trigger times, the shot depths and the picks.",
            Severity.SERIOUS if typical > GROSS_MISMATCH * delay else Severity.CAUTION,
        )
    # A shot whose trigger is off is late, or early, against every one of its partners.
    lateness = np.hstack([mismatch, -mismatch.T])
    shots = np.flatnonzero(np.isfinite(lateness).sum(axis=1) >= LEAST_MISMATCHES)
    late = np.nanmedian(lateness[shots], axis=1) if shots.size else np.zeros(0)
    if odd := np.count_nonzero(np.abs(late) > GROSS_MISMATCH * delay):
        worst = np.abs(late).argmax()
        yield Doubt(
            f"The reciprocal times of {odd} shots disagree with their partners', by up to "
            f"{1e3 * abs(late[worst]):.3g} ms (at {deepest.distance[shots[worst]]:.6g} m along the "
            "line). Check their trigger times, depths and positions."
        )


def _coverage(fit: Fit) -> Iterator[Doubt]:
    deepest = fit.refractor
    method = deepest.method[~fit.arrivals.stations.is_source]
    one_sided, empty = (
        np.count_nonzero(method == DELAY_TIME),
        np.count_nonzero(method == INTERPOLATED),
    )
    if deepest.borrowed_speed:
        yield Doubt(
            "Reversed shots cover less than half of the deepest refractor, so its velocity is that "
            "of the delay-time solution."
        )
    elif one_sided > len(method) / 2:
        yield Doubt(
            f"{one_sided} of {len(method)} receivers have no reversed coverage. Their time-depths "
            "are delay times, which take the refractor's velocity from the other receivers."
        )
    if empty:
        yield Doubt(
            f"{empty} of {len(method)} receivers recorded no head wave, and were interpolated.",
            Severity.CAUTION if empty > MANY * len(method) else Severity.NOTE,
        )
    if negative := np.count_nonzero(deepest.time_depth < -deepest.error):
        yield Doubt(
            f"At {negative} stations the time-depth is negative, and the depth was set to zero. "
            "Check the trigger times and the picks there."
        )


def _speeds(fit: Fit) -> Iterator[Doubt]:
    deepest = fit.refractor
    yield from weathering_doubts(fit.weathering, 1 / np.median(deepest.speed.slowness))
    if fit.weathering.origin != "given":
        shallow = np.flatnonzero(fit.branch == DIRECT + 1) if fit.number > 1 else None
        yield from gradient_doubts(fit.arrivals, np.flatnonzero(fit.branch == DIRECT), shallow)
    yield from contrast_doubts(np.array([fit.layers.slowness[-2], deepest.speed.slowness]))
    if deepest.speed.limited:
        yield Doubt(
            f"At {deepest.speed.limited} receivers the velocity function's slope is more than "
            "twice or less than half the line's, and was limited to that. Try tomography there."
        )
