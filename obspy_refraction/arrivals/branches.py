"""Finding the direct and refracted branches of a time-offset cloud."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import BoolArray, FloatArray, robust_line
from obspy_refraction.core.errors import RefractionError

UNUSED, DIRECT = -1, 0  # branches; refractors count from 1
MOST_REFRACTORS = 3
CURVE_GAIN = 0.7  # one more refractor is tried if it cuts the mean curve's misfit to this share
# A branch is a direct wave if its intercept is below both this share of the longest time, and this.
LEAST_INTERCEPT, LEAST_INTERCEPT_S = 0.01, 0.003
HOLE_CONTRAST = 1.4  # a direct wave dives, but is not this much faster than the way up its hole
BINS = 48
LEAST_BINS = 3  # for a refracted branch
FULL_BIN = 25  # more picks than this do not make a bin's median truer, as geology dominates


class NoRefractorError(RefractionError):
    """The picks do not hold the refractors that were tried."""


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

    def branches(self, refractors: int, direct: bool = True) -> Branches | None:
        """The best split into ever faster branches, with or without a direct wave, if any."""
        count = len(self.offset)
        starts = np.array(list(combinations(range(count), refractors)), dtype=int)
        starts = starts if direct or not starts.size else starts[starts[:, 0] == 0]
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


def starts_direct(arrivals: Arrivals, curve: OffsetCurve) -> bool:
    """False where the first branch is so much faster than the shot holes that it is a head wave."""
    stations, holes = arrivals.stations, arrivals.stations.holes
    if not holes.size or (split := curve.branches(1)) is None:
        return not holes.size
    in_holes = np.median(stations.uphole[holes] / stations.shot_depth[holes])
    return not split.slownesses[0] * HOLE_CONTRAST < in_holes


def mean_branches(arrivals: Arrivals, usable: BoolArray, refractors: int | None) -> list[Branches]:
    """The whole survey's split into the `refractors`; or into 1, 2, ... as far as each pays."""
    curve = OffsetCurve.of(arrivals.offset[usable], arrivals.time[usable])
    direct = starts_direct(arrivals, curve)
    split = curve.branches(refractors or 1, direct)
    least_intercept = min(LEAST_INTERCEPT * curve.time.max(), LEAST_INTERCEPT_S)
    if split is None or (direct and split.intercepts[-1] < least_intercept):
        raise NoRefractorError(
            f"The picks do not show {refractors or 'any'} refracted branches, each at least "
            f"{LEAST_CONTRAST:g} times as fast as the one before; a refractor no faster than its "
            "cover gives none. Check the geometry and the picks, give the crossovers, or use "
            "tomography."
        )
    splits = [split]
    for count in () if refractors else range(2, MOST_REFRACTORS + 1):
        richer = curve.branches(count, direct)
        if richer is None or richer.misfit > CURVE_GAIN * splits[-1].misfit:
            break
        splits.append(richer)
    return splits


def check_branch_options(refractors: int | None, crossovers: Sequence[float] | None) -> None:
    count = refractors if crossovers is None else len(crossovers)
    if count is not None and not 1 <= count <= MOST_REFRACTORS:
        raise RefractionError(f"There can be 1 to {MOST_REFRACTORS} refractors, not {count}.")
    if crossovers is None:
        return
    if refractors not in (None, count):
        raise RefractionError(f"{refractors} refractors need as many crossovers, not {count}.")
    if not (crossovers[0] >= 0 and np.all(np.diff(crossovers) > 0)):
        raise RefractionError(f"Crossovers are offsets that must grow, but are {list(crossovers)}.")


def given_branches(arrivals: Arrivals, crossovers: np.ndarray) -> Branches:
    lines = [(np.nan, 0.0)]
    for near, far in zip(crossovers, [*crossovers[1:], np.inf], strict=True):
        within = arrivals.clear_of_shot & (arrivals.offset >= near) & (arrivals.offset < far)
        if len(np.unique(arrivals.offset[within])) < 2:
            raise RefractionError(
                f"Fewer than two offsets have picks between {near:g} and {far:g} m. Give "
                f"crossovers within the offsets of the picks, up to {arrivals.offset.max():.4g} m."
            )
        curve = OffsetCurve.of(arrivals.offset[within], arrivals.time[within])
        lines.append(robust_line(curve.offset, curve.time))
    slownesses, intercepts = np.array(lines).T
    return Branches(crossovers, slownesses, intercepts, np.nan)
