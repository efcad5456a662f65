"""Reasons to distrust a delay-time solution."""

from collections.abc import Iterator

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT
from obspy_refraction.arrivals.doubts import (
    contrast_doubts,
    gradient_doubts,
    hole_doubts,
    trend_doubts,
    weathering_doubts,
)
from obspy_refraction.arrivals.solution_doubts import (
    GROSS_TIE,
    OUTLIER_SIGMAS,
    TIE_REACH,
    coverage_doubts,
    misfit_doubts,
    odd_shot_doubts,
)
from obspy_refraction.core.arrays import robust_sigma
from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import nearest_distance
from obspy_refraction.methods.delay_time.fitting import Fit


def doubts_about(fit: Fit, picks: Picks) -> list[Doubt]:
    holes = hole_doubts(
        picks.layout.stations["uphole_s"].to_numpy(), fit.arrivals.stations.shot_depth
    )
    coverage = coverage_doubts(fit.arrivals.stations, fit.refractors[-1].fold)
    return [*_misfit(fit), *coverage, *_velocities(fit), *_shots(fit, picks), *holes]


def _misfit(fit: Fit) -> Iterator[Doubt]:
    refracted = fit.branch > DIRECT
    delay = 2 * float(np.median(fit.refractors[-1].delays_beside))
    yield from misfit_doubts(
        fit.residual[refracted], fit.arrivals.manual[refracted], fit.sigma, delay
    )
    yield from trend_doubts(fit.arrivals.offset, fit.residual, fit.branch, delay)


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
    limit = max(limit, GROSS_TIE * float(np.median(beside)))
    yield from odd_shot_doubts(picks.layout.stations, tied, mismatch, limit)
