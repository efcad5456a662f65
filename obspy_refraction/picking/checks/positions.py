"""Shots whose picks point to another place than their headers do."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.picking.checks.shots import Shots

FEWEST_PICKS = 8
NEAR_PICKS = 16  # beside the stated place, and beside the earliest pick: only they fix the apex
SUSPECT_MISFIT = 2.0  # pick errors
BETTER_FIT = 0.4  # of the misfit at the stated place
LEAST_MOVE = 1.5  # receiver spacings
GRID_POINTS, ZOOMS = 13, 3


def likely_positions(shots: Shots) -> FloatArray:
    """For each shot, the place that fits its picks far better than the stated one; else NaN."""
    sources = shots.places[shots.sources]
    likely = np.full(sources.shape, np.nan)
    times = shots.time_s - shots.fit.delays
    for shot, part in enumerate(shots.parts):
        if part.stop - part.start < FEWEST_PICKS:
            continue
        near = np.union1d(*(np.argsort(key[part])[:NEAR_PICKS] for key in (shots.offset, times)))
        receivers, time_s = shots.places[shots.receiver[part][near]], times[part][near]
        earliest = shots.places[shots.receiver[part][shots.time_s[part].argmin()]]
        if np.linalg.norm(earliest - sources[shot]) < LEAST_MOVE * shots.picks.layout.spacing:
            continue  # its curve starts where it should: any misfit is the ground's
        stated = _misfits(shots, sources[shot][None], receivers, time_s)[0]
        if stated > SUSPECT_MISFIT * shots.error_s:
            place, misfit = _best_place(shots, receivers, time_s)
            moved = np.linalg.norm(place - sources[shot]) > LEAST_MOVE * shots.picks.layout.spacing
            if moved and misfit < BETTER_FIT * stated and _is_told(sources[shot], place, receivers):
                likely[shot] = place
    return likely


def _is_told(stated: FloatArray, found: FloatArray, receivers: FloatArray) -> bool:
    """Off one end of a line, distance and delay trade off, and picks cannot place a shot."""
    places = np.array([stated, found])
    beyond = (places <= receivers.min(axis=0)).all() or (places >= receivers.max(axis=0)).all()
    return receivers.shape[1] > 1 or not beyond


def _best_place(
    shots: Shots, receivers: FloatArray, time_s: FloatArray
) -> tuple[FloatArray, float]:
    """A grid search that closes in from the receivers with the earliest picks."""
    earliest = receivers[np.argsort(time_s)[: NEAR_PICKS // 2]]
    place, reach = np.median(earliest, axis=0), np.ptp(earliest, axis=0).max()
    steps = np.meshgrid(*[np.linspace(-1, 1, GRID_POINTS)] * len(place))
    grid = np.stack(steps, axis=-1).reshape(-1, len(place))
    for _ in range(ZOOMS):
        places = place + reach * grid
        misfits = _misfits(shots, places, receivers, time_s)
        place, reach = places[misfits.argmin()], 2 * reach / (GRID_POINTS - 1)
    return place, float(misfits.min())


def _misfits(
    shots: Shots, places: FloatArray, receivers: FloatArray, time_s: FloatArray
) -> FloatArray:
    """The mean misfit (s) to the survey's curve from each place, whatever the trigger error."""
    residual = time_s - shots.fit.curve(np.linalg.norm(places[:, None] - receivers, axis=2))
    return np.abs(residual - np.median(residual, axis=1, keepdims=True)).mean(axis=1)
