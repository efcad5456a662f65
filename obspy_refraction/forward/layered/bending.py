"""Bending a guessed ray to its least time, by Newton steps that keep it within its layers.

The ray is a polyline. Its joints slide along the boundaries, and the vertices between them move
across the ray, so each has one freedom and the Hessian is tridiagonal. Of the Hessian only the
part from the segments' lengths is used: the rest vanishes where velocity is linear.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.layered.cells import (
    ABSENT,
    ALONG_BOTTOM,
    BOTTOM,
    TOP,
    X,
    field,
    inside,
    locate,
    mean_slowness,
)
from obspy_refraction.forward.layered.legs import arc_offset, best_arc

# A route has a row for each leg: its layer, its kind, and the field of the boundary it ends on.
LAYER, KIND, ENDS_ON = range(3)
CROSSING, TURNING, HEAD = range(3)
# A ray has a column for each vertex. It moves along (MOVE_X, MOVE_Z), between LOW and HIGH.
AT_X, AT_Z, TIME, MOVE_X, MOVE_Z, LOW, HIGH, GRADIENT, DIAGONAL, COUPLING = range(10)
RAY_FIELDS = 10

MOST_SEGMENTS = 128  # in a leg
SEGMENTS_A_RADIAN = 40.0  # of turning; the polyline then adds 1 / (24 * 40**2) to the time
NODES_A_SEGMENT = 2.5  # of the search's spacing; follows velocity as it changes sideways
ROUNDING = 1e-4  # of that spacing: the length below which a segment's corner at zero is rounded
SHORT_LEG_DAMPING = 0.03  # stiffness along a one-segment leg, which else overshoots when thin
LARGEST_SHRINKING = 0.8  # of a leg in one step, so that its ends never pass each other
COLLAPSED = 2e-3  # of its first length: a turning leg or head wave this short does not exist
CONVERGED = 1e-6  # of the time: a step that promises less is not taken
WORTH_A_RESTART = 2e-4  # of the time: after gaining this much, the joints are set free again
FIRST_REACH = 0.5  # of the search's spacing: the furthest that a joint goes in its first step
MOST_STEPS = 100


@kernel()
def _lay_out(
    cells: FloatArray, route: IntArray, joints: FloatArray, ends: FloatArray, spacing: float
) -> tuple[FloatArray, IntArray]:
    """A ray of arcs through the joints' x, and the vertex at which each leg starts."""
    legs = len(route)
    points = np.empty((2, legs * MOST_SEGMENTS + 1))
    first = np.zeros(legs + 1, dtype=np.int64)
    xa, za = joints[0], ends[0]
    whole = abs(joints[-1] - xa) + 1e-9 * spacing
    for leg in range(legs):
        layer, xb, zb = route[leg, LAYER], joints[leg + 1], ends[1]
        if leg < legs - 1:
            cell, share = locate(cells, xb)
            zb = field(cells, layer, cell, share, route[leg, ENDS_ON])[0]
        length = max(math.sqrt((xb - xa) ** 2 + (zb - za) ** 2), 1e-9 * spacing)
        count, sag = 1, 0.0
        if route[leg, KIND] != HEAD and (route[leg, KIND] == TURNING or length > 0.1 * spacing):
            sag = best_arc(cells, layer, xa, za, xb, zb, spacing)[1]
            contrast = inside(cells, layer, xa, za)[1] / inside(cells, layer, xb, zb)[1]
            turn = max(8 * abs(sag) / length, abs(math.log(contrast)) / 4)
            turn *= math.sqrt(min(length / whole, 1.0))  # a short leg adds little to the error
            count = int(max(length / (NODES_A_SEGMENT * spacing), SEGMENTS_A_RADIAN * turn)) + 1
            count = min(max(count, 4 if route[leg, KIND] == TURNING else 1), MOST_SEGMENTS)
        first[leg + 1] = first[leg] + count
        for step in range(count + 1):
            share = step / count
            offset = arc_offset(length, sag, share) / length
            x = xa + share * (xb - xa) - offset * math.copysign(1.0, xb - xa) * (zb - za)
            z = inside(cells, layer, x, za + share * (zb - za) + offset * abs(xb - xa))[0]
            points[0, first[leg] + step], points[1, first[leg] + step] = x, z
        xa, za = xb, zb
    ray = np.zeros((RAY_FIELDS, first[legs] + 1))
    for k in range(ray.shape[1]):
        ray[AT_X, k], ray[AT_Z, k] = points[0, k], points[1, k]
    return ray, first


