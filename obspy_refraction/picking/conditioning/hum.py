"""Hum from the mains, which goes out in place."""

from functools import lru_cache

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_inner, fast_kernel

MAINS_HZ = (50.0, 60.0)
OVERTONES = (3, 2)
HUM_SPAN_S = 1.0  # the part of a record to which the hum is fitted
BLOCK_CYCLES = 2
FEWEST_BLOCKS = 2.5  # that share the weight of a fit: one quiet block fits anything
HUM_SIGNIFICANCE = 5.0  # standard errors, so that a clean trace stays untouched
WIDESPREAD = 0.25  # of a gather's traces


def remove_hum(samples: SampleArray, counts: IntArray, interval_s: float) -> None:
    """Subtract steady sinusoids, fitted where each trace is quiet. A notch filter would ring."""
    counts = np.minimum(counts, round(HUM_SPAN_S / interval_s))
    for mains in MAINS_HZ:
        size = round(BLOCK_CYCLES / (mains * interval_s))
        step = 2 * np.pi * mains * interval_s  # radians a sample
        if step > 0.8 * np.pi:
            continue
        rows, lag = np.flatnonzero(counts), max(int(counts.max()) // size // 3, 1)
        fits = _fit_hum(samples, counts, rows, _waves(step, samples.shape[1]), size, lag)
        humming = fits[:, 0] > HUM_SIGNIFICANCE
        if not humming.any():
            continue
        # Hum that is plain on many traces is likely on the rest.
        least = HUM_SIGNIFICANCE / (2 if humming.mean() > WIDESPREAD else 1)
        rows, fits = rows[fits[:, 0] > least], fits[humming]
        # The mains wander by a tenth of a hertz, alike on all traces.
        step += np.angle(fits[:, 3].sum() + 1j * fits[:, 4].sum()) / (size * lag)
        for multiple in (1, *OVERTONES):
            if multiple * step < 0.8 * np.pi:
                waves = _waves(multiple * step, samples.shape[1])
                fits = _fit_hum(samples, counts, rows, waves, size, lag)
                amplitudes = (fits[:, 1:3] * (fits[:, :1] > least)).astype(np.float32)
                samples[rows] -= np.einsum("ik,kj->ij", amplitudes, waves)


@lru_cache(maxsize=8)
def _waves(step: float, length: int) -> SampleArray:
    angle = step * np.arange(length)
    return np.array([np.cos(angle), np.sin(angle)], dtype=np.float32)


def _fit_hum(
    samples: SampleArray, counts: IntArray, rows: IntArray, waves: SampleArray, size: int, lag: int
) -> FloatArray:
    """Columns: significance, the two waves' amplitudes, and their turn over `lag` blocks."""
    fits = np.zeros((len(rows), 5))
    parts = np.empty((samples.shape[1] // size + 1, 3))
    sums = waves[:, : samples.shape[1] // size * size].reshape(2, -1, size).sum(axis=2)
    _fit_traces(samples, counts, rows, waves, sums, size, lag, parts, fits)
    return fits


@fast_kernel
def _fit_traces(
    samples: SampleArray,
    counts: IntArray,
    rows: IntArray,
    waves: SampleArray,
    sums: SampleArray,
    size: int,
    lag: int,
    parts: FloatArray,
    fits: FloatArray,
) -> None:
    for k in range(len(rows)):
        blocks = counts[rows[k]] // size
        _fit_blocks(samples[rows[k]], waves, sums, size, parts[:blocks])
        cosine = sine = weight = scatter = share = turn_x = turn_y = 0.0
        for block in range(blocks):
            a, b, quiet = parts[block, 0], parts[block, 1], parts[block, 2]
            cosine, sine, weight = cosine + quiet * a, sine + quiet * b, weight + quiet
        if not weight:
            continue
        cosine, sine = cosine / weight, sine / weight
        for block in range(blocks):
            a, b, quiet = parts[block, 0], parts[block, 1], parts[block, 2]
            scatter += (np.square(a - cosine) + np.square(b - sine)) * quiet / weight
            share += np.square(quiet / weight)
            if block >= lag:
                c, d, both = parts[block - lag, 0], parts[block - lag, 1], parts[block - lag, 2]
                both = np.square(min(both, quiet)) / max(both, quiet)
                turn_x, turn_y = turn_x + both * (a * c + b * d), turn_y + both * (a * d - b * c)
        if share < 1 / FEWEST_BLOCKS:
            fits[k, 0] = np.sqrt((cosine * cosine + sine * sine) / (scatter * share / 2 + 1e-20))
            fits[k, 1], fits[k, 2], fits[k, 3], fits[k, 4] = cosine, sine, turn_x, turn_y


@fast_inner
def _fit_blocks(
    trace: SampleArray, waves: SampleArray, sums: SampleArray, size: int, parts: FloatArray
) -> None:
    """Block by block: the amplitudes of the two waves, and the inverse of the energy."""
    each = np.float32(1 / size)
    for block in range(len(parts)):
        first = block * size
        part, cos, sin = trace[first:], waves[0, first:], waves[1, first:]
        a = b = total = energy = np.float32(0)
        for i in range(size):
            value = part[i] - part[0]  # so that an offset costs the sums no precision
            a, b = a + value * cos[i], b + value * sin[i]
            total, energy = total + value, energy + value * value
        mean = total * each
        a, b, energy = a - mean * sums[0, block], b - mean * sums[1, block], energy - mean * total
        parts[block, 0], parts[block, 1] = 2 * a * each, 2 * b * each
        parts[block, 2] = 1 / energy if energy > 1e-12 else 0.0  # a mute says nothing of hum
