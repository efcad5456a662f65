"""The exact wave field, as an integral over wavenumber at complex frequencies.

Even steps of wavenumber stand for rings of ghost sources, which are kept too far away to be heard.
Even steps of frequency repeat the trace, and the imaginary part of frequency damps the repeats.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import CZT
from scipy.special import j0, j1

from obspy_refraction.core.arrays import FloatArray, IntArray, rows_by_label
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.thin_layer.coefficients import (
    LAYER_P,
    LAYER_S,
    ComplexArray,
    motion,
    radiated,
    scatter,
)
from obspy_refraction.forward.thin_layer.pulses import Clock
from obspy_refraction.forward.thin_layer.setting import Setting, require_memory
from obspy_refraction.forward.wavelets import Wavelet

DAMPING = math.log(1e6)  # what wraps round is weakened a million times
SPARE_TIME, SPARE_PERIODS = 1.2, 4  # the repeat is this much longer than the times that matter
SPARE_DISTANCE = 1.1  # of the ghost sources
FEWEST_RING_OFFSETS = 3.0  # ghost distance over offset, for the correction at zero wavenumber
EVANESCENT_DECAY = 32.0  # exp(-32) is negligible, even after the damping is undone
ENERGY_LEFT_OUT = 1e-6  # the share of the wavelet's that lies where its spectrum is tapered
TAPER_WIDTH = 0.35  # of the highest frequency that is kept whole
# A thin layer's arrival can be 10,000 times weaker than the reflection after it, whose ringing must
# not hide it. So the band is widened, up to a limit, until the layer holds this many wavelengths.
WAVELENGTHS_IN_LAYER, MOST_WIDENING = 12.0, 4.0
LEAKING_THICKNESSES = 30.0  # beyond this offset, ever higher frequencies are all that is left
FREQUENCIES_PER_TASK = 32
MOST_PLANE_WAVES = 3e10  # more than an hour of one core
SMALLER = "Use a lower frequency, shorter traces or fewer offsets; lengths are in metres."


@dataclass(frozen=True)
class _Sampling:
    """Where the integrand is sampled."""

    frequency: ComplexArray  # angular
    taper: FloatArray
    wavenumber_step: float
    wavenumbers: IntArray  # how many at each frequency


def full_wave(setting: Setting, wavelet: Wavelet, clock: Clock, runner: Runner) -> FloatArray:
    """The traces `[receiver, sample]` of a source whose far field is the wavelet over distance."""
    traces = np.zeros((len(setting.offset), clock.samples))
    for group in rows_by_label(setting.zones(setting.level)):
        group = group[np.argsort(setting.level[group], kind="stable")]
        part = Clock(clock.start[group], clock.interval, clock.samples)
        if sampling := _sampling(setting, group, wavelet, part):
            spectra = _spectra(setting, group, sampling, runner)
            traces[group] = _in_time(spectra, sampling, wavelet, part)
    # Before any wave can have come there is only numerical noise, which a picker might follow.
    quiet = (_earliest(setting) + wavelet.start - clock.start) / clock.interval
    traces[np.arange(clock.samples) < quiet[:, None]] = 0
    return traces


def _earliest(setting: Setting) -> FloatArray:
    """A time that no arrival precedes: that of the P head wave, or of the reflection."""
    path = setting.host_path(setting.source_level) + setting.host_path(setting.level)
    p = np.minimum(np.sin(np.arctan2(setting.offset, path)), 1 / setting.velocity[LAYER_P])
    return p * setting.offset + path * np.sqrt(1 - p**2)


def _sampling(
    setting: Setting, group: IntArray, wavelet: Wavelet, clock: Clock
) -> _Sampling | None:
    """The coarsest sampling that is exact in the traces; None if they end before any arrival."""
    level, period = setting.level[group], 1 / wavelet.frequency
    ends = setting.ends(level[0], setting.receiver_waves)
    near = setting.clearance(setting.source_level), setting.clearance(level).min()
    velocity = [setting.velocity[[end.wave for end in side]] for side in (setting.starts, ends)]
    earliest = near[0] / velocity[0].max() + near[1] / velocity[1].max() + wavelet.start
    if clock.end.max() <= earliest:
        return None
    span = clock.end.max() - earliest
    repeat = SPARE_TIME * span + SPARE_PERIODS * period
    reach = setting.offset[group] + setting.velocity.max() * (clock.end - wavelet.start + period)
    ghosts = max(SPARE_DISTANCE * reach.max(), FEWEST_RING_OFFSETS * setting.offset[group].max())
    step, band = 2 * np.pi / ghosts, _band(wavelet)
    leakage = max(setting.offset[group].max() / (LEAKING_THICKNESSES * setting.thickness), 1)
    passed = WAVELENGTHS_IN_LAYER * np.sqrt(leakage) / setting.thickness
    whole = np.clip(passed, band, MOST_WIDENING * band)
    count = (1 + TAPER_WIDTH) * whole * repeat
    slowness, evanescent = 1 / np.concatenate(velocity).min(), EVANESCENT_DECAY / sum(near)
    most = np.hypot(2 * np.pi * count / repeat * slowness, evanescent) / step
    require_memory(len(group) * (32 * most + 100 * (count + clock.samples)), SMALLER)
    if count * most / 2 > MOST_PLANE_WAVES:
        raise RefractionError(
            f"The full wave would take {count * most / 2:.2g} plane waves, and hours. {SMALLER}"
        )
    hertz = np.arange(int(count) + 1) / repeat
    taper = np.cos(0.5 * np.pi * np.clip((hertz / whole - 1) / TAPER_WIDTH, 0, 1)) ** 2
    wavenumbers = np.hypot(2 * np.pi * hertz * slowness, evanescent) / step
    frequency = 2 * np.pi * hertz + 1j * DAMPING / repeat
    return _Sampling(frequency, taper, step, wavenumbers.astype(np.int64) + 1)


def _band(wavelet: Wavelet) -> float:
    """The frequency below which nearly all of the wavelet's energy lies."""
    length = 8 * len(wavelet.values)
    energy = np.cumsum(np.abs(np.fft.rfft(wavelet.values, length)) ** 2)
    return float(
        np.searchsorted(energy, (1 - ENERGY_LEFT_OUT) * energy[-1]) / (length * wavelet.step)
    )


