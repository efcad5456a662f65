"""Second-order first arrivals in three dimensions, on a mesh that hangs from the ground.

As in `sweeping`, a node takes the earliest plane wave through its neighbours, which are moved
towards it for second order, less the error that this makes on a cone around the source. Here
whole columns are updated, outwards from the source, and again only where a neighbour has news.
No heap is needed, and most columns are done once.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.eikonal.sweeping import UNREACHED, extrapolation

SETTLED = 3e-4  # a smaller relative gain in time is no news to the neighbours
MOST_PASSES = 400
EVEN_WEIGHT = 1 / 3  # of the second-order difference on even steps
BISECTIONS = 10  # of a starting ray's parameter; its time is stationary in it

# What is kept for each node: its time, its distance from the source, and the direction of its ray
# along x, along y and down the mesh.
TIME, RANGE, EAST, NORTH, DOWN = range(5)

Vector = tuple[float, float, float]


@kernel(inline="always")
def _two_neighbours(
    s: float, first: float, second: float, first_square: float, second_square: float, dot: float
) -> Vector:
    """The earliest time from between two neighbours, and the ray's parts along the edges to them.

    The edges are given by their squared lengths and their dot product.
    """
    lag, gap = second - first, first_square + second_square - 2 * dot
    room = s * s * gap - lag * lag
    if room > 0:
        area = math.sqrt(first_square * second_square - dot * dot)
        root = math.sqrt(room) / area
        one, other = root * (second_square - dot) + lag, root * (first_square - dot) - lag
        if one >= 0 and other >= 0:
            time = second + (root * area * area + lag * (dot - second_square)) / gap
            return time, one / gap, other / gap
    one, other = math.sqrt(first_square), math.sqrt(second_square)
    if first + s * one < second + s * other:
        return first + s * one, s / one, 0.0
    return second + s * other, 0.0, s / other


@kernel()
def _plane_wave(
    s: float, east: Vector, north: Vector, above: float, dd: float
) -> tuple[float, float, float, float]:
    """The earliest time from three neighbours, and its ray's direction times `s`.

    `east` and `north` are each a time, and the step from it along the axis and downwards.
    """
    (tx, dx, ax), (ty, dy, ay) = east, north
    if tx + ty + above < UNREACHED / 2:
        # The gradient's parts are linear in the time after `above`.
        over_x, over_y, over_d = 1 / dx, 1 / dy, 1 / dd
        px, py = (1 - ax * over_d) * over_x, (1 - ay * over_d) * over_y
        qx, qy = (above - tx) * over_x, (above - ty) * over_y
        a, b = px * px + py * py + over_d * over_d, px * qx + py * qy
        room = b * b - a * (qx * qx + qy * qy - s * s)
        if room > 0:
            after = (math.sqrt(room) - b) / a
            gx, gy = px * after + qx, py * after + qy
            down = after * over_d - gx * over_x * ax - gy * over_y * ay
            if gx * dx >= 0 and gy * dy >= 0 and down * dd >= 0:
                return above + after, gx, gy, down
    square_x, square_y = dx * dx + ax * ax, dy * dy + ay * ay
    time, one, other = _two_neighbours(s, tx, ty, square_x, square_y, ax * ay)
    best = time, one * dx, other * dy, 0.0
    if above < UNREACHED / 2:
        time, one, other = _two_neighbours(s, tx, above, square_x, dd * dd, ax * dd)
        if time < best[0]:
            best = time, one * dx, 0.0, other * dd
        time, one, other = _two_neighbours(s, ty, above, square_y, dd * dd, ay * dd)
        if time < best[0]:
            best = time, 0.0, one * dy, other * dd
    return best


@kernel()
def _beside(
    field: FloatArray,
    slowness: FloatArray,
    surface: FloatArray,
    depth: FloatArray,
    column: int,
    axis: tuple[int, int, int, int],
    step: float,
    from_source: tuple[float, float],
    found: FloatArray,
) -> None:
    """For each node of a column, what stands in for its upwind neighbour along one axis.

    `axis` is the direction's part of the field, the stride of columns along it, and the numbers
    of columns before and after. `from_source` is the top node's way along it, and downwards.
    Each row of `found` gets the time, the steps along and down, and the neighbour's own time.
    """
    part, stride, before, after = axis
    for k in range(depth.size):
        way, time = 0, UNREACHED
        if before > 0 and field[column - stride, k, part] >= 0:
            way, time = 1, field[column - stride, k, TIME]
        if after > 0 and field[column + stride, k, part] <= 0:
            other = field[column + stride, k, TIME]
            way, time = (-1, other) if other < time else (way, time)
        found[k, 0], found[k, 1], found[k, 2], found[k, 3] = time, step, 0.0, time
        if time > UNREACHED / 2:
            continue
        near, far = column - way * stride, column - 2 * way * stride
        s, beside = slowness[column, k], slowness[near, k]
        along, down, reach = way * step, surface[near] - surface[column], field[near, k, RANGE]
        cone, stretch = min(s, beside, time / max(reach, 1e-12)), 0.5 + 0.5 * beside / s
        if (before if way > 0 else after) > 1 and field[near, k, part] * way > 0:
            gained = time - field[far, k, TIME]
            if gained > -beside * abs(down):
                time, stretch = time + EVEN_WEIGHT * gained, 1.0
                reach += EVEN_WEIGHT * (reach - field[far, k, RANGE])
                along -= EVEN_WEIGHT * along
                down -= EVEN_WEIGHT * (surface[far] - surface[near])
        own = field[column, k, RANGE]
        outwards = (along * from_source[0] + down * (from_source[1] + depth[k])) / max(own, 1e-12)
        found[k, 0] = time + cone * (own - reach - outwards)
        found[k, 1], found[k, 2] = stretch * along, stretch * down


@kernel()
def _update(
    column: FloatArray,
    slowness: FloatArray,
    depth: FloatArray,
    weights: FloatArray,
    beside: FloatArray,
    astride: Vector,
    started: bool,
) -> int:
    """Update a column downwards and upwards. Bits 0 to 3 tell of news for -x, +x, -y and +y.

    `astride` is the top node's way from the source: along x and y if that is less than a cell,
    and downwards. A column that was `started` with bent rays keeps their way down.
    """
    news, below_source = 0, astride[2]
    for downwards in range(1 - started, -1, -1):
        way = 2 * downwards - 1
        for place in range(1 - downwards, depth.size):
            k = place if downwards else depth.size - 1 - place
            s, old, above, dd = slowness[k], column[k, TIME], UNREACHED, 1.0
            east, north = beside[0, k], beside[1, k]
            earliest, last = min(east[3], north[3]), k - way
            if place > 0 and column[last, TIME] < UNREACHED / 2 and column[last, DOWN] * way >= 0:
                above, reach, dd = column[last, TIME], column[last, RANGE], depth[k] - depth[last]
                cone = min(s, slowness[last], above / max(reach, 1e-12))
                earliest, stretch = min(earliest, above), 0.5 + 0.5 * slowness[last] / s
                weight = weights[downwards, k]
                if weight > 0 and column[last, DOWN] * way > 0:
                    gained = above - column[last - way, TIME]
                    if gained > -s * abs(dd):
                        above, stretch = above + weight * gained, 1.0
                        reach += weight * (reach - column[last - way, RANGE])
                        dd -= weight * (depth[last] - depth[last - way])
                own = column[k, RANGE]
                above += cone * (own - reach - dd * (below_source + depth[k]) / max(own, 1e-12))
                dd *= stretch
            elif not downwards:
                continue
            time, gx, gy, gd = _plane_wave(
                s, (east[0], east[1], east[2]), (north[0], north[1], north[2]), above, dd
            )
            # Astride the source no neighbour is upwind, though the ray has a part that way.
            sideways = (gx == 0) * astride[0] ** 2 + (gy == 0) * astride[1] ** 2
            if sideways > 0 and time < UNREACHED / 2:
                reach = column[k, RANGE]
                unseen = sideways * (min(s, time / reach) / reach) ** 2
                time = _plane_wave(
                    math.sqrt(max(s * s - unseen, 0.0)),
                    (east[0] if gx else UNREACHED, east[1], east[2]),
                    (north[0] if gy else UNREACHED, north[1], north[2]),
                    above,
                    dd,
                )[0]
            # In rough ground the corrections could otherwise feed on each other.
            time = max(time, earliest)
            if time < old and time < UNREACHED / 2:
                if time < old * (1 - SETTLED):
                    news |= (gx <= 0) + 2 * (gx >= 0) + 4 * (gy <= 0) + 8 * (gy >= 0)
                column[k, TIME], column[k, DOWN] = time, gd / s
                column[k, EAST], column[k, NORTH] = gx / s, gy / s
    return news


@kernel()
def _through_layers(
    slowness: FloatArray, depth: FloatArray, start: float, row: int, run: float, tilt: float
) -> tuple[float, float]:
    """The time and ray parameter from depth `start` to a row, `run` metres along plane layers.

    `tilt` is the cosine of their slope.
    """
    tops = np.minimum(np.maximum(depth, min(start, depth[row])), max(start, depth[row]))
    low, high, crossed = 0.0, slowness[row], np.zeros((2, depth.size - 1))
    for k in range(depth.size - 1):
        if tops[k + 1] > tops[k]:
            share = ((tops[k] + tops[k + 1]) / 2 - depth[k]) / (depth[k + 1] - depth[k])
            crossed[0, k] = tilt * (tops[k + 1] - tops[k])
            crossed[1, k] = slowness[k] + share * (slowness[k + 1] - slowness[k])
            high = min(high, crossed[1, k])
    best, least = 0.0, high
    high = np.pi / 2
    for attempt in range(BISECTIONS + 1):
        angle = (low + high) / 2 if attempt else high
        p = least * math.sin(angle)
        time, passed = p * run, 0.0
        for k in range(depth.size - 1):
            if crossed[0, k] > 0:
                q = math.sqrt(max(crossed[1, k] ** 2 - p * p, 1e-30))
                time, passed = time + crossed[0, k] * q, passed + crossed[0, k] * p / q
        best = max(best, time)
        low, high = (angle, high) if passed < run else (low, angle)
    return best, p


@kernel()
def _start(
    field: FloatArray,
    at_source: FloatArray,
    own: FloatArray,
    depth: FloatArray,
    away: Vector,
    source_depth: float,
    tilt: float,
) -> None:
    """Times in a column of the source's cell, along rays that bend through its layers."""
    level = math.hypot(away[0], away[1])
    for k in range(depth.size):
        # The steeper a ray, the nearer to the source it crosses the slow top.
        slowness = at_source + (own - at_source) * (level / max(field[k, RANGE], 1e-12)) ** 2 / 2
        across = tilt * (depth[k] - source_depth)
        run = math.sqrt(max(field[k, RANGE] ** 2 - across**2, 0.0))
        field[k, TIME], p = _through_layers(slowness, depth, source_depth, k, run, tilt)
        sine = p / slowness[k] * (level > 0)
        field[k, EAST] = sine * away[0] / max(level, 1e-12)
        field[k, NORTH] = sine * away[1] / max(level, 1e-12)
        field[k, DOWN] = np.sign(across) * math.sqrt(max(1 - sine * sine, 0.0))


