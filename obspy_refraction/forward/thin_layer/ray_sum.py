"""Traces as a sum of rays and head waves, and the direct wave."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.thin_layer.pulses import Clock, Pulses
from obspy_refraction.forward.thin_layer.rays import RAY, arrivals
from obspy_refraction.forward.thin_layer.setting import Setting
from obspy_refraction.forward.wavelets import Wavelet


def ray_sum(setting: Setting, wavelet: Wavelet, clock: Clock, runner: Runner) -> FloatArray:
    """The traces `[receiver, sample]` of a source whose far field is the wavelet over distance."""
    pulses = Pulses(wavelet)
    traces = np.zeros((len(setting.offset), clock.samples))
    until = clock.end + pulses.lead

    def fill(receiver: int) -> None:
        found = arrivals(setting, receiver, until[receiver])
        time, size = found["time"] - clock.start[receiver], found["amplitude"] * found["spreading"]
        ray = found["grazing"] == RAY
        size[~ray] *= _fading(found[~ray], setting.offset[receiver], wavelet.frequency)
        pulses.add(traces[receiver], clock.interval, time[ray], size[ray], integrals=0)
        pulses.add(traces[receiver], clock.interval, time[~ray], size[~ray], integrals=1)

    list(runner.map(fill, range(len(traces)), total=len(traces), label="Rays"))
    return traces


def _fading(heads: np.ndarray, offset: float, frequency: float) -> FloatArray:
    """The head-wave formula is infinite at the critical distance, so it is faded in.

    It has its full size once it leads its reflection by one radian of the dominant period.
    """
    width = np.sqrt(heads["curvature"] / (np.pi * frequency))
    return np.minimum((offset - heads["critical_offset"]) / width, 1) ** 2.5


def add_direct_wave(traces: FloatArray, setting: Setting, wavelet: Wavelet, clock: Clock) -> None:
    """Add the exact direct wave, near field included, wherever no face is in its way."""
    if setting.source_wave not in setting.receiver_waves:
        return
    pulses, velocity = Pulses(wavelet), setting.velocity[setting.starts[0].wave]
    for receiver in np.flatnonzero(
        setting.zones(setting.level) == setting.zones(setting.source_level)
    ):
        ray = np.array([setting.source_level - setting.level[receiver], setting.offset[receiver]])
        distance = float(np.hypot(*ray))
        if distance == 0:
            raise RefractionError(
                "The direct wave is infinite at the source. Leave out the offset of zero."
            )
        ray /= distance
        if setting.source_wave == 0:
            terms = [ray, ray]
        else:
            normal, along = np.array([1.0, 0.0]), ray * ray[0]
            terms = [normal - along, normal - 3 * along, normal - 3 * along]
        time = distance / velocity - clock.start[receiver]
        for integrals, direction in enumerate(terms):
            size = (
                direction @ setting.sensor[receiver] * (velocity / distance) ** integrals / distance
            )
            pulses.add(traces[receiver], clock.interval, time, size, integrals)
