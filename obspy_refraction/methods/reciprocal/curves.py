"""Phantoming: the head waves of all shots in one direction, shifted into one curve.

Head waves from one refractor are parallel, whichever shot they come from. So each pick is the
curve's time at its receiver plus a shift that belongs to its shot.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter
from scipy.sparse import csr_array, diags_array, tril

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    cauchy_weight,
    robust_sigma,
)

FORWARD, REVERSE = 1, -1  # towards growing distance, and against it
ROUNDS = 3  # of reweighting
BRIDGE_WEIGHT = 1e-6  # in picks: it only carries the curve across gaps between spreads
LEAST_SIGMA = 2e-3  # of the mean time; exact synthetic picks are not that parallel either
TIE_STATIONS = 5  # one series is hung on another by the median over so many


@dataclass(frozen=True)
class Curve:
    """The picks that run in one direction, and their common curve. Arrays of stations are whole."""

    direction: int
    source: IntArray
    receiver: IntArray
    time: FloatArray  # of each pick, as if shot and receiver stood on the line
    level: FloatArray  # the curve at each station; NaN where it has no pick
    shift: FloatArray  # of each shot; NaN where it has no pick
    sigma: float  # s; how far the picks are from parallel

    @classmethod
    def of(cls, arrivals: Arrivals, chosen: BoolArray, direction: int, slowness: float) -> "Curve":
        """The curve of the `chosen` arrivals, for a refractor of about this slowness (s/m)."""
        distance = arrivals.stations.points[:, 0]
        along = direction * (distance[arrivals.receiver] - distance[arrivals.source])
        chosen = chosen & (along > 0)
        source, receiver = arrivals.source[chosen], arrivals.receiver[chosen]
        time = (arrivals.time + slowness * (along - arrivals.offset))[chosen]
        level, shift = np.full((2, len(distance)), np.nan)
        if not chosen.any():
            return cls(direction, source, receiver, time, level, shift, np.nan)
        shots, shot = np.unique(source, return_inverse=True)
        places, place = np.unique(receiver, return_inverse=True)
        delay = time - slowness * along[chosen]
        trust, manual = arrivals.trust[chosen], arrivals.manual[chosen]
        weight = trust
        for _ in range(ROUNDS):
            shifts, levels = _two_way_fit(shot, place, delay, weight)
            residual = delay - shifts[shot] - levels[place]
            checked = np.bincount(place)[place] > 1
            sigma = float(np.fmax(robust_sigma(residual[checked]), LEAST_SIGMA * time.mean()))
            weight = trust * np.where(manual, 1.0, cauchy_weight(residual, sigma))
        level[places] = levels + direction * slowness * distance[places]
        shift[shots] = shifts - direction * slowness * distance[shots]
        return cls(direction, source, receiver, time, level, shift, sigma)

    @property
    def seen(self) -> BoolArray:
        return np.isfinite(self.level)


def _two_way_fit(
    shot: IntArray, place: IntArray, delay: FloatArray, weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Least squares for delay = shift[shot] + level[place]. Without the shifts it is banded."""
    links = csr_array((weight, (shot, place)))
    shot_weight, shot_sum = np.bincount(shot, weight), np.bincount(shot, weight * delay)
    normal = diags_array(np.bincount(place, weight)) - links.T @ (links / shot_weight[:, None])
    right = np.bincount(place, weight * delay) - links.T @ (shot_sum / shot_weight)
    lower = tril(normal, format="coo")
    band = np.zeros((int((lower.row - lower.col).max(initial=1)) + 1, len(right)))
    band[lower.row - lower.col, lower.col] = lower.data
    band[0, 1:] += BRIDGE_WEIGHT
    band[0, :-1] += BRIDGE_WEIGHT
    band[1, :-1] -= BRIDGE_WEIGHT
    band[0, 0] += 1.0  # the first level is zero
    levels = solveh_banded(band, right, lower=True) if len(right) > 1 else np.zeros(1)
    return (shot_sum - links @ levels) / shot_weight, levels


def along_line(distance: FloatArray, values: FloatArray, wanted: FloatArray) -> FloatArray:
    """The finite values, interpolated at the `wanted` distances and held beyond their ends."""
    known = np.flatnonzero(np.isfinite(values))
    known = known[np.argsort(distance[known], kind="stable")]
    return np.interp(wanted, distance[known], values[known])


def continued(distance: FloatArray, values: FloatArray, shape: FloatArray) -> FloatArray:
    """The values, with their gaps filled from a `shape` that runs parallel to them."""
    both = np.flatnonzero(np.isfinite(values - shape))
    if not both.size:
        return values
    gap = median_filter((values - shape)[both], TIE_STATIONS, mode="mirror")
    return np.where(np.isfinite(values), values, shape + along_line(distance[both], gap, distance))