@kernel()
def time_field(
    steps: tuple[float, float],
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    source: Vector,
    order: IntArray,
) -> FloatArray:
    """The (x, y, depth, 5) field of a source at (x, y, depth), measured from the first node.

    Only the flattened columns in `order`, which runs outwards from the source, are solved.
    """
    (dx, dy), (nx, ny, rows) = steps, slowness.shape
    ground, s = surface.reshape(nx * ny), slowness.reshape(nx * ny, rows)
    i0, j0 = min(int(source[0] / dx), nx - 2), min(int(source[1] / dy), ny - 2)
    u, v, first = source[0] / dx - i0, source[1] / dy - j0, i0 * ny + j0
    corners = first, first + 1, first + ny, first + ny + 1
    parts = (1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v
    source_z, profile = -source[2], np.zeros(rows)
    for n in range(4):
        source_z += parts[n] * ground[corners[n]]
        profile += parts[n] * s[corners[n]]
    field, waiting = np.zeros((nx * ny, rows, 5)), np.zeros(nx * ny, dtype=np.bool_)
    for column in range(nx * ny):
        level = (column // ny * dx - source[0]) ** 2 + (column % ny * dy - source[1]) ** 2
        for k in range(rows):
            field[column, k, TIME] = UNREACHED
            field[column, k, RANGE] = math.sqrt(level + (ground[column] - depth[k] - source_z) ** 2)
    rise_x = (1 - v) * (ground[corners[2]] - ground[first]) + v * (
        ground[corners[3]] - ground[first + 1]
    )
    rise_y = (1 - u) * (ground[first + 1] - ground[first]) + u * (
        ground[corners[3]] - ground[corners[2]]
    )
    tilt = 1 / math.sqrt(1 + (rise_x / dx) ** 2 + (rise_y / dy) ** 2)
    for column in corners:
        away = column // ny * dx - source[0], column % ny * dy - source[1], 0.0
        _start(field[column], profile, s[column], depth, away, source[2], tilt)
    waiting[order] = True
    weights, beside = extrapolation(depth), np.empty((2, rows, 4))
    for number in range(MOST_PASSES):
        idle = True
        for column in order[::-1] if number % 3 == 2 else order:
            if not waiting[column]:
                continue
            waiting[column] = idle = False
            i, j, below = column // ny, column % ny, source_z - ground[column]
            axis, away_x = (EAST, ny, i, nx - 1 - i), (i * dx - source[0], below)
            _beside(field, s, ground, depth, column, axis, dx, away_x, beside[0])
            axis, away_y = (NORTH, 1, j, ny - 1 - j), (j * dy - source[1], below)
            _beside(field, s, ground, depth, column, axis, dy, away_y, beside[1])
            astride = away_x[0] * (abs(away_x[0]) < dx), away_y[0] * (abs(away_y[0]) < dy), below
            started = 0 <= i - i0 <= 1 and 0 <= j - j0 <= 1
            news = _update(field[column], s[column], depth, weights, beside, astride, started)
            for bit, other, exists in (
                (1, column - ny, i > 0),
                (2, column + ny, i < nx - 1),
                (4, column - 1, j > 0),
                (8, column + 1, j < ny - 1),
            ):
                if exists and news & bit:
                    waiting[other] = True
        if idle:
            break
    return field.reshape(nx, ny, rows, 5)
