"""The time along a path of straight segments, and its derivatives.

A path lies in the vertical plane through its ends, and is a table with a row a node. The slowness
of a layer is a lateral factor times ((depth + lift) / scale) ** -exponent, times any free detail.
`ground` is the tuple (tops, 1 / their spacing, factors, 1 / their spacing, laws, detail, 1 / the
depth of its second level), and `plane` is (x, y, dx, dy): where the path starts, and how x and y
change with each metre along it.
"""

from typing import Any

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import inner_kernel

EXPONENT, LIFT, SCALE = range(3)  # columns of the laws
# Columns of a path. A node slides along a level of LAYER, at SHARE of its thickness, or is one of
# the two kinds below. The segment that leaves a node lies in the layer THROUGH.
U, Z, LAYER, SHARE, THROUGH, DEPTH, TILT, SLOPE, HIGH, LOW = range(10)
PULL, PULL_UP, STIFFNESS, COUPLING, COLUMNS = range(10, 15)
UPRIGHT, FIXED = -1.0, -2.0  # it moves up and down within its layer; it is an end
BOTTOMLESS = -1e9
LEVEL_OFFSET = 1.0  # the detail's levels thicken as the root of the depth, from this far up

# These kernels allocate nothing, and counting references would take a third of their time.
lean = inner_kernel(_nrt=False)
inlined = inner_kernel(_nrt=False, forceinline=True)


@inlined
def cell(shape: Any, scale: float, plane: Any, u: float) -> tuple[int, int, int, float, float]:
    """The cell under a point: its corner, its step in y (0 on a line), and the shares passed."""
    a = min(max((plane[0] + u * plane[2]) * scale, 0.0), shape[0] - 1.000001)
    if shape[1] == 1:
        return int(a), 0, 0, a - int(a), 0.0
    b = min(max((plane[1] + u * plane[3]) * scale, 0.0), shape[1] - 1.000001)
    return int(a), int(b), 1, a - int(a), b - int(b)


@inlined
def value(field: FloatArray, at: Any, layer: int, plane: Any) -> tuple[float, float]:
    """A field's value in a cell, and its slope along the path for a cell of one metre."""
    i, j, step, a, b = at
    near, along = field[i, j, layer], field[i + 1, j, layer] - field[i, j, layer]
    if step == 0:
        return near + a * along, along * plane[2]
    across = field[i, j + 1, layer] - near
    twist = field[i + 1, j + 1, layer] - near - along - across
    slope = (along + b * twist) * plane[2] + (across + a * twist) * plane[3]
    return near + a * along + b * (across + a * twist), slope


@inlined
def place(ground: Any, plane: Any, path: FloatArray, node: int) -> None:
    """Put a node on its level, or within its layer, and note the ground above it."""
    tops, scale, layer = ground[0], ground[1], int(path[node, LAYER])
    at = cell(tops.shape, scale, plane, path[node, U])
    surface, tilt = value(tops, at, 0, plane)
    high, high_slope = (surface, tilt) if layer == 0 else value(tops, at, layer, plane)
    low, low_slope = BOTTOMLESS, 0.0
    if layer + 1 < tops.shape[2]:
        low, low_slope = value(tops, at, layer + 1, plane)
    share = path[node, SHARE]
    if share >= 0:
        path[node, Z] = high + share * (low - high)
        path[node, SLOPE] = scale * (high_slope + share * (low_slope - high_slope))
    elif share == UPRIGHT:
        path[node, Z] = min(max(path[node, Z], low), high)
    path[node, HIGH], path[node, LOW] = high, low
    path[node, DEPTH], path[node, TILT] = max(surface - path[node, Z], 0.0), scale * tilt


@inlined
def _samples(ground: Any, run: float) -> int:
    return 1 + int(abs(run) * ground[3])


