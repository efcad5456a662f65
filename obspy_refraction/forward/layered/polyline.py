"""A ray as a polyline: laid out from its joints, kept within its layers, and timed."""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.layered.cells import (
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


@kernel()
def lay_out(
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
def settle(cells: FloatArray, route: IntArray, first: IntArray, ray: FloatArray) -> None:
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
def measure(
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
