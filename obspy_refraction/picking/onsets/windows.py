"""Short windows about the arrivals: cutting, stacking and aligning them.

Windows have a fixed number of points a period, so that all that follows is free of units.
"""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel

PERIOD = 24  # points
QUARTER = PERIOD // 4  # the rise of the first lobe
ONSET = 2 * PERIOD  # the point at which the arrival is thought to start
WIDTH = 4 * PERIOD
CALM = ONSET - QUARTER // 2  # the points before this one hold only noise
NEIGHBOURS = 4  # on either side of a trace
LEAST_NOISE = 0.01  # of the first lobe


@kernel()
def neighbours_of(parents: IntArray) -> IntArray:
    """The nearest traces along the tree, in turn towards the shot and away; -1 for none."""
    count = len(parents)
    children = np.empty(count, np.int64)
    for child in range(count):
        children[child] = -1
    for child in range(count - 1, -1, -1):
        if parents[child] >= 0:
            children[parents[child]] = child
    neighbours = np.empty((count, 2 * NEIGHBOURS), np.int64)
    for row in range(count):
        inner = outer = row
        for k in range(NEIGHBOURS):
            inner = parents[inner] if inner >= 0 else -1
            outer = children[outer] if outer >= 0 else -1
            neighbours[row, 2 * k], neighbours[row, 2 * k + 1] = inner, outer
    return neighbours


@kernel(fastmath=True)
def cut_windows(
    samples: SampleArray, centres: FloatArray, signs: FloatArray, periods: FloatArray
) -> tuple[SampleArray, FloatArray]:
    """Windows about `centres` whose first lobe rises from 0 to about 1, and their noise."""
    windows, noise = np.empty((len(samples), WIDTH), np.float32), np.empty(len(samples))
    for row in range(len(samples)):
        out, step = windows[row], periods[row] / PERIOD
        _interpolate(samples[row], centres[row] - ONSET * step, step, out)
        base, power, swings = np.float32(0), np.float32(1e-20), np.float32(0)
        for k in range(ONSET - 2 * QUARTER, CALM):
            base += out[k] / np.float32(CALM - ONSET + 2 * QUARTER)
        for k in range(ONSET, ONSET + 2 * QUARTER):
            power += np.square(out[k] - base)
        scale = np.float32(signs[row] / np.sqrt(power / QUARTER))
        for k in range(WIDTH):
            out[k] = (out[k] - base) * scale
        for k in range(CALM - QUARTER):
            swings += np.square(out[k + QUARTER] - out[k])
        unrecorded = max(ONSET - centres[row] / step, 0.0)
        noise[row] = np.sqrt(swings / max(CALM - QUARTER - unrecorded, QUARTER)) + LEAST_NOISE
    return windows, noise


@kernel(fastmath=True)
def _interpolate(trace: SampleArray, first: float, step: float, out: SampleArray) -> None:
    """Cubic convolution, with the end samples standing for what lies beyond them."""
    last, half, two, three = len(trace) - 1, np.float32(0.5), np.float32(2), np.float32(3)
    for k in range(len(out)):
        place = min(max(first + k * step, 0.0), last)
        i = int(place)
        u = np.float32(place - i)
        a, b = trace[np.uint64(max(i - 1, 0))], trace[np.uint64(i)]
        c, d = trace[np.uint64(min(i + 1, last))], trace[np.uint64(min(i + 2, last))]
        cubic = three * (b - c) + d - a
        out[k] = b + half * u * (c - a + u * (a - two * b + c - cubic + u * cubic))


@kernel(fastmath=True)
def stack_neighbours(
    windows: SampleArray, weights: FloatArray, own: FloatArray, neighbours: IntArray
) -> SampleArray:
    """The weighted mean of each window, with weight `own`, and those of its neighbours."""
    stacks = np.empty(windows.shape, np.float32)
    for row in range(len(windows)):
        out, total = stacks[row], own[row] + 1e-9  # a trace without neighbours is its own stack
        for k in range(WIDTH):
            out[k] = np.float32(total) * windows[row, k]
        for place in range(2 * NEIGHBOURS):
            other = neighbours[row, place]
            if other >= 0:
                weight = np.float32(weights[other] * (1 - (place // 2) / (NEIGHBOURS + 1)))
                total += weight
                window = windows[other]
                for k in range(WIDTH):
                    out[k] += weight * window[k]
        for k in range(WIDTH):
            out[k] *= np.float32(1 / total)
    return stacks


@kernel(fastmath=True)
def correlate(windows: SampleArray, pilots: SampleArray, reach: int, half: int) -> SampleArray:
    """Each window's correlation with its pilot over ONSET +- `half`, at lags up to +- `reach`."""
    lags, size = 2 * reach + 1, 2 * half
    matches = np.zeros((len(windows), lags), np.float32)
    for row in range(len(windows)):
        pilot, window = pilots[row, ONSET - half :], windows[row, ONSET - half - reach :]
        mean = norm = total = power = np.float32(0)
        for k in range(size):
            mean += pilot[k] / np.float32(size)
            total += window[k]
            power += window[k] * window[k]
        for k in range(size):
            norm += np.square(pilot[k] - mean)
        for lag in range(lags):
            part, product = window[lag:], np.float32(0)
            for k in range(size):
                product += part[k] * (pilot[k] - mean)
            spread = abs(norm * (power - total * total / np.float32(size)))
            matches[row, lag] = product / np.sqrt(spread + np.float32(1e-6))
            total += part[size] - part[0]
            power += part[size] * part[size] - part[0] * part[0]
    return matches


@kernel(fastmath=True)
def best_lags(matches: SampleArray, sign: float) -> FloatArray:
    """Two rows: the lag (points) at which `sign` times the correlation peaks, and that peak."""
    result = np.empty((2, len(matches)))
    for row in range(len(matches)):
        match, best = matches[row], 0
        for lag in range(len(match)):
            best = lag if sign * match[lag] > sign * match[best] else best
        result[0, row] = best - len(match) // 2 + vertex(match, best)
        result[1, row] = min(sign * match[best], 1.0)
    return result


@kernel(fastmath=True)
def vertex(values: SampleArray, i: int) -> float:
    """How far from point `i`, an extremum, the parabola through it and its neighbours turns."""
    if i <= 0 or i >= len(values) - 1:
        return 0.0
    bend = 2 * values[i] - values[i - 1] - values[i + 1]
    return min(max(0.5 * (values[i + 1] - values[i - 1]) / bend, -0.5), 0.5) if bend else 0.0
