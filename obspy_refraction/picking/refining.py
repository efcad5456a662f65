"""From a path to onsets: align each trace with its neighbours, and read the onset on their stack."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel

# Windows are resampled to a fixed number of points a period, with the onset near point ONSET.
PERIOD = 24
ONSET = 2 * PERIOD
WIDTH = 4 * PERIOD
QUARTER = PERIOD // 4
NEIGHBOURS = 8


@kernel(fastmath=True)
def neighbours_of(parents: IntArray) -> IntArray:
    """The nearest traces along the tree, half towards the shot and half away; -1 for none."""
    count, half = len(parents), NEIGHBOURS // 2
    children = np.full(count, -1)
    for child in range(count - 1, -1, -1):
        if parents[child] >= 0:
            children[parents[child]] = child
    neighbours = np.full((count, NEIGHBOURS), -1)
    for row in range(count):
        inner = outer = row
        for k in range(half):
            inner = parents[inner] if inner >= 0 else -1
            outer = children[outer] if outer >= 0 else -1
            neighbours[row, 2 * k], neighbours[row, 2 * k + 1] = inner, outer
    return neighbours


@kernel(fastmath=True)
def cut_windows(
    samples: SampleArray, centres: FloatArray, signs: FloatArray, periods: FloatArray
) -> tuple[SampleArray, FloatArray]:
    """Windows about `centres` with a first lobe that rises from 0 to about 1, and their noise."""
    windows = np.empty((len(samples), WIDTH), np.float32)
    noise = np.empty(len(samples))
    last = samples.shape[1] - 1
    for row in range(len(samples)):
        trace, out, step = samples[row], windows[row], periods[row] / PERIOD
        for k in range(WIDTH):
            place = min(max(centres[row] + (k - ONSET) * step, 0.0), last)
            i = int(place)
            u = np.float32(place - i)
            a, b, c, d = (
                trace[max(i - 1, 0)],
                trace[i],
                trace[min(i + 1, last)],
                trace[min(i + 2, last)],
            )
            out[k] = b + u / 2 * (
                c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a))
            )
        base, power, swings = np.float32(0), np.float32(1e-20), np.float32(0)
        for k in range(ONSET - 2 * QUARTER, ONSET - QUARTER // 2):
            base += out[k]
        base /= 2 * QUARTER - QUARTER // 2
        for k in range(ONSET, ONSET + 2 * QUARTER):
            power += (out[k] - base) ** 2
        scale = np.float32(signs[row] / np.sqrt(power / QUARTER))
        for k in range(WIDTH):
            out[k] = (out[k] - base) * scale
        for k in range(ONSET - QUARTER - QUARTER // 2):
            swings += (out[k + QUARTER] - out[k]) ** 2
        recorded = min(max(centres[row] / step, 1.5 * QUARTER + 4), ONSET) - 1.5 * QUARTER
        noise[row] = np.sqrt(swings / recorded) + 0.01
    return windows, noise


@kernel(fastmath=True)
def stack_neighbours(
    windows: SampleArray, weights: FloatArray, own: FloatArray, neighbours: IntArray
) -> SampleArray:
    """The weighted mean of each window, with weight `own`, and those of its neighbours."""
    stacks = np.empty(windows.shape, np.float32)
    for row in range(len(windows)):
        out, total = stacks[row], own[row] + 1e-9
        for k in range(WIDTH):
            out[k] = np.float32(own[row] + 1e-9) * windows[row, k]
        for place in range(NEIGHBOURS):
            other = neighbours[row, place]
            if other >= 0:
                weight = np.float32(weights[other] * (1 - (place // 2) / (NEIGHBOURS // 2 + 1)))
                total += weight
                for k in range(WIDTH):
                    out[k] += weight * windows[other, k]
        for k in range(WIDTH):
            out[k] *= np.float32(1 / total)
    return stacks


@kernel(fastmath=True)
def align(
    windows: SampleArray, pilots: SampleArray, reach: int, before: int, after: int
) -> np.ndarray:
    """Rows: the lag (points) of the best match to the pilot, its correlation, and the worst's."""
    result = np.zeros((3, len(windows)))
    size = before + after
    match = np.empty(2 * reach + 1, np.float32)
    pilot = np.empty(size, np.float32)
    for row in range(len(windows)):
        part = pilots[row, ONSET - before :]
        mean = norm = np.float32(0)
        for k in range(size):
            mean += part[k] / size
        for k in range(size):
            pilot[k] = part[k] - mean
            norm += pilot[k] * pilot[k]
        best = worst = 0
        for lag in range(len(match)):
            part = windows[row, ONSET - before - reach + lag :]
            product = total = power = np.float32(0)
            for k in range(size):
                product += part[k] * pilot[k]
                total += part[k]
                power += part[k] * part[k]
            match[lag] = product / np.sqrt(abs(norm * (power - total * total / size)) + 1e-12)
            best = lag if match[lag] > match[best] else best
            worst = lag if match[lag] < match[worst] else worst
        result[0, row] = best - reach + vertex(match, best)
        result[1, row], result[2, row] = match[best], -match[worst]
    return result