@inlined
def _detail(ground: Any, plane: Any, u: float, depth: float) -> tuple[Any, float, float]:
    """The cell of the free detail at a point, its value, and its change with depth (1/m)."""
    level = np.sqrt(depth * ground[6] + LEVEL_OFFSET**2)
    upright = ((plane[0] + u * plane[2]) * ground[3], level - LEVEL_OFFSET, 0.0, 1.0)
    at = cell(ground[5].shape, 1.0, upright, 0.0)
    detail, slope = value(ground[5], at, 0, upright)
    return at, detail, slope * ground[6] / (2 * level)


@inlined
def _factor(ground: Any, plane: Any, path: FloatArray, a: int) -> tuple[float, float]:
    """A segment's mean factor with its detail, and how that changes as the segment sinks."""
    run, drop = path[a + 1, U] - path[a, U], path[a + 1, DEPTH] - path[a, DEPTH]
    count, total, sinking = _samples(ground, run), 0.0, 0.0
    for sample in range(count):
        u = path[a, U] + run * (sample + 0.5) / count
        at = cell(ground[2].shape, ground[3], plane, u)
        factor = value(ground[2], at, int(path[a, THROUGH]), plane)[0]
        if ground[5].size:
            _, detail, slope = _detail(
                ground, plane, u, path[a, DEPTH] + drop * (sample + 0.5) / count
            )
            factor, sinking = factor * detail, sinking + factor * slope
        total += factor
    return total / count, sinking / count


@inlined
def _mean_law(n: float, w1: float, w2: float, g1: float, g2: float) -> tuple[float, float, float]:
    """The mean of g = w ** -n from w1 to w2, and its derivatives by each end."""
    if abs(w2 - w1) < 1e-3 * w1:
        return (g1 + g2) / 2, -n * g1 / w1 / 2, -n * g2 / w2 / 2
    inverse = 1 / (w2 - w1)
    mean = (w2 * g2 - w1 * g1) * inverse / (1 - n)
    return mean, (mean - g1) * inverse, (g2 - mean) * inverse


@inlined
def _power(w: float, n: float) -> float:
    return 1.0 if n < 1e-5 else np.exp(-n * np.log(w))


@lean
def travel_time(ground: Any, plane: Any, path: FloatArray, count: int) -> float:
    """The time along the first `count` nodes. Each is left with the forces that would move it."""
    laws, total, last, w2, g2 = ground[4], 0.0, -1, 0.0, 0.0
    for column in range(PULL, COLUMNS):
        path[0, column] = 0.0
    for a in range(count - 1):
        b, layer = a + 1, int(path[a, THROUGH])
        n, lift, unit = laws[layer, EXPONENT], laws[layer, LIFT], 1 / laws[layer, SCALE]
        w1, g1 = w2, g2
        if layer != last:
            w1 = (path[a, DEPTH] + lift) * unit
            g1, last = _power(w1, n), layer
        w2 = (path[b, DEPTH] + lift) * unit
        g2 = _power(w2, n)
        mean, by_first, by_second = _mean_law(n, w1, w2, g1, g2)
        run, rise = path[b, U] - path[a, U], path[b, Z] - path[a, Z]
        length = np.sqrt(run * run + rise * rise + 1e-10)
        factor, deepening = _factor(ground, plane, path, a)
        deepening *= mean / (2 * factor * unit)
        by_first, by_second = by_first + deepening, by_second + deepening
        slowness, inverse = factor * mean, 1 / length
        total += slowness * length
        run, rise, sinking = run * inverse, rise * inverse, length * factor * unit

        path[a, PULL_UP] -= slowness * rise + sinking * by_first
        path[b, PULL_UP] = slowness * rise - sinking * by_second
        path[a, PULL] += sinking * by_first * path[a, TILT] - slowness * run
        path[b, PULL] = sinking * by_second * path[b, TILT] + slowness * run
        # Like a string under tension, a segment resists only what moves its ends across it.
        first = run if path[a, SHARE] < 0 else run * path[a, SLOPE] - rise
        second = run if path[b, SHARE] < 0 else run * path[b, SLOPE] - rise
        tension = slowness * inverse
        trough = slowness * length * n * (1 - n) * unit * unit / (2 * w1 * w2)
        path[a, STIFFNESS] += tension * first * first + trough * (path[a, SHARE] < 0)
        path[b, STIFFNESS] = tension * second * second + trough * (path[b, SHARE] < 0)
        path[a, COUPLING] = -tension * first * second
    return total