def _spectra(
    setting: Setting, group: IntArray, sampling: _Sampling, runner: Runner
) -> ComplexArray:
    """The response `[frequency, receiver]` to a source with a flat spectrum."""
    level, step = setting.level[group], sampling.wavenumber_step
    ends = setting.ends(level[0], setting.receiver_waves)
    k, offset = step * np.arange(sampling.wavenumbers.max())[:, None], setting.offset[group]
    normal, radial = setting.sensor[group].T
    weights = [step * k * j0(k * offset) * normal]
    # Euler and Maclaurin's end correction, without which a false plane wave arrives vertically.
    x = step * offset
    weights[0][0] = step**2 * (1 / 12 + x**2 / 480 + x**4 / 16128 + x**6 / 552960) * normal
    if radial.any():
        weights.append(step * k * j1(k * offset) * radial)
    bessel = np.stack(weights, axis=1)
    arguments = (
        (setting.velocity, setting.density, setting.thickness),
        np.array(setting.starts, dtype=np.int64),
        np.array([setting.distance(setting.source_level, start) for start in setting.starts]),
        np.array(ends, dtype=np.int64),
        np.array([setting.distance(level, end) for end in ends]),
        step,
        bessel,
    )

    def integrate(first: int) -> ComplexArray:
        rows = slice(first, first + FREQUENCIES_PER_TASK)
        return _integrate(sampling.frequency[rows], sampling.wavenumbers[rows], *arguments)

    tasks = range(0, len(sampling.frequency), FREQUENCIES_PER_TASK)
    return np.vstack(list(runner.map(integrate, tasks, total=len(tasks), label="Full wave")))


def _in_time(
    spectra: ComplexArray, sampling: _Sampling, wavelet: Wavelet, clock: Clock
) -> FloatArray:
    frequency = sampling.frequency
    step, damping = frequency[1].real, frequency[0].imag
    transform = CZT(len(wavelet.values), len(frequency), np.exp(1j * step * wavelet.step))
    source = transform(wavelet.values * np.exp(-damping * wavelet.times)) * wavelet.step
    source *= np.exp(1j * frequency.real * wavelet.start) * sampling.taper
    source[0] /= 2
    spectra = spectra.T * source * np.exp(-1j * frequency.real * clock.start[:, None])
    damped = CZT(len(frequency), clock.samples, np.exp(-1j * step * clock.interval))(spectra).real
    times = clock.start[:, None] + clock.interval * np.arange(clock.samples)
    return damped * np.exp(damping * times) * step / np.pi


@kernel(inline="always")
def _root(z: complex) -> complex:
    """The square root of a number in the upper half-plane, without the general one's checks."""
    larger = math.sqrt(0.5 * (math.sqrt(z.real**2 + z.imag**2) + abs(z.real)))
    smaller = 0.5 * abs(z.imag) / larger
    return complex(larger, smaller) if z.real >= 0 else complex(smaller, larger)


