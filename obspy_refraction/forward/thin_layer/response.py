"""The layer's response as an ObsPy Stream, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import LIVE, Survey
from obspy_refraction.forward.medium import Medium
from obspy_refraction.forward.thin_layer.full_wave import full_wave
from obspy_refraction.forward.thin_layer.pulses import Clock
from obspy_refraction.forward.thin_layer.ray_sum import add_direct_wave, ray_sum
from obspy_refraction.forward.thin_layer.setting import (
    Setting,
    make_setting,
    numbers,
    require_memory,
)
from obspy_refraction.forward.thin_layer.validity import ray_doubts
from obspy_refraction.forward.wavelets import SPENCER_CYCLES, Wavelet, make_wavelet, require_sampled

if TYPE_CHECKING:
    from obspy import Stream

METHODS = {"full-wave": full_wave, "rays": ray_sum}
HEADER_MICROSECONDS = 1, 65535  # the sample intervals that SEG-Y holds
BYTES_PER_SAMPLE, BYTES_PER_TRACE = 24, 5000  # at the peak, copies and headers included


def thin_layer_response(
    host: Medium,
    layer: Medium,
    depth: float,
    thickness: float,
    offsets: ArrayLike,
    frequency: float,
    sample_interval: float,
    duration: float,
    method: str = "full-wave",
    *,
    start: float = 0.0,
    reduction_velocity: float | None = None,
    direct_wave: bool = False,
    wavelet: str | ArrayLike = "spencer",
    cycles: int = SPENCER_CYCLES,
    dip: float = 0.0,
    source_depth: float = 0.0,
    receiver_depth: float = 0.0,
    source_wave: str = "P",
    receiver_wave: str = "P",
    component: str = "Z",
    cavity_radius: float | None = None,
    pressure: float | None = None,
    workers: int | None = None,
) -> "Stream":
    """Synthetic traces from a fast `layer` in a uniform `host` without a free surface.

    They hold vertical particle velocity, up positive, with the geometry in their SEG-Y headers.

    Parameters
    ----------
    host, layer
        The `Medium` around the layer, and the faster one within it.
    depth, thickness
        Of the layer (m), along its normal, from the point above which the source lies: x = z = 0.
    offsets
        The receivers' x (m).
    frequency, sample_interval, duration
        The wavelet's dominant frequency (Hz), and the traces' sampling and length (s).
    method
        "full-wave" is exact. "rays" is Spencer's (1964) sum of rays and head waves: far quicker,
        but right only for a thick layer at short range. It warns outside that range.
    start, reduction_velocity
        Each trace begins at `start` (s) + abs(offset) / `reduction_velocity` (m/s) after the shot.
    direct_wave
        Include it. It has no vertical part at the source's own level.
    wavelet, cycles
        "spencer" (`cycles` of a cosine under a squared sine), "causal", "ricker", "klauder", or
        samples at `sample_interval`. It is the particle velocity of the direct wave, far away.
    dip
        Degrees; positive when the layer deepens towards +x.
    source_depth, receiver_depth
        Metres. Either may be above, inside or below the layer.
    source_wave, receiver_wave, component
        "P" is an explosion, and "S" the shear wave of a force along the layer's upward normal.
        Receivers record the "P" or the "S" waves that reach them, or "both", on "Z" or "X".
    cavity_radius, pressure
        Of the source (m, Pa), for amplitudes in m/s. Without them amplitudes are the paper's: the
        direct wave peaks at sqrt(depth / wavelength) * depth / distance.
    workers
        Threads to use; all cores by default. The result is the same.

    Returns
    -------
    Stream
        One trace for each offset.

    Examples
    --------
    >>> stream = thin_layer_response(
    ...     host=Medium(2000, 1155, 2000), layer=Medium(4000, 2309, 2400), depth=500, thickness=50,
    ...     offsets=[1000, 1250], frequency=40, sample_interval=0.001, duration=1.0,
    ... )
    >>> len(stream), stream[0].stats.npts
    (2, 1000)
    """
    x = numbers(offsets, "offsets")
    require_positive(frequency=frequency, sample_interval=sample_interval, duration=duration)
    require_positive(reduction_velocity=reduction_velocity)
    first = numbers(start, "start")[0] + np.abs(x) / (reduction_velocity or np.inf)
    clock = _clock(first, sample_interval, duration)
    setting = make_setting(
        *(host, layer, depth, thickness, x),
        dip=dip,
        source_depth=source_depth,
        receiver_depth=receiver_depth,
        source_wave=source_wave,
        receiver_wave=receiver_wave,
        component=component,
    )
    strength = _strength(host, depth, cavity_radius, pressure)
    pulse = make_wavelet(wavelet, frequency, sample_interval, cycles)
    require_sampled(pulse, sample_interval)
    traces, doubts = compute_traces(setting, pulse, clock, method, direct_wave, Runner(workers))
    warn_of(doubts)
    table = pd.DataFrame({"receiver_x": x, "first_sample_s": first}).assign(
        source_x=0.0,
        source_z=max(-source_depth, 0.0),
        source_depth=max(source_depth, 0.0),
        receiver_z=0.0 - receiver_depth,
        component=component,
    )
    return _as_stream(strength * traces, table, sample_interval)


def compute_traces(
    setting: Setting, wavelet: Wavelet, clock: Clock, method: str, direct_wave: bool, runner: Runner
) -> tuple[FloatArray, list[Doubt]]:
    """Traces in the paper's amplitudes, and the doubts about them, from times in seconds."""
    require_choice("method", method, METHODS)
    unit = setting.time_unit
    clock = Clock(clock.start / unit, clock.interval / unit, clock.samples)
    wavelet = replace(
        wavelet,
        step=wavelet.step / unit,
        start=wavelet.start / unit,
        frequency=wavelet.frequency * unit,
    )
    traces = METHODS[method](setting, wavelet, clock, runner)
    if direct_wave:
        add_direct_wave(traces, setting, wavelet, clock)
    traces *= np.sqrt(wavelet.frequency)  # the same energy at every frequency
    return traces, ray_doubts(setting, wavelet.frequency) if method == "rays" else []


