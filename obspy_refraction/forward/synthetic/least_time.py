"""Least-time paths through layers, in the vertical plane of each source and receiver.

A path drops through the slower layers by Snell's law, runs through its refractor as a taut string
under the refractor's top (so it cuts through buried hills), and rises again.

A raster holds `[y, x, quantity]`: the top of each layer, the slowness of each, then Vp/Vs. A
section holds the same as `[quantity, node]`, then the integral of each slowness along it. Lengths
are counted in raster steps from its first node.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel

SCAN_ANGLE = 0.2  # radians between the trial rays around the critical one
SCAN_RAYS = 3  # on each side of it: enough for dips of 35 degrees
GOLDEN_STEPS = 10  # narrows the angle to 0.2 degrees, and the time to 1e-5 of a delay
GOLDEN = 0.5 * (3 - 5**0.5)
TOUCHING = 1e-6  # steps
LEAST_RUN = 0.02  # of the offset: a path with less in its refractor is inside the critical distance

Point = tuple[float, float]
# A leg's first layer, its refractor, the last node, the string's direction, and whether it is S.
Leg = tuple[int, int, int, int, bool]


@kernel(inline="always")
def _at(section: FloatArray, quantity: int, last: int, s: float) -> tuple[float, float]:
    """A quantity and its slope at position `s`."""
    node = min(max(int(s), 0), last - 1)
    slope = section[quantity, node + 1] - section[quantity, node]
    return section[quantity, node] + (s - node) * slope, slope


@kernel()
def _cut(raster: FloatArray, start: Point, step: Point, nodes: int, out: FloatArray) -> None:
    """Fill a section of `nodes` from the raster, with the integral of each slowness after it."""
    rows, columns, quantities = raster.shape
    for node in range(nodes):
        x, y = start[0] + node * step[0], start[1] + node * step[1]
        i, j = min(max(int(x), 0), columns - 2), min(max(int(y), 0), rows - 2)
        u, v = x - i, y - j
        for q in range(quantities):
            near = raster[j, i, q] + u * (raster[j, i + 1, q] - raster[j, i, q])
            far = raster[j + 1, i, q] + u * (raster[j + 1, i + 1, q] - raster[j + 1, i, q])
            out[q, node] = near + v * (far - near)
    for layer in range(quantities // 2):
        slowness, total = out[quantities // 2 + layer], 0.0
        for node in range(nodes):
            total += slowness[node]
            out[quantities + layer, node] = total - 0.5 * slowness[node]


@kernel()
def _taut_string(
    section: FloatArray, layer: int, last: int, s: float, z: float, way: int, tree: FloatArray
) -> None:
    """The quickest way, inside `layer`, from (s, z) to each node of its top in direction `way`.

    Each node's column of `tree` gets the last bend of its path: position, elevation, time, and the
    integral of slowness. Nodes behind the start get the start. Rows 4 to 7 are the working hull.
    """
    row = section.shape[0] - section.shape[0] // 3 + layer
    heights, integral = section[layer], section[row]
    bend_s, bend_z, bend_time, bend_integral = tree[4], tree[5], tree[6], tree[7]
    bend_s[0], bend_z[0], bend_time[0] = s, z, 0.0
    bend_integral[0] = _at(section, row, last, s)[0]
    top = 0
    for step in range(last + 1):
        node = step if way > 0 else last - step
        height = heights[node]
        while top > 0:
            rise, run = bend_z[top] - bend_z[top - 1], bend_s[top] - bend_s[top - 1]
            if way * (rise * (node - bend_s[top]) - (height - bend_z[top]) * run) < 0:
                break
            top -= 1
        tree[0, node], tree[1, node] = bend_s[top], bend_z[top]
        tree[2, node], tree[3, node] = bend_time[top], bend_integral[top]
        run = node - bend_s[top]
        if way * run > TOUCHING:
            length = math.sqrt(run**2 + (height - bend_z[top]) ** 2)
            time = bend_time[top] + (integral[node] - bend_integral[top]) / run * length
            top += 1
            bend_s[top], bend_z[top], bend_time[top] = node, height, time
            bend_integral[top] = integral[node]


@kernel(inline="always")
def _string_time(section: FloatArray, tree: FloatArray, leg: Leg, s: float, z: float) -> float:
    """The time along the string to (s, z), a point of the refractor's top between nodes."""
    _, refractor, last, way, _ = leg
    layers = section.shape[0] // 3
    node = min(int(s) + 1, last) if way > 0 else int(s)
    run = s - tree[0, node]
    slowness = _at(section, layers + refractor, last, s)[0]
    if abs(run) > 1:
        slowness = (_at(section, 2 * layers + 1 + refractor, last, s)[0] - tree[3, node]) / run
    return tree[2, node] + slowness * math.sqrt(run**2 + (z - tree[1, node]) ** 2)


