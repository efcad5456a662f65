"""Shifting traces by any fraction of a sample, with a windowed sinc."""

import math

import numpy as np

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.compiling import kernel

HALF_LENGTH = 8  # samples on each side
WINDOW_SHAPE = 6.5  # keeps the error below 0.1 % up to two thirds of the Nyquist frequency
WHOLE_SAMPLE = 1e-6  # a shift this near to a whole number of samples just moves them


def shifted(samples: SampleArray, delay: FloatArray) -> SampleArray:
    """Each row, later by `delay` samples. Zeros come in at the ends; NaN leaves a row as it is.

    >>> shifted(np.array([[0, 1, 0, 0]], dtype=np.float32), np.array([2.0])).tolist()
    [[0.0, 0.0, 0.0, 1.0]]
    """
    if samples.ndim != 2 or delay.shape != samples.shape[:1]:
        raise ValueError(f"{delay.shape} delays do not fit {samples.shape} samples")
    reach = samples.shape[1] + HALF_LENGTH
    delay = np.clip(np.nan_to_num(delay.astype(float)), -reach, reach)
    result = np.zeros(samples.shape, dtype=np.float32)
    _shift(np.require(samples, np.float32, ["C", "W"]), delay, result)
    return result


@kernel(fastmath={"contract"})
def _shift(samples: SampleArray, delay: FloatArray, result: SampleArray) -> None:
    weights = np.empty(2 * HALF_LENGTH)
    for row in range(len(samples)):
        whole = math.floor(delay[row] + WHOLE_SAMPLE)
        fraction = delay[row] - whole
        if fraction < WHOLE_SAMPLE:
            _add(samples[row], whole, np.float32(1.0), result[row])
            continue
        for tap in range(len(weights)):
            lag = tap - HALF_LENGTH + 1 - fraction
            window = math.exp(WINDOW_SHAPE * math.sqrt(1 - (lag / HALF_LENGTH) ** 2))
            weights[tap] = (1 - 2 * (tap & 1)) * window / lag  # the sine only changes its sign
        total = weights.sum()
        for tap in range(len(weights)):
            weight = np.float32(weights[tap] / total)
            _add(samples[row], whole + tap - HALF_LENGTH + 1, weight, result[row])


@kernel(fastmath={"contract"})
def _add(trace: SampleArray, lag: int, weight: np.float32, result: SampleArray) -> None:
    source, target = trace[max(-lag, 0) :], result[max(lag, 0) :]
    for i in range(min(len(source), len(target))):
        target[i] += weight * source[i]
