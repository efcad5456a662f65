"""The rays and head waves at one receiver: their slowness, time, spreading and amplitude.

A family is all the rays with `n` P legs and `m` S legs in the layer. They arrive together.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.forward.thin_layer.coefficients import (
    LAYER_P,
    LAYER_S,
    ComplexArray,
    family_amplitude,
    motion,
    radiated,
    scatter,
)
from obspy_refraction.forward.thin_layer.setting import End, Setting

NEGLIGIBLE = 1e-9  # of the strongest ray: a series ends after a run of weaker ones
NEGLIGIBLE_RUN = 6
MOST_ARRIVALS = 2_000_000  # at one receiver, which take 200 MB
BRANCH_STEP = 1e-6  # of vertical slowness, in the central difference for a head wave
RAY = -1  # in place of the grazing wave of a head wave

ARRIVAL = np.dtype(
    [
        *((name, np.int64) for name in ("n", "m", "grazing")),
        *((name, np.float64) for name in ("p", "time", "critical_offset", "curvature")),
        # A ray is their product times the wavelet. For a head wave `amplitude` is its constant mu.
        *((name, np.complex128) for name in ("amplitude", "spreading")),
    ]
)


class Route(NamedTuple):
    """A way from the source to a receiver, but for its legs in the layer."""

    start: End
    end: End
    start_distance: float
    end_distance: float
    offset: float
    normal: float  # the sensor's direction
    radial: float


def arrivals(
    setting: Setting, receiver: int, until: float = np.inf, last_order: int = MOST_ARRIVALS
) -> np.ndarray:
    """The `ARRIVAL` records at a receiver up to the time `until` and `last_order` S legs."""
    level = setting.level[receiver]
    found = []
    for start, end in product(setting.starts, setting.ends(level, setting.receiver_waves)):
        distances = setting.distance(setting.source_level, start), setting.distance(level, end)
        where = (*distances, setting.offset[receiver], *setting.sensor[receiver])
        route = Route(start, end, *map(float, where))
        room = 1024
        while True:
            out = np.empty(room, ARRIVAL)
            layer = setting.velocity, setting.density, setting.thickness
            count = _follow(route, *layer, float(until), last_order, out)
            if count >= 0:
                break
            if room >= MOST_ARRIVALS:
                raise RefractionError(
                    f"More than {MOST_ARRIVALS:,} families of rays reach one receiver: the layer "
                    "is far too thin for rays. Use the full-wave method, or shorter traces."
                )
            room = min(8 * room, MOST_ARRIVALS)
        found.append(out[:count])
    return np.concatenate(found)


@kernel()
def _vertical_slownesses(velocity: FloatArray, wave: int, its: float, out: ComplexArray) -> None:
    """Those of all four waves, from that of one; exact even when that one grazes."""
    for other in range(4):
        square = velocity[other] ** -2 - velocity[wave] ** -2 + its**2
        out[other] = math.sqrt(square) if square >= 0 else 1j * math.sqrt(-square)
    out[wave] = its


@kernel()
def _aim(path: FloatArray, velocity: FloatArray, offset: float, vertical: ComplexArray) -> float:
    """The slowness of the ray that covers `offset` while crossing `path` as each wave.

    Offset is a concave function of the tangent of the fastest leg's angle, so Newton's method
    from zero cannot overshoot, however near to grazing the ray is.
    """
    fastest = -1
    for wave in range(4):
        if path[wave] > 0 and (fastest < 0 or velocity[wave] > velocity[fastest]):
            fastest = wave
    tangent = 0.0
    for _ in range(100):
        reach, rate = 0.0, 0.0
        for wave in range(4):
            if path[wave] > 0:
                square = (velocity[fastest] / velocity[wave]) ** 2
                inverse = 1 / math.sqrt(square + (square - 1) * tangent**2)
                reach += path[wave] * tangent * inverse
                rate += path[wave] * square * inverse**3
        step = (offset - reach) / rate
        tangent += step
        if step <= 1e-10 * tangent:
            break
    its = 1 / (velocity[fastest] * math.sqrt(1 + tangent**2))
    _vertical_slownesses(velocity, fastest, its, vertical)
    return tangent * its


@kernel()
def _kinematics(
    path: FloatArray, velocity: FloatArray, p: float, vertical: ComplexArray
) -> tuple[float, float, float]:
    """A ray's intercept time, its offset over `p`, and the derivative of its offset by `p`."""
    intercept, reach, curvature = 0.0, 0.0, 0.0
    for wave in range(4):
        if path[wave] > 0:
            slowness = vertical[wave].real
            intercept += path[wave] * slowness
            reach += path[wave] / slowness
            curvature += path[wave] / (velocity[wave] ** 2 * slowness**3)
    return intercept, reach, curvature


