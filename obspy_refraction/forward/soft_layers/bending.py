"""The quickest path between two points: one is bent for each layer in which it could turn."""

from typing import Any

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.soft_layers.segments import (
    COLUMNS,
    COUPLING,
    DEPTH,
    EXPONENT,
    FIXED,
    HIGH,
    LAYER,
    LIFT,
    LOW,
    PULL,
    PULL_UP,
    SCALE,
    SHARE,
    SLOPE,
    STIFFNESS,
    THROUGH,
    UPRIGHT,
    U,
    Z,
    cell,
    derivatives,
    lean,
    place,
    travel_time,
    value,
)

MOST_LEVELS = 3  # segments with which a leg crosses a layer
LEVEL_GROWTH = 0.25  # of log velocity, for each of them
FEWEST_TURNING, MOST_TURNING = 3, 14  # nodes in the layer in which the ray turns
STEEPEST_SINE = 0.95  # of a first guess at a leg
# A layer is tried if its path could be the first with this share of its flat-layer delay.
LEAST_DELAY = 0.7
MOST_STEPS, MOST_HALVINGS = 8, 3
SETTLED = 1e-4  # of the time: what one more step would have to gain


@lean
def _slowness(ground: Any, plane: Any, layer: int, u: float, depth: float) -> float:
    law = ground[4][layer]
    factor = value(ground[2], cell(ground[2].shape, ground[3], plane, u), layer, plane)[0]
    return factor * np.exp(-law[EXPONENT] * np.log((depth + law[LIFT]) / law[SCALE]))


@lean
def _sag(ground: Any, layer: int, depth: float, before: float, after: float) -> float:
    """How far a ray hangs under its chord, at these distances from its ends. Exact for circles."""
    lifted = depth + ground[4][layer, LIFT]
    return np.sqrt(lifted * lifted + ground[4][layer, EXPONENT] * max(before * after, 0.0)) - lifted


@lean
def _end(ground: Any, plane: Any, path: FloatArray, node: int, u: float, depth: float) -> int:
    """Make a node the end of a path, and return its layer."""
    tops = ground[0]
    at, layer = cell(tops.shape, ground[1], plane, u), 0
    z = value(tops, at, 0, plane)[0] - depth
    while layer + 1 < tops.shape[2] and value(tops, at, layer + 1, plane)[0] > z:
        layer += 1
    path[node, U], path[node, Z], path[node, LAYER], path[node, SHARE] = u, z, layer, FIXED
    place(ground, plane, path, node)
    return layer


@lean
def _leg(ground: Any, plane: Any, leg: FloatArray, turning: int, p: float) -> tuple[int, float]:
    """Lay nodes from the end `leg[0]` down to the `turning` layer, by Snell's law for flat layers.

    Returns their number and their delay. U is left as the distance from that end.
    """
    tops, u, z, count, reach, delay = ground[0], leg[0, U], leg[0, Z], 1, 0.0, 0.0
    at, surface = cell(tops.shape, ground[1], plane, u), leg[0, Z] + leg[0, DEPTH]
    for layer in range(int(leg[0, LAYER]), turning):
        high, low = value(tops, at, layer, plane)[0], value(tops, at, layer + 1, plane)[0]
        law = ground[4][layer]
        upper = surface - z + law[LIFT]
        growth = np.log((surface - low + law[LIFT]) / upper)
        levels = min(1 + int(law[EXPONENT] * growth / LEVEL_GROWTH + 0.5), MOST_LEVELS)
        start = z
        for level in range(1, levels + 1):
            below = start + (low - start) * (level / levels) * (level / levels)
            slowness = _slowness(ground, plane, layer, u, surface - (z + below) / 2)
            sine = min(p / slowness, STEEPEST_SINE)
            reach += (z - below) * sine / np.sqrt(1 - sine * sine)
            delay += (z - below) * np.sqrt(max(slowness * slowness - p * p, 0.0))
            share = 1.0 if level == levels else (high - below) / (high - low)
            leg[count, U], leg[count, LAYER], leg[count, SHARE] = reach, layer, share
            z, count = below, count + 1
    return count, delay


@lean
def _legs(ground: Any, plane: Any, down: FloatArray, up: FloatArray, turning: int) -> Any:
    """Lay both legs. Returns their numbers of nodes, and a time that the ray can hardly beat."""
    offset, p = up[0, U], np.inf
    for part in range(3):
        u = offset * (0.1 + 0.4 * part)
        at = cell(ground[0].shape, ground[1], plane, u)
        surface = value(ground[0], at, 0, plane)[0]
        depth = surface - value(ground[0], at, turning, plane)[0]
        depth += _sag(ground, turning, depth, offset / 2, offset / 2)
        if turning + 1 < ground[0].shape[2]:
            depth = min(depth, surface - value(ground[0], at, turning + 1, plane)[0])
        p = min(p, _slowness(ground, plane, turning, u, depth))
    first, down_delay = _leg(ground, plane, down, turning, p)
    second, up_delay = _leg(ground, plane, up, turning, p)
    return first, second, p * offset + LEAST_DELAY * (down_delay + up_delay)


