"""What a gather's path should be like, from the geometry, the survey's fit and the user's picks."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.picking.detection.evidence import Detection
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking.path import Course

FARTHEST_PULL = 1.5  # periods; a prediction that is further off is wrong, and draws no harder
ROOT_STIFFNESS = 0.02  # a period; next to none, since the trigger may be far off
STEEP_GIVE = 2.0  # a predicted step of one period is this much less certain than a flat one
NEAR_GIVE = 4.0  # the same for a step that doubles the offset: the fit is weakest by the shot
MOST_GROWTH = 20.0  # for the neighbours of a geophone at the shot
# Evidence a period, on a trace that the user picked and on those beside it. Both are bounded, so
# that a stray click far from the arrivals cannot drag the path there.
ANCHOR_PULL, GUIDING_PULL = 3.0, 1.6
GUIDING_WIDTH = 0.5  # periods, beyond which the pull grows no more
GUIDING_REACH = 6.0  # traces: a pick guides fully this far, and not at all twice as far


@dataclass(frozen=True)
class Guide:
    """What is known of a gather's arrivals beforehand. Times are those of the STA/LTA's peak."""

    anchor_s: FloatArray  # from the user's picks; NaN where there is none
    expected_s: FloatArray | None = None  # from the rest of the survey, after a first pass
    polarity: FloatArray | None = None
    firmness: float = 1.0  # how closely the picks follow the expected times
    until_s: float = np.inf  # nothing later need be looked at
    lacks_shot: bool = False  # the expected times are from other shots, without this one's delay


def course_of(found: Detection, settings: Settings, guide: Guide) -> Course:
    """Without a prediction, any step is free up to that at the mean velocity so far."""
    tuning, parents, count = settings.tuning, found.parents, len(found.places)
    stiffness = tuning.stiffness / np.maximum(found.gap / (np.median(found.gap) + 1e-9), 1)
    anchored, anchors = anchors_of(found, guide)
    growth = np.clip(found.offset / (found.offset[parents] + 1e-9) - 1, 0, MOST_GROWTH)
    pull, sway, lag = np.zeros((3, count))
    if guide.expected_s is None:
        origin = found.shot - found.period / 4
        anchored[:] = False  # a path that hops between events would spoil the survey's fit
    else:
        expected = guide.expected_s[found.places]
        steps = np.abs(expected - expected[parents]) / settings.period_s
        stiffness *= guide.firmness / (1 + STEEP_GIVE * steps + NEAR_GIVE * growth)
        growth = np.zeros(count)
        origin = found.zero + expected / found.interval_s
        sway, lag = _guidance(found, anchored, anchors - origin)
        pull = np.where(sway > 0, GUIDING_PULL * sway, tuning.pull)
    stiffness[parents < 0] = ROOT_STIFFNESS
    target = np.where(anchored, anchors, origin + lag)
    return Course(
        origin=origin,
        target=target,
        pull=np.where(anchored, ANCHOR_PULL, pull) / found.period,
        reach=np.where((sway > 0) & ~anchored, GUIDING_WIDTH, FARTHEST_PULL) * found.period,
        stiffness=stiffness / found.period,
        growth=growth,
        overruled=np.clip(sway, anchored, 1) * found.at(found.earlier, target),
        second=np.rint(found.periods / 4).astype(np.int64),
        second_weight=np.full(count, tuning.second_lobe),
    )


def anchors_of(found: Detection, guide: Guide) -> tuple[BoolArray, FloatArray]:
    """Which traces have a user's pick within their samples, and at which sample."""
    anchors = found.zero + guide.anchor_s[found.places] / found.interval_s
    anchored = (anchors >= -found.period) & (anchors < found.counts)
    return anchored, np.where(anchored, anchors, 0.0)


def _guidance(
    found: Detection, anchored: BoolArray, lags: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """How far the user's picks sway each trace, and the mean lag of the two nearest.

    A pick close by has a sway of 1, and two that agree have up to 2.
    """
    if not anchored.any():
        return np.zeros(len(lags)), np.zeros(len(lags))
    nearest = range(1, min(anchored.sum(), 2) + 1)
    distance, index = KDTree(found.points[anchored]).query(found.points, k=nearest)
    traces = distance / (np.median(found.gap) + 1e-9)
    sways = np.clip(2 - traces / GUIDING_REACH, 0, 1)
    weights = sways / (traces + 0.1)
    near = lags[anchored][index]
    agree = np.ptp(near, axis=1) < GUIDING_WIDTH * found.period
    lag = (weights * near).sum(axis=1) / (weights.sum(axis=1) + 1e-9)
    return np.where(agree, sways.sum(axis=1), sways[:, 0]), lag
