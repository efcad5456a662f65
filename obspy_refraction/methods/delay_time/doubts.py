"""Reasons to distrust a delay-time solution."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT
from obspy_refraction.arrivals.doubts import (
    MANY,
    POOR_FIT,
    contrast_doubts,
    gradient_doubts,
    hole_doubts,
    trend_doubts,
    weathering_doubts,
)
from obspy_refraction.core.arrays import robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import nearest_distance
from obspy_refraction.methods.delay_time.fitting import Fit

OUTLIER_SIGMAS = 5.0
HARMLESS_MISS = 0.03  # of the two-way delay
GROSS_TIE = 0.5  # a shot's delay differs from its neighbours' by this share of the typical delay
TIE_REACH = 3.0  # in receiver spacings


def doubts_about(fit: Fit, picks: Picks) -> list[Doubt]:
    holes = hole_doubts(
        picks.layout.stations["uphole_s"].to_numpy(), fit.arrivals.stations.shot_depth
    )
    return [*_misfit(fit), *_coverage(fit), *_velocities(fit), *_shots(fit, picks), *holes]


def _misfit(fit: Fit) -> Iterator[Doubt]:
    refracted = fit.branch > DIRECT
    delay = 2 * float(np.median(fit.refractors[-1].delays_beside))
    tolerance = max(OUTLIER_SIGMAS * fit.sigma, HARMLESS_MISS * delay)
    outlier = refracted & (np.abs(fit.residual) > tolerance)
    limit = f"{1e3 * tolerance:.3g} ms"
    if dropped := np.count_nonzero(outlier & ~fit.arrivals.manual):
        yield Doubt(
            f"{dropped} of {refracted.sum()} refracted picks miss the model by more than {limit} "
            "and were down-weighted.",
            Severity.CAUTION if dropped > MANY * refracted.sum() else Severity.NOTE,
        )
    if kept := np.count_nonzero(outlier & fit.arrivals.manual):
        yield Doubt(f"{kept} manual picks miss the model by more than {limit}. Look at them again.")
    yield from trend_doubts(fit.arrivals.offset, fit.residual, fit.branch, delay)
    if fit.sigma > POOR_FIT * delay:
        yield Doubt(
            f"The picks scatter by {1e3 * fit.sigma:.2g} ms about the model, against a two-way "
            f"delay of {1e3 * delay:.2g} ms. Check the picks and the geometry, or try tomography.",
            Severity.SERIOUS,
        )


def _coverage(fit: Fit) -> Iterator[Doubt]:
    stations, fold = fit.arrivals.stations, fit.refractors[-1].fold
    if empty := np.count_nonzero(fold == 0):
        yield Doubt(
            f"{empty} of {len(fold)} stations have no pick from the refractor, and were "
            "interpolated.",
            Severity.CAUTION if empty > MANY * len(fold) else Severity.NOTE,
        )
    if stations.points.shape[1] == 1:
        distance = stations.points[fold > 0, 0]
        shots, spread = (distance[stations.is_source[fold > 0] == kind] for kind in (True, False))
        beyond = (
            np.maximum(shots.min() - spread, spread - shots.max()) > TIE_REACH * stations.spacing
        )
        if len(shots) > 1 and beyond.mean() > MANY:
            yield Doubt(
                f"{beyond.sum()} of {len(spread)} receivers lie beyond the last shot, where the "
                "refractor's velocity is extrapolated, so their statics may drift."
            )
    receivers = fold[~stations.is_source & (fold > 0)]
    single = np.count_nonzero(receivers == 1)
    if single > (1 - MANY) * len(receivers):
        yield Doubt(
            f"Low fold: {single} of {len(receivers)} receivers see the refractor from one shot "
            "only, so its dip cannot be told from its velocity, nor a bad pick from a static. "
            "Add shots from the other side.",
            Severity.SERIOUS,
        )
    elif single > MANY * len(receivers):
        yield Doubt(f"Low fold: {single} of {len(receivers)} receivers rest on one unchecked pick.")


def _velocities(fit: Fit) -> Iterator[Doubt]:
    assert fit.weathering is not None
    slowness = np.array([fit.weathering.slowness, *(one.slowness for one in fit.refractors)])
    yield from weathering_doubts(fit.weathering, 1 / np.median(slowness[-1]))
    shallow = np.flatnonzero(fit.branch == DIRECT + 1) if len(fit.refractors) > 1 else None
    yield from gradient_doubts(fit.arrivals, np.flatnonzero(fit.branch == DIRECT), shallow)
    yield from contrast_doubts(slowness)


def _shots(fit: Fit, picks: Picks) -> Iterator[Doubt]:
    stations, deepest = fit.arrivals.stations, fit.refractors[-1]
    burial, seen = deepest.burial, deepest.fold > 0
    away = nearest_distance(stations.points[seen & ~stations.is_source], stations.points)
    tied = stations.is_source & seen & (burial.inside | (away <= TIE_REACH * stations.spacing))
    if not tied.any():
        yield Doubt(
            "No shot stands near a receiver, so the split of each delay between source and "
            "receiver is assumed. Their sum is not affected."
        )
        return
    beside = deepest.delays_beside
    mismatch = np.abs(deepest.delays - np.where(burial.inside, 0.0, beside - burial.saved))
    limit = OUTLIER_SIGMAS * max(robust_sigma(mismatch[tied]), fit.sigma)
    if (odd := tied & (mismatch > max(limit, GROSS_TIE * np.median(beside)))).any():
        worst = picks.layout.stations.iloc[int(np.argmax(mismatch * odd))]
        yield Doubt(
            f"At {odd.sum()} of {tied.sum()} shots the delay differs from the receivers' by up to "
            f"{1e3 * mismatch[odd].max():.3g} ms (at x = {worst['x']:.8g}, y = {worst['y']:.8g}). "
            "Check their trigger times, depths and positions.",
            Severity.SERIOUS,
        )