@kernel()
def _ray_time(
    section: FloatArray,
    tree: FloatArray,
    leg: Leg,
    s: float,
    z: float,
    angle: float,
) -> tuple[float, float]:
    """Time of the path that leaves (s, z) at `angle` and joins the string, and where it joins."""
    first, refractor, last, way, shear = leg
    layers = section.shape[0] // 3
    ds, dz = -way * math.sin(angle), -math.cos(angle)
    ratio = _at(section, 2 * layers, last, s)[0] if shear else 1.0
    time = 0.0
    for layer in range(first, refractor):
        length, slope = 0.0, 0.0
        for _ in range(3):
            floor, slope = _at(section, layer + 1, last, s + length * ds)
            if slope * ds - dz < 0.02:  # the ray runs along the interface, or away from it
                return np.inf, s
            length = max(length + (z + length * dz - floor) / (slope * ds - dz), 0.0)
        end = s + length * ds
        if not 0 <= end <= last:
            return np.inf, s
        floor = _at(section, layer + 1, last, end)[0]
        slowness = _at(section, layers + layer, last, 0.5 * (s + end))[0]
        time += ratio * slowness * math.sqrt((end - s) ** 2 + (floor - z) ** 2)
        s, z = end, floor
        if layer + 1 < refractor:
            norm = 1 / math.sqrt(1 + slope**2)
            sine = (ds + slope * dz) * norm * slowness
            sine /= _at(section, layers + layer + 1, last, s)[0]
            if abs(sine) >= 1:
                return np.inf, s
            cosine = math.sqrt(1 - sine**2)
            ds, dz = (sine + slope * cosine) * norm, (slope * sine - cosine) * norm
    return time + _string_time(section, tree, leg, s, z), s


@kernel()
def _best_ray(
    section: FloatArray, tree: FloatArray, leg: Leg, s: float, z: float
) -> tuple[float, float]:
    """The least of `_ray_time` over the angle: a coarse scan, then golden sections."""
    first, refractor, last, _, shear = leg
    layers = section.shape[0] // 3
    sine = _at(section, layers + refractor, last, s)[0] / _at(section, layers + first, last, s)[0]
    critical = math.asin(min(sine / (_at(section, 2 * layers, last, s)[0] if shear else 1.0), 1.0))
    best, join, angle = np.inf, s, critical
    low = high = critical
    for trial in range(2 * SCAN_RAYS + 1 + GOLDEN_STEPS if first < refractor else 1):
        scanning = trial <= 2 * SCAN_RAYS
        if scanning:
            guess = critical + (trial - SCAN_RAYS) * SCAN_ANGLE
        else:
            guess = angle + GOLDEN * ((high if high - angle > angle - low else low) - angle)
        time, where = _ray_time(section, tree, leg, s, z, guess)
        if time < best:
            if scanning:
                low, high = guess - SCAN_ANGLE, guess + SCAN_ANGLE
            else:
                low, high = (angle, high) if guess > angle else (low, angle)
            best, join, angle = time, where, guess
        elif not scanning:
            low, high = (low, guess) if guess > angle else (guess, high)
    return best, join


