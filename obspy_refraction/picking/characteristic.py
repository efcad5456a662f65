"""The characteristic function: a signed STA/LTA that works from the first sample on."""

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray
from obspy_refraction.core.compiling import kernel

LONG_WINDOW = 3.0  # periods
ONE = np.float32(1)


@kernel(fastmath=True)
def swing_ratios(
    samples: SampleArray, counts: IntArray, shorts: IntArray, longs: IntArray, visibility: float
) -> SampleArray:
    """The swing over the next `short` samples, in units of the RMS of the swings before it.

    Swings, unlike amplitudes, are blind to drift. Their sign tells a first lobe from a second.
    """
    length = samples.shape[1]
    ratios = np.zeros(samples.shape, np.float32)
    lead = longs.max() + 3 * shorts.max()
    swing = np.zeros(length, np.float32)
    energy = np.zeros(lead + length + 4 * shorts.max() + 1)  # cumulative, with a made-up past
    for row in range(len(samples)):
        short, recent, long = shorts[row], 2 * shorts[row], longs[row]
        trace, out, count = samples[row], ratios[row], counts[row] - short
        if count < 1:
            continue
        ahead, sums = trace[short:], energy[lead + 1 :]
        for i in range(count):
            swing[i] = ahead[i] - trace[i]
        total = 0.0
        for i in range(count):
            total += swing[i] * swing[i]
            sums[i] = total
        for i in range(count, count + 4 * short):
            sums[i] = total
        quiet = _quiet_level(energy[lead:], count, 6 * short)
        for i in range(lead + 1):
            energy[i] = quiet * (i - lead)
        now, end = energy[lead:], energy[lead - short + 1 :]
        near, far = energy[lead - short + 1 - recent :], energy[lead - short + 1 - long :]
        later = energy[lead + 4 * short :]
        near_weight, far_weight = 0.3 / recent, 0.7 / long
        floor_weight = 2 * visibility**2 / (4 * short)
        for i in range(count):
            noise = near_weight * (end[i] - near[i]) + far_weight * (end[i] - far[i])
            floor = floor_weight * (later[i] - now[i])
            out[i] = swing[i] / np.sqrt(np.float32(noise + floor + 1e-20))
    return ratios


@kernel(fastmath=True)
def _quiet_level(energy: np.ndarray, count: int, size: int) -> float:
    """The mean energy of the quieter stretches of a trace: the noise before it was switched on."""
    size = min(size, count)
    blocks = count // size
    inverse = 0.0
    for block in range(blocks):
        inverse += 1 / np.sqrt(energy[(block + 1) * size] - energy[block * size] + 1e-20)
    return (blocks / inverse) ** 2 / size


@kernel(fastmath=True)
def first_swing_scores(
    ratios: SampleArray, earliest: IntArray, even_odds: float, precedence: float
) -> tuple[SampleArray, SampleArray]:
    """Signed evidence (-1 to 1) of an arrival at each sample, and the case for an earlier one."""
    evidence = np.zeros(ratios.shape, np.float32)
    earlier = np.zeros(ratios.shape, np.float32)
    odds = np.float32(even_odds)
    for row in range(len(ratios)):
        first = earliest[row]
        ratio, out, before = ratios[row, first:], evidence[row, first:], earlier[row, first:]
        for i in range(len(ratio)):
            out[i] = ratio[i] / (abs(ratio[i]) + odds)
        clearest = passed = last = np.float32(0)
        for i in range(len(ratio)):
            passed = clearest if out[i] * last < 0 else passed
            clearest, last = max(clearest, abs(out[i])), out[i]
            before[i] = passed
        for i in range(len(ratio)):
            before[i] = np.float32(precedence) * max(before[i] - np.float32(0.5), np.float32(0))
    return evidence, earlier
