"""Making the samples of any traces on demand.

Times are those of the model. Amplitudes and the later events are plausible, not computed: they
are there to give a picker the troubles of a field record.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.wavelets import Wavelet, make_wavelet

NOISE_SAMPLES = 2**18  # each trace adds two stretches of this much noise, so none is like another
WHITE_SHARE = 0.25  # of the noise's amplitude; the rest shares the signal's band
SPREADING = 1.25  # amplitude falls as distance to this power: between body and head waves
BROADENING = 0.12  # attenuation lengthens the period by this share at the typical offset
DIRECT_GAIN = 3.0  # the direct wave over a head wave, before the weathering absorbs it
DIRECT_CYCLES = 8.0  # periods in which absorption reduces it by e
MULTIPLE_GAIN = -0.6  # the head wave after one more bounce in the weathering
CODA_GAIN, CODA_CYCLES = 0.5, 6.0  # scattered energy: its RMS, and the periods in which it halves
LEAK_GAIN = 0.3  # P on a horizontal sensor
PPS_GAIN, PPS_STRETCH = 1.5, 1.3
REFLECTION_GAIN = 1.5
# Dispersed ground roll: the speed of each packet over the S velocity, and its period over P's.
ROLL_PACKETS = ((1.25, 3.6), (0.92, 2.6), (0.75, 1.9))
ROLL_SPREADING = 0.8


@dataclass(frozen=True, eq=False)
class SyntheticReader:
    """A `TraceReader` whose samples depend on the row alone, not on what else is read with it."""

    wavelet: Wavelet
    sample_interval: float
    samples: int
    seed: int
    ground_roll: float
    typical_offset: float  # m; the first arrival has a peak of about 1 there
    nearest: float  # m; amplitudes stop growing within this distance of the shot
    shear_velocity: float  # m/s, at the surface
    # The rest have one entry a trace.
    p_times: FloatArray  # [trace, branch], the direct wave first
    pps_time: FloatArray
    reflection_time: FloatArray
    offset: SampleArray
    bounce_time: SampleArray  # twice the receiver's time-depth
    gain: SampleArray
    radial: SampleArray  # cosine between a horizontal sensor and the ray; NaN for a vertical one
    noise: SampleArray
    noise_starts: np.ndarray  # [trace, 3]

    @property
    def paths(self) -> Sequence[Path]:
        return []

    def read(self, rows: IntArray) -> SampleArray:
        rows = np.asarray(rows, dtype=np.int64)
        out = np.zeros((len(rows), self.samples), dtype=np.float32)
        distance = np.hypot(self.offset[rows].astype(float), self.nearest) / self.typical_offset
        gain, radial = self.gain[rows].astype(float), self.radial[rows].astype(float)
        vertical = np.isnan(radial)
        size = gain * distance**-SPREADING
        stretch = (1 + BROADENING * np.sqrt(distance)) / (1 + BROADENING)
        p_size = size * np.where(vertical, 1.0, LEAK_GAIN * radial)
        times = self.p_times[rows]
        first = np.fmin.reduce(times, axis=1)
        for branch, time in enumerate(times.T):
            if branch == 0:
                absorbed = np.exp(-time * self.wavelet.frequency / DIRECT_CYCLES)
                self._add(out, self.wavelet, time, p_size * (1 + DIRECT_GAIN * absorbed), stretch)
            else:
                self._add(out, self.wavelet, time, p_size, stretch)
                later = time + self.bounce_time[rows]
                self._add(out, self.wavelet, later, MULTIPLE_GAIN * p_size, stretch)
        echo = REFLECTION_GAIN * gain * vertical
        self._add(out, self.wavelet, self.reflection_time[rows], echo, np.ones(len(rows)))
        if not vertical.all():
            converted = PPS_GAIN * size * np.nan_to_num(radial)
            self._add(out, self.wavelet, self.pps_time[rows], converted, PPS_STRETCH * stretch)
        roll = self.ground_roll * gain * distance**-ROLL_SPREADING * np.where(vertical, 1, radial)
        self._add_ground_roll(out, rows, first, roll)
        period = 1 / (self.wavelet.frequency * self.sample_interval)
        _add_noise(
            out,
            _noise(self.seed, period, self.samples),
            self.noise_starts[rows],
            self.noise[rows],
            CODA_GAIN * size * np.where(vertical, 1.0, LEAK_GAIN),
            first / self.sample_interval + period,
            CODA_CYCLES * period,
        )
        return out

    def _add_ground_roll(
        self, out: SampleArray, rows: IntArray, first: FloatArray, size: FloatArray
    ) -> None:
        pulse = make_wavelet("causal", self.wavelet.frequency, self.sample_interval)
        for speed, period in ROLL_PACKETS:
            time = first.clip(min=self.offset[rows] / (speed * self.shear_velocity))
            self._add(out, pulse, time, size / len(ROLL_PACKETS), np.full(len(rows), period))

    def _add(
        self,
        out: SampleArray,
        wavelet: Wavelet,
        time: FloatArray,
        size: FloatArray,
        stretch: FloatArray,
    ) -> None:
        start = (time + wavelet.start * stretch) / self.sample_interval
        _add_pulses(out, wavelet.values, start, size, self.sample_interval / wavelet.step / stretch)


@lru_cache(maxsize=4)
def _noise(seed: int, period: float, samples: int) -> SampleArray:
    """Unit noise: ambient in row 0, and in row 1 in the band of a signal of `period` samples."""
    count = NOISE_SAMPLES + samples
    white = np.random.default_rng([seed, 1]).standard_normal((3, count))
    ratio = np.fft.rfftfreq(count) * period
    bands = np.array([np.sqrt(ratio) / (1 + ratio**3), ratio**2 * np.exp(-(ratio**2) * 1.5)])
    noise = np.fft.irfft(np.fft.rfft(white[:2]) * bands, count)
    noise /= noise.std(axis=1, keepdims=True)
    noise[0] = np.sqrt(1 - WHITE_SHARE**2) * noise[0] + WHITE_SHARE * white[2]
    return noise.astype(np.float32)


@kernel()
def _add_pulses(
    out: SampleArray, pulse: FloatArray, start: FloatArray, size: FloatArray, rate: FloatArray
) -> None:
    """Add to each trace the pulse from sample `start`, advancing `rate` of its points a sample."""
    for trace in range(len(out)):
        begin, scale, pace = start[trace], size[trace], rate[trace]
        if not (begin < out.shape[1] and abs(scale) > 0):
            continue
        end = min(int(np.ceil(begin + (len(pulse) - 2) / pace)), out.shape[1])
        for sample in range(max(int(np.ceil(begin)), 0), end):
            place = (sample - begin) * pace
            point = int(place)
            value = pulse[point] + (place - point) * (pulse[point + 1] - pulse[point])
            out[trace, sample] += scale * value


@kernel()
def _add_noise(
    out: SampleArray,
    noise: SampleArray,
    starts: np.ndarray,
    level: SampleArray,
    coda: FloatArray,
    onset: FloatArray,
    fading: float,
) -> None:
    """Add ambient noise of RMS `level`, and a coda that swells from sample `onset`, then fades."""
    samples = out.shape[1]
    for trace in range(len(out)):
        row, scale = out[trace], np.float32(level[trace] * 0.5**0.5)
        one, other = noise[0, starts[trace, 0] :], noise[0, starts[trace, 1] :]
        for sample in range(samples):
            row[sample] += scale * (one[sample] + other[sample])
        if not onset[trace] < samples:
            continue
        begin = int(onset[trace]) + 1
        tail, scattered = row[begin:], noise[1, starts[trace, 2] :]
        size, pace = np.float32(coda[trace]), np.float32(1 / fading)
        for sample in range(samples - begin):
            age = np.float32(sample) * pace
            swell = min(np.float32(4) * age, np.float32(1))
            tail[sample] += size * swell / (np.float32(1) + age * age) * scattered[sample]