@kernel()
def _sideways_gain(
    section: FloatArray,
    slopes: FloatArray,
    leg: Leg,
    s: float,
    z: float,
) -> float:
    """The time that a leg saves by leaving the vertical plane, to second order in cross-dip."""
    first, refractor, last, _, shear = leg
    layers = section.shape[0] // 3
    ratio = _at(section, 2 * layers, last, s)[0] if shear else 1.0
    along = _at(section, layers + refractor, last, s)[0]
    gain, across, below = 0.0, 0.0, 0.0
    for layer in range(refractor - 1, first - 1, -1):
        vertical = math.sqrt((ratio * _at(section, layers + layer, last, s)[0]) ** 2 - along**2)
        across += slopes[layer + 1] * (vertical - below)
        roof = min(_at(section, layer, last, s)[0], z)
        gain += 0.5 * across**2 * (roof - _at(section, layer + 1, last, s)[0]) / vertical
        below = vertical
    return gain


@kernel()
def _path_time(
    section: FloatArray,
    tree: FloatArray,
    slopes: FloatArray,
    down: Leg,
    up: Leg,
    shot: Point,
    sensor: Point,
) -> float:
    """The time of one path. Its ends barely depend on each other, so each is found just once."""
    home, layer, last, _, _ = down
    start = shot[1] if layer == home else section[layer, int(shot[0])]
    _taut_string(section, layer, last, shot[0], start, up[3], tree)
    time, leaves = _best_ray(section, tree, up, sensor[0], sensor[1])
    if layer > home:
        height = _at(section, layer, last, leaves)[0]
        time -= _string_time(section, tree, up, leaves, height)
        _taut_string(section, layer, last, leaves, height, down[3], tree)
        rest, enters = _best_ray(section, tree, down, shot[0], shot[1])
        if not leaves - enters > LEAST_RUN * (sensor[0] - shot[0]):
            return np.nan
        time += rest - _sideways_gain(section, slopes[0], down, shot[0], shot[1])
    time -= _sideways_gain(section, slopes[1], up, sensor[0], sensor[1])
    return time if math.isfinite(time) else np.nan


@kernel()
def least_times(raster: FloatArray, ends: FloatArray, margin: int, waves: int) -> FloatArray:
    """Times `[trace, wave, layer]` of the path through each layer; NaN where there is none.

    A row of `ends` is source x, y and depth, then receiver x and y. Wave 0 rises as P, and wave 1
    as S. Sections reach `margin` steps past both ends.
    """
    layers = raster.shape[2] // 2
    times = np.full((len(ends), waves, layers), np.nan)
    nodes = int(math.hypot(raster.shape[0], raster.shape[1])) + 2 * margin + 3
    section, tree = np.empty((3 * layers + 1, nodes)), np.empty((8, nodes + 1))
    slopes = np.empty((2, layers))
    for trace in range(len(ends)):
        x, y, depth = ends[trace, 0], ends[trace, 1], ends[trace, 2]
        dx, dy = ends[trace, 3] - x, ends[trace, 4] - y
        offset = math.hypot(dx, dy)
        dx, dy = (dx / offset, dy / offset) if offset > 0 else (1.0, 0.0)
        for end in range(2):
            beside = x + end * offset * dx + 0.5 * dy, y + end * offset * dy - 0.5 * dx
            _cut(raster, beside, (-dy, dx), 2, section)
            for layer in range(layers):
                slopes[end, layer] = section[layer, 1] - section[layer, 0]
        last = int(offset) + 2 * margin + 1
        _cut(raster, (x - margin * dx, y - margin * dy), (dx, dy), last + 1, section)
        shot = float(margin), section[0, margin] - depth
        sensor = margin + offset, _at(section, 0, last, margin + offset)[0]
        home = 0
        while home + 1 < layers and shot[1] <= section[home + 1, margin]:
            home += 1
        for wave in range(waves):
            for layer in range(max(home, wave), layers):
                down, up = (home, layer, last, -1, False), (0, layer, last, 1, wave > 0)
                times[trace, wave, layer] = _path_time(
                    section, tree, slopes, down, up, shot, sensor
                )
    return times