@kernel()
def _settle(cells: FloatArray, route: IntArray, first: IntArray, ray: FloatArray) -> None:
    """Put the vertices where they belong, and find the way and the distance each may move."""
    for leg in range(len(route)):
        layer = route[leg, LAYER]
        for k in range(first[leg] + 1, min(first[leg + 1] + 1, ray.shape[1] - 1)):
            cell, share = locate(cells, ray[AT_X, k])
            if k == first[leg + 1]:
                ray[AT_Z, k], slope = field(cells, layer, cell, share, route[leg, ENDS_ON])
                ray[MOVE_X, k], ray[MOVE_Z, k] = 1.0, slope
                ray[LOW, k] = min(cells[0, 0, X] - ray[AT_X, k], 0.0)
                ray[HIGH, k] = max(cells[0, -1, X] - ray[AT_X, k], 0.0)
                continue
            top, top_slope = field(cells, layer, cell, share, TOP)
            bottom, bottom_slope = field(cells, layer, cell, share, BOTTOM)
            z = ray[AT_Z, k] = min(max(ray[AT_Z, k], top), bottom)
            dx, dz = ray[AT_X, k + 1] - ray[AT_X, k - 1], ray[AT_Z, k + 1] - ray[AT_Z, k - 1]
            scale = math.copysign(1.0, dx) / max(math.sqrt(dx**2 + dz**2), 1e-12)
            across, down = ray[MOVE_X, k], ray[MOVE_Z, k] = -dz * scale, dx * scale
            ray[LOW, k] = (top - z) / max(down - top_slope * across, 1e-3)
            ray[HIGH, k] = (bottom - z) / max(down - bottom_slope * across, 1e-3)


@kernel()
def _measure(
    cells: FloatArray, route: IntArray, first: IntArray, ray: FloatArray, spacing: float
) -> float:
    """The ray's time. Fills in the time at each vertex, the gradient and the Hessian."""
    for k in range(ray.shape[1]):
        ray[GRADIENT, k] = ray[DIAGONAL, k] = ray[COUPLING, k] = 0.0
    rounding = ROUNDING * spacing
    for leg in range(len(route)):
        layer, start, end = route[leg, LAYER], first[leg], first[leg + 1]
        if route[leg, KIND] == HEAD:
            cell, share = locate(cells, ray[AT_X, start])
            before, slowness_before = field(cells, layer, cell, share, ALONG_BOTTOM)
            cell, share = locate(cells, ray[AT_X, end])
            after, slowness_after = field(cells, layer, cell, share, ALONG_BOTTOM)
            ray[TIME, end] = ray[TIME, start] + abs(after - before)
            ray[GRADIENT, start] -= math.copysign(slowness_before, after - before)
            ray[GRADIENT, end] += math.copysign(slowness_after, after - before)
            continue
        kept = 1 - SHORT_LEG_DAMPING if end == start + 1 else 1.0
        _, va, ax, az = inside(cells, layer, ray[AT_X, start], ray[AT_Z, start])
        for a in range(start, end):
            b = a + 1
            _, vb, bx, bz = inside(cells, layer, ray[AT_X, b], ray[AT_Z, b])
            dx, dz = ray[AT_X, b] - ray[AT_X, a], ray[AT_Z, b] - ray[AT_Z, a]
            length = math.sqrt(dx**2 + dz**2 + rounding**2)
            slowness = mean_slowness(va, vb)
            ray[TIME, b] = ray[TIME, a] + slowness * length
            max_, maz, mbx, mbz = ray[MOVE_X, a], ray[MOVE_Z, a], ray[MOVE_X, b], ray[MOVE_Z, b]
            along_a, along_b = (dx * max_ + dz * maz) / length, (dx * mbx + dz * mbz) / length
            per_velocity, skew = slowness * length / (va + vb), 2 / 3 * (vb - va) / (va + vb)
            ray[GRADIENT, a] -= slowness * along_a + per_velocity * (1 + skew) * (
                ax * max_ + az * maz
            )
            ray[GRADIENT, b] += slowness * along_b - per_velocity * (1 - skew) * (
                bx * mbx + bz * mbz
            )
            stiffness = slowness / length
            ray[DIAGONAL, a] += stiffness * (max_**2 + maz**2 - kept * along_a**2)
            ray[DIAGONAL, b] += stiffness * (mbx**2 + mbz**2 - kept * along_b**2)
            ray[COUPLING, a] = -stiffness * (max_ * mbx + maz * mbz - kept * along_a * along_b)
            va, ax, az = vb, bx, bz
    return ray[TIME, -1]


