"""Finding the direct and refracted branches of a time-offset cloud."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.methods.head_waves import LEAST_CONTRAST

UNUSED, DIRECT = -1, 0  # branches; refractors count from 1
MOST_REFRACTORS = 3
CURVE_GAIN = 0.7  # one more refractor is tried if it cuts the mean curve's misfit to this share
LEAST_INTERCEPT = 0.01  # of the longest time; below it, a branch is a direct wave
BINS = 48
LEAST_BINS = 3  # for a refracted branch
FULL_BIN = 25  # more picks than this do not make a bin's median truer, as geology dominates


@dataclass(frozen=True)
class Branches:
    """Straight branches: the direct wave, then one for each refractor."""

    crossovers: FloatArray  # m; the offset at which each refractor takes over
    slownesses: FloatArray  # s/m; NaN for a direct wave that is not seen
    intercepts: FloatArray  # s
    misfit: float  # s; RMS distance from the binned curve

    def times(self, offset: FloatArray) -> FloatArray:
        branch = np.searchsorted(self.crossovers, offset, side="right")
        return self.intercepts[branch] + self.slownesses[branch] * offset


@dataclass(frozen=True)
class OffsetCurve:
    """The median time at each offset, free of stray picks."""

    offset: FloatArray
    time: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, offset: FloatArray, time: FloatArray) -> "OffsetCurve":
        # Bins widen with offset, so that a short direct branch still gets several.
        bins = (BINS * np.sqrt(offset / offset.max())).astype(int)
        groups = pd.DataFrame({"offset": offset, "time": time}).groupby(bins)
        medians = groups.median()
        # A running median leaves a rising curve as it is.
        cleaned = median_filter(medians["time"].to_numpy(), size=3, mode="nearest")
        if len(cleaned) > LEAST_BINS:
            cleaned[-1] = min(cleaned[-1], cleaned[-2] * (offset.max() / medians.iloc[-2, 0]))
        weight = np.minimum(groups.size().to_numpy(), FULL_BIN).astype(float)
        return cls(medians["offset"].to_numpy(), cleaned, weight)

    def branches(self, refractors: int) -> Branches | None:
        """The best split into ever faster branches, or None if the curve has no such split."""
        count = len(self.offset)
        starts = np.array(list(combinations(range(count), refractors)), dtype=int)
        if not starts.size:
            return None
        edges = np.column_stack([np.zeros(len(starts), int), starts, np.full(len(starts), count)])
        slowness, intercept, cost = self._lines(edges)
        with np.errstate(invalid="ignore"):
            possible = (
                (np.diff(edges[:, 1:]) >= LEAST_BINS).all(axis=1)
                & ~(slowness[:, :-1] < LEAST_CONTRAST * slowness[:, 1:]).any(axis=1)
                & (slowness[:, -1] > 0)
            )
        if not possible.any():
            return None
        best = np.flatnonzero(possible)[cost[possible].argmin()]
        between = np.concatenate([[0.0], (self.offset[:-1] + self.offset[1:]) / 2])
        misfit = float(np.sqrt(max(cost[best], 0.0) / self.weight.sum()))
        return Branches(between[starts[best]], slowness[best], intercept[best], misfit)

    def _lines(self, edges: np.ndarray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Weighted lines between the edges of every split, the first through the origin."""
        x, t = self.offset, self.time
        moments = self.weight * np.array([np.ones_like(x), x, t, x * x, x * t, t * t])
        totals = np.pad(np.cumsum(moments, axis=1), ((0, 0), (1, 0)))
        n, sx, st, sxx, sxt, stt = np.diff(totals[:, edges], axis=2)
        with np.errstate(divide="ignore", invalid="ignore"):
            slowness = (n * sxt - sx * st) / (n * sxx - sx * sx)
            intercept = (st - slowness * sx) / n
            slowness[:, 0], intercept[:, 0] = sxt[:, 0] / sxx[:, 0], 0.0
            cost = np.nansum(stt - slowness * sxt - intercept * st, axis=1)
        return slowness, intercept, cost
