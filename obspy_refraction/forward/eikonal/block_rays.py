"""Times at points of a three-dimensional field, and the thin rays that lead to them."""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.eikonal.marching import DOWN, EAST, NORTH, RANGE, TIME, Vector
from obspy_refraction.forward.eikonal.rays import STEP_CELLS, STEPS_PER_NODE, Rows
from obspy_refraction.forward.eikonal.sweeping import cell_of, share_of

Cell = tuple[int, int, int, float, float, float]  # its first node, and the shares of it passed


@kernel(inline="always")
def _cell(
    steps: tuple[float, float], surface: FloatArray, depth: FloatArray, point: Vector, row: int
) -> Cell:
    x, y = point[0] / steps[0], point[1] / steps[1]
    i, j = min(int(x), surface.shape[0] - 2), min(int(y), surface.shape[1] - 2)
    k = cell_of(depth, point[2], row)
    return i, j, k, x - i, y - j, share_of(depth, point[2], k)


@kernel(inline="always")
def _corner(cell: Cell, corner: int) -> tuple[int, int, int, float]:
    i, j, k, u, v, w = cell
    a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
    return i + a, j + b, k + c, (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)


@kernel(inline="always")
def _ground(surface: FloatArray, cell: Cell) -> float:
    i, j, _, u, v, _ = cell
    west = surface[i, j] + v * (surface[i, j + 1] - surface[i, j])
    return west + u * (surface[i + 1, j] + v * (surface[i + 1, j + 1] - surface[i + 1, j]) - west)


@kernel(inline="always")
def _heading(field: FloatArray, cell: Cell) -> tuple[float, float, float, float]:
    time = east = north = down = 0.0
    for corner in range(8):
        i, j, k, weight = _corner(cell, corner)
        time, east = time + weight * field[i, j, k, TIME], east + weight * field[i, j, k, EAST]
        north, down = north + weight * field[i, j, k, NORTH], down + weight * field[i, j, k, DOWN]
    return time, east, north, down


@kernel()
def times_at(
    steps: tuple[float, float],
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    field: FloatArray,
    source: Vector,
    points: FloatArray,
) -> FloatArray:
    """Trilinear interpolation, less the error that it makes on a cone around the source."""
    times = np.empty(len(points))
    source_z = _ground(surface, _cell(steps, surface, depth, source, 0)) - source[2]
    for n in range(len(points)):
        x, y, below = points[n, 0], points[n, 1], points[n, 2]
        cell = _cell(steps, surface, depth, (x, y, below), 0)
        time = cone = s = 0.0
        for corner in range(8):
            i, j, k, weight = _corner(cell, corner)
            time, cone = time + weight * field[i, j, k, TIME], cone + weight * field[i, j, k, RANGE]
            s += weight * slowness[i, j, k]
        rise = _ground(surface, cell) - below - source_z
        reach = math.sqrt((x - source[0]) ** 2 + (y - source[1]) ** 2 + rise**2)
        times[n] = time - min(s, time / max(cone, 1e-12)) * (cone - reach)
    return times


@kernel(inline="always")
def _back(here: Vector, heading: Vector, size: float, limits: Vector) -> Vector:
    return (
        min(max(here[0] - size * heading[0], 0.0), limits[0]),
        min(max(here[1] - size * heading[1], 0.0), limits[1]),
        min(max(here[2] - size * heading[2], 0.0), limits[2]),
    )


@kernel(inline="always")
def _in_cells(way: Vector, steps: tuple[float, float], height: float) -> float:
    return max(abs(way[0]) / steps[0], abs(way[1]) / steps[1], abs(way[2]) / height)


@kernel()
def _drop(slowness: FloatArray, depth: FloatArray, start: float, end: float, row: int) -> float:
    """The way down (m) that gives a ray from depth `start` its slope on reaching `end`, in `row`.

    It is less than the true one, as a ray makes its way sideways mostly where the ground is fast.
    """
    own, drop = slowness[row] + slowness[row + 1], 0.0
    for k in range(depth.size - 1):
        crossed = min(max(start, end), depth[k + 1]) - max(min(start, end), depth[k])
        if crossed > 0:
            ratio = own / (slowness[k] + slowness[k + 1])
            drop += crossed * ratio * ratio
    return math.copysign(drop, end - start)