@lean
def _spread(shape: Any, at: Any, layer: int, start: int, amount: float, out: Any, used: int) -> int:
    """Share a derivative out to the corners of a cell."""
    i, j, step, a, b = at
    for di in range(2):
        for dj in range(step + 1):
            out[0][used] = amount * (a if di else 1 - a) * (b if dj else 1 - b)
            out[1][used] = start + ((i + di) * shape[1] + j + dj) * shape[2] + layer
            used += 1
    return used


@lean
def derivatives(ground: Any, plane: Any, path: FloatArray, count: int, out: Any, used: int) -> int:
    """Append to `out`, which is (values, columns), the derivatives of a path just timed.

    The columns run through the tops, the factors, the laws and the detail. Some come twice.
    """
    tops, factors, laws = ground[0], ground[2], ground[4]
    for node in range(1, count - 1):
        layer, share, z = int(path[node, LAYER]), path[node, SHARE], path[node, Z]
        if share == UPRIGHT:
            share = 0.0 if z >= path[node, HIGH] else 1.0 if z <= path[node, LOW] else -1.0
        at, pull = cell(tops.shape, ground[1], plane, path[node, U]), path[node, PULL_UP]
        if 0 <= share < 1 and layer > 0:
            used = _spread(tops.shape, at, layer, 0, (1 - share) * pull, out, used)
        if share > 0:
            used = _spread(tops.shape, at, layer + 1, 0, share * pull, out, used)
    first_law = used
    for column in range(laws.size):
        out[0][used], out[1][used] = 0.0, tops.size + factors.size + column
        used += 1
    for a in range(count - 1):
        layer = int(path[a, THROUGH])
        n, lift, scale = laws[layer, EXPONENT], laws[layer, LIFT], laws[layer, SCALE]
        w1, w2 = (path[a, DEPTH] + lift) / scale, (path[a + 1, DEPTH] + lift) / scale
        log1, log2 = np.log(w1), np.log(w2)
        g1, g2 = np.exp(-n * log1), np.exp(-n * log2)
        mean, by_first, by_second = _mean_law(n, w1, w2, g1, g2)
        by_exponent = -mean * (log1 + log2) / 2
        if abs(w2 - w1) >= 1e-3 * w1:
            by_exponent = (mean - (w2 * g2 * log2 - w1 * g1 * log1) / (w2 - w1)) / (1 - n)
        run, rise = path[a + 1, U] - path[a, U], path[a + 1, Z] - path[a, Z]
        length, samples, factor = np.sqrt(run * run + rise * rise), _samples(ground, run), 0.0
        for sample in range(samples):
            along, amount = (sample + 0.5) / samples, length * mean / samples
            at = cell(factors.shape, ground[3], plane, path[a, U] + run * along)
            own, detail = value(factors, at, layer, plane)[0], 1.0
            if ground[5].size:
                depth = path[a, DEPTH] + along * (path[a + 1, DEPTH] - path[a, DEPTH])
                inside, detail, _ = _detail(ground, plane, path[a, U] + run * along, depth)
                first = tops.size + factors.size + laws.size
                used = _spread(ground[5].shape, inside, 0, first, amount * own, out, used)
            factor += own * detail / samples
            used = _spread(factors.shape, at, layer, tops.size, amount * detail, out, used)
        law = first_law + layer * laws.shape[1]
        out[0][law + EXPONENT] += length * factor * by_exponent
        out[0][law + LIFT] += length * factor * (by_first + by_second) / scale
    return used