@lean
def _along(node: int, count: int) -> float:
    """Where a turning node lies between the legs: closer together at the steep ends."""
    even = node / count
    return even * (0.4 + 0.6 * even * (3 - 2 * even))


@lean
def _copy(source: FloatArray, row: int, target: FloatArray, node: int) -> None:
    for column in range(COLUMNS):
        target[node, column] = source[row, column]


@lean
def _lay(ground: Any, plane: Any, down: Any, up: Any, turning: int, path: FloatArray) -> Any:
    """A first path. Returns the last node of the way down, the first of the way up, its size."""
    first, second, _ = _legs(ground, plane, down, up, turning)
    offset = up[0, U]
    reach = down[first - 1, U] + (up[second - 1, U] if second > 1 else 0.0)
    squeeze = min(0.8 * offset / (reach + 1e-9), 1.0)
    lifted = down[0, DEPTH] + ground[4][turning, LIFT]
    curved = _sag(ground, turning, lifted, offset / 2, offset / 2) / (offset + 1e-9)
    between = int(0.8 * offset * ground[3] + 40 * curved)
    start, stop = first - 1, first + min(max(between, FEWEST_TURNING), MOST_TURNING)
    for node in range(first):
        _copy(down, node, path, node)
        path[node, U] *= squeeze
        path[node, THROUGH] = down[node + 1, LAYER] if node < start else turning
        place(ground, plane, path, node)
    for node in range(second):
        row = stop + second - 1 - node
        _copy(up, node, path, row)
        path[row, U] = offset - squeeze * up[node, U] if node else offset
        path[row, THROUGH] = up[node, LAYER]
        place(ground, plane, path, row)
    left, right, depth = path[start, U], path[stop, U], (path[start, DEPTH] + path[stop, DEPTH]) / 2
    for node in range(start + 1, stop):
        u = left + (right - left) * _along(node - start, stop - start)
        path[node, U], path[node, Z], path[node, SHARE] = u, np.inf, UPRIGHT
        path[node, LAYER] = path[node, THROUGH] = turning
        place(ground, plane, path, node)
        path[node, SLOPE] = _sag(ground, turning, depth, u - left, right - u)
        path[node, Z] += path[node, SLOPE]
    # Less its sag, the ray is a taut string under the layer's top: that top's lower hull.
    corner = start
    while corner < stop:
        least, beyond = np.inf, stop
        for node in range(corner + 1, stop + 1):
            slope = (path[node, Z] - path[corner, Z]) / (path[node, U] - path[corner, U] + 1e-9)
            if slope < least:
                least, beyond = slope, node
        for node in range(corner + 1, beyond):
            path[node, Z] = path[corner, Z] + least * (path[node, U] - path[corner, U])
        corner = beyond
    for node in range(start + 1, stop):
        path[node, Z] -= path[node, SLOPE] - 1e-9
        place(ground, plane, path, node)
    return start, stop, stop + second


@lean
def _newton(path: FloatArray, count: int, step: FloatArray) -> float:
    """Solve for each node's move, in `step[:, 0]`. Returns the time that the moves should gain."""
    ratio, move, gain = 0.0, 0.0, 0.0
    for node in range(1, count - 1):
        pull, z = path[node, PULL_UP], path[node, Z]
        held = False
        if path[node, SHARE] == UPRIGHT:
            held = (z >= path[node, HIGH] and pull <= 0) or (z <= path[node, LOW] and pull >= 0)
        else:
            pull = path[node, PULL] + pull * path[node, SLOPE]
        coupling = path[node - 1, COUPLING] if node > 1 else 0.0
        pivot = 1.0001 * path[node, STIFFNESS] - coupling * ratio + 1e-12
        rest = -pull - coupling * move
        ratio, move = (0.0, 0.0) if held else (path[node, COUPLING] / pivot, rest / pivot)
        step[node, 0], step[node, 1] = move, ratio
        gain += move * rest / 2
    for node in range(count - 3, 0, -1):
        step[node, 0] -= step[node, 1] * step[node + 1, 0]
    return gain


@lean
def _moved(
    ground: Any, plane: Any, path: Any, nodes: Any, step: Any, share: float, trial: FloatArray
) -> None:
    start, stop, count = nodes
    for node in range(count):
        _copy(path, node, trial, node)
        if path[node, SHARE] >= 0:
            trial[node, U] += share * step[node, 0]
            place(ground, plane, trial, node)
    left, right = trial[start, U], trial[stop, U]
    for node in range(start + 1, stop):
        trial[node, U] = left + (right - left) * _along(node - start, stop - start)
        run = path[node + 1, U] - path[node - 1, U]
        slope = (path[node + 1, Z] - path[node - 1, Z]) * run / (run * run + 1e-6)
        trial[node, Z] += share * step[node, 0] + slope * (trial[node, U] - path[node, U])
        place(ground, plane, trial, node)


