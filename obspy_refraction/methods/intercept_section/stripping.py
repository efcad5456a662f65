"""The cover of a level as uniform layers, one for each straight piece of a bin's curve."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.core.arrays import FloatArray

BEND = 2.5  # standard deviations of a pick, by which the curve must bulge to be split
LEAST_BEND = 1e-3  # of the last time, so that a smooth curve without noise keeps long pieces
# A piece with fewer picks, or a smaller ratio of its end offsets, only cuts a corner.
FEWEST_PICKS, SHORTEST = 3, 1.1
CLEARLY = 4.0  # standard deviations of its slope, by which a layer must be slower than the level
FASTER = 0.03  # share by which a layer must be faster than the one above to count


class Cover(NamedTuple):
    """The slowness (s/m) and intercept time (s) of each layer's arrivals, from the top down."""

    slowness: FloatArray
    intercept_s: FloatArray

    @classmethod
    def of(cls, offset: FloatArray, time: FloatArray, noise: float, velocity: float) -> "Cover":
        """The layers slower than `velocity`, from first arrivals by growing offset."""
        offset, time = np.append(0.0, offset), np.append(0.0, time)
        knots = _knots(offset, time, max(BEND * noise, LEAST_BEND * time.max()))
        x, t = offset[: knots[1] + 1], time[: knots[1] + 1]
        lines = [(x @ t / (x @ x), 0.0)]  # the direct wave passes through the origin
        for start, end in pairwise(knots[1:]):
            x, t = offset[start : end + 1], time[start : end + 1]
            if np.unique(x).size >= FEWEST_PICKS and x[-1] >= SHORTEST * x[0]:
                slowness, intercept = np.polyfit(x, t, 1)
                least = 1 / velocity + CLEARLY * noise / (x.std() * np.sqrt(x.size))
                if least < slowness < (1 - FASTER) * lines[-1][0]:
                    lines.append((slowness, intercept))
        return cls(*np.array(lines).T)

    def depth(self, intercept_s: float, velocity: float) -> float:
        """Of the boundary whose head wave has this intercept and velocity; NaN under no cover.

        >>> cover = Cover(1 / np.array([3500, 6000]), np.array([0, 1.39240]))  # the first is 3 km
        >>> round(cover.depth(8.15590, 8000))
        33000
        """
        slower = (1 - FASTER) * self.slowness > 1 / velocity
        layers, thickness = 1 / self.slowness[slower], np.zeros(slower.sum())
        below = [*zip(self.slowness[slower][1:], self.intercept_s[slower][1:], strict=True)]
        for n, (slowness, delay) in enumerate([*below, (1 / velocity, intercept_s)][: layers.size]):
            per_metre = 2 * vertical_slowness(layers[: n + 1], slowness)
            thickness[n] = max((delay - per_metre[:n] @ thickness[:n]) / per_metre[n], 0.0)
        return float(thickness.sum()) or np.nan


def _knots(offset: FloatArray, time: FloatArray, tolerance: float) -> list[int]:
    """The picks at which to break the curve, so that none lies far above a straight piece."""
    knots, pieces = [0, offset.size - 1], [(0, offset.size - 1)]
    while pieces:
        start, end = pieces.pop()
        ends = [start, end]
        bulge = time[start:end] - np.interp(offset[start:end], offset[ends], time[ends])
        if offset[end] > offset[start] and bulge[knot := int(bulge.argmax())] > tolerance:
            knots.append(start + knot)
            pieces += [(start, start + knot), (start + knot, end)]
    return sorted(knots)
