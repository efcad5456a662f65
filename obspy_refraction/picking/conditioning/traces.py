"""Traces made ready for picking: cleaned, and at a sample rate that suits the period."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.cross_talk import remove_crackle, remove_cross_talk
from obspy_refraction.picking.conditioning.hum import remove_hum

FEWEST_SAMPLES_A_PERIOD = 8  # coarser records are interpolated
AMPLE_SAMPLES_A_PERIOD = 24  # finer records are decimated, to no fewer than this


@dataclass(frozen=True)
class Traces:
    """Samples of unit power, on their working time axes."""

    samples: SampleArray
    start_s: FloatArray
    interval_s: float
    counts: IntArray  # 0 for a trace that is constant or not finite
    amplitude: FloatArray  # RMS, as recorded


def read_traces(gather: Gather) -> Traces:
    """Read a gather, and take the offset and the electrical noise out of its traces."""
    samples, interval_s = (
        np.require(gather.read(), np.float32, ["C", "W"]),
        gather.sample_interval_s,
    )
    counts = np.minimum(gather.sample_counts, samples.shape[1])
    amplitude = _normalise(samples, counts)
    counts[~(amplitude > 0)] = 0
    remove_crackle(samples, gather.offset, gather.first_sample_s, interval_s)
    remove_cross_talk(samples, gather.offset, gather.first_sample_s, interval_s)
    remove_hum(samples, counts, interval_s)
    return Traces(samples, gather.first_sample_s, interval_s, counts, amplitude)


def resampled(traces: Traces, rows: IntArray, period_s: float, until_s: float) -> Traces:
    """Some of the traces up to a time, with 8 to 48 samples a period."""
    start_s, interval = traces.start_s[rows], traces.interval_s
    length = int(np.clip((until_s - start_s.min()) / interval, 1, traces.samples.shape[1]))
    samples, counts = traces.samples[rows, :length], np.minimum(traces.counts[rows], length)
    density = period_s / interval
    if density < FEWEST_SAMPLES_A_PERIOD:
        from scipy.signal import resample_poly  # slow to import, and seldom needed

        factor = int(np.ceil(FEWEST_SAMPLES_A_PERIOD / density))
        samples = resample_poly(samples, factor, 1, axis=1, padtype="edge")
        interval, counts = interval / factor, counts * factor
    elif (factor := int(density / AMPLE_SAMPLES_A_PERIOD)) > 1:
        samples = smoothed(samples, np.full(len(samples), factor / 2))[:, ::factor]
        interval, counts = interval * factor, -(-counts // factor)
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    return Traces(samples, start_s, interval, counts, traces.amplitude[rows])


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
        reach, gain = int(2.5 * sigma + 0.5), 0.0
        for k in range(-reach, reach + 1):
            gain += np.exp(-0.5 * np.square(k / sigma))
        for k in range(-reach, reach + 1):
            shifted = padded[margin + k :]
            tap = np.float32(np.exp(-0.5 * np.square(k / sigma)) / gain)
            for i in range(length):
                out[i] += tap * shifted[i]
    return result


@kernel(fastmath={"reassoc", "nsz"})
def _normalise(samples: SampleArray, counts: IntArray) -> FloatArray:
    """Zero mean and unit power. Returns the RMS: 0 for a constant trace, NaN if not finite."""
    amplitude = np.zeros(len(samples))
    for row in range(len(samples)):
        trace, count = samples[row], counts[row]
        total, power = 0.0, 0.0
        for i in range(count):
            total += trace[i]
        mean = total / max(count, 1)
        for i in range(count):
            power += np.square(trace[i] - mean)
        if 1e-14 * mean * mean * count < power < np.inf:
            amplitude[row] = np.sqrt(power / count)
        else:
            amplitude[row], count = (0.0 if power < np.inf else np.nan), 0
        scale = np.sqrt(count / power)
        for i in range(count):
            trace[i] = (trace[i] - mean) * scale
        for i in range(count, len(trace)):
            trace[i] = trace[count - 1] if count else 0.0
    return amplitude