@lean
def _bend(ground: Any, plane: Any, path: Any, nodes: Any, trial: Any, step: Any) -> float:
    """Shorten the time of a path by Newton's method, and return it."""
    count = nodes[2]
    time = travel_time(ground, plane, path, count)
    for _ in range(MOST_STEPS):
        if not _newton(path, count, step) > SETTLED * time:
            break
        longest = 1e-9
        for node in range(1, count - 1):
            longest = max(longest, abs(step[node, 0]))
        share, gain = min(1.0, (path[count - 1, U] / 4 + path[nodes[0], DEPTH]) / longest), 0.0
        for _ in range(MOST_HALVINGS):
            _moved(ground, plane, path, nodes, step, share, trial)
            gain = time - travel_time(ground, plane, trial, count)
            if gain > 0:
                time -= gain
                for node in range(count):
                    _copy(trial, node, path, node)
                break
            share *= 0.35
        if not gain > SETTLED * time:
            break
    return time


@lean
def _upright(ground: Any, plane: Any, upper: float, lower: float, path: FloatArray) -> int:
    """The vertical path between two depths. Returns its number of nodes."""
    layer, last = _end(ground, plane, path, 0, 0.0, upper), _end(ground, plane, path, 1, 0.0, lower)
    path[0, THROUGH] = layer
    for node in range(1, last - layer + 1):
        path[node, U], path[node, LAYER], path[node, SHARE] = 0.0, layer + node - 1, 1.0
        path[node, THROUGH] = layer + node
        place(ground, plane, path, node)
    _end(ground, plane, path, last - layer + 1, 0.0, lower)
    return last - layer + 2


@kernel(_nrt=False)
def trace(ground: Any, rays: FloatArray, work: Any, found: Any, out: Any, ends: Any) -> None:
    """Fill `found` with each ray's time, turning layer and greatest depth; and any nodes.

    A row of `rays` is x, y and depth of one end, the same of the other, and their horizontal
    distance, which is negative for a vertical path. If there are `ends`, derivatives are appended
    to `out`, and `ends` gets their running count.
    """
    down, up, path, trial, best, step = work[0], work[1], work[2], work[3], work[4], work[5]
    layers, used = ground[0].shape[2], 0
    for ray in range(len(rays)):
        x, y, depth, far_x, far_y, far_depth = (
            rays[ray, 0], rays[ray, 1], rays[ray, 2], rays[ray, 3], rays[ray, 4], rays[ray, 5]
        )  # fmt: skip
        offset = max(rays[ray, 6], 1e-6)
        plane = (x, y, (far_x - x) / offset, (far_y - y) / offset)
        time, turned, count = np.inf, 0, 0
        if rays[ray, 6] < 0:
            count = _upright(ground, plane, min(depth, far_depth), max(depth, far_depth), best)
            time = travel_time(ground, plane, best, count)
        else:
            highest = _end(ground, plane, down, 0, 0.0, depth)
            highest = max(highest, _end(ground, plane, up, 0, offset, far_depth))
            for layer in range(layers):
                step[layer, 2] = np.inf
                if layer >= highest:
                    step[layer, 2] = _legs(ground, plane, down, up, layer)[2]
            while True:
                layer = 0
                for other in range(layers):
                    layer = other if step[other, 2] < step[layer, 2] else layer
                if not step[layer, 2] < time:
                    break
                step[layer, 2] = np.inf
                nodes = _lay(ground, plane, down, up, layer, path)
                bent = _bend(ground, plane, path, nodes, trial, step)
                if bent < time:
                    time, turned, count = bent, layer, nodes[2]
                    for node in range(count):
                        _copy(path, node, best, node)
        deepest = 0.0
        for node in range(count):
            deepest = max(deepest, best[node, DEPTH])
        found[ray, 0], found[ray, 1], found[ray, 2] = time, turned, deepest
        for node in range((found.shape[1] - 3) // 2):
            row = min(node, count - 1)
            found[ray, 3 + 2 * node], found[ray, 4 + 2 * node] = best[row, U], best[row, Z]
        if len(ends):
            if used + _room(ground, best, count) <= len(out[0]):
                used = derivatives(ground, plane, best, count, out, used)
            ends[ray] = used


@lean
def _room(ground: Any, path: FloatArray, count: int) -> int:
    """At most how many derivatives a path has."""
    length = 0.0
    for node in range(count - 1):
        length += abs(path[node + 1, U] - path[node, U])
    return 14 * count + 6 * int(length * ground[3]) + ground[4].size
