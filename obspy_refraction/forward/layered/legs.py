"""A first guess of each ray: the quickest chain of arcs between points on the boundaries.

A leg is the part of a ray within one layer. Since every chain is searched, the guess lies beside
the least-time ray even where several rays join two points, or where shooting would find none.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.layered.cells import inside, mean_slowness

ARC_PIECES = 12  # at most; the search only has to tell one ray from another
NODES_A_PIECE = 4


@kernel(forceinline=True)
def arc_offset(length: float, sag: float, share: float) -> float:
    """How far a circular arc lies from its chord, at a share of the chord's length."""
    if abs(sag) <= 1e-6 * length:
        return 0.0
    radius = length**2 / (8 * abs(sag)) + abs(sag) / 2
    height = math.sqrt(max(radius**2 - (length * (share - 0.5)) ** 2, 0.0)) - radius + abs(sag)
    return math.copysign(height, sag)


@kernel()
def best_arc(
    cells: FloatArray, layer: int, xa: float, za: float, xb: float, zb: float, spacing: float
) -> tuple[float, float]:
    """The time along a circular arc that is kept within the layer, and its downward sag (m)."""
    length = math.sqrt((xb - xa) ** 2 + (zb - za) ** 2)
    if length == 0:
        return 0.0, 0.0
    down_x, down_z = -math.copysign(1.0, xb - xa) * (zb - za) / length, abs(xb - xa) / length
    middle_x, middle_z = (xa + xb) / 2, (za + zb) / 2
    _, velocity, _, gradient = inside(cells, layer, middle_x, middle_z)
    # In a constant gradient, the ray is an arc about a point at the depth of zero velocity.
    bend = gradient * down_z * length / (2 * velocity)
    sag = length / 2 * bend / (1 + math.sqrt(1 + bend**2))
    room = inside(cells, layer, middle_x, middle_z + sag)[0] - middle_z
    pieces = min(2 + int(length / (NODES_A_PIECE * spacing) + 8 * abs(sag) / length), ARC_PIECES)
    start = inside(cells, layer, xa, za)[1]
    best, best_sag = np.inf, sag
    for attempt in range(2 if abs(room) < 0.9 * abs(sag) else 1):
        if attempt:  # the arc leaves the layer: try the one that only touches its boundary
            sag = room
        time, x0, z0, v0 = 0.0, xa, za, start
        for piece in range(1, pieces + 1):
            share = piece / pieces
            offset = arc_offset(length, sag, share)
            x1 = xa + share * (xb - xa) + offset * down_x
            z1, v1, _, _ = inside(cells, layer, x1, za + share * (zb - za) + offset * down_z)
            time += math.sqrt((x1 - x0) ** 2 + (z1 - z0) ** 2) * mean_slowness(v0, v1)
            x0, z0, v0 = x1, z1, v1
        if time < best:
            best, best_sag = time, sag
    return best, best_sag


@kernel()
def leg_times(
    cells: FloatArray, layer: int, x: FloatArray, start: FloatArray, end: FloatArray, turning: bool
) -> FloatArray:
    """Times in a layer from each point `(x, start)` to each `(x, end)`; x is evenly spaced."""
    times = np.full((x.size, x.size), np.inf)
    for a in range(x.size):
        for b in range(a + 1 if turning else 0, x.size):
            times[a, b] = best_arc(cells, layer, x[a], start[a], x[b], end[b], x[1] - x[0])[0]
            if turning:
                times[b, a] = times[a, b]
    return times


@kernel()
def add_leg(times: FloatArray, legs: FloatArray) -> tuple[FloatArray, IntArray]:
    """The earliest time at each point after one more leg, and the point where that leg began."""
    best = np.full(times.size, np.inf)
    origin = np.zeros(times.size, dtype=np.int64)
    for a in range(times.size):
        before = times[a]
        if before < np.inf:
            for b in range(times.size):
                time, known = before + legs[a, b], best[b]
                origin[b] = a if time < known else origin[b]
                best[b] = time if time < known else known
    return best, origin
