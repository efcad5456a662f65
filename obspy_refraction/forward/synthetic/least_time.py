"""Least-time paths through layers, in the vertical plane of each source and receiver.

A path drops through the slower layers by Snell's law, runs through its refractor as a taut string
under the refractor's top (so it cuts through buried hills), and rises again.

A raster holds `[y, x, quantity]`: the top of each layer, the slowness of each, then Vp/Vs. A
section holds the same `[quantity, node]`. Lengths are counted in raster steps from its first node.
"""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.compiling import kernel

SCAN_ANGLE = 0.2  # radians between the trial rays around the critical one
SCAN_RAYS = 3  # on each side of it: enough for dips of 35 degrees
GOLDEN_STEPS = 10  # narrows the angle to 0.2 degrees, and the time to 1e-5 of a delay
GOLDEN = 0.5 * (3 - 5**0.5)
TOUCHING = 1e-6  # steps


@kernel(inline="always")
def _at(section: FloatArray, quantity: int, last: int, s: float) -> tuple[float, float]:
    """A quantity and its slope at position `s`."""
    node = min(max(int(s), 0), last - 1)
    slope = section[quantity, node + 1] - section[quantity, node]
    return section[quantity, node] + (s - node) * slope, slope


@kernel(inline="always")
def _sample(raster: FloatArray, x: float, y: float, out: FloatArray, node: int) -> None:
    i = min(max(int(x), 0), raster.shape[1] - 2)
    j = min(max(int(y), 0), raster.shape[0] - 2)
    u, v = x - i, y - j
    for q in range(raster.shape[2]):
        near = raster[j, i, q] + u * (raster[j, i + 1, q] - raster[j, i, q])
        far = raster[j + 1, i, q] + u * (raster[j + 1, i + 1, q] - raster[j + 1, i, q])
        out[q, node] = near + v * (far - near)


@kernel()
def _taut_string(
    section: FloatArray, layer: int, last: int, s: float, z: float, way: int, tree: FloatArray
) -> None:
    """The quickest way, inside `layer`, from (s, z) to each node of its top in direction `way`.

    Each node's column of `tree` gets the last bend of its path: position, elevation, time, and the
    integral of slowness. Nodes behind the start get the start. Rows 4 to 7 are the working hull.
    """
    integral = section.shape[0] - section.shape[0] // 3 + layer
    tree[4, 0], tree[5, 0], tree[6, 0] = s, z, 0.0
    tree[7, 0] = _at(section, integral, last, s)[0]
    top = 0
    for step in range(last + 1):
        node = step if way > 0 else last - step
        height = section[layer, node]
        while (
            top > 0
            and way
            * (
                (tree[5, top] - tree[5, top - 1]) * (node - tree[4, top - 1])
                - (height - tree[5, top - 1]) * (tree[4, top] - tree[4, top - 1])
            )
            >= 0
        ):
            top -= 1
        for row in range(4):
            tree[row, node] = tree[4 + row, top]
        run = way * (node - tree[4, top])
        if run > TOUCHING:
            slowness = way * (section[integral, node] - tree[7, top]) / run
            time = tree[6, top] + slowness * math.sqrt(run**2 + (height - tree[5, top]) ** 2)
            top += 1
            tree[4, top], tree[5, top], tree[6, top] = node, height, time
            tree[7, top] = section[integral, node]


@kernel()
def _ray_time(
    section: FloatArray,
    tree: FloatArray,
    ray: tuple[int, int, int, int, bool],
    s: float,
    z: float,
    angle: float,
) -> tuple[float, float]:
    """Time of the path that leaves (s, z) at `angle` and joins the string, and where it joins."""
    first, refractor, last, way, shear = ray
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
    node = min(int(s) + 1, last) if way > 0 else int(s)
    run = s - tree[0, node]
    slowness = _at(section, layers + refractor, last, s)[0]
    if abs(run) > 1:
        slowness = (_at(section, 2 * layers + 1 + refractor, last, s)[0] - tree[3, node]) / run
    return time + tree[2, node] + slowness * math.sqrt(run**2 + (z - tree[1, node]) ** 2), s


