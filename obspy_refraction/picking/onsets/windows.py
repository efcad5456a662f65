"""Short windows about the arrivals: cutting, stacking and aligning them.

Windows have a fixed number of points a period, so that all that follows is free of units.
"""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_inner, fast_kernel

PERIOD = 24  # points
QUARTER = PERIOD // 4  # the rise of the first lobe
ONSET = 2 * PERIOD  # the point at which the arrival is thought to start
WIDTH = 4 * PERIOD
CALM = ONSET - QUARTER // 2  # the points before this one hold only noise
NEIGHBOURS = 4  # on either side of a trace
LEAST_NOISE = 0.01  # of the first lobe


def neighbours_of(parents: IntArray) -> IntArray:
    """The nearest traces along the tree, in turn towards the shot and away; -1 for none."""
    neighbours = np.empty((len(parents), 2 * NEIGHBOURS), np.int64)
    _find_neighbours(parents, np.full(len(parents), -1, np.int64), neighbours)
    return neighbours


@fast_kernel
def _find_neighbours(parents: IntArray, children: IntArray, neighbours: IntArray) -> None:
    count = len(parents)
    for child in range(count - 1, -1, -1):
        if parents[child] >= 0:
            children[parents[child]] = child
    for row in range(count):
        inner = outer = row
        for k in range(NEIGHBOURS):
            inner = parents[inner] if inner >= 0 else -1
            outer = children[outer] if outer >= 0 else -1
            neighbours[row, 2 * k], neighbours[row, 2 * k + 1] = inner, outer


def cut_windows(
    samples: SampleArray, centres: FloatArray, signs: FloatArray, periods: FloatArray
) -> tuple[SampleArray, FloatArray]:
    """Windows about `centres` whose first lobe rises from 0 to about 1, and their noise."""
    windows, noise = np.empty((len(samples), WIDTH), np.float32), np.empty(len(samples))
    work = np.empty(5 * WIDTH, np.float32), np.empty(WIDTH, np.uint32)
    padded = np.empty(samples.shape[1] + 4, np.float32)
    _cut(samples, centres, signs, periods, padded, *work, windows, noise)
    return windows, noise


@fast_kernel
def _cut(
    samples: SampleArray,
    centres: FloatArray,
    signs: FloatArray,
    periods: FloatArray,
    padded: SampleArray,
    work: SampleArray,
    starts: np.ndarray,
    windows: SampleArray,
    noise: FloatArray,
) -> None:
    for row in range(len(samples)):
        out, step = windows[row], periods[row] / PERIOD
        _interpolate(samples[row], centres[row] - ONSET * step, step, padded, work, starts, out)
        base, power, swings = np.float32(0), np.float32(1e-20), np.float32(0)
        for k in range(ONSET - 2 * QUARTER, CALM):
            base += out[k] / np.float32(CALM - ONSET + 2 * QUARTER)
        for k in range(ONSET, ONSET + 2 * QUARTER):
            power += np.square(out[k] - base)
        scale = np.float32(signs[row] / np.sqrt(power / QUARTER))
        for k in range(len(out)):
            out[k] = (out[k] - base) * scale
        for k in range(CALM - QUARTER):
            swings += np.square(out[k + QUARTER] - out[k])
        unrecorded = max(ONSET - centres[row] / step, 0.0)
        noise[row] = np.sqrt(swings / max(CALM - QUARTER - unrecorded, QUARTER)) + LEAST_NOISE


@fast_inner
def _interpolate(
    trace: SampleArray,
    first: float,
    step: float,
    padded: SampleArray,
    work: SampleArray,
    starts: np.ndarray,
    out: SampleArray,
) -> None:
    """Cubic convolution, with the end samples standing for what lies beyond them.

    Fetching has a loop of its own, so that the other two are vectorised.
    """
    last, half, two, three = len(trace) - 1, np.float32(0.5), np.float32(2), np.float32(3)
    low = int(min(max(first, 0.0), last))
    span = int(min(max(first + WIDTH * step, 0.0), last)) + 1 - low
    if low > 0 and low + span + 2 <= last:
        source = trace[low - 1 :]
    else:
        source = padded[0:]
        for i in range(span + 4):
            source[i] = trace[min(max(low - 1 + i, 0), last)]
    origin, pace, end = np.float32(first - low), np.float32(step), np.float32(last - low)
    size = len(out)  # not a constant, with which the loops would be unrolled instead
    firsts, seconds, thirds, fourths = work[0:], work[size:], work[2 * size :], work[3 * size :]
    shares = work[4 * size :]
    for k in range(size):
        place = min(max(origin + np.float32(np.int32(k)) * pace, np.float32(0)), end)
        starts[k], shares[k] = np.int32(place), place - np.floor(place)
    for k in range(size):
        at = np.uint64(starts[k])
        a, b = source[at], source[at + np.uint64(1)]
        c, d = source[at + np.uint64(2)], source[at + np.uint64(3)]
        firsts[k], seconds[k], thirds[k], fourths[k] = a, b, c, d
    for k in range(size):
        a, b, c, d, u = firsts[k], seconds[k], thirds[k], fourths[k], shares[k]
        cubic = three * (b - c) + d - a
        out[k] = b + half * u * (c - a + u * (a - two * b + c - cubic + u * cubic))


