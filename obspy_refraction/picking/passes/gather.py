"""Picking one gather: detect, track, refine."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import Traces, smoothed
from obspy_refraction.picking.detection.evidence import Detection, detect
from obspy_refraction.picking.onsets.quality import has_arrival
from obspy_refraction.picking.onsets.refining import (
    CLEAR_SUPPORT,
    GOOD_LIKENESS,
    MISMATCH,
    Arrivals,
    refine,
)
from obspy_refraction.picking.onsets.windows import ONSET, QUARTER, cut_windows
from obspy_refraction.picking.passes.scouts import levelled
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking.course import Guide, anchors_of, course_of
from obspy_refraction.picking.tracking.path import Course, best_path

ANCHOR_VOTES = 5.0  # traces
POLARITY_TRACES = 120  # nearest the shot, where the first lobe is plain
PRECURSOR_WEIGHT = 2.0  # evidence lost for an earlier lobe as large as the tracked swing
SWELL_SPAN = 6.0  # periods: enough to hold the stronger waves behind the first
BEST_WORTH = 0.9  # mean evidence along the path through a very clear gather
REVERSAL_TRACES = 8  # imagined traces of no opinion, which keep a short spread from flipping


def pick_gather(gather: Gather, traces: Traces, settings: Settings, guide: Guide) -> FloatArray:
    """The fields of `Arrivals`, as rows with a column for each trace of the gather.

    There are no times if the guide `lacks_shot` and does not suit it.
    """
    result = np.full((len(Arrivals._fields), len(gather.rows)), np.nan)
    Arrivals(*result).amplitude[:] = traces.amplitude
    if not traces.counts.any():
        return result
    found = detect(gather, traces, settings, guide.until_s)
    if guide.lacks_shot:
        if (whole := levelled(found, settings, guide)) is None:
            return result
        guide = whole
    course = course_of(found, settings, guide)
    usual = np.full(len(found.places), float(settings.polarity))
    signs = usual if guide.polarity is None else guide.polarity[found.places]
    path = best_path(found.evidence, found.earlier, signs, found.parents, course)
    if guide.polarity is None and _may_be_reversed(found, path, signs, settings, guide):
        votes, counts = polarity_votes(found, course, settings, guide)
        margin = settings.tuning.reversal * (counts + REVERSAL_TRACES)
        unusual = -settings.polarity * votes > margin
        # A vibrator keeps its polarity: the other sign would be the side lobe.
        unusual[0] &= settings.feature == "onset"
        if unusual.any():
            signs = np.where(unusual[found.side], -usual, usual)
            path = best_path(found.evidence, found.earlier, signs, found.parents, course)
    result[:, found.places] = _vouched_for(refine(found, path, signs, settings), course, path)
    _measure_swell(Arrivals(*result), traces, settings)
    return result


def _measure_swell(arrivals: Arrivals, traces: Traces, settings: Settings) -> None:
    """Whether a trace without an onset felt the shot at all: noise alone is as loud throughout."""
    rows = np.flatnonzero(~has_arrival(arrivals) & (arrivals.support > 0))
    if not rows.size:
        return
    period = settings.period_s / traces.interval_s
    samples = smoothed(traces.samples[rows], np.full(len(rows), settings.tuning.smoothing * period))
    pick = (arrivals.time_s[rows] - traces.start_s[rows]) / traces.interval_s
    span, end = SWELL_SPAN * period, traces.counts[rows]
    sums = np.zeros((2, len(rows), samples.shape[1] + 1))
    np.cumsum([samples, samples**2], axis=2, dtype=float, out=sums[:, :, 1:])

    def level(start: np.ndarray, stop: np.ndarray) -> FloatArray:
        first = np.clip(np.ceil(start), 0, end).astype(np.int64)
        last, each = np.clip(np.ceil(stop), first, end).astype(np.int64), np.arange(len(rows))
        mean, power = (sums[:, each, last] - sums[:, each, first]) / np.maximum(last - first, 1)
        return np.where(last - first > period, np.sqrt(np.abs(power - mean**2)), np.nan)

    quiet = np.fmin(level(pick - span, pick), level(end - span, end))
    loud = np.fmax(level(pick, pick + span), level(pick, end))
    arrivals.swell[rows] = np.nan_to_num(loud / (quiet + 1e-9))


def _may_be_reversed(
    found: Detection, path: IntArray, signs: FloatArray, settings: Settings, guide: Guide
) -> bool:
    """Not if the usual polarity tracks so well that the other could not beat it."""
    if found.side.any() or np.isfinite(guide.anchor_s).any():
        return True
    worth = found.worth(path, signs)[:POLARITY_TRACES].mean()
    return bool(worth + settings.tuning.reversal < BEST_WORTH)


def _vouched_for(arrivals: Arrivals, course: Course, path: IntArray) -> Arrivals:
    """Where the user has overruled an earlier event, it is no noise: likeness alone decides."""
    led = (course.overruled > 0) & (np.abs(path - course.target) < course.second)
    least = np.where(led & (arrivals.likeness > GOOD_LIKENESS), CLEAR_SUPPORT, -np.inf)
    return arrivals._replace(
        contrast=np.maximum(arrivals.contrast, least), support=np.maximum(arrivals.support, least)
    )


def polarity_votes(
    found: Detection, course: Course, settings: Settings, guide: Guide
) -> tuple[FloatArray, FloatArray]:
    """For each side of the shot, how much better upward swings track, and on how many traces.

    The swing that follows a user's pick counts for several traces.
    """
    near = slice(POLARITY_TRACES)
    course = Course._make(values[near] for values in course)
    side = found.side[near]
    gains = np.zeros(len(side))
    for sign in (1.0, -1.0):
        signs = np.full(len(side), sign)
        path = best_path(
            found.evidence[near], found.earlier[near], signs, found.parents[near], course
        )
        precursors = _precursors(found, path, signs) - settings.tuning.visibility
        gains += sign * (found.worth(path, signs) - PRECURSOR_WEIGHT * np.maximum(precursors, 0))
    anchored, anchors = anchors_of(found, guide)
    said = np.bincount(found.side, anchored * found.at(found.evidence, anchors), 2)
    votes = np.bincount(side, gains, 2) + ANCHOR_VOTES * said
    return votes, np.bincount(side, minlength=2).astype(float)


def _precursors(found: Detection, path: IntArray, signs: FloatArray) -> FloatArray:
    """The size of the opposite lobe before the path, on the stack of each trace's side.

    A first lobe that is lost in the noise of single traces shows there.
    """
    near = slice(len(path))
    windows, noise = cut_windows(
        found.samples[near], path.astype(float), signs, found.periods[near]
    )
    weights = (found.side[near] == np.arange(2)[:, None]) / (noise**2 + MISMATCH**2)
    stacks = np.einsum("si,ik->sk", weights, windows)
    calm = stacks[:, ONSET - 4 * QUARTER : ONSET - 2 * QUARTER].mean(axis=1)
    dip = stacks[:, ONSET - QUARTER : ONSET + 2].min(axis=1)
    crest = stacks[:, ONSET : ONSET + 2 * QUARTER].max(axis=1)
    return np.clip((calm - dip) / (crest - dip + 1e-9), 0, 0.5)[found.side[near]]
