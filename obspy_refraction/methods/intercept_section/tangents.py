"""Where the first arrivals of one midpoint bin have the apparent velocity of a level."""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray

MATCH = 0.02  # apparent velocities within this share of a level have reached it
LOOSE_MATCH = 0.06  # the same for the few picks of one bin, which its neighbours must confirm
HEAD_MATCH = 0.03  # a wave that keeps within this share of a level is its head wave
NEAR = 1.5  # picks within this factor of the tangent's offset show how the curve passes it
REACH = 2.0  # offsets beyond this multiple of the first tangent would smear the envelope sideways
NEIGHBOURHOOD = 0.25  # of the tangent's offset: midpoints this close see much the same ground
AROUND_CORNER = ((0.75, 0.95), (1.05, 1.2), (1.2, 1.4))  # shares of its offset
CLEARLY = 4.0  # standard deviations of a pick, by which a curve that turns over must fall


class Reduced(NamedTuple):
    """Picks reduced for one level, with the water and any shallow structure taken out."""

    x: FloatArray  # midpoint
    offset: FloatArray
    raw: FloatArray  # reduced time
    time: FloatArray  # the same, smoothed along its branch
    slowness: FloatArray  # apparent
    ground: FloatArray  # mean depth of the two ends
    side: IntArray
    phase: IntArray

    def select(self, rows: np.ndarray | slice) -> "Reduced":
        return Reduced(*(values[rows] for values in self))  # type: ignore[arg-type]


class Tangent(NamedTuple):
    """A point of an envelope, and the shape of the curve around it."""

    x: float
    intercept_s: float
    offset: float
    fold: int
    ground: float
    furthest: float  # offset in the bin
    turns: bool  # the curve clearly falls again beyond the tangent
    onset: float  # the offset of the corner, where a head wave would set in
    after: float  # apparent velocity beyond the corner
    after_intercept: float  # of the arrivals there
    curving: float  # the change in slope just beyond the corner, over that across it
    before: float = np.nan  # apparent velocity before the corner
    cover: float = np.nan  # offset over time at the corner
    bending: float = np.nan  # share of the change in slope that is made before the corner
    rounding: float = np.nan  # share of the offset over which its middle half is spread


def first_reach(gather: Reduced, velocity: float) -> float:
    """The least offset from which the apparent velocity stays at the level for a while."""
    known = np.isfinite(gather.slowness)
    offset, sums = gather.offset[known], np.append(0, np.cumsum(gather.slowness[known]))
    start, end = np.searchsorted(offset, offset), np.searchsorted(offset, NEAR * offset, "right")
    reached = offset[(sums[end] - sums[start]) / (end - start) <= (1 + MATCH) / velocity]
    return reached[0] if reached.size else np.nan


def usual_reach(line: Reduced, velocity: float) -> float:
    """The same for most picks of the whole line, which noise on short offsets cannot fake."""
    known = np.isfinite(line.slowness)
    offset, fast = line.offset[known], line.slowness[known] * velocity <= 1 + MATCH
    start, end = np.searchsorted(offset, offset), np.searchsorted(offset, NEAR * offset, "right")
    counts = np.append(0, np.cumsum(fast))
    reached = offset[2 * (counts[end] - counts[start]) > end - start]
    return reached[0] if reached.size else np.nan


def tangent_of(
    gather: Reduced, line: Reduced, velocity: float, noise: float, limit: float
) -> Tangent | None:
    """The bin's largest reduced time, if its curve does pass through the level's velocity.

    `gather` holds the picks of the bin and `line` those of all bins, each by growing offset.
    """
    near = gather.select(slice(np.searchsorted(gather.offset, limit, "right")))
    if not near.offset.size:
        return None
    offset, time, top = near.offset, near.time, int(near.time.argmax())
    # A slightly slower tangent touches where a head wave sets in, instead of anywhere along it.
    corner = int((time - HEAD_MATCH * offset / velocity).argmax())
    if not (time[top] > 0 and _passes_through(gather, line, top, corner, velocity)):
        return None
    touching = time >= time[top] - noise / 2 - 1e-9
    fall = time[top] - np.median(gather.time[gather.offset >= 0.9 * gather.offset[-1]])
    after = _slowness(gather, 1.15 * offset[corner], REACH * offset[corner])
    after = after if after > 0 else _slowness(gather, offset[corner], np.inf)
    start = min(1.08 * offset[corner], gather.offset[-1])
    next_on = gather.offset >= start
    next_on &= gather.offset <= NEAR**0.5 * gather.offset[next_on][0]
    runs = offset[corner] * np.array(AROUND_CORNER)
    across, beyond = -np.diff([_slowness(gather, *run) for run in runs])
    tangent = Tangent(
        x=near.x[touching].mean(),
        intercept_s=time[top],
        offset=offset[touching].mean(),
        fold=int(((offset >= offset[top] / NEAR) & (offset <= offset[top] * NEAR)).sum()),
        ground=near.ground[touching].mean(),
        furthest=gather.offset[-1],
        turns=fall > CLEARLY * max(noise, MATCH * time[top]),
        onset=offset[corner],
        after=_inverse(after),
        after_intercept=np.mean((gather.raw + gather.offset * (1 / velocity - after))[next_on]),
        curving=beyond / max(across, 1e-12),
    )
    return _with_cover(tangent, gather, velocity)