@kernel()
def _best_ray(
    section: FloatArray, tree: FloatArray, ray: tuple[int, int, int, int, bool], s: float, z: float
) -> tuple[float, float]:
    """The least of `_ray_time` over the angle: a coarse scan, then golden sections."""
    first, refractor, last, _, shear = ray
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
        time, where = _ray_time(section, tree, ray, s, z, guess)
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
    ray: tuple[int, int, int, int, bool],
    s: float,
    z: float,
) -> float:
    """The time that a leg saves by leaving the vertical plane, to second order in cross-dip."""
    first, refractor, last, _, shear = ray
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
def least_times(raster: FloatArray, ends: FloatArray, margin: int, waves: IntArray) -> FloatArray:
    """Times `[trace, wave, layer]` of the path through each layer; NaN where there is none.

    A row of `ends` is source x, y and depth, then receiver x and y. `waves` is 0 for a path that
    rises as P, and 1 for one that rises as S. Sections reach `margin` steps past both ends.
    """
    quantities = raster.shape[2]
    layers = quantities // 2
    times = np.full((len(ends), len(waves), layers), np.nan)
    nodes = int(math.hypot(raster.shape[0], raster.shape[1])) + 2 * margin + 3
    section = np.zeros((quantities + layers, nodes))  # then the integral of each slowness
    tree, sides, slopes = np.empty((8, nodes + 1)), np.empty((quantities, 2)), np.empty((2, layers))
    for trace in range(len(ends)):
        x, y, depth = ends[trace, 0], ends[trace, 1], ends[trace, 2]
        dx, dy = ends[trace, 3] - x, ends[trace, 4] - y
        offset = math.hypot(dx, dy)
        dx, dy = (dx / offset, dy / offset) if offset > 0 else (1.0, 0.0)
        last = int(offset) + 2 * margin + 1
        for node in range(last + 1):
            _sample(raster, x + (node - margin) * dx, y + (node - margin) * dy, section, node)
        for layer in range(layers):
            for node in range(last):
                mean = 0.5 * (section[layers + layer, node] + section[layers + layer, node + 1])
                section[quantities + layer, node + 1] = section[quantities + layer, node] + mean
        for end in range(2):
            for side in range(2):
                along, across = end * offset, side - 0.5
                _sample(
                    raster, x + along * dx - across * dy, y + along * dy + across * dx, sides, side
                )
            for layer in range(layers):
                slopes[end, layer] = sides[layer, 1] - sides[layer, 0]
        shot, shot_z = float(margin), section[0, margin] - depth
        sensor = margin + offset
        sensor_z = _at(section, 0, last, sensor)[0]
        home = 0
        while home + 1 < layers and shot_z <= section[home + 1, margin]:
            home += 1
        for layer in range(home, layers):
            for wave in range(len(waves)):
                if waves[wave] and layer == 0:
                    continue
                down, up = (home, layer, last, -1, False), (0, layer, last, 1, waves[wave] > 0)
                # The ends barely depend on each other, so each is found once, the other fixed.
                start_z = shot_z if layer == home else section[layer, margin]
                _taut_string(section, layer, last, shot, start_z, 1, tree)
                time, leaves = _best_ray(section, tree, up, sensor, sensor_z)
                if layer > home:
                    leaves_z = _at(section, layer, last, leaves)[0]
                    time -= _ray_time(
                        section, tree, (layer, layer, last, 1, False), leaves, leaves_z, 0.0
                    )[0]
                    _taut_string(section, layer, last, leaves, leaves_z, -1, tree)
                    rest, enters = _best_ray(section, tree, down, shot, shot_z)
                    if not leaves - enters > 0.02 * offset:  # inside the critical distance
                        continue
                    time += rest - _sideways_gain(section, slopes[0], down, shot, shot_z)
                if math.isfinite(time):
                    time -= _sideways_gain(section, slopes[1], up, sensor, sensor_z)
                    times[trace, wave, layer] = time
    return times
