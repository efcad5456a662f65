"""The best path of the first arrival through a gather, by dynamic programming on a tree.

Each trace hangs on its nearest neighbour towards the shot. On a line that makes a chain on either
side of the shot; in 3-D the chains run along the receiver lines.
"""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_inner, fast_kernel

WORST_EVIDENCE = -0.2  # a swing the wrong way may be a reversed geophone: it must not bend the path
# Scores are ranked as whole numbers of these steps, since only their maximum is vectorised.
FINENESS, MOST_SCORE = 2**15, np.float32(2**15)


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


def parents_of(x: FloatArray, y: FloatArray) -> IntArray:
    """For map positions about the shot, by growing offset, the nearest earlier one; -1 the shot."""
    parents = np.empty(len(x), np.int64)
    _find_parents(x, y, parents)
    return parents


@fast_kernel
def _find_parents(x: FloatArray, y: FloatArray, parents: IntArray) -> None:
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


def best_path(
    evidence: SampleArray,
    earlier: SampleArray,
    signs: FloatArray,
    parents: IntArray,
    course: Course,
) -> IntArray:
    """The sample on each trace that gathers most evidence of the given sign, less the costs."""
    scores = np.empty(evidence.shape, np.float32)
    _score(
        evidence,
        earlier,
        signs,
        course.target,
        course.pull,
        course.reach,
        course.overruled,
        course.second,
        course.second_weight,
        scores,
    )
    origin = np.rint(course.origin).astype(np.int64)
    path, work = np.empty(len(scores), np.int64), np.empty((3, evidence.shape[1]), np.float32)
    work[2] = ranks = np.arange(evidence.shape[1], dtype=np.int32)
    _solve(scores, parents, origin, course.stiffness, course.growth, work, ranks, path)
    return path


@fast_kernel
def _score(
    evidence: SampleArray,
    earlier: SampleArray,
    signs: FloatArray,
    target: FloatArray,
    pull: FloatArray,
    reach: FloatArray,
    overruled: FloatArray,
    second: IntArray,
    second_weight: FloatArray,
    scores: SampleArray,
) -> None:
    for row in range(len(scores)):
        sign, centre = np.float32(signs[row]), np.float32(target[row])
        weight, farthest = np.float32(pull[row]), np.float32(reach[row])
        excused = np.float32(overruled[row])
        out, swing, before = scores[row], evidence[row], earlier[row]
        for i in range(len(out)):
            late = max(before[i] - excused, np.float32(0))
            away = min(abs(np.float32(np.int32(i)) - centre), farthest)
            out[i] = max(sign * swing[i], np.float32(WORST_EVIDENCE)) - late - weight * away
        back, share = swing[second[row] :], np.float32(second_weight[row])
        for i in range(len(back)):
            out[i] += share * max(-sign * back[i], np.float32(0))


@fast_kernel
def _solve(
    scores: SampleArray,
    parents: IntArray,
    origin: IntArray,
    stiffness: FloatArray,
    growth: FloatArray,
    work: SampleArray,
    ranks: np.ndarray,
    path: IntArray,
) -> None:
    """Sum the scores from the leaves to the shot, then choose from the shot outwards.

    The last row of `work` counts the samples.
    """
    count, length = scores.shape
    best, place = work[0], work[2]
    for child in range(count - 1, -1, -1):
        parent = parents[child]
        if parent >= 0:
            _envelope(scores[child], np.float32(stiffness[child]), work)
            _widen(work, growth[child], origin[child])
            step, total = min(max(origin[child] - origin[parent], -length), length), scores[parent]
            start, stop = max(-step, 0), min(length - step, length)
            inside, shifted = total[start:stop], best[start + step :]
            for i in range(start):
                total[i] += best[0]
            for i in range(len(inside)):
                inside[i] += shifted[i]
            for i in range(stop, length):
                total[i] += best[length - 1]
    for child in range(count):
        parent = parents[child]
        lag = path[parent] - origin[parent] if parent >= 0 else 0
        first, free = np.float32(origin[child] + lag), np.float32(int(growth[child] * max(lag, 0)))
        own, cost = scores[child], np.float32(stiffness[child])
        top, earliest = np.int32(-FINENESS * MOST_SCORE), np.int32(length - 1)
        for i in range(length):
            away = place[i] - first
            value = own[i] - cost * max(away - free, -away, np.float32(0))
            ranks[i] = np.float32(FINENESS) * min(max(value, -MOST_SCORE), MOST_SCORE)
            top = max(top, ranks[i])
        for i in range(length):
            earliest = min(earliest, np.int32(i if ranks[i] == top else length))
        path[child] = earliest


@fast_inner
def _envelope(scores: SampleArray, slope: np.float32, work: SampleArray) -> None:
    """In the first row: the best score within reach of each sample, at `slope` a sample."""
    length, rising, falling, place = len(scores), work[0], work[1], work[2]
    for i in range(length):  # once tilted, each side is a running maximum
        rising[i], falling[i] = scores[i] + slope * place[i], scores[i] - slope * place[i]
    up, down = rising[0], falling[length - 1]
    for i in range(length):
        j = np.uint64(length - 1 - i)
        up, down = max(rising[i], up), max(falling[j], down)
        rising[i], falling[j] = up, down
    for i in range(length):
        rising[i] = max(rising[i] - slope * place[i], falling[i] + slope * place[i])


@fast_inner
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
