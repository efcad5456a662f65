"""One travel-time curve to a stack of layers, each with a constant velocity gradient."""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel

NEWTON_STEPS = 100  # enough for bisection alone to reach the tolerance
NEWTON_TOLERANCE = 1e-15  # relative
# A ray this close to a straight line would give a layer of no thickness, by rounding alone.
STRAIGHT = 1e-9


@kernel()
def mismatch(top: float, bottom: float, offset: float, time: float) -> tuple[float, float]:
    """The function whose root is a layer's top velocity, and its derivative."""
    ratio, pace = bottom / top, time / offset
    root = math.sqrt(ratio * ratio - 1)
    return pace * top * root - math.acosh(ratio), (ratio / top - pace) / root


@kernel()
def top_velocity(bottom: float, offset: float, time: float) -> float:
    """Top velocity (m/s) of the layer in which a ray turns at velocity `bottom`; NaN if none.

    Newton's method, falling back on bisection. The bracket ends where the function peaks, which
    shuts out the false root at `bottom` itself.
    """
    if offset / time >= bottom * (1 - STRAIGHT):
        return np.nan
    low, high = 0.0, math.sqrt(bottom * offset / time)
    top = high / 2
    for _ in range(NEWTON_STEPS):
        value, slope = mismatch(top, bottom, offset, time)
        low, high = (top, high) if value < 0 else (low, top)
        step = value / slope
        if min(abs(step), high - low) <= NEWTON_TOLERANCE * top:
            break
        top = top - step if low < top - step < high else (low + high) / 2
    return top


@kernel()
def crossing(top: float, bottom: float, thickness: float, p: float) -> tuple[float, float]:
    """The offset (m) and the time (s) that a ray of parameter `p` spends in a layer, both ways."""
    above, below = math.sqrt(1 - (p * top) ** 2), math.sqrt(1 - (p * bottom) ** 2)
    offset = 2 * thickness * p * (top + bottom) / (above + below)
    if bottom - top <= STRAIGHT * top:
        return offset, 2 * thickness / (top * above)
    gradient = (bottom - top) / thickness
    return offset, 2 / gradient * math.log(bottom * (1 + above) / (top * (1 + below)))


@kernel()
def _slope(offset: FloatArray, time: FloatArray, first: int, last: int, origin: bool) -> float:
    """The regression slope of the points from `first` up to `last`, and perhaps (0, 0)."""
    count, x, t, xx, xt = 1.0 * origin, 0.0, 0.0, 0.0, 0.0
    for point in range(max(first, 0), min(last, offset.size)):
        count += 1
        x, t = x + offset[point], t + time[point]
        xx, xt = xx + offset[point] ** 2, xt + offset[point] * time[point]
    return (count * xt - x * t) / (count * xx - x * x)


@kernel()
def local_slopes(offset: FloatArray, time: FloatArray, points: int) -> FloatArray:
    """The slope (s/m) at each point of a curve from the origin, over `points` centred on it."""
    half = points // 2
    slopes = np.empty(offset.size)
    for point in range(offset.size):
        slopes[point] = _slope(offset, time, point - half, point + half + 1, point < half)
    return slopes


@kernel()
def strip_layers(
    offset: FloatArray,
    time: FloatArray,
    slope: FloatArray,
    refit_points: int,
    max_velocity: float,
) -> FloatArray:
    """Rows of top velocity, bottom velocity (m/s) and thickness (m), from the top down.

    `slope` is each point's ray parameter. With `refit_points` above zero, a layer's bottom
    velocity comes instead from a regression over that many stripped points, their origin included.
    """
    offset, time, slope = offset.copy(), time.copy(), slope.copy()
    layers = np.empty((offset.size, 3))
    count, first, end = 0, 0, offset.size
    while first < end:
        p = slope[first]
        if refit_points:
            p = _slope(offset, time, first, min(first + refit_points // 2 + 1, end), True)
        here, first = first, first + 1
        if not p * max_velocity >= 1:
            continue
        bottom = 1 / p
        top = top_velocity(bottom, offset[here], time[here])
        if not top > 0:
            continue
        thickness = offset[here] / 2 * math.sqrt((bottom - top) / (bottom + top))
        layers[count, 0], layers[count, 1], layers[count, 2] = top, bottom, thickness
        count += 1
        kept = first
        for point in range(first, end):
            if 0 < slope[point] < p * (1 - STRAIGHT):
                spent = crossing(top, bottom, thickness, slope[point])
                offset[kept], time[kept] = offset[point] - spent[0], time[point] - spent[1]
                slope[kept] = slope[point]
                kept += offset[kept] > 0 and time[kept] > 0
        end = kept
    return layers[:count]
