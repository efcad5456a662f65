"""Picking one gather: detect, track, refine."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning import Traces
from obspy_refraction.picking.detection import Detection, detect
from obspy_refraction.picking.refining import MISMATCH, Arrivals, refine
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking import FARTHEST_PULL, Course, best_path
from obspy_refraction.picking.windows import ONSET, QUARTER, cut_windows

SEARCH_BEYOND = 6.0  # periods after the latest predicted time
ROOT_STIFFNESS = 0.02  # a period; next to none, since the trigger may be far off
STEEP_GIVE = 2.0  # a predicted step of one period is this much less certain than a flat one
MOST_GROWTH = 20.0  # for the neighbours of a geophone at the shot
ANCHOR_PULL = 100.0  # evidence a period: no path leaves a user's pick
POLARITY_TRACES = 120  # nearest the shot, where the first lobe is plain
PRECURSOR_WEIGHT = 2.0  # evidence lost for an earlier lobe as large as the tracked swing
REVERSAL_MARGIN = 0.15  # mean evidence by which a spread must favour the unusual polarity
REVERSAL_TRACES = 8  # imagined traces of no opinion, which keep a short spread from flipping


@dataclass(frozen=True)
class Guide:
    """What is known of a gather's arrivals beforehand. Times are those of the STA/LTA's peak."""

    anchor_s: FloatArray  # from the user's picks; NaN where there is none
    expected_s: FloatArray | None = None  # from the rest of the survey, after a first pass
    polarity: FloatArray | None = None
    firmness: float = 1.0  # how closely the picks follow the expected times


def pick_gather(gather: Gather, traces: Traces, settings: Settings, guide: Guide) -> FloatArray:
    """The fields of `Arrivals`, as rows with a column for each trace of the gather."""
    result = np.full((len(Arrivals._fields), len(gather.rows)), np.nan)
    if not traces.counts.any():
        return result
    until = np.inf
    if guide.expected_s is not None:
        until = np.fmax(guide.expected_s, guide.anchor_s).max() + SEARCH_BEYOND * settings.period_s
    found = detect(gather, traces, settings, until)
    course = _course(found, settings, guide)
    if guide.polarity is None:
        votes, counts = polarity_votes(found, settings, guide)
        unusual = -settings.polarity * votes > REVERSAL_MARGIN * (counts + REVERSAL_TRACES)
        signs = np.where(unusual, -1.0, 1.0)[found.side] * settings.polarity
    else:
        signs = guide.polarity[found.places]
    path = best_path(found.evidence, found.earlier, signs, found.parents, course)
    result[:, found.places] = refine(found, path, signs, settings)
    return result


def polarity_votes(
    found: Detection, settings: Settings, guide: Guide
) -> tuple[FloatArray, FloatArray]:
    """For each side of the shot, how much better upward swings track, and on how many traces.

    Where the user has picked, the swing that follows those picks decides.
    """
    near = slice(POLARITY_TRACES)
    course = Course(*(values[near] for values in _course(found, settings, guide)))
    side = found.side[near]
    gains = np.zeros(len(side))
    for sign in (1.0, -1.0):
        signs = np.full(len(side), sign)
        path = best_path(
            found.evidence[near], found.earlier[near], signs, found.parents[near], course
        )
        precursors = _precursors(found, path, signs) - settings.tuning.visibility
        gains += sign * (found.worth(path, signs) - PRECURSOR_WEIGHT * np.maximum(precursors, 0))
    votes, counts = np.bincount(side, gains, 2), np.bincount(side, minlength=2).astype(float)
    anchored, anchors = _anchors(found, guide)
    if anchored.any():
        swings = np.bincount(found.side, anchored * found.at(found.evidence, anchors), 2)
        said = swings / np.maximum(np.bincount(found.side, anchored, 2), 1)
        votes = np.where(np.abs(said) > 0.5, said * (counts + REVERSAL_TRACES), votes)
    return votes, counts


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


def _anchors(found: Detection, guide: Guide) -> tuple[BoolArray, FloatArray]:
    anchors = found.zero + guide.anchor_s[found.places] / found.interval_s
    anchored = (anchors >= -found.period) & (anchors < found.counts)
    return anchored, np.where(anchored, anchors, 0.0)


def _course(found: Detection, settings: Settings, guide: Guide) -> Course:
    """Without a prediction, any step is free up to that at the mean velocity so far."""
    tuning, parents, count = settings.tuning, found.parents, len(found.places)
    stiffness = tuning.stiffness / np.maximum(found.gap / (np.median(found.gap) + 1e-9), 1)
    if guide.expected_s is None:
        origin, pull = found.zero - found.period / 4, np.zeros(count)
        growth = np.clip(found.offset / (found.offset[parents] + 1e-9) - 1, 0, MOST_GROWTH)
    else:
        expected = guide.expected_s[found.places]
        steps = np.abs(expected - expected[parents]) / settings.period_s
        stiffness *= guide.firmness / (1 + STEEP_GIVE * steps)
        origin, pull = found.zero + expected / found.interval_s, np.full(count, tuning.pull)
        growth = np.zeros(count)
    stiffness[parents < 0] = ROOT_STIFFNESS
    anchored, anchors = _anchors(found, guide)
    return Course(
        origin=origin,
        target=np.where(anchored, anchors, origin),
        pull=np.where(anchored, ANCHOR_PULL, pull) / found.period,
        reach=np.where(anchored, found.samples.shape[1], FARTHEST_PULL * found.period),
        stiffness=stiffness / found.period,
        growth=growth,
    )