@kernel()
def _newton_step(ray: FloatArray, reach: FloatArray, step: FloatArray) -> float:
    """Fill in the step that is best within the limits, and return the gain in time it promises."""
    last = ray.shape[1] - 1
    held = np.zeros(last + 1)  # -1 at the lower limit, 1 at the upper
    factor = np.zeros(last + 1)
    for _ in range(last + 2):  # an active-set search; each round is one tridiagonal solution
        step[0] = step[last] = 0.0
        for k in range(1, last):
            if held[k]:
                factor[k] = 0.0
                step[k] = (
                    min(ray[HIGH, k], reach[k]) if held[k] > 0 else max(ray[LOW, k], -reach[k])
                )
                continue
            before = ray[COUPLING, k - 1]
            per_pivot = 1 / max(ray[DIAGONAL, k] - before * factor[k - 1], 1e-18)
            factor[k] = ray[COUPLING, k] * per_pivot
            step[k] = -(ray[GRADIENT, k] + before * step[k - 1]) * per_pivot
        for k in range(last - 1, 0, -1):
            step[k] -= factor[k] * step[k + 1]
        changed = False
        for k in range(1, last):
            if held[k]:
                force = ray[GRADIENT, k] + ray[DIAGONAL, k] * step[k]
                force += ray[COUPLING, k - 1] * step[k - 1] + ray[COUPLING, k] * step[k + 1]
                if force * held[k] > 1e-13:
                    held[k], changed = 0.0, True
            elif (
                not max(ray[LOW, k], -reach[k]) - 1e-6
                <= step[k]
                <= min(ray[HIGH, k], reach[k]) + 1e-6
            ):
                held[k], changed = math.copysign(1.0, step[k]), True
        if not changed:
            break
    gain = 0.0
    for k in range(1, last):
        gain -= ray[GRADIENT, k] * step[k]
    return gain


@kernel(forceinline=True)
def _slide(ray: FloatArray, vertex: int, segment: int, step: FloatArray) -> tuple[float, float]:
    """How far a joint's step carries it along one of its segments, and that segment's length."""
    dx = ray[AT_X, segment + 1] - ray[AT_X, segment]
    dz = ray[AT_Z, segment + 1] - ray[AT_Z, segment]
    length = max(math.sqrt(dx**2 + dz**2), 1e-12)
    return step[vertex] * (dx * ray[MOVE_X, vertex] + dz * ray[MOVE_Z, vertex]) / length, length


@kernel()
def _move(
    route: IntArray,
    first: IntArray,
    ray: FloatArray,
    step: FloatArray,
    share: float,
    to: FloatArray,
) -> None:
    """Take a share of the step. Vertices follow their joints along the ray, to stay spread out."""
    for leg in range(len(route)):
        start, end = first[leg], first[leg + 1]
        if end > start + 1 or route[leg, KIND] == HEAD:
            (behind, one), (ahead, other) = (
                _slide(ray, start, start, step),
                _slide(ray, end, end - 1, step),
            )
            room = LARGEST_SHRINKING * (end - start) * (one + other) / 2
            if share * (behind - ahead) > room:
                share = room / (behind - ahead)
    for leg in range(len(route)):
        start, end = first[leg], first[leg + 1]
        behind, ahead = _slide(ray, start, start, step)[0], _slide(ray, end, end - 1, step)[0]
        for k in range(start + 1, end + 1):
            along = behind + (ahead - behind) * (k - start) / (end - start) if k < end else 0.0
            along *= math.copysign(1.0, ray[AT_X, min(k + 1, end)] - ray[AT_X, k - 1])
            to[AT_X, k] = ray[AT_X, k] + share * (step[k] * ray[MOVE_X, k] + along * ray[MOVE_Z, k])
            to[AT_Z, k] = ray[AT_Z, k] + share * (step[k] * ray[MOVE_Z, k] - along * ray[MOVE_X, k])


