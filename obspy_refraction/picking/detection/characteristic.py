"""The characteristic function: a signed STA/LTA that works from the first sample on.

It compares swings, the change of the trace over a short window, which are blind to offset and
drift. Their sign tells a first lobe from a second.
"""

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_inner, fast_kernel
from obspy_refraction.core.errors import RefractionError

EVEN_ODDS = 2.0  # the ratio at which a swing is as likely an arrival as not
# In short windows: the recent past, the stretch that a swing is seen beside, and a block of noise.
RECENT, AHEAD, BLOCK = 2, 9, 6
RECENT_WEIGHT = 0.3  # of the recent past in the noise, so that a first lobe hides the second
TINY = 1e-20  # energy; keeps 0/0 out of muted stretches


def swing_sta_lta(a: ArrayLike, nsta: int, nlta: int, visibility: float = 0.025) -> FloatArray:
    """The picker's characteristic function, as the ObsPy trigger "swingstalta".

    It is the size of the trace's change over the next `nsta` samples, divided by the RMS of such
    changes over the last `nlta`. It is about 1 in noise and peaks at an onset, also within the
    first `nlta` samples. A change below `visibility` times those that follow counts as noise.

    Examples
    --------
    >>> time = np.arange(200) - 12
    >>> trace = np.where(time > 0, np.sin(time / 4) * np.exp(-time / 10), 0)
    >>> int(swing_sta_lta(trace, nsta=4, nlta=50).argmax())
    12
    """
    if not 1 <= nsta <= nlta:
        raise RefractionError(
            f"The windows are {nsta} and {nlta} samples. Give an sta of at least one sample, "
            "and an lta that is no shorter."
        )
    trace: FloatArray = np.ma.filled(np.ma.asarray(a, dtype=float), np.nan)
    if not np.isfinite(trace).all():
        raise RefractionError("The trace has gaps or samples that are not finite: split it there.")
    if trace.size <= nsta or not np.ptp(trace):
        return np.zeros(trace.size)
    samples = ((trace - trace.mean()) / trace.std()).astype(np.float32)[None]
    windows = np.array([[len(trace)], [nsta], [nlta]], dtype=np.int64)
    return np.abs(
        swing_ratios(samples, windows, np.array([float(visibility)]), 0.0)[0], dtype=float
    )


def swing_ratios(
    samples: SampleArray, windows: IntArray, visibility: FloatArray, sustain: float
) -> SampleArray:
    """Each sample's swing, in units of the RMS of the swings before it.

    The rows of `windows` give each trace's length, and its short and long window. A swing must
    reach `visibility` times those that follow it, and those must exceed the noise, by `sustain`.
    """
    lead = int((windows[2] + (RECENT + 1) * windows[1]).max())
    tail = AHEAD * int(windows[1].max())
    ratios = np.empty(samples.shape, np.float32)
    energy = np.zeros(lead + samples.shape[1] + tail + 1)  # cumulative, after a made-up past
    _swing_ratios(samples, windows, visibility, float(sustain), lead, energy, ratios)
    return ratios


@fast_kernel
def _swing_ratios(
    samples: SampleArray,
    windows: IntArray,
    visibility: FloatArray,
    sustain: float,
    lead: int,
    energy: FloatArray,
    ratios: SampleArray,
) -> None:
    for row in range(len(samples)):
        short, long = windows[1, row], windows[2, row]
        trace, out, count = samples[row], ratios[row], windows[0, row] - short
        for i in range(max(count, 0), len(out)):
            out[i] = 0
        if count < 1:
            continue
        ahead, sums, total = trace[short:], energy[lead + 1 :], 0.0
        for i in range(count):
            out[i] = ahead[i] - trace[i]
        for i in range(count):
            total += out[i] * out[i]
            sums[i] = total
        beyond = sums[count:]
        for i in range(AHEAD * short):
            beyond[i] = total
        energy[lead] = 0.0
        quiet = _quiet_level(energy[lead:], count, BLOCK * short)
        for i in range(lead):
            energy[i] = quiet * (i - lead)
        past = lead - short + 1  # swings that end before this one starts
        end, recent, far = energy[past:], energy[past - RECENT * short :], energy[past - long :]
        now, later = energy[lead:], energy[lead + AHEAD * short :]
        recent_weight, far_weight = RECENT_WEIGHT / (RECENT * short), (1 - RECENT_WEIGHT) / long
        ahead_weight, unseen = 1 / (AHEAD * short), np.float32(2 * np.square(visibility[row]))
        lasting = np.float32(sustain)
        for i in range(count):
            noise = recent_weight * (end[i] - recent[i]) + far_weight * (end[i] - far[i])
            power = np.float32(abs(later[i] - now[i]) * ahead_weight + TINY)
            floor = np.float32(abs(noise) + TINY)
            out[i] /= np.sqrt((floor + unseen * power) * (np.float32(1) + lasting * floor / power))


@fast_inner
def _quiet_level(energy: FloatArray, count: int, size: int) -> float:
    """The power of a trace's quieter stretches, which stands for the noise before it began."""
    size = min(size, count)
    blocks, inverse = count // size, 0.0
    for block in range(blocks):
        inverse += 1 / np.sqrt(energy[(block + 1) * size] - energy[block * size] + TINY)
    return np.square(blocks / inverse) / size


def weigh_swings(
    ratios: SampleArray, earliest: IntArray, clear_ratio: float, precedence: float
) -> SampleArray:
    """Turn `ratios` into signed evidence (-1 to 1), and return the case for an earlier arrival.

    Evidence saturates, so that a strong late wave cannot outbid a clear first one. Samples before
    `earliest` have none.
    """
    earlier = np.empty(ratios.shape, np.float32)
    _weigh_swings(ratios, earliest, float(clear_ratio), float(precedence), earlier)
    return earlier


@fast_kernel
def _weigh_swings(
    ratios: SampleArray,
    earliest: IntArray,
    clear_ratio: float,
    precedence: float,
    earlier: SampleArray,
) -> None:
    zero, clear = np.float32(0), np.float32(clear_ratio / (clear_ratio + EVEN_ODDS))
    for row in range(len(ratios)):
        for i in range(earliest[row]):
            ratios[row, i] = earlier[row, i] = zero
        evidence, before = ratios[row, earliest[row] :], earlier[row, earliest[row] :]
        for i in range(len(evidence)):
            evidence[i] /= abs(evidence[i]) + np.float32(EVEN_ODDS)
        # In three sweeps, so that the one that cannot be vectorised does least, and never branches.
        clearest = passed = zero
        for i in range(len(evidence) - 1):
            before[i + 1] = np.float32(1) if evidence[i + 1] * evidence[i] < 0 else zero
        if len(before):
            before[0] = zero
        for i in range(len(evidence)):
            passed = max(passed, clearest * before[i])
            clearest, before[i] = max(clearest, abs(evidence[i])), passed
        for i in range(len(evidence)):
            before[i] = np.float32(precedence) * max(before[i] - clear, zero)