@kernel()
def ray_lengths(
    steps: tuple[float, float],
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    field: FloatArray,
    source: Vector,
    points: FloatArray,
    times: FloatArray,
) -> Rows:
    """The length (m) of each point's ray that belongs to each flattened node."""
    nx, ny, rows = slowness.shape
    limits, s = ((nx - 1) * steps[0], (ny - 1) * steps[1], depth[-1]), slowness.reshape(-1)
    most_steps = STEPS_PER_NODE * (max(nx, ny) + rows)
    room = 8 * most_steps + 1
    lengths, nodes = np.empty(4 * room, dtype=np.float32), np.empty(4 * room, dtype=np.int32)
    counts, gathered, filled = np.zeros(len(points), dtype=np.int32), np.zeros(s.size), 0
    for ray in range(len(points)):
        if filled + room > nodes.size:
            lengths, nodes = np.concatenate((lengths, lengths)), np.concatenate((nodes, nodes))
        first, here = filled, (points[ray, 0], points[ray, 1], points[ray, 2])
        cell = _cell(steps, surface, depth, here, 0)
        heading, z = _heading(field, cell)[1:], _ground(surface, cell) - here[2]
        latest, stalled = times[ray], False
        for step in range(most_steps):
            height = depth[cell[2] + 1] - depth[cell[2]]
            way = here[0] - source[0], here[1] - source[1], here[2] - source[2]
            left, pace = _in_cells(way, steps, height), _in_cells(heading, steps, height)
            arrived = left <= 1 or step == most_steps - 1
            lost = stalled or pace * steps[0] < 1e-3  # where two branches meet head on
            # The nodes around the source do not know where in their cell it is.
            homing = abs(way[0]) < steps[0] and abs(way[1]) < steps[1]
            if homing and not arrived:
                drop = _drop(slowness[cell[0], cell[1]], depth, source[2], here[2], cell[2])
                heading, lost = (way[0], way[1], drop), True
                size = min(STEP_CELLS / _in_cells(heading, steps, height), STEP_CELLS)
            elif arrived or lost:
                size, heading = (1.0 if arrived else STEP_CELLS / left), way
            else:
                size = STEP_CELLS / pace
            # The midpoint rule, with the last heading standing in for the one at the start.
            cell = _cell(steps, surface, depth, _back(here, heading, size / 2, limits), cell[2])
            time, east, north, down = _heading(field, cell)
            stalled, latest = time >= latest and not stalled, time
            if not (arrived or lost):
                heading = east, north, down
                size = min(size, 1 / max(_in_cells(heading, steps, height), 1e-12))
            there = _back(here, heading, size, limits)
            next_z = _ground(surface, _cell(steps, surface, depth, there, cell[2])) - there[2]
            length = math.sqrt(
                (there[0] - here[0]) ** 2 + (there[1] - here[1]) ** 2 + (next_z - z) ** 2
            )
            here, z, heading = there, next_z, (east, north, down)
            for corner in range(8):
                i, j, k, weight = _corner(cell, corner)
                node = (i * ny + j) * rows + k
                nodes[filled] = node
                filled += (gathered[node] == 0) & (length * weight > 0)
                gathered[node] += max(length * weight, 0.0)
            if arrived:
                break
        # A ray strays a little from the fastest path: make its lengths add up to the time.
        spent = 0.0
        for entry in range(first, filled):
            spent += gathered[nodes[entry]] * s[nodes[entry]]
        for entry in range(first, filled):
            lengths[entry] = gathered[nodes[entry]] * times[ray] / spent
            gathered[nodes[entry]] = 0.0
        counts[ray] = filled - first
    return lengths[:filled].copy(), nodes[:filled].copy(), counts  # type: ignore[return-value]
