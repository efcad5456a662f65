"""Adding up wavelets, their time integrals and their Hilbert transforms."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import hilbert

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.thin_layer.coefficients import ComplexArray
from obspy_refraction.forward.wavelets import Wavelet

TAIL_PERIODS = 6  # kept of a Hilbert transform, on each side of the wavelet


@dataclass(frozen=True)
class Clock:
    """The sample times of the traces: each has its own `start`."""

    start: FloatArray
    interval: float
    samples: int

    @property
    def end(self) -> FloatArray:
        return self.start + self.interval * (self.samples - 1)


class Pulses:
    """A wavelet, ready to be added to traces with any delay and phase."""

    def __init__(self, wavelet: Wavelet) -> None:
        self.wavelet = wavelet
        self.padding = round(TAIL_PERIODS / (wavelet.frequency * wavelet.step))
        values = np.pad(wavelet.values, self.padding)
        shapes = [np.array([values, hilbert(values, 4 * len(values))[: len(values)].imag])]
        for _ in range(2):
            shapes.append(cumulative_trapezoid(shapes[-1], dx=wavelet.step, initial=0))
        self.shapes = shapes
        self.lead = self.padding * wavelet.step - wavelet.start  # how early a pulse can be felt

    def add(
        self,
        trace: FloatArray,
        interval: float,
        time: FloatArray,
        size: ComplexArray,
        integrals: int,
    ) -> None:
        """Add the wavelet, integrated so many times, at each `time` after the first sample."""
        start = np.atleast_1d(time - self.lead) / interval
        sizes = np.atleast_1d(size).astype(complex)
        pace = interval / self.wavelet.step
        _add(trace, self.shapes[integrals], start, sizes, pace, self.padding, integrals > 0)


@kernel()
def _add(
    trace: FloatArray,
    shape: FloatArray,
    start: FloatArray,
    size: ComplexArray,
    pace: float,
    padding: int,
    lasting: bool,
) -> None:
    """A `lasting` shape goes on past its table, as the integral of a wavelet with a mean does."""
    points = shape.shape[1]
    for arrival in range(len(start)):
        for part, scale in enumerate((size[arrival].real, size[arrival].imag)):
            if scale == 0:
                continue
            skipped, values = padding * (part == 0), shape[part]
            first = max(int(np.ceil(start[arrival] + skipped / pace)), 0)
            last = int(np.ceil(start[arrival] + (points - 1 - skipped) / pace))
            for sample in range(
                first, len(trace) if lasting and part == 0 else min(last, len(trace))
            ):
                place = (sample - start[arrival]) * pace
                point = min(int(place), points - 2)
                trace[sample] += scale * (
                    values[point] + (place - point) * (values[point + 1] - values[point])
                )
