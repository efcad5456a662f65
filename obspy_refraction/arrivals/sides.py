"""Splitting each side of each shot into straight branches, and naming their layers."""

from dataclasses import dataclass, replace

import numpy as np

from obspy_refraction.arrivals.branches import (
    BINS,
    DIRECT,
    MOST_REFRACTORS,
    UNUSED,
    Branches,
    OffsetCurve,
    starts_direct,
)
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    cauchy_weight,
    rms,
    robust_sigma,
)
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner

# Relief bends a branch too, so one more refractor must halve the misfit and be clearly faster.
MISFIT_GAIN, CLEAR_CONTRAST = 0.5, 1.3
EXACT = 1e-3  # of the longest time; a misfit below it leaves nothing to explain
LONG_SIDE = 0.6  # of the longest offset; only such sides can tell how many layers there are
DISSENT = 0.25  # the share of them that may miss a layer which the line is taken to have
DIRECT_LEAD = 0.1  # a true direct wave comes before the head wave by this share of its time
BURIED_SLANT = 1.02  # a slant distance within this factor of the offset bends nothing
ROUNDS = 4  # of reweighting a line


@dataclass(frozen=True)
class Side:
    """The picks on one side of one shot, by growing offset."""

    shot: int
    direction: int
    picks: IntArray  # in the arrivals
    offset: FloatArray  # m, along the ground
    slant: FloatArray  # m, straight from the shot at its depth
    time: FloatArray
    place: FloatArray  # of the receivers along the line, m
    direct: bool  # whether it may start with a direct wave
    ground_dip: float  # radians; positive where the ground falls towards growing distance


@dataclass(frozen=True)
class Segment:
    """The straight line of one branch."""

    side: Side
    branch: int
    members: BoolArray  # among the side's picks
    slope: float
    intercept: float
    slope_error: float
    intercept_error: float
    misfit: float

    @classmethod
    def of(cls, side: Side, branch: int, members: BoolArray) -> "Segment | None":
        """A robust line through the members; None when they lie at fewer than two offsets."""
        x, t = side.offset[members], side.time[members]
        if len(np.unique(x)) < 2:
            return None
        design, weight = np.column_stack([x, np.ones(len(x))]), np.ones(len(x))
        for _ in range(ROUNDS):
            inverse = np.linalg.inv(design.T * weight @ design)
            line = inverse @ (design.T * weight @ t)
            residual = t - design @ line
            sigma = max(robust_sigma(residual), EXACT * t.max())
            weight = cauchy_weight(residual, sigma)
        errors = sigma * np.sqrt(np.diag(inverse) * len(x) / max(len(x) - 2, 1))
        return cls(side, branch, members, line[0], line[1], errors[0], errors[1], rms(residual))

    @property
    def extent(self) -> tuple[float, float]:
        place = self.side.place[self.members]
        return place.min(), place.max()


def sides_of(picks: Picks, arrivals: Arrivals, usable: BoolArray) -> list[Side]:
    distance, elevation = picks.layout.stations["distance"].to_numpy(), arrivals.stations.ground
    direction = np.where(picks.layout.offset[arrivals.rows] < 0, -1, 1)
    label = 2 * arrivals.source + (direction > 0)
    order = np.lexsort((arrivals.time, arrivals.offset, label))
    order = order[usable[order] & (arrivals.offset[order] > 0)]
    sides, curve = (
        [],
        OffsetCurve.of(arrivals.offset[order], arrivals.time[order]) if order.size else None,
    )
    direct = curve is None or starts_direct(arrivals, curve)
    for rows in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if order.size else ():
        shot, receivers = arrivals.source[rows[0]], arrivals.receiver[rows]
        ground = np.append(receivers, shot)
        x = distance[ground] - distance[ground].mean()
        dip = -np.arctan2(x @ (elevation[ground] - elevation[shot]), x @ x)
        offset, time = arrivals.offset[rows] / np.cos(dip), arrivals.time[rows]
        way, slant, place = direction[rows[0]], arrivals.slant[rows], distance[receivers]
        sides.append(Side(shot, way, rows, offset, slant, time, place, direct, dip))
    return sides