def _clock(first: FloatArray, interval: float, duration: float) -> Clock:
    samples = duration / interval
    require_memory(
        len(first) * (BYTES_PER_SAMPLE * samples + BYTES_PER_TRACE),
        "Use fewer offsets or shorter traces; the duration and the sample interval are in seconds.",
    )
    if samples < 2:
        raise RefractionError(
            f"A duration of {duration:g} s holds fewer than two samples of {interval:g} s. "
            "Give both in seconds."
        )
    return Clock(first, interval, round(samples))


def _strength(host: Medium, depth: float, radius: float | None, pressure: float | None) -> float:
    """The particle velocity (m/s) of one of the paper's units."""
    require_positive(cavity_radius=radius, pressure=pressure)
    if radius is None and pressure is None:
        return 1.0
    if radius is None or pressure is None:
        raise RefractionError("Amplitudes in m/s need both the cavity_radius and the pressure.")
    return pressure * (radius / depth) ** 1.5 / (host.density * host.vp)


@dataclass(frozen=True)
class _Samples:
    samples: SampleArray
    paths: Sequence[Path] = ()

    def read(self, rows: IntArray) -> SampleArray:
        return self.samples[rows]


def _as_stream(traces: FloatArray, table: pd.DataFrame, sample_interval: float) -> "Stream":
    numbered = np.arange(1, len(table) + 1)
    table = table.assign(file="", trace=numbered, record=1, channel=numbered, status=LIVE)
    # A Stream can have any interval, such as an ultrasonic model's, though a header cannot.
    nearest = 1e-6 * np.clip(round(1e6 * sample_interval), *HEADER_MICROSECONDS)
    table = table.assign(sample_interval_s=nearest, samples=traces.shape[1])
    stream = handover.to_stream(Survey(table, _Samples(traces.astype(np.float32))))
    for trace in stream:
        trace.stats.delta = sample_interval
    return stream
