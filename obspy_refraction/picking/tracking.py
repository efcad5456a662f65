"""The best path of the first arrival through a gather, by dynamic programming on a tree.

Each trace hangs on its nearest neighbour towards the shot. On a line that makes a chain on either
side of the shot; in 3-D the chains run along the receiver lines.
"""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel


@kernel(fastmath=True)
def parents_of(x: SampleArray, y: SampleArray) -> IntArray:
    """For map positions about the shot, by growing offset, the nearest earlier one; -1 the shot."""
    parents = np.empty(len(x), np.int64)
    for child in range(len(x)):
        offset = np.hypot(x[child], y[child])
        nearest, parent = offset * offset, -1
        for other in range(child - 1, -1, -1):
            distance = (x[other] - x[child]) ** 2 + (y[other] - y[child]) ** 2
            if distance < nearest:
                nearest, parent = distance, other
            elif x[other] ** 2 + y[other] ** 2 < (offset - np.sqrt(nearest)) ** 2:
                break
        parents[child] = parent
    return parents


@kernel(fastmath=True)
def trace_scores(
    evidence: SampleArray,
    earlier: SampleArray,
    signs: FloatArray,
    expected: FloatArray,
    pull: FloatArray,
    period: float,
) -> SampleArray:
    """What each sample is worth as the first break, given the polarity and the expected sample."""
    scores = np.empty(evidence.shape, np.float32)
    reach = np.float32(1 / period)
    for row in range(len(scores)):
        sign, centre, weight = (
            np.float32(signs[row]),
            np.float32(expected[row]),
            np.float32(pull[row]),
        )
        out, swing, before = scores[row], evidence[row], earlier[row]
        for i in range(len(out)):
            away = min(abs(np.float32(i) - centre) * reach, np.float32(1.5))
            out[i] = max(sign * swing[i], np.float32(-0.2)) - before[i] - weight * away
    return scores


@kernel(fastmath=True)
def best_path(
    scores: SampleArray, parents: IntArray, steps: IntArray, late: FloatArray, early: FloatArray
) -> IntArray:
    """The sample on each trace that maximises the total score. `scores` is used up.

    A trace is expected `steps` samples after its parent, or after the first sample if it has none,
    and pays `late` or `early` for each sample that it lies after or before that.
    """
    count, length = scores.shape
    for child in range(count - 1, -1, -1):
        if parents[child] >= 0:
            _pass_up(scores[child], scores[parents[child]], steps[child], late[child], early[child])
    path = np.empty(count, np.int64)
    for child in range(count):
        centre = steps[child] + (path[parents[child]] if parents[child] >= 0 else 0)
        own, best, choice = scores[child], np.float32(-1e30), 0
        after, before = np.float32(late[child]), np.float32(early[child])
        for i in range(length):
            away = np.float32(i - centre)
            value = own[i] - max(after * away, -before * away)
            if value > best:
                best, choice = value, i
        path[child] = choice
    return path


@kernel(fastmath=True)
def _pass_up(child: SampleArray, parent: SampleArray, step: int, late: float, early: float) -> None:
    """Add to the parent's scores the best that the child can do from each of its samples."""
    length = len(child)
    after, before = np.float32(late), np.float32(early)
    rising, falling = np.empty(length, np.float32), np.empty(length, np.float32)
    up, down = child[0], child[length - 1]
    for i in range(length):
        j = length - 1 - i
        up, down = max(child[i], up - before), max(child[j], down - after)
        rising[i], falling[j] = up, down
    for i in range(length):
        j = min(max(i + step, 0), length - 1)
        parent[i] += max(rising[j], falling[j]) - down
