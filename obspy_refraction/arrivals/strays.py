"""Picks so far from their neighbours that they belong to no branch."""

import numpy as np
from scipy.ndimage import median_filter

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import BoolArray

NEIGHBOURS = 5
STRAY_SHARE = 0.25  # of the local time; no change of the ground moves one pick so far


def strays(arrivals: Arrivals) -> BoolArray:
    """The picks of a line that are not after the shot, or are spikes in their shot's curve."""
    distance = arrivals.stations.points[:, 0]
    side = 2 * arrivals.source + (distance[arrivals.receiver] > distance[arrivals.source])
    order = np.lexsort((arrivals.time, arrivals.offset, side))
    order = order[arrivals.time[order] > 0]
    # A running median leaves a rising curve as it is. Each curve is lifted above the last, so
    # that the next one acts as its continuation.
    lift = side[order] * 2 * arrivals.time.max()
    local = median_filter(arrivals.time[order] + lift, NEIGHBOURS, mode="nearest") - lift
    # A late pick at a curve's end passes that filter, but is slower on average than those before.
    offset, side = arrivals.offset[order], side[order]
    ends = np.flatnonzero((np.roll(side, -2) != side) | (np.arange(len(side)) >= len(side) - 2))
    ends = ends[ends >= NEIGHBOURS]
    ends = ends[(side[ends - NEIGHBOURS] == side[ends]) & (offset[ends - 3] > 0)]
    local[ends] = np.minimum(local[ends], local[ends - 3] * offset[ends] / offset[ends - 3])
    stray = np.ones(len(arrivals.time), dtype=bool)
    stray[order] = np.abs(arrivals.time[order] - local) > STRAY_SHARE * local
    return stray & ~(arrivals.manual & (arrivals.time > 0))
