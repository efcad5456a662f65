"""Shots whose picks point to another place than their headers do."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.picking.checks.names import listed, place_name, shot_name
from obspy_refraction.picking.checks.shots import Shots

FEWEST_PICKS = 8
NEAR_PICKS = 16  # beside the stated place, and beside the earliest pick: only they fix the apex
SUSPECT_MISFIT = 2.0  # pick errors
BETTER_FIT = 0.4  # of the misfit at the stated place
LEAST_MOVE = 1.5  # receiver spacings
GRID_POINTS, ZOOMS = 13, 3
# A shot is mirrored if its times follow the mirrored offsets this well, and by this much better
# than the stated ones, as correlations.
MIRRORED_FIT, MIRRORED_GAIN = 0.75, 0.5
OFF_CENTRE = 0.15  # of the spread's length: nearer its middle, a shot is its own mirror image


def mirrored_positions(shots: Shots) -> tuple[FloatArray, bool]:
    """The mirror image in its spread of each shot that lies there, else NaN; and whether most do.

    It needs no fit to the survey, which a cable that runs backwards would spoil.
    """
    sources = shots.places[shots.sources]
    if not shots.picks.layout.is_line:
        return np.full(sources.shape, np.nan), False
    place, starts = shots.places[shots.receiver, 0], [part.start for part in shots.parts]
    low, high = np.minimum.reduceat(place, starts), np.maximum.reduceat(place, starts)
    images = low + high - sources[:, 0]
    judged = np.abs(images - sources[:, 0]) > 2 * OFF_CENTRE * (high - low)
    judged &= np.bincount(shots.shot) >= FEWEST_PICKS
    stated, turned = (
        _likeness(shots, x) for x in (shots.offset, np.abs(place - images[shots.shot]))
    )
    mirrored = judged & (turned > MIRRORED_FIT) & (turned > stated + MIRRORED_GAIN)
    most = mirrored.sum() > max(judged.sum() / 2, 1)
    return np.where(mirrored, images, np.nan)[:, None], bool(most)


def position_doubts(table: pd.DataFrame, mirrored: BoolArray, backwards: bool) -> list[Doubt]:
    """`table` is that of the survey checks."""
    turned, moved = table[mirrored], table[table["misplaced"] & ~mirrored]
    messages = []
    if backwards:
        messages.append(
            f"The channels run backwards: on {len(turned)} of {len(table)} shots the arrivals "
            "start at the other end of the spread. Reverse the geophones' positions, in a geometry "
            "table or with --first-geophone and a negative --spacing."
        )
    elif len(turned):
        messages.append(
            f"{len(turned)} shots are given at the wrong end of the spread, or their channels run "
            f"backwards: {_pointing(turned)}. Correct the geometry."
        )
    if len(moved):
        messages.append(
            f"The picks of {len(moved)} shots contradict their positions: {_pointing(moved)}. "
            "Check the geometry and the order of the channels."
        )
    return [Doubt(message, Severity.SERIOUS) for message in messages]


def _pointing(shots: pd.DataFrame) -> str:
    return listed(
        f"{shot_name(shot)} points to {place_name(shot['likely_x'], shot['likely_y'])}"
        for _, shot in shots.iterrows()
    )


def _likeness(shots: Shots, offset: FloatArray) -> FloatArray:
    """For each shot, the correlation of its times with some offsets."""
    counts = np.bincount(shots.shot)
    x, t = (v - (np.bincount(shots.shot, v) / counts)[shots.shot] for v in (offset, shots.time_s))
    xt, xx, tt = (np.bincount(shots.shot, product) for product in (x * t, x * x, t * t))
    return xt / np.sqrt(xx * tt + 1e-30)


def likely_positions(shots: Shots) -> FloatArray:
    """For each shot, the place that fits its picks far better than the stated one; else NaN."""
    sources = shots.places[shots.sources]
    likely = np.full(sources.shape, np.nan)
    times = shots.time_s - shots.fit.delays
    for shot, part in enumerate(shots.parts):
        if part.stop - part.start < FEWEST_PICKS:
            continue
        earliest = shots.places[shots.receiver[part][shots.time_s[part].argmin()]]
        if np.linalg.norm(earliest - sources[shot]) < LEAST_MOVE * shots.picks.layout.spacing:
            continue  # its curve starts where it should: any misfit is the ground's
        near = np.union1d(*(np.argsort(key[part])[:NEAR_PICKS] for key in (shots.offset, times)))
        receivers, time_s = shots.places[shots.receiver[part][near]], times[part][near]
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