@kernel(fastmath=True)
def vertex(values: SampleArray, i: int) -> float:
    """How far from sample `i`, a maximum, the parabola through it and its neighbours peaks."""
    if i <= 0 or i >= len(values) - 1:
        return 0.0
    bend = 2 * values[i] - values[i - 1] - values[i + 1]
    return min(max(0.5 * (values[i + 1] - values[i - 1]) / bend, -0.5), 0.5) if bend > 0 else 0.0


@kernel(fastmath=True)
def read_lobes(stacks: SampleArray, low: float, high: float, hidden: float) -> np.ndarray:
    """Rows: the onset and the crest of the first lobe, in points from ONSET, and its precursor."""
    result = np.zeros((3, len(stacks)))
    for row in range(len(stacks)):
        stack = stacks[row]
        crest = ONSET
        for k in range(ONSET, ONSET + 3 * QUARTER):
            if stack[k] > stack[crest]:
                crest = k
            elif stack[crest] > 0.3 and stack[k] < 0.7 * stack[crest]:
                break
        onset, base = float(ONSET), 0.0
        for _ in range(2):
            height = stack[crest] - base
            upper = _crossing(stack, crest, base + high * height)
            lower = _crossing(stack, int(upper) + 1, base + low * height)
            onset = lower - (upper - lower) * low / (high - low)
            onset = min(max(onset, ONSET - 2.0 * QUARTER), crest)
            end, base = int(onset) - 1, 0.0
            for k in range(end - QUARTER + 1, end + 1):
                base += stack[k] / QUARTER
        trough = crest_value = stack[crest]
        for k in range(crest, min(crest + 3 * QUARTER, WIDTH)):
            trough = min(trough, stack[k])
        level = min(hidden * max((base - trough) / height - 1, 0.0), high)
        onset += (upper - lower) * level / (high - low)
        start = max(int(onset), 5 * QUARTER)
        dip, calm = stack[start], 0.0
        for k in range(start - QUARTER, start):
            dip = min(dip, stack[k])
        for k in range(start - 3 * QUARTER, start - 2 * QUARTER):
            calm += stack[k] / QUARTER
        result[0, row], result[1, row] = onset - ONSET, crest + vertex(stack, crest) - ONSET
        result[2, row] = (calm - dip) / max(crest_value - dip, 0.1)
    return result


@kernel(fastmath=True)
def _crossing(stack: SampleArray, start: int, level: float) -> float:
    """Where the stack last rose through `level` before `start`."""
    for k in range(start, ONSET - 2 * QUARTER, -1):
        if stack[k - 1] <= level < stack[k]:
            return k - (stack[k] - level) / (stack[k] - stack[k - 1])
    return float(ONSET)