def stack_neighbours(
    windows: SampleArray, weights: FloatArray, own: FloatArray, neighbours: IntArray
) -> SampleArray:
    """The weighted mean of each window, with weight `own`, and those of its neighbours."""
    stacks = np.empty(windows.shape, np.float32)
    _stack(windows, weights, own, neighbours, np.empty(2 * NEIGHBOURS, np.float32), stacks)
    return stacks


@fast_kernel
def _stack(
    windows: SampleArray,
    weights: FloatArray,
    own: FloatArray,
    neighbours: IntArray,
    shares: SampleArray,
    stacks: SampleArray,
) -> None:
    for row in range(len(windows)):
        out, total = stacks[row], own[row] + 1e-9  # a trace without neighbours is its own stack
        for place in range(2 * NEIGHBOURS):
            other = neighbours[row, place]
            shares[place] = weights[other] * (1 - (place // 2) / (NEIGHBOURS + 1)) * (other >= 0)
            total += shares[place]
        scale, window = np.float32(1 / total), windows[row]
        share = np.float32((own[row] + 1e-9) / total)
        for k in range(len(out)):
            out[k] = share * window[k]
        for pair in range(NEIGHBOURS):
            inner, outer = (
                windows[neighbours[row, 2 * pair]],
                windows[neighbours[row, 2 * pair + 1]],
            )
            first, second = scale * shares[2 * pair], scale * shares[2 * pair + 1]
            for k in range(len(out)):
                out[k] += first * inner[k] + second * outer[k]


def correlate(windows: SampleArray, pilots: SampleArray, reach: int, half: int) -> SampleArray:
    """Each window's correlation with its pilot over ONSET +- `half`, at lags up to +- `reach`."""
    matches = np.empty((len(windows), 2 * reach + 1), np.float32)
    _correlate(windows, pilots, reach, half, np.zeros(WIDTH, np.float32), matches)
    return matches


@fast_kernel
def _correlate(
    windows: SampleArray,
    pilots: SampleArray,
    reach: int,
    half: int,
    centred: SampleArray,
    matches: SampleArray,
) -> None:
    size, each = 2 * half, np.float32(0.5 / half)
    for row in range(len(windows)):
        pilot, window = pilots[row, ONSET - half :], windows[row, ONSET - half - reach :]
        mean = norm = total = power = np.float32(0)
        for k in range(size):
            mean += pilot[k] * each
            total += window[k]
            power += window[k] * window[k]
        for k in range(size):
            centred[k] = pilot[k] - mean
            norm += centred[k] * centred[k]
        for lag in range(2 * reach + 1):
            part, product = window[lag:], np.float32(0)
            for k in range(size):
                product += part[k] * centred[k]
            spread = abs(norm * (power - total * total * each))
            matches[row, lag] = product / np.sqrt(spread + np.float32(1e-6))
            total += part[size] - part[0]
            power += part[size] * part[size] - part[0] * part[0]


def best_lags(matches: SampleArray, sign: float) -> FloatArray:
    """Two rows: the lag (points) at which `sign` times the correlation peaks, and that peak."""
    result = np.empty((2, len(matches)))
    _find_peaks(matches, np.float32(sign), result)
    return result


@fast_kernel
def _find_peaks(matches: SampleArray, sign: np.float32, result: FloatArray) -> None:
    for row in range(len(matches)):
        match, best, top = matches[row], 0, sign * matches[row, 0]
        for lag in range(len(match)):
            best, top = (lag if sign * match[lag] > top else best), max(top, sign * match[lag])
        result[0, row] = best - len(match) // 2 + vertex(match, best)
        result[1, row] = min(sign * match[best], 1.0)


@fast_inner
def vertex(values: SampleArray, i: int) -> float:
    """How far from point `i`, an extremum, the parabola through it and its neighbours turns."""
    if i <= 0 or i >= len(values) - 1:
        return 0.0
    bend = 2 * values[i] - values[i - 1] - values[i + 1]
    return min(max(0.5 * (values[i + 1] - values[i - 1]) / bend, -0.5), 0.5) if bend else 0.0
