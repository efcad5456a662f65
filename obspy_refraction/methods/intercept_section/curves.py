"""Travel-time curves: their branches, which picks are first arrivals, and local slopes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    robust_sigma,
    rows_by_label,
)
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks

FEWEST_PICKS = 4
GAP_STEPS, GAP_SHARE = 5.0, 0.15  # a branch ends at a gap of so many steps and this share of offset
LATER_PHASE = 0.4  # a phase with this share of its picks behind others is not a first arrival
STRAY = 8.0  # standard deviations off the lines through the neighbours on either side
WINDOW = 0.08  # of the offset, on either side, over which a branch is smoothed


def curves_of(
    picks: Picks, phase: str | int | Sequence[str | int] | None
) -> tuple[pd.DataFrame, float, list[Doubt]]:
    """The timed picks by branch and offset, and the scatter (s) of a pick about its neighbours.

    The index is the row in `picks.table`. A `curve` is one side of a shot, and a `branch` an
    unbroken run of one phase on it. `first` marks first arrivals: among the phases that are named,
    or by default among those that are mostly the earliest.
    """
    layout, table = picks.layout, picks.table
    curves = pd.DataFrame(
        {
            "curve": 2 * layout.source + (layout.offset > 0),
            "side": np.where(layout.offset > 0, 1, -1),
            "phase": table["phase"],
            "offset": np.abs(layout.offset),
            "time": table["time_s"],
            "source_x": layout.source_distance,
            "receiver_x": layout.receiver_distance,
        }
    )
    curves = curves[(curves["time"] > 0) & (curves["offset"] > 0)]
    if len(curves) < FEWEST_PICKS:
        raise RefractionError(f"{len(curves)} picks are too few to draw travel-time curves.")
    curves = curves.sort_values(["curve", "phase", "offset", "time"])
    curves["branch"] = _branches(curves)
    noise = _noise(curves)
    stray = _strays(curves, noise)
    left_out = {
        "lie far off their neighbours": stray.sum(),
        "have no offset, or no time after the shot": table["time_s"].count() - len(curves),
    }
    notes = [f"{count} picks {why}, and were left out." for why, count in left_out.items() if count]
    curves = curves[~stray]
    if phase is None:
        behind = pd.Series(_behind(curves, np.ones(len(curves), dtype=bool), noise), curves.index)
        share = behind.groupby(curves["phase"]).transform("mean")
        named = ((share <= LATER_PHASE) | (share == share.min())).to_numpy()
    else:
        phases = [phase] if isinstance(phase, str | int | np.integer) else phase
        named = np.any([picks.rows_of(name) for name in phases], axis=0)[curves.index]
    first = named & ~_behind(curves, named, noise)
    return curves.assign(first=first), noise, [Doubt(note, Severity.NOTE) for note in notes]


def with_delayed(curves: pd.DataFrame, delayed: BoolArray) -> pd.DataFrame:
    """The curves with these picks marked as `delayed`, and made branches of their own."""
    starts = (curves["branch"].diff() != 0) | (np.diff(delayed.astype(int), prepend=0) > 0)
    return curves.assign(delayed=delayed, branch=starts.cumsum())


def _branches(curves: pd.DataFrame) -> IntArray:
    run = curves.groupby(["curve", "phase"], sort=False).ngroup()
    step = curves["offset"].groupby(run).diff()
    usual = step.where(step > 0).groupby(run).transform("median")
    gap = (step > GAP_STEPS * usual) & (step > GAP_SHARE * curves["offset"])
    return (gap | step.isna()).cumsum().to_numpy() - 1


def _off_line(curves: pd.DataFrame, one: int, other: int) -> FloatArray:
    """Each pick's time less that of the line through two neighbours, in its own noise's units."""
    grouped = curves.groupby("branch")[["offset", "time"]]
    a, b = grouped.shift(-one), grouped.shift(-other)
    share = (curves["offset"] - a["offset"]) / (b["offset"] - a["offset"]).replace(0, np.nan)
    missed = curves["time"] - a["time"] - share * (b["time"] - a["time"])
    return (missed / np.sqrt(1 + share**2 + (1 - share) ** 2)).to_numpy()


def _noise(curves: pd.DataFrame) -> float:
    """From third differences, which the curvature of a branch does not reach."""
    return float(np.nan_to_num(robust_sigma(np.diff(_off_line(curves, -1, 1)) / np.sqrt(10 / 3))))


def _strays(curves: pd.DataFrame, noise: float) -> BoolArray:
    """Picks that continue neither side. One at a corner or a step continues one of them."""
    missed = np.abs([_off_line(curves, *pair) for pair in ((-1, 1), (-2, -1), (1, 2))])
    step = curves.groupby("branch")["offset"].diff()
    limit = np.maximum(STRAY * noise, 0.25 * step * curves["time"] / curves["offset"])
    return np.fmin.reduce(missed) > limit.to_numpy()


def _behind(curves: pd.DataFrame, rivals: BoolArray, noise: float) -> BoolArray:
    """Which picks come clearly after a rival of another phase, at their offset or further out."""
    offset, time = curves["offset"].to_numpy(), curves["time"].to_numpy()
    phase, branch = pd.factorize(curves["phase"])[0], curves["branch"].to_numpy()
    earliest = np.full(time.size, np.inf)
    for rows in rows_by_label(curves["curve"].to_numpy()) if phase.any() else []:
        candidates = rows[rivals[rows]]
        for run in rows_by_label(branch[candidates]):
            rival, others = candidates[run], rows[phase[rows] != phase[candidates[run[0]]]]
            at = np.interp(offset[others], offset[rival], time[rival], right=np.inf)
            earliest[others] = np.minimum(earliest[others], at)
    return time > earliest + 2 * noise


def windows(
    group: IntArray, offset: FloatArray, before: float, after: float
) -> tuple[IntArray, IntArray]:
    """The run of picks around each: within shares of its offset, and in its own sorted group."""
    place = offset + group * (2 + before + after) * offset.max()
    low = np.searchsorted(place, place - before * offset - 1e-6)
    high = np.searchsorted(place, place + after * offset + 1e-6)
    index = np.arange(offset.size)
    if before:
        low = np.maximum(np.minimum(low, index - 1), np.searchsorted(group, group))
    if after:
        high = np.minimum(np.maximum(high, index + 2), np.searchsorted(group, group, "right"))
    return low, high


def local_lines(
    x: FloatArray, y: FloatArray, low: IntArray, high: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The value at each x and the slope of a line through its window; NaN slope where one point."""
    sums = np.pad(np.cumsum([x, y, x * x, x * y], axis=1), ((0, 0), (1, 0)))
    mean_x, mean_y, xx, xy = (sums[:, high] - sums[:, low]) / (high - low)
    spread = np.where(x[high - 1] > x[low], xx - mean_x**2, np.nan)
    slope = (xy - mean_x * mean_y) / np.where(spread > 0, spread, np.nan)
    return mean_y + np.nan_to_num(slope) * (x - mean_x), slope


def smoothed(
    curves: pd.DataFrame, values: FloatArray, noise: float
) -> tuple[FloatArray, FloatArray]:
    """Values smoothed along each branch, by no more than the noise allows, and their slopes."""
    offset = curves["offset"].to_numpy()
    fitted, slope = local_lines(
        offset, values, *windows(curves["branch"].to_numpy(), offset, WINDOW, WINDOW)
    )
    return values + (fitted - values).clip(-3 * noise, 3 * noise), slope
