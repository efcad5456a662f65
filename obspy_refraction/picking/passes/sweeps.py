"""Correlated vibroseis: telling it by its wavelet, and choosing the lobe to time.

An impulse starts from silence. A correlated sweep sends side lobes several periods ahead of its
main lobe, alike on all traces, so they survive a stack along the picks.
"""

import numpy as np

from obspy_refraction.core.arrays import SampleArray
from obspy_refraction.picking.onsets.windows import ONSET, PERIOD, QUARTER

LEAD = 2  # periods by which the windows here start before the usual ones
CREST = LEAD * PERIOD + ONSET  # the point at which the tracked lobe has its crest
FORERUN = slice(CREST - 7 * PERIOD // 2, CREST - PERIOD)  # before any impulse's weak lobes
SIDE_LOBES = 0.005  # of the main lobe, RMS: hammer and dynamite lines reach about half of this
SIGNIFICANT = 2.0  # standard errors
FEWEST_TRACES = 12
MAIN_LOBE = 0.5  # of the largest lobe: anything less is a side lobe


def has_side_lobes(windows: SampleArray) -> bool:
    """Whether windows aligned on a crest, and scaled to it, share a waveform well ahead of it."""
    if len(windows) < FEWEST_TRACES:
        return False
    ahead = windows[:, FORERUN] - windows[:, FORERUN].mean(axis=1, keepdims=True)
    low, middle, high = np.quantile(ahead, [0.25, 0.5, 0.75], axis=0)
    chance = np.mean(high - low) / np.sqrt(len(windows))
    return bool(middle.std() > SIDE_LOBES + SIGNIFICANT * chance)


def main_lobe(windows: SampleArray, sign: int | None) -> tuple[int, float]:
    """The sign of the lobe to time, and the periods by which it follows the tracked one.

    It is the first that is large and outgrows the next. `sign` confines the choice.
    """
    stack = np.median(windows, axis=0)[CREST - QUARTER :]
    slope = np.diff(stack)
    crests = 1 + np.flatnonzero((slope[:-1] * slope[1:] < 0) & (slope[:-1] * stack[1:-1] > 0))
    if sign is not None:
        crests = crests[sign * stack[crests] > 0]
    if not crests.size:
        return sign or 1, 0.5 if sign == -1 else 0.0
    size = np.abs(stack[crests])
    large = (size >= np.append(size[1:], 0)) & (size >= MAIN_LOBE * size.max())
    crest = crests[large.argmax()]
    return int(np.sign(stack[crest])), float(crest - QUARTER) / PERIOD
