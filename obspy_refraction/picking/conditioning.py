"""Traces made ready for picking: no offset, no hum, and a sample rate that suits the period."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel

FEWEST_SAMPLES_A_PERIOD = 8  # coarser records are interpolated
AMPLE_SAMPLES_A_PERIOD = 24  # finer records are decimated, to no fewer than this
MAINS_HZ = (50.0, 60.0)
HUM_HARMONICS = (1, 3, 2)
HUM_SPAN_S = 1.0  # the mains frequency drifts, so its phase holds no longer than this
HUM_FEWEST_CYCLES = 6
HUM_SIGNIFICANCE = 5.0  # standard errors; a clean trace must stay untouched


@dataclass(frozen=True)
class Traces:
    """Samples scaled to a peak of one, on their working time axes."""

    samples: SampleArray
    start_s: FloatArray
    interval_s: float
    counts: IntArray  # 0 for a trace that is constant or not finite


def clean(samples: SampleArray, counts: IntArray, start_s: FloatArray, interval_s: float) -> Traces:
    """Take the offset and the mains hum out of `samples`, in place."""
    counts = _normalise(samples, np.minimum(counts, samples.shape[1]))
    for mains in MAINS_HZ:
        cycle = 1 / (mains * interval_s)
        humming = np.flatnonzero(counts)
        for harmonic in HUM_HARMONICS:
            if humming.size and cycle / harmonic > 2.5:
                span = min(samples.shape[1], round(HUM_SPAN_S / interval_s))
                angle = 2 * np.pi * harmonic / cycle * np.arange(samples.shape[1])
                waves = np.array([np.cos(angle), np.sin(angle)], dtype=np.float32)
                found = _remove_hum(samples, np.minimum(counts, span), humming, waves, cycle)
                humming = humming[found] if harmonic == 1 else humming
    return Traces(samples, start_s, interval_s, counts)


def resampled(traces: Traces, period_s: float, until_s: float = np.inf) -> Traces:
    """The traces up to a time, with 8 to 48 samples a period."""
    length = np.ceil((until_s - traces.start_s.min()) / traces.interval_s)
    length = int(np.clip(length, 1, traces.samples.shape[1]))
    samples, counts = traces.samples[:, :length], np.minimum(traces.counts, length)
    density = period_s / traces.interval_s
    if density < FEWEST_SAMPLES_A_PERIOD:
        factor = int(np.ceil(FEWEST_SAMPLES_A_PERIOD / density))
        samples = resample_poly(samples, factor, 1, axis=1, window=("kaiser", 5.0))
        samples = np.ascontiguousarray(samples, dtype=np.float32)
        return Traces(samples, traces.start_s, traces.interval_s / factor, counts * factor)
    factor = max(int(density / AMPLE_SAMPLES_A_PERIOD), 1)
    samples = np.ascontiguousarray(samples)
    if factor > 1:
        samples = np.ascontiguousarray(
            smoothed(samples, np.full(len(samples), factor / 2))[:, ::factor]
        )
    return Traces(samples, traces.start_s, traces.interval_s * factor, -(-counts // factor))


@kernel(fastmath=True)
def smoothed(samples: SampleArray, sigmas: FloatArray) -> SampleArray:
    """Gaussian smoothing along time, by `sigmas` samples a trace. It has no side lobes to pick."""
    length, margin = samples.shape[1], int(2.5 * sigmas.max()) + 1
    result = np.zeros(samples.shape, np.float32)
    padded = np.empty(length + 2 * margin, np.float32)
    middle = padded[margin:]
    for row in range(len(samples)):
        trace, out, sigma = samples[row], result[row], sigmas[row]
        for i in range(length):
            middle[i] = trace[i]
        for i in range(margin):
            padded[i], middle[length + i] = trace[0], trace[length - 1]
        reach = int(2.5 * sigma + 0.5)
        for k in range(-reach, reach + 1):
            shifted, tap = padded[margin + k :], np.float32(np.exp(-0.5 * (k / sigma) ** 2) / sigma)
            for i in range(length):
                out[i] += tap * shifted[i]
    return result


@kernel(fastmath={"reassoc", "nsz"})
def _normalise(samples: SampleArray, counts: IntArray) -> IntArray:
    """Zero mean and unit power. Returns the counts, with zero for a trace that cannot be used."""
    usable = counts.copy()
    for row in range(len(samples)):
        trace, count = samples[row], counts[row]
        total, power = 0.0, 0.0
        for i in range(count):
            total += trace[i]
        mean = total / count
        for i in range(count):
            power += (trace[i] - mean) ** 2
        if not (1e-14 * mean * mean * count < power < np.inf):
            usable[row] = count = 0
        scale = np.sqrt(count / power)
        for i in range(count):
            trace[i] = (trace[i] - mean) * scale
        for i in range(count, len(trace)):
            trace[i] = trace[count - 1] if count else 0.0
    return usable


@kernel(fastmath=True)
def _remove_hum(
    samples: SampleArray, counts: IntArray, rows: IntArray, waves: SampleArray, cycle: float
) -> np.ndarray:
    """Subtract a steady sinusoid, fitted where the trace is quiet. A notch filter would ring."""
    found = np.zeros(len(rows), np.bool_)
    size = round(2 * cycle)
    fits = np.empty((3, samples.shape[1] // size + 1))
    for k in range(len(rows)):
        trace, blocks = samples[rows[k]], counts[rows[k]] // size
        if 2 * blocks < HUM_FEWEST_CYCLES:
            continue
        cosine, sine, weight = 0.0, 0.0, 0.0
        for block in range(blocks):
            first = block * size
            part, cos, sin = trace[first:], waves[0, first:], waves[1, first:]
            a = b = total = power = np.float32(0)
            for i in range(size):
                a += part[i] * cos[i]
                b += part[i] * sin[i]
                total += part[i]
                power += part[i] * part[i]
            quiet = 1 / (abs(power - total * total / size) + 1e-12)
            fits[0, block], fits[1, block], fits[2, block] = 2 * a / size, 2 * b / size, quiet
            cosine += quiet * fits[0, block]
            sine += quiet * fits[1, block]
            weight += quiet
        cosine, sine = cosine / weight, sine / weight
        scatter, share = 0.0, 0.0
        for block in range(blocks):
            misfit = (fits[0, block] - cosine) ** 2 + (fits[1, block] - sine) ** 2
            scatter += misfit * fits[2, block] / weight
            share += (fits[2, block] / weight) ** 2
        if share < 0.4 and cosine**2 + sine**2 > HUM_SIGNIFICANCE**2 * scatter * share / 2:
            found[k] = True
            for i in range(len(trace)):
                trace[i] -= cosine * waves[0, i] + sine * waves[1, i]
    return found