@kernel()
def _sensed(route: Route, velocity: FloatArray, p: float, vertical: ComplexArray) -> complex:
    """What the source gives a plane wave, times what the sensor takes from it."""
    start, end = route.start, route.end
    weight = radiated(p + 0j, vertical[start.wave], velocity[start.wave], start.wave, start.side)
    normal, radial = motion(p + 0j, vertical[end.wave], velocity[end.wave], end.wave, end.side)
    return weight * (route.normal * normal + route.radial * radial)


@kernel()
def _add_head_waves(
    route: Route,
    velocity: FloatArray,
    density: float,
    path: FloatArray,
    legs: tuple[int, int],
    out: np.ndarray,
    count: int,
) -> int:
    """A family sheds a head wave for each wave that is faster than all of its own."""
    vertical, matrix = np.empty(4, np.complex128), np.empty((4, 4), np.complex128)
    for grazing in range(4):
        if velocity[grazing] <= (velocity * (path > 0)).max() * (1 + BRANCH_STEP):
            continue
        p = 1 / velocity[grazing]
        _vertical_slownesses(velocity, grazing, 0.0, vertical)
        intercept, reach, curvature = _kinematics(path, velocity, p, vertical)
        if route.offset <= p * reach:
            continue
        derivative = 0j
        for step in (BRANCH_STEP, -BRANCH_STEP):
            vertical[grazing] = step
            scatter(p + 0j, vertical, velocity, density, matrix)
            amplitude = family_amplitude(matrix, route.start.wave, route.end.wave, legs[0], legs[1])
            derivative += amplitude / (2 * step)
        head = out[count]
        head.n, head.m, head.grazing, head.p = legs[0], legs[1], grazing, p
        head.time, head.critical_offset = p * route.offset + intercept, p * reach
        head.amplitude, head.curvature = -p * derivative, curvature
        decay = route.offset**-0.5 * (route.offset - p * reach) ** -1.5
        head.spreading = decay * _sensed(route, velocity, p, vertical)
        count += 1
    return count


@kernel()
def _follow(
    route: Route,
    velocity: FloatArray,
    density: float,
    thickness: float,
    until: float,
    last_order: int,
    out: np.ndarray,
) -> int:
    """Fill `out` with a route's arrivals, order by order. Gives their count, or -1 if full."""
    vertical, matrix = np.empty(4, np.complex128), np.empty((4, 4), np.complex128)
    path = np.empty(4)
    count, strongest, faint_orders, faint_pure = 0, 0.0, 0, 0
    for m in range(last_order + 1):
        n, faint = (route.start.face + route.end.face + m) % 2, 0
        faint_orders += 1
        faint_pure += 1
        # Once the mixed families have died out, only those without a P leg are left to follow.
        while faint < NEGLIGIBLE_RUN + m // 2 and (n == 0 or faint_orders <= NEGLIGIBLE_RUN):
            if count + 4 > len(out):
                return -1
            path[:] = 0
            path[LAYER_P], path[LAYER_S] = n * thickness, m * thickness
            path[route.start.wave] += route.start_distance
            path[route.end.wave] += route.end_distance
            if path[LAYER_P] == 0:
                count = _add_head_waves(route, velocity, density, path, (n, m), out, count)
            p = _aim(path, velocity, route.offset, vertical)
            intercept, reach, curvature = _kinematics(path, velocity, p, vertical)
            if p * route.offset + intercept > until:
                if n > 0:
                    break
                n += 2  # with P legs it may yet be in time
                continue
            scatter(p + 0j, vertical, velocity, density, matrix)
            ray = out[count]
            ray.n, ray.m, ray.grazing, ray.p = n, m, RAY, p
            ray.time, ray.critical_offset, ray.curvature = (
                p * route.offset + intercept,
                0,
                curvature,
            )
            ray.amplitude = family_amplitude(matrix, route.start.wave, route.end.wave, n, m)
            ray.spreading = _sensed(route, velocity, p, vertical) / math.sqrt(reach * curvature)
            count += 1
            size = abs(ray.amplitude) / math.sqrt(reach * curvature)
            strongest = max(strongest, size if n > 0 else 0.0)
            if size > NEGLIGIBLE * strongest:
                faint = 0
                faint_orders, faint_pure = (0, faint_pure) if n > 0 else (faint_orders, 0)
            else:
                faint += 1
            n += 2
        if min(faint_orders, faint_pure) > NEGLIGIBLE_RUN:
            break
    return count
