"""Second-order fast sweeping (after Zhao 2005) on a mesh that hangs from the ground.

Each node takes the earliest plane wave through one neighbour beside it and one above or below.
Where a neighbour was itself reached along the same mesh line, it is moved towards the node by
extrapolating both its position and its time. That is the second-order upwind difference, and it
stays exact for plane waves however the line bends. The error that these differences make on a
cone around the source is subtracted, which removes the source's singularity.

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
def extrapolation(axis: FloatArray) -> FloatArray:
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


@kernel(inline="always")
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


@kernel(inline="always")
def _stand_in(
    near: tuple[float, float], far: tuple[float, float], weight: float, s: float, beside: float
) -> tuple[float, float]:
    """A neighbour's time, less its cone's, and the factor on its distance.

    `near` and `far` are (time, range) of the two upwind nodes, and `beside` is the near one's
    slowness. With no `weight` to extrapolate by, the edge is crossed at the mean slowness.
    """
    curved = min(s, beside)
    time = near[0] + weight * (near[0] - far[0]) - curved * (near[1] + weight * (near[1] - far[1]))
    return time, 1.0 if weight > 0 else 0.5 + 0.5 * beside / s


@kernel()
def _sweep_column(
    field: FloatArray,
    slowness: FloatArray,
    depth: FloatArray,
    depth_weight: FloatArray,
    columns: tuple[int, int, int],
    edges: tuple[float, float, float, float, float],
    from_source: tuple[float, float],
) -> bool:
    """Update a column downwards and then upwards, and say whether it changed.

    `columns` are the column and its two upwind neighbours; at the mesh's edge, the column itself.
    `edges` are the (x, y) steps from near to it and from far to near, and the weight of the last.
    `from_source` is the (x, y) of its top node, y being downwards.
    """
    (i, near, far), (dx1, dy1, dx2, dy2, x_weight) = columns, edges
    changed = False
    for downwards in (1, 0):
        way = 2 * downwards - 1
        for place in range(depth.size):
            k = place if downwards else depth.size - 1 - place
            last = k - way if place > 0 else k
            s, old, dd = slowness[i, k], field[i, k, TIME], depth[k] - depth[last]
            s_side, s_vertical = slowness[near, k], slowness[i, last]
            side = field[near, k, TIME] if near != i else UNREACHED
            vertical = field[i, last, TIME] if place > 0 else UNREACHED
            too_late = old - side <= s * min(way * dy1, 0.0)
            if too_late and old - vertical <= min(s, s_vertical) * abs(dd):
                continue
            earliest, reach = min(side, vertical), field[i, k, RANGE]
            inverse = 1 / max(reach, 1e-12)
            out_x, out_y = from_source[0] * inverse, (from_source[1] + depth[k]) * inverse

            behind = field[far, k, TIME], field[far, k, RANGE]
            upwind = field[near, k, ALONG] * dx1 > 0 and side - behind[0] > -s_side * abs(dy1)
            weight = x_weight if upwind else 0.0
            dx, dy = dx1 - weight * dx2, dy1 - weight * dy2
            side, stretch = _stand_in((side, field[near, k, RANGE]), behind, weight, s, s_side)
            side += min(s, s_side) * (reach - dx * out_x - dy * out_y)
            dx, dy = stretch * dx, stretch * dy

            before = last - way if place > 1 else k
            behind = field[i, before, TIME], field[i, before, RANGE]
            upwind = field[i, last, DOWN] * way > 0 and vertical - behind[0] > -s * abs(dd)
            weight = depth_weight[downwards, k] if upwind else 0.0
            dd -= weight * (depth[last] - depth[before])
            nearest = vertical, field[i, last, RANGE]
            vertical, stretch = _stand_in(nearest, behind, weight, s, s_vertical)
            vertical += min(s, s_vertical) * (reach - dd * out_y)

            time, along, down = _plane_wave(s, side, dx, dy, vertical, stretch * dd)
            # In rough ground the corrections could otherwise feed on each other.
            time = max(time, earliest)
            if time < old and time < UNREACHED / 2:
                changed |= time < old * (1 - SETTLED)
                field[i, k, TIME], field[i, k, ALONG], field[i, k, DOWN] = time, along, down
    return changed


@kernel()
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
    field = _start(x, surface, depth, slowness, source_x, source_depth, source_z)
    x_weight, depth_weight = extrapolation(x), extrapolation(depth)
    # For each sweep direction, the columns that have news to take in.
    waiting = np.zeros((2, x.size), dtype=np.bool_)
    left = cell_of(x, source_x, 0)
    waiting[1, left + 1 : left + 3] = True
    waiting[0, max(left - 1, 0) : left + 1] = True
    for sweep in range(MOST_SWEEPS):
        forwards = sweep % 2
        step = 2 * forwards - 1
        for count in range(x.size):
            i = count if forwards else x.size - 1 - count
            if not waiting[forwards, i]:
                continue
            waiting[forwards, i] = False
            near, far = (i - step if count > 0 else i), (i - 2 * step if count > 1 else i)
            dx1, dy1 = (x[i] - x[near] if count > 0 else 1.0), surface[near] - surface[i]
            edges = dx1, dy1, x[near] - x[far], surface[far] - surface[near], x_weight[forwards, i]
            top = x[i] - source_x, source_z - surface[i]
            if _sweep_column(field, slowness, depth, depth_weight, (i, near, far), edges, top):
                waiting[1 - forwards, i] = True
                waiting[1, min(i + 1, x.size - 1)] |= i + 1 < x.size
                waiting[0, max(i - 1, 0)] |= i > 0
        if not waiting.any():
            break
    return field
