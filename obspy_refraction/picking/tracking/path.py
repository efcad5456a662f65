"""The best path of the first arrival through a gather, by dynamic programming on a tree.

Each trace hangs on its nearest neighbour towards the shot. On a line that makes a chain on either
side of the shot; in 3-D the chains run along the receiver lines.
"""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel

WORST_EVIDENCE = -0.2  # a swing the wrong way may be a reversed geophone: it must not bend the path


class Course(NamedTuple):
    """What a path should be like, in samples, for each trace."""

    origin: FloatArray  # steps are measured from here: the predicted time, or else the shot instant
    target: FloatArray  # where the arrival should be
    pull: FloatArray  # the cost of each sample away from there
    reach: FloatArray  # beyond which that cost grows no more
    stiffness: FloatArray  # the cost of each sample by which the step from the parent is off
    growth: FloatArray  # the share of the parent's travel time by which it may be later for free
    overruled: FloatArray  # how much of the case for an earlier arrival the user has set aside
    second: IntArray  # from the swing of the first lobe to that of the second
    second_weight: FloatArray  # of the second lobe's evidence


@kernel(fastmath=True)
def parents_of(x: FloatArray, y: FloatArray) -> IntArray:
    """For map positions about the shot, by growing offset, the nearest earlier one; -1 the shot."""
    parents = np.empty(len(x), np.int64)
    for child in range(len(x)):
        offset = np.sqrt(np.square(x[child]) + np.square(y[child]))
        nearest, parent, innermost = offset * offset, -1, 0.0
        for other in range(child - 1, -1, -1):
            distance = np.square(x[other] - x[child]) + np.square(y[other] - y[child])
            if distance < nearest:
                nearest, parent, innermost = distance, other, np.square(offset - np.sqrt(distance))
            elif np.square(x[other]) + np.square(y[other]) < innermost:
                break
        parents[child] = parent
    return parents


def best_path(
    evidence: SampleArray,
    earlier: SampleArray,
    signs: FloatArray,
    parents: IntArray,
    course: Course,
) -> IntArray:
    """The sample on each trace that gathers most evidence of the given sign, less the costs."""
    scores = _scores(
        evidence,
        earlier,
        signs,
        course.target,
        course.pull,
        course.reach,
        course.overruled,
        course.second,
        course.second_weight,
    )
    origin = np.rint(course.origin).astype(np.int64)
    return _solve(scores, parents, origin, course.stiffness, course.growth)


@kernel(fastmath=True)
def _scores(
    evidence: SampleArray,
    earlier: SampleArray,
    signs: FloatArray,
    target: FloatArray,
    pull: FloatArray,
    reach: FloatArray,
    overruled: FloatArray,
    second: IntArray,
    second_weight: FloatArray,
) -> SampleArray:
    scores = np.empty(evidence.shape, np.float32)
    for row in range(len(scores)):
        sign, centre = np.float32(signs[row]), np.float32(target[row])
        weight, farthest = np.float32(pull[row]), np.float32(reach[row])
        excused = np.float32(overruled[row])
        out, swing, before = scores[row], evidence[row], earlier[row]
        for i in range(len(out)):
            late = max(before[i] - excused, np.float32(0))
            away = min(abs(np.float32(i) - centre), farthest)
            out[i] = max(sign * swing[i], np.float32(WORST_EVIDENCE)) - late - weight * away
        back, share = swing[second[row] :], np.float32(second_weight[row])
        for i in range(len(back)):
            out[i] += share * max(-sign * back[i], np.float32(0))
    return scores


@kernel(fastmath=True)
def _solve(
    scores: SampleArray,
    parents: IntArray,
    origin: IntArray,
    stiffness: FloatArray,
    growth: FloatArray,
) -> IntArray:
    """Sum the scores from the leaves to the shot, then choose from the shot outwards."""
    count, length = scores.shape
    work = np.empty((2, length), np.float32)
    for child in range(count - 1, -1, -1):
        parent = parents[child]
        if parent >= 0:
            best = _envelope(scores[child], np.float32(stiffness[child]), work)
            step = origin[child] - origin[parent]
            _widen(work, growth[child], origin[child])
            total = scores[parent]
            for i in range(length):
                total[i] += best[np.uint64(min(max(i + step, 0), length - 1))]
    path = np.empty(count, np.int64)
    for child in range(count):
        parent = parents[child]
        lag = path[parent] - origin[parent] if parent >= 0 else 0
        first, free = np.float32(origin[child] + lag), np.float32(int(growth[child] * max(lag, 0)))
        own, value, cost = scores[child], work[0], np.float32(stiffness[child])
        for i in range(length):
            away = np.float32(i) - first
            value[i] = own[i] - cost * max(away - free, -away, np.float32(0))
        top, path[child] = value[0], 0
        for i in range(length):
            if value[i] > top:
                top, path[child] = value[i], i
    return path


@kernel(fastmath=True)
def _envelope(scores: SampleArray, slope: np.float32, work: SampleArray) -> SampleArray:
    """The best score that can be reached from each sample, at a cost of `slope` a sample."""
    length, rising, falling = len(scores), work[0], work[1]
    up, down = scores[0], scores[length - 1]
    for i in range(length):
        j = np.uint64(length - 1 - i)
        up, down = max(scores[i], up - slope), max(scores[j], down - slope)
        rising[i], falling[j] = up, down
    for i in range(length):
        rising[i] = max(rising[i], falling[i])
    return rising


@kernel(fastmath=True)
def _widen(work: SampleArray, growth: float, zero: int) -> None:
    """Make each sample of the first row the maximum over the later ones that are free from it.

    The reach grows with time, in steps of a third, each of which is one vectorised sweep.
    """
    length, reach = work.shape[1], 0
    while reach < min(growth * (length - zero), length):
        step = reach // 3 + 1
        first = max(zero + int((reach + step / 2) / growth), 0)
        here, later, wider = work[0, first:], work[0, first + step :], work[1]
        for i in range(len(later)):
            wider[i] = max(here[i], later[i])
        for i in range(len(later)):
            here[i] = wider[i]
        reach += step
