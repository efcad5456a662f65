"""Bending a guessed ray to its least time, by Newton steps that keep it within its layers.

The ray is a polyline. Its joints slide along the boundaries, and the vertices between them move
across the ray, so each has one freedom and the Hessian is tridiagonal. Of the Hessian only the
part from the segments' lengths is used: the rest vanishes where velocity is linear.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.layered.cells import ABSENT, locate
from obspy_refraction.forward.layered.polyline import (
    AT_X,
    AT_Z,
    COUPLING,
    CROSSING,
    DIAGONAL,
    GRADIENT,
    HEAD,
    HIGH,
    KIND,
    LAYER,
    LOW,
    MOVE_X,
    MOVE_Z,
    TIME,
    TURNING,
    lay_out,
    measure,
    settle,
)

LARGEST_SHRINKING = 0.8  # of a leg in one step, so that its ends never pass each other
COLLAPSED = 2e-3  # of its first length: a turning leg or head wave this short does not exist
CONVERGED = 1e-6  # of the time: a step that promises less is not taken
WORTH_A_RESTART = 2e-4  # of the time: after gaining this much, the joints are set free again
FIRST_REACH = 0.5  # of the search's spacing: the furthest that a joint goes in its first step
MOST_STEPS = 100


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
    settle(cells, route, first, ray)
    time = measure(cells, route, first, ray, spacing)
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
        settle(cells, route, first, trial)
        new_time = measure(cells, route, first, trial, spacing)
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
        ray, first = lay_out(cells, route, joints[n], ends[n], spacing)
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
