"""Reduced curves at their midpoints, and the envelope that they draw for each velocity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, rows_by_label
from obspy_refraction.core.curve import Curve
from obspy_refraction.methods.intercept_section.curves import smoothed
from obspy_refraction.methods.intercept_section.ground import Ground
from obspy_refraction.methods.intercept_section.stripping import Cover
from obspy_refraction.methods.intercept_section.tangents import (
    HEAD_MATCH,
    NEAR,
    REACH,
    Reduced,
    Tangent,
    first_reach,
    tangent_of,
    usual_reach,
)

# A cover is uniform if the curve is straight up to its corner, and turns there at once. These are
# the limits on a tangent's `bending` and `rounding`; a linear gradient has 0.3 and 0.23.
STRAIGHT, ABRUPT = 0.3, 0.08
CORNER = 0.1  # the limit on `curving` at a boundary under any cover; a linear gradient has 0.5
CUT_SHORT = 0.6  # of the usual tangent offset: a bin with less must show its curve turning over
SPIKE = 0.7  # of its neighbours' intercept, under which a lone bin is dropped
FEWEST_BINS = 0.1  # share of the bins with such offsets in which a level must be reached


@dataclass(frozen=True)
class Level:
    """One velocity: its reduced picks, and a row of `Tangent` for each bin that reaches it."""

    velocity: float
    reduced: Reduced
    envelope: pd.DataFrame
    bins: int  # that hold first arrivals
    covers: list[Cover]  # one for each row of the envelope; none under a replaced cover

    def curve(self, column: str = "intercept_s") -> Curve:
        return Curve(self.envelope["x"].to_numpy(), self.envelope[column].to_numpy())

    @cached_property
    def is_sharp(self) -> bool:
        """Whether the curves turn a corner here, as under a nearly uniform cover."""
        shape = self.envelope[["bending", "rounding"]].dropna()
        return bool(len(shape) and (shape.median() < [STRAIGHT, ABRUPT]).all())

    @cached_property
    def is_boundary(self) -> bool:
        """Whether the curves run straight on from a corner here, whatever lies above."""
        curving = self.envelope["curving"].dropna()
        return self.is_sharp or bool(len(curving) and curving.median() < CORNER)

    @cached_property
    def wave(self) -> str:
        """The first arrival that touches the envelope; "crossover" for a level within a jump."""
        known = self.envelope.dropna(subset="after")
        along = len(known) and abs(known["after"].median() / self.velocity - 1) < HEAD_MATCH
        if along and (self.is_boundary or (known["furthest"] / known["onset"]).median() >= NEAR):
            return "head"
        return "crossover" if self.is_sharp else "diving"


def reduce(
    curves: pd.DataFrame, ground: Ground, velocity: float, noise: float, shallow: Curve | None
) -> Reduced:
    """Reduced times, less half of any `shallow` intercept time (s) at each end."""
    ends, depth, in_water = ground.under_water(curves.index.to_numpy(), velocity)
    side = curves["side"].to_numpy()
    offset = (ends[1] - ends[0]) * side
    time = curves["time"].to_numpy() - in_water - offset / velocity
    if shallow is not None:
        time = time - shallow(ends).mean(axis=0)
    smooth, slope = smoothed(curves, time, noise)
    return Reduced(
        *(ends.mean(axis=0), offset, time, smooth, 1 / velocity + slope),
        *(depth.mean(axis=0), side, pd.factorize(curves["phase"])[0]),
    )


def level_of(
    reduced: Reduced,
    usable: BoolArray,
    velocity: float,
    width: float,
    noise: float,
    limit: float | None,
) -> Level:
    """The envelope of the `usable` picks in midpoint bins of this `width` (m)."""
    rows = np.flatnonzero(usable & (reduced.offset > 0))
    line = reduced.select(rows[np.argsort(reduced.offset[rows], kind="stable")])
    bins = np.floor(line.x / width + 1e-6).astype(np.int64)
    gathers = [line.select(group) for group in rows_by_label(bins)]
    firsts = np.array([first_reach(gather, velocity) for gather in gathers])
    found = {}
    if np.isfinite(firsts).any():
        firsts = np.fmax(firsts, np.fmax(np.nanmedian(firsts), usual_reach(line, velocity)))
        for n, (gather, first) in enumerate(zip(gathers, firsts, strict=True)):
            if tangent := tangent_of(gather, line, velocity, noise, limit or REACH * first):
                found[n] = tangent
    envelope = pd.DataFrame(list(found.values()), list(found), Tangent._fields, dtype=float)
    envelope = envelope[_trustworthy(envelope)]
    usual = envelope["offset"].median()
    if len(envelope) < FEWEST_BINS * sum(gather.offset[-1] >= usual for gather in gathers):
        envelope = envelope[:0]  # a slope in the structure, not a velocity
    covers = [_cover(gathers[n], onset, velocity, noise) for n, onset in envelope["onset"].items()]
    return Level(velocity, reduced, envelope.reset_index(drop=True), len(gathers), covers)


def _cover(gather: Reduced, onset: float, velocity: float, noise: float) -> Cover:
    near = gather.select(gather.offset <= max(onset, gather.offset[0]))
    return Cover.of(near.offset, near.raw + near.offset / velocity, noise, velocity)


def _trustworthy(envelope: pd.DataFrame) -> pd.Series:
    """A bin that lacks the tangent's offsets gives an intercept that is too small."""
    short = envelope["furthest"] < CUT_SHORT * envelope["offset"].median()
    usual = envelope["intercept_s"].rolling(5, center=True, min_periods=1).median()
    return (~short | (envelope["turns"] > 0)) & (envelope["intercept_s"] >= SPIKE * usual)