def _passes_through(gather: Reduced, line: Reduced, top: int, corner: int, velocity: float) -> bool:
    """Whether the curve is slower than the level before its top, and faster after it.

    A slope in the structure can fake that in one bin, so the picks around it must agree.
    """
    offset = gather.offset
    end = min(NEAR * offset[top], offset[-1])
    # Where the picks end at the top, their last stretch must have reached the level.
    start = max(min(offset[top], end / NEAR**0.5), offset[corner])
    # The slope at the corner's own pick is partly that of the slower arrivals.
    if start == offset[corner] and ((offset > start) & (offset <= end)).any():
        start = np.nextafter(start, np.inf)
    before = _slowness(gather, offset[corner] / NEAR, offset[top]) * velocity
    if not (
        before >= 1 - LOOSE_MATCH and _slowness(gather, start, end) * velocity <= 1 + LOOSE_MATCH
    ):
        return False
    rows = np.arange(
        np.searchsorted(line.offset, start), np.searchsorted(line.offset, end, "right")
    )
    rows = rows[
        np.abs(line.x[rows] - gather.x[top]) <= max(NEIGHBOURHOOD * offset[top], np.ptp(gather.x))
    ]
    rows = rows[np.isin(line.phase[rows], gather.phase[(offset >= offset[top]) & (offset <= end)])]
    around = line.select(rows)
    slowness = around.slowness[np.isfinite(around.slowness)]
    doubt = slowness.std() / np.sqrt(slowness.size) if slowness.size else 0.0
    return (_slowness(around, start, end) - doubt) * velocity <= 1 + MATCH


def _slowness(picks: Reduced, nearest: float, furthest: float) -> float:
    """Mean apparent slowness; both directions weigh alike, so that dip cancels."""
    within = (picks.offset >= nearest) & (picks.offset <= furthest) & np.isfinite(picks.slowness)
    sides = [picks.slowness[within & (picks.side == side)] for side in (-1, 1)]
    means = [values.mean() for values in sides if values.size]
    return sum(means) / len(means) if means else np.nan


def _inverse(slowness: float) -> float:
    return 1 / slowness if slowness > 0 else np.nan


def _with_cover(tangent: Tangent, gather: Reduced, velocity: float) -> Tangent:
    """Add what the slower arrivals before the corner show, if the bin has any.

    The corner itself is seldom picked, so it is put where they, continued straight, meet the
    envelope.
    """
    offset, onset = gather.offset, tangent.onset
    slower = (offset < onset) & ~(gather.slowness * velocity < 1 + HEAD_MATCH)
    nearer = np.unique(offset[slower])
    if nearer.size < 2 or nearer[-1] < onset / REACH:
        return tangent
    run = slower & (offset >= min(0.7 * nearer[-1], nearer[-2]))
    steeper, delay = np.polyfit(offset[run], gather.raw[run], 1)
    just_after = np.fmax(_slowness(gather, 1.08 * onset, 1.25 * onset), 1 / tangent.after)
    if steeper > 0:
        onset = np.clip((tangent.intercept_s - delay) / steeper, nearer[-1], onset)
    before = steeper + 1 / velocity
    cover = before + delay / onset
    if not cover * velocity > 1:
        return tangent
    return tangent._replace(
        onset=onset,
        before=_inverse(before),
        cover=1 / cover,
        bending=(cover - before) / max(cover - just_after, 1e-12),
        rounding=_spread_of_turn(gather.select(offset <= NEAR * onset), cover - 1 / velocity)
        / onset,
    )


def _spread_of_turn(picks: Reduced, turn: float) -> float:
    """The offsets (m) over which the middle half of a change in slope is made."""
    slopes = np.array([[0.75], [0.25]]) * turn
    start, end = np.sort((picks.raw - slopes * picks.offset).argmax(axis=1))
    steps = np.diff(picks.offset[start : end + 1])  # the corner itself may lie in the longest
    return float(steps.sum() - steps.max(initial=0.0))
