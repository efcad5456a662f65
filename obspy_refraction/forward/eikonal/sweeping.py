"""Second-order fast sweeping (after Zhao 2005) on a mesh that hangs from the ground.

Each node takes the earliest plane wave through one neighbour beside it and one above or below.
Where a neighbour was itself reached along the same mesh line, it is moved towards the node by
extrapolating both its position and its time. That is the second-order upwind difference, and it
stays exact for plane waves however the line bends. The error that these differences make on a
cone around the source is subtracted, so uniform ground is solved exactly.

Sweeping is used, and not fast marching, because cells under a slope have obtuse corners, where a
node can depend on a later one.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel

UNREACHED = 1e30  # s; finite, so that the kernels may assume finite arithmetic
SETTLED = 1e-4  # a smaller relative gain in time does not call for another sweep
MOST_SWEEPS = 200  # each follows one more reversal of a ray; real ground needs a handful
# Extrapolating from a cell this much shorter than the next would amplify its error.
SHORTEST_STEP_RATIO = 0.2
START_SAMPLES = 8  # of slowness, on the straight rays that start the wave

# What is kept for each node: its time, the direction of the ray (along x and down the mesh; zero
# for a ray that follows the ground), and its distance from the source.
TIME, ALONG, DOWN, RANGE = range(4)


@kernel(inline="always")
def cell_of(axis: FloatArray, value: float, cell: int) -> int:
    """The interval of `axis` that holds `value`, searching from `cell`."""
    while cell > 0 and value < axis[cell]:
        cell -= 1
    while cell < axis.size - 2 and value > axis[cell + 1]:
        cell += 1
    return cell


@kernel(inline="always")
def share_of(axis: FloatArray, value: float, cell: int) -> float:
    return (value - axis[cell]) / (axis[cell + 1] - axis[cell])


@kernel()
def _extrapolation(axis: FloatArray) -> FloatArray:
    """Weights of the second-order difference, for waves going backwards (0) and forwards (1)."""
    weight = np.zeros((2, axis.size))
    for node in range(axis.size - 2):
        first, second = axis[node + 1] - axis[node], axis[node + 2] - axis[node + 1]
        if second > SHORTEST_STEP_RATIO * first:
            weight[0, node] = first**2 / (second * (second + 2 * first))
        if first > SHORTEST_STEP_RATIO * second:
            weight[1, node + 2] = second**2 / (first * (first + 2 * second))
    return weight


@kernel()
def _start(
    x: FloatArray,
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    source_x: float,
    source_depth: float,
    source_z: float,
) -> FloatArray:
    """A field with straight-ray times in the two columns around the source."""
    field = np.zeros((x.size, depth.size, 4))
    for i in range(x.size):
        for k in range(depth.size):
            field[i, k, TIME] = UNREACHED
            field[i, k, RANGE] = math.sqrt(
                (x[i] - source_x) ** 2 + (surface[i] - depth[k] - source_z) ** 2
            )
    left, top = cell_of(x, source_x, 0), cell_of(depth, source_depth, 0)
    reach = 2 * (x[left + 1] - x[left])
    for i in range(left, left + 2):
        if x[2 * left + 1 - i] == source_x:  # the source is on the other column
            continue
        for k in range(depth.size):
            if abs(depth[k] - source_depth) > reach and k != top and k != top + 1:
                continue
            total, row = 0.0, top
            samples = START_SAMPLES * (1 + abs(k - top))
            for sample in range(samples):
                part = (sample + 0.5) / samples
                here = source_depth + part * (depth[k] - source_depth)
                row = cell_of(depth, here, row)
                u = share_of(x, source_x + part * (x[i] - source_x), left)
                w = share_of(depth, here, row)
                total += (1 - u) * ((1 - w) * slowness[left, row] + w * slowness[left, row + 1])
                total += u * ((1 - w) * slowness[left + 1, row] + w * slowness[left + 1, row + 1])
            length = field[i, k, RANGE]
            field[i, k, TIME] = length * total / samples
            if length > 0:
                field[i, k, ALONG] = (x[i] - source_x) / length
                field[i, k, DOWN] = (depth[k] - source_depth) / length
    return field


@kernel(inline="always", fastmath=True)
def _plane_wave(
    s: float, side: float, dx: float, dy: float, vertical: float, dd: float
) -> tuple[float, float, float]:
    """Earliest time and its ray's direction, from two neighbours' times at slowness `s`.

    The node lies (`dx`, `dy`) from the one and (0, `dd`) from the other, y being downwards.
    """
    if side < UNREACHED / 2 and vertical < UNREACHED / 2:
        # The ray's parts along the two edges follow from |grad t| = s.
        lag, area = vertical - side, abs(dx * dd)
        gap = dx * dx + (dy - dd) ** 2
        room = s * s * gap - lag * lag
        if room > 0:
            root = math.sqrt(room) / area
            along = root * dd * (dd - dy) + lag
            down = root * (dx * dx + dy * (dy - dd)) - lag
            if along >= 0 and down >= 0:
                time = vertical + (root * area * area + lag * dd * (dy - dd)) / gap
                return time, along * dx / (gap * s), down * dd / (gap * s)
    length = math.sqrt(dx * dx + dy * dy)
    if side + s * length < vertical + s * abs(dd):
        return side + s * length, dx / length, 0.0
    return vertical + s * abs(dd), 0.0, math.copysign(1.0, dd)


@kernel(fastmath=True)
def time_field(
    x: FloatArray,
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    source_x: float,
    source_depth: float,
    source_z: float,
) -> FloatArray:
    """The (x, depth, 4) field of one source: see `TIME`, `ALONG`, `DOWN` and `RANGE`."""
    columns, rows = slowness.shape
    field = _start(x, surface, depth, slowness, source_x, source_depth, source_z)
    x_weight, depth_weight = _extrapolation(x), _extrapolation(depth)
    # For each sweep direction, the columns that have news to take in.
    waiting = np.zeros((2, columns), dtype=np.bool_)
    left = cell_of(x, source_x, 0)
    waiting[1, left + 1 : left + 3] = True
    waiting[0, max(left - 1, 0) : left + 1] = True
    for sweep in range(MOST_SWEEPS):
        forwards = sweep % 2
        step = 2 * forwards - 1
        for count in range(columns):
            i = count if forwards else columns - 1 - count
            if not waiting[forwards, i]:
                continue
            waiting[forwards, i] = False
            # At the mesh's edge the column stands in for its missing neighbour, unreached.
            inside = count > 0
            near, far = (i - step if inside else i), (i - 2 * step if count > 1 else i)
            dx1, dy1 = (x[i] - x[near] if inside else 1.0), surface[near] - surface[i]
            wx = x_weight[forwards, i]
            dx2, dy2 = dx1 - wx * (x[near] - x[far]), dy1 - wx * (surface[far] - surface[near])
            changed = False
            for downwards in (1, 0):
                way = 2 * downwards - 1
                for place in range(rows):
                    k = place if downwards else rows - 1 - place
                    last = k - way if place > 0 else k
                    s, old = slowness[i, k], field[i, k, TIME]
                    side = field[near, k, TIME] if inside else UNREACHED
                    vertical = field[i, last, TIME] if place > 0 else UNREACHED
                    dd = depth[k] - depth[last]
                    # A wave from this quarter cannot be earlier than the one already here.
                    if old - side <= s * min(way * dy1, 0.0) and (
                        old - vertical <= min(s, slowness[i, last]) * abs(dd)
                    ):
                        continue

                    reach = field[i, k, RANGE]
                    inverse = 1 / max(reach, 1e-12)
                    out_x = (x[i] - source_x) * inverse
                    out_y = (source_z - surface[i] + depth[k]) * inverse

                    earliest = min(side, vertical)

                    cone, beside = field[near, k, RANGE], slowness[near, k]
                    gain = side - field[far, k, TIME]
                    if wx > 0 and field[near, k, ALONG] * step > 0 and gain > -beside * abs(dy1):
                        dx, dy, scale = dx2, dy2, 1.0
                        side += wx * gain
                        cone += wx * (cone - field[far, k, RANGE])
                    else:
                        dx, dy, scale = dx1, dy1, 0.5 + 0.5 * beside / s
                    side += min(s, beside) * (reach - dx * out_x - dy * out_y - cone)
                    dx, dy = scale * dx, scale * dy

                    cone, beside = field[i, last, RANGE], slowness[i, last]
                    before, wd = (last - way if place > 1 else k), depth_weight[downwards, k]
                    gain = vertical - field[i, before, TIME]
                    if wd > 0 and field[i, last, DOWN] * way > 0 and gain > -s * abs(dd):
                        dd, scale = dd - wd * (depth[last] - depth[before]), 1.0
                        vertical += wd * gain
                        cone += wd * (cone - field[i, before, RANGE])
                    else:
                        scale = 0.5 + 0.5 * beside / s
                    vertical += min(s, beside) * (reach - dd * out_y - cone)

                    time, along, down = _plane_wave(s, side, dx, dy, vertical, scale * dd)
                    # In rough ground the corrections could otherwise feed on each other.
                    time = max(time, earliest)
                    if time < old and time < UNREACHED / 2:
                        changed |= time < old * (1 - SETTLED)
                        field[i, k, TIME], field[i, k, ALONG], field[i, k, DOWN] = time, along, down
            if changed:
                waiting[1 - forwards, i] = True
                waiting[1, min(i + 1, columns - 1)] |= i + 1 < columns
                waiting[0, max(i - 1, 0)] |= i > 0
        if not waiting.any():
            break
    return field