@kernel()
def _deepest_leg(route: IntArray, first: IntArray, ray: FloatArray) -> float:
    """The chord of the turning leg or head wave; infinite where the ray cannot lose that leg."""
    for leg in range(len(route)):
        if route[leg, KIND] != CROSSING and len(route) > 1:
            a, b = first[leg], first[leg + 1]
            return math.sqrt(
                (ray[AT_X, b] - ray[AT_X, a]) ** 2 + (ray[AT_Z, b] - ray[AT_Z, a]) ** 2
            )
    return np.inf


@kernel()
def _bend(
    cells: FloatArray, route: IntArray, first: IntArray, ray: FloatArray, spacing: float
) -> tuple[FloatArray, bool]:
    """The least-time ray near this one, and whether it still is of the kind asked for."""
    _settle(cells, route, first, ray)
    time = _measure(cells, route, first, ray, spacing)
    shortest = max(COLLAPSED * min(_deepest_leg(route, first, ray), spacing), 1e-6 * spacing)
    trial, step = ray.copy(), np.zeros(ray.shape[1])
    reach, share, at_restart = np.full(ray.shape[1], np.inf), 0.0, np.inf
    for _ in range(MOST_STEPS):
        if _deepest_leg(route, first, ray) < shortest:
            return ray, False
        if not (share and share * _newton_step(ray, reach, step) > CONVERGED * time):
            if at_restart - time < WORTH_A_RESTART * time:
                break
            share, at_restart = 1.0, time  # joints that were held back may now be free to go on
            for k in first:
                reach[k] = FIRST_REACH * spacing
            continue
        _move(route, first, ray, step, share, trial)
        _settle(cells, route, first, trial)
        new_time = _measure(cells, route, first, trial, spacing)
        better, cornered = new_time < time, False
        for k in first[1:-1]:
            # A joint whose best place is a corner of its boundary must not hold up the others.
            turned = abs(trial[MOVE_Z, k] - ray[MOVE_Z, k]) > 1e-9
            if turned and not better and trial[GRADIENT, k] * step[k] > 0:
                reach[k], cornered = 0.4 * abs(trial[AT_X, k] - ray[AT_X, k]), True
            elif better and abs(step[k]) > 0.99 * reach[k]:
                reach[k] *= 2
        if better:
            ray, trial, time, share = trial, ray, new_time, min(2 * share, 1.0)
        else:
            share *= 0.7 if cornered else 0.3
    return ray, True


@kernel()
def _inspect(
    cells: FloatArray, route: IntArray, first: IntArray, ray: FloatArray, spacing: float
) -> tuple[bool, bool]:
    """Whether the ray keeps to layers that are there, and whether it creeps along a bottom."""
    present, creeping = True, 0
    for leg in range(len(route)):
        layer, start, end = route[leg, LAYER], first[leg], first[leg + 1]
        for k in range(start + 1, end):
            creeping += ray[HIGH, k] <= 1e-6 * spacing
        if route[leg, KIND] == TURNING:
            absent = 0
            for k in range(start + 1, end):
                absent += cells[layer, locate(cells, ray[AT_X, k])[0], ABSENT] > 0
            present = absent == 0
    return present, creeping > 1


@kernel()
def bend_rays(
    cells: FloatArray,
    route: IntArray,
    joints: FloatArray,
    ends: FloatArray,
    spacing: float,
    paths: FloatArray,
) -> tuple[FloatArray, np.ndarray]:
    """Times (NaN where there is no such ray), and which rays are diffracted along a boundary.

    `joints[ray]` holds the x of the source, the joints and the receiver, and is brought up to date.
    `ends[ray]` holds the depths of source and receiver. Unless it is empty, `paths[ray, vertex]`
    is filled with x, depth and time.
    """
    times = np.full(len(joints), np.nan)
    diffracted = np.zeros(len(joints), dtype=np.bool_)
    for n in range(len(joints)):
        ray, first = _lay_out(cells, route, joints[n], ends[n], spacing)
        ray, exists = _bend(cells, route, first, ray, spacing)
        present, diffracted[n] = _inspect(cells, route, first, ray, spacing)
        if not (exists and present):
            continue
        times[n] = ray[TIME, -1]
        for joint in range(len(first)):
            joints[n, joint] = ray[AT_X, first[joint]]
        for k in range(ray.shape[1] if len(paths) else 0):
            paths[n, k, 0], paths[n, k, 1], paths[n, k, 2] = (
                ray[AT_X, k],
                ray[AT_Z, k],
                ray[TIME, k],
            )
    return times, diffracted
