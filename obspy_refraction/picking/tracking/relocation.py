"""Gathers whose loudest traces lie far from the stated shot position.

The path runs outwards from the shot, so a wrong position spoils the very picks that would reveal
it. Such a gather is also picked from its loudest trace. The positions in the result never change.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.survey import Gather

NEAR_TRACES = 3  # a median of these, so that one faulty channel moves no shot
LOUDER = 1.3  # amplitude of the loudest traces over that of those beside the stated position


def relocated(gather: Gather, amplitude: FloatArray) -> Gather | None:
    """The gather with its shot beside the loudest traces, or None if it is there already."""
    amplitude = np.nan_to_num(amplitude)
    if len(amplitude) < 2 * NEAR_TRACES:
        return None
    nearest = np.argpartition(np.abs(gather.offset), NEAR_TRACES)[:NEAR_TRACES]
    limit = LOUDER * np.sort(amplitude[nearest])[NEAR_TRACES // 2]
    if np.count_nonzero(amplitude > limit) <= NEAR_TRACES // 2:
        return None
    steady = median_filter(amplitude, NEAR_TRACES, mode="mirror") if gather.is_line else amplitude
    loudest = int(np.argmax(steady * amplitude))
    offset = np.hypot(*(gather.receivers[:, :2] - gather.receivers[loudest, :2]).T)
    around = np.argpartition(offset, NEAR_TRACES)[:NEAR_TRACES]
    if not np.median(amplitude[around]) > limit:
        return None
    offset = gather.offset - gather.offset[loudest] if gather.is_line else offset
    return replace(gather, source=gather.receivers[loudest], offset=offset)
