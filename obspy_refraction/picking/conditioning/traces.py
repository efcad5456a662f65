"""Traces made ready for picking: cleaned, and at a sample rate that suits the period."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_kernel, kernel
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
    amplitude = np.empty(len(samples))
    _normalise(samples, counts, amplitude)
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


def smoothed(samples: SampleArray, sigmas: FloatArray) -> SampleArray:
    """Gaussian smoothing along time, by `sigmas` samples a trace. It has no side lobes to pick."""
    margin = int(2.5 * sigmas.max()) + 2
    result = np.empty(samples.shape, np.float32)
    padded = np.empty(samples.shape[1] + 2 * margin, np.float32)
    _smooth(samples, sigmas, padded, np.empty(margin + 1, np.float32), result)
    return result


@fast_kernel
def _smooth(
    samples: SampleArray,
    sigmas: FloatArray,
    padded: SampleArray,
    taps: SampleArray,
    result: SampleArray,
) -> None:
    length, margin, sigma = samples.shape[1], len(taps) - 1, -1.0
    middle, scale = padded[margin:], np.float32(1)
    for row in range(len(samples)):
        trace, out, reach = samples[row], result[row], int(2.5 * sigmas[row] + 0.5)
        for i in range(length):
            middle[i] = trace[i]
        for i in range(margin):
            padded[i], middle[length + i] = trace[0], trace[length - 1]
        if sigmas[row] != sigma:
            sigma, gain = sigmas[row], 1.0
            for k in range(1, reach + 1):
                taps[k] = np.exp(-0.5 * (k / sigma) * (k / sigma))
                gain += 2 * taps[k]
            scale = np.float32(1 / gain)
        for i in range(length):
            out[i] = scale * trace[i]
        for k in range(1, reach + 1):
            before, after, tap = padded[margin - k :], padded[margin + k :], scale * taps[k]
            for i in range(length):
                out[i] += tap * (before[i] + after[i])


@kernel(fastmath={"reassoc", "nsz"}, _nrt=False)
def _normalise(samples: SampleArray, counts: IntArray, amplitude: FloatArray) -> None:
    """Zero mean and unit power. `amplitude` gets the RMS: 0 if constant, NaN if not finite."""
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
