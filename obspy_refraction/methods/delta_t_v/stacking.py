"""Picks to travel-time curves at common midpoints: corrected, sorted and stacked."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.line import LineArrivals
from obspy_refraction.core.arrays import FloatArray

# A window one shot spacing wide holds every offset, forwards and reversed; two give some fold.
STACK_SHOT_SPACINGS = 2.0
LEAST_STACK_STATIONS = 8.0  # receiver spacings; the 15 to 20 midpoints that sparse lines need
# The floating datum averages this many receiver spacings of ground. It is short because the
# weathering follows longer hills, so that correcting for them would do harm.
DATUM_STATIONS = 5.0


@dataclass(frozen=True)
class Curves:
    """Stacked curves as (midpoint, offset class) arrays, NaN where a class is empty.

    Each hangs from the level `datum` (m), which has the slope `dip`; offsets run along it.
    """

    x: FloatArray
    datum: FloatArray
    dip: FloatArray
    offset: FloatArray
    time: FloatArray
    weight: FloatArray
    fold: FloatArray


def default_width(arrivals: LineArrivals) -> float:
    """The stack width (m) that the shot spacing calls for."""
    gaps = np.diff(np.unique(arrivals.sources[:, 0]))
    gaps = gaps[gaps > arrivals.spacing / 2]
    length = float(np.ptp(arrivals.ground[:, 0]))
    wide = STACK_SHOT_SPACINGS * float(np.median(gaps)) if gaps.size else length
    return min(max(wide, LEAST_STACK_STATIONS * arrivals.spacing), length)


def stack_curves(
    arrivals: LineArrivals, width: float, weighted: bool, topography: str, velocity: float
) -> Curves:
    """Curves from the midpoints within `width` (m), corrected at `velocity` (m/s)."""
    ends = arrivals.sources[:, 0], arrivals.receivers[:, 0]
    stack = _Stack(arrivals, width, weighted)
    delay = _delay_per_metre(arrivals, velocity)
    time = _from_the_surface(arrivals, velocity, delay)
    heights = [np.interp(x, *arrivals.ground.T) for x in ends]
    offset, datum = stack.mean(arrivals.offset), np.interp(stack.x, *arrivals.ground.T)
    dip, stacked = np.zeros_like(datum), stack.mean(time)
    if topography == "surface-consistent":
        level = _running_mean(arrivals.ground, DATUM_STATIONS * arrivals.spacing)
        floating = [np.interp(x, *level) for x in ends]
        stacked = stack.mean(time - delay * (sum(heights) - sum(floating)))
        offset = stack.mean(np.hypot(arrivals.offset, floating[1] - floating[0]))
        datum = np.interp(stack.x, *level)
        dip = np.interp(stack.x, level[0], np.gradient(level[1], level[0]))
    elif topography == "plane":
        datum, dip = stack.planes(ends, heights)
        # The plane's heights under the two ends add up to twice its height at their midpoint.
        centre = (datum - dip * stack.x)[:, None]
        plane = 2 * centre * stack.mean(delay) + dip[:, None] * stack.mean(delay * sum(ends))
        stretch = np.hypot(1, dip)[:, None]
        stacked -= (stack.mean(delay * sum(heights)) - plane) / stretch
        offset *= stretch
    stacked[~((stacked > 0) & (offset > 0))] = np.nan
    return Curves(stack.x, datum, dip, offset, stacked, stack.weight, stack.fold)


class _Stack:
    """Weighted sums over neighbouring midpoints, for each class of offset."""

    def __init__(self, arrivals: LineArrivals, width: float, weighted: bool) -> None:
        middle = (arrivals.sources[:, 0] + arrivals.receivers[:, 0]) / 2
        step = arrivals.spacing / 2
        place = np.rint((middle - middle.min()) / step).astype(np.int64)
        # Shots stand on or midway between receivers: the class edges avoid both.
        kind = np.floor(arrivals.offset / arrivals.spacing + 0.25).astype(np.int64)
        self.x = middle.min() + step * np.arange(place.max() + 1)
        self._shape = self.x.size, int(kind.max()) + 1
        self._cell = place * self._shape[1] + kind
        half = min(int(width / 2 / step), self.x.size)
        away = np.abs(np.arange(-half, half + 1))
        self._taper = 1 / np.sqrt(1 + away) if weighted else np.ones(away.size)
        self._tame = ~arrivals.wild
        ones = np.ones(middle.size)
        self.weight, self.fold = self.sum(ones), self.sum(ones, np.ones(away.size))

    def sum(self, values: FloatArray, taper: FloatArray | None = None) -> FloatArray:
        sums = np.bincount(self._cell, values * self._tame, np.prod(self._shape)).reshape(
            self._shape
        )
        return convolve1d(sums, self._taper if taper is None else taper, axis=0, mode="constant")

    def mean(self, values: FloatArray) -> FloatArray:
        return self.sum(values) / np.where(self.weight > 0, self.weight, np.nan)

    def planes(
        self, ends: tuple[FloatArray, FloatArray], heights: list[FloatArray]
    ) -> tuple[FloatArray, FloatArray]:
        """Height at the midpoint, and slope, of the plane through each stack's stations."""
        total = np.maximum(2 * self.weight.sum(axis=1), 1e-30)
        a, b = (x - self.x[0] for x in ends)
        x, z, xx, xz = (
            self.sum(pair).sum(axis=1) / total
            for pair in (
                a + b,
                heights[0] + heights[1],
                a * a + b * b,
                a * heights[0] + b * heights[1],
            )
        )
        dip = (xz - x * z) / np.maximum(xx - x * x, 1e-9)
        return z + dip * (self.x - self.x[0] - x), dip


def _delay_per_metre(arrivals: LineArrivals, velocity: float) -> FloatArray:
    """The time (s) that each pick's ray takes for a metre of height near the surface."""
    offset, time = arrivals.trend
    p = np.interp(arrivals.offset, (offset[1:] + offset[:-1]) / 2, np.diff(time) / np.diff(offset))
    if _mostly_buried(arrivals):  # the curve then starts with the time up the hole
        p = np.minimum(p, 1 / arrivals.deep_velocity)
    return vertical_slowness(velocity, p)


def _mostly_buried(arrivals: LineArrivals) -> bool:
    return bool(np.median(arrivals.sources[:, 1]) > arrivals.spacing / 2)


def _from_the_surface(arrivals: LineArrivals, velocity: float, delay: FloatArray) -> FloatArray:
    """The times that buried stations would have given at the surface."""
    depth = arrivals.sources[:, 1] + arrivals.receivers[:, 1]
    # Close to the hole, a shot at the surface would have sent the direct wave first.
    direct = arrivals.offset * np.maximum(
        1 / velocity, arrivals.time / np.hypot(arrivals.offset, depth)
    )
    return np.minimum(arrivals.time + depth * delay, direct)


def _running_mean(ground: FloatArray, width: float) -> tuple[FloatArray, FloatArray]:
    """The mean elevation around each station, in a window that shrinks to stay centred."""
    x, z = ground.T
    half = np.minimum(width / 2, np.minimum(x - x[0], x[-1] - x))
    return x, np.interp(x[:, None] + half[:, None] * np.linspace(-1, 1, 21), x, z).mean(axis=1)