@kernel(inline="always")
def _phase(z: complex) -> complex:
    """exp(i z)."""
    size = math.exp(-z.imag)
    return complex(size * math.cos(z.real), size * math.sin(z.real))


@kernel(fastmath={"contract", "arcp"})
def _reverberated(
    matrix: ComplexArray, x: complex, y: complex, start: int, end: int, across: bool
) -> complex:
    """All families at once. `x` and `y` are the phases of a P and an S leg through the layer."""
    a, b = x * matrix[LAYER_P, LAYER_P], x * matrix[LAYER_P, LAYER_S]
    c, d = y * matrix[LAYER_S, LAYER_P], y * matrix[LAYER_S, LAYER_S]
    as_p, as_s = x * matrix[LAYER_P, start], y * matrix[LAYER_S, start]
    if not across:
        as_p, as_s = a * as_p + b * as_s, c * as_p + d * as_s
    a, b, c, d = 1 - a * a - b * c, b * (a + d), c * (a + d), 1 - d * d - b * c
    total = matrix[end, LAYER_P] * (d * as_p + b * as_s) + matrix[end, LAYER_S] * (
        c * as_p + a * as_s
    )
    return total / (a * d - b * c) + (0j if across else matrix[end, start])


@kernel(fastmath={"contract", "arcp"})
def _integrate(
    frequency: ComplexArray,
    wavenumbers: IntArray,
    layer: tuple[FloatArray, float, float],
    starts: IntArray,
    start_distance: FloatArray,
    ends: IntArray,
    end_distance: FloatArray,
    step: float,
    bessel: FloatArray,
) -> ComplexArray:
    """Sum plane waves, weighted by `bessel[wavenumber, normal or radial, receiver]`."""
    velocity, density, thickness = layer
    receivers = bessel.shape[2]
    real, imaginary = np.zeros((2, len(frequency), receivers))
    vertical, matrix = np.empty(4, np.complex128), np.empty((4, 4), np.complex128)
    level = end_distance[0, 0] == end_distance[0, -1]
    onward = np.empty(receivers, np.complex128)
    for row in range(len(frequency)):
        w, inverse = frequency[row], 1 / frequency[row]
        for column in range(wavenumbers[row]):
            p = column * step * inverse
            for wave in range(4):
                vertical[wave] = _root(1 / velocity[wave] ** 2 - p * p)
            scatter(p, vertical, velocity, density, matrix)
            x, y = (
                _phase(w * thickness * vertical[LAYER_P]),
                _phase(w * thickness * vertical[LAYER_S]),
            )
            for e in range(len(ends)):
                end, total = ends[e, 0], 0j
                rise = vertical[end] * (end_distance[e, 0] if level else 0.0)
                for s in range(len(starts)):
                    start = starts[s, 0]
                    weight = radiated(p, vertical[start], velocity[start], start, starts[s, 2])
                    weight *= _phase(w * (vertical[start] * start_distance[s] + rise))
                    total += weight * _reverberated(
                        matrix, x, y, start, end, starts[s, 1] != ends[e, 1]
                    )
                normal, radial = motion(p, vertical[end], velocity[end], end, ends[e, 2])
                if not level:
                    _phases(w * vertical[end], end_distance[e], onward)
                for part in range(bessel.shape[1]):
                    size = total * inverse * (-radial if part else 1j * normal)
                    if level:
                        for j in range(receivers):
                            real[row, j] += size.real * bessel[column, part, j]
                            imaginary[row, j] += size.imag * bessel[column, part, j]
                    else:
                        for j in range(receivers):
                            term = size * onward[j]
                            real[row, j] += term.real * bessel[column, part, j]
                            imaginary[row, j] += term.imag * bessel[column, part, j]
    return real + 1j * imaginary


@kernel(fastmath={"contract"})
def _phases(wavenumber: complex, distance: FloatArray, out: ComplexArray) -> None:
    """exp(i wavenumber distance) for sorted distances; evenly spaced ones cost a product each."""
    count = len(distance)
    first, way = (0, 1) if distance[0] <= distance[-1] else (count - 1, -1)  # so that none grows
    value, factor, gap = _phase(wavenumber * distance[first]), 1 + 0j, 0.0
    out[first] = value
    for j in range(first + way, first + way * count, way):
        if abs(distance[j] - distance[j - way] - gap) > 1e-12:
            gap = distance[j] - distance[j - way]
            factor = _phase(wavenumber * gap)
        value *= factor
        out[j] = value
