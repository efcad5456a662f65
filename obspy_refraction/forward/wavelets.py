"""Source wavelets, finely sampled so that they can be placed at any time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import resample_poly
from scipy.signal.windows import tukey

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError

POINTS_PER_PERIOD = 256  # linear interpolation is then good to 1e-4
OVERSAMPLING = 32  # of a user's samples
CAUSAL_DECAY = 2.2  # per period: the second lobe is the largest, as on hammer and dynamite records
SWEEP = (0.3, 1.7)  # the ends of a Klauder wavelet's sweep, over its centre frequency
SPENCER_CYCLES, MOST_CYCLES = 4, 100
FEWEST_SAMPLES_PER_PERIOD = 4  # below it a named wavelet is aliased
WAVELETS = ("causal", "ricker", "klauder", "spencer")


@dataclass(frozen=True)
class Wavelet:
    """`values` every `step` (s), the first at `start` (s) after the arrival time."""

    name: str
    values: FloatArray
    step: float
    start: float
    frequency: float  # dominant, Hz

    @property
    def times(self) -> FloatArray:
        return self.start + self.step * np.arange(len(self.values))

    @property
    def end(self) -> float:
        return self.start + self.step * (len(self.values) - 1)


def make_wavelet(
    wavelet: str | ArrayLike, frequency: float, sample_interval: float, cycles: int = SPENCER_CYCLES
) -> Wavelet:
    """A named wavelet with a peak of 1, or a user's samples at `sample_interval` from the arrival.

    "causal" (a Berlage pulse) and "spencer" (`cycles` of a cosine under a squared sine) start at
    the arrival time. "ricker" and "klauder" (a correlated sweep) peak at it.

    Examples
    --------
    >>> pulse = make_wavelet("spencer", 50, 0.001)
    >>> float(pulse.times[pulse.values.argmax()].round(6))
    0.04
    """
    if not isinstance(wavelet, str):
        return _from_samples(wavelet, sample_interval)
    if wavelet not in WAVELETS:
        raise RefractionError(
            f"The wavelet is one of {', '.join(WAVELETS)} or an array of samples, not {wavelet!r}."
        )
    if cycles not in range(2, MOST_CYCLES + 1):
        raise RefractionError(f"cycles is a whole number from 2 to {MOST_CYCLES}, not {cycles}.")
    start, end = {"causal": (0, 5), "ricker": (-1.5, 1.5), "klauder": (-4, 4)}.get(
        wavelet, (0, cycles)
    )
    x = np.linspace(start, end, round((end - start) * POINTS_PER_PERIOD) + 1)
    if wavelet == "causal":
        envelope = x * np.exp(-CAUSAL_DECAY * x)
        values = envelope * np.sin(2 * np.pi * x)
        values -= x * envelope * values.sum() / (x * envelope).sum()  # the ground comes to rest
    elif wavelet == "ricker":
        values = (1 - 2 * (np.pi * x) ** 2) * np.exp(-((np.pi * x) ** 2))
    elif wavelet == "klauder":
        values = np.sinc((SWEEP[1] - SWEEP[0]) * x) * np.cos(2 * np.pi * x) * tukey(len(x), 0.75)
        values -= tukey(len(x), 1) * values.sum() / tukey(len(x), 1).sum()
    else:
        values = np.sin(np.pi * x / cycles) ** 2 * np.cos(2 * np.pi * x)
    step = 1 / (frequency * POINTS_PER_PERIOD)
    return Wavelet(wavelet, values / np.abs(values).max(), step, start / frequency, frequency)


def require_sampled(wavelet: Wavelet, interval: float) -> None:
    """Refuse a sample interval (s) at which a named wavelet is aliased."""
    longest = 1 / (FEWEST_SAMPLES_PER_PERIOD * wavelet.frequency)
    if wavelet.name in WAVELETS and interval > longest:
        raise RefractionError(
            f"A wavelet of {wavelet.frequency:g} Hz is aliased at {interval:g} s a sample. "
            f"Use a sample interval of at most {longest:.3g} s."
        )


def _from_samples(samples: ArrayLike, sample_interval: float) -> Wavelet:
    try:
        values = np.asarray(samples, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or values.size < 2 or not np.isfinite(values).all() or not values.any():
        raise RefractionError(
            "A wavelet must be a row of two or more finite numbers, not all zero."
        )
    length = 16 * values.size
    peak = np.abs(np.fft.rfft(values, length))[1:].argmax() + 1
    fine = resample_poly(np.append(values, 0.0), OVERSAMPLING, 1, window=("kaiser", 8.0))
    step = sample_interval / OVERSAMPLING
    return Wavelet("given", fine, step, 0.0, float(peak / (length * sample_interval)))