def found_branches(sides: list[Side], refractors: int | None, runner: Runner) -> list[IntArray]:
    """The branch of each pick of each side, with the same layers all along the line."""
    sides = list(runner.map(_straightened, sides))
    most = refractors or MOST_REFRACTORS
    splits = list(runner.map(lambda side: _splits(side, most, refractors is not None), sides))
    longest = max(side.offset[-1] for side in sides)
    votes = [
        len(s)
        for side, s in zip(sides, splits, strict=True)
        if side.offset[-1] >= LONG_SIDE * longest
    ]
    count = refractors or max(int(np.quantile(votes, DISSENT)), 1)
    chosen = [split[:count][-1] if split else None for split in splits]
    typical = {way: _typical_slownesses(sides, chosen, count, way) for way in (1, -1)}
    return [
        _named(side, split, typical[side.direction])
        for side, split in zip(sides, chosen, strict=True)
    ]


def _straightened(side: Side) -> Side:
    """The direct wave of a buried shot is straight only against the slant distance."""
    if np.any(np.diff(side.slant) < 0) or side.slant[0] < BURIED_SLANT * side.offset[0]:
        return side

    def misfit(one: Side) -> float:
        return next((split.misfit for split in _splits(one, 1, asked=False)), np.inf)

    return min(side, replace(side, offset=side.slant), key=misfit)


def _splits(side: Side, most: int, asked: bool) -> list[Branches]:
    """The splits into 1, 2, ... refractors, as far as each is worth having."""
    curve = OffsetCurve(side.offset, side.time, np.ones(len(side.time)))
    if len(side.time) > BINS or len(np.unique(side.offset)) < len(side.offset):
        curve = OffsetCurve.of(side.offset, side.time)
    splits: list[Branches] = []
    for count in range(1, most + 1):
        if splits and splits[-1].misfit < EXACT * side.time.max():
            break
        split = curve.branches(count, side.direct)
        if split is None or split.intercepts[-1] < EXACT * side.time.max():
            break
        if splits and not asked:
            contrast = np.min(split.slownesses[1:-1] / split.slownesses[2:])
            if split.misfit > MISFIT_GAIN * splits[-1].misfit or contrast < CLEAR_CONTRAST:
                break
        splits.append(split)
    return splits


def _has_direct(side: Side, split: Branches) -> bool:
    near = side.offset < split.crossovers[0]
    head_wave = split.intercepts[1] + split.slownesses[1] * side.offset[near]
    return bool(np.any(side.time[near] < (1 - DIRECT_LEAD) * head_wave))


def _typical_slownesses(
    sides: list[Side], splits: list[Branches | None], count: int, direction: int
) -> FloatArray:
    """The usual slope of each branch in a direction; infinite for a branch that is never seen."""
    typical = np.full(count + 1, np.inf)
    found = [(side, split) for side, split in zip(sides, splits, strict=True) if split]
    if direct := [split.slownesses[0] for side, split in found if _has_direct(side, split)]:
        typical[0] = np.median(direct)
    whole = [(side, split) for side, split in found if len(split.crossovers) == count]
    whole = [(side, split) for side, split in whole if side.direction == direction] or whole
    if whole:
        typical[1:] = np.median([split.slownesses[1:] for _, split in whole], axis=0)
    return typical


def _named(side: Side, split: Branches | None, typical: FloatArray) -> IntArray:
    """Give each piece of a side to the branch whose usual slope is nearest to its own."""
    if np.isinf(typical).all():
        return np.full(len(side.time), UNUSED)

    def nearest(slowness: FloatArray) -> IntArray:
        return np.abs(np.log(slowness[:, None] / typical + 1e-300)).argmin(axis=1)

    if split is None:  # too short for a head wave
        return np.where(nearest(side.time / side.offset) == DIRECT, DIRECT, UNUSED)
    names = np.append(DIRECT if _has_direct(side, split) else UNUSED, nearest(split.slownesses[1:]))
    return names[np.searchsorted(split.crossovers, side.offset, side="right")]
