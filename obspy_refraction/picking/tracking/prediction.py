"""What the rest of the survey says about each trace: a robust surface-consistent fit.

    time = curve(offset) + shot term + share(offset) * receiver term

The share grows from near 0 for the direct wave to 1 for the head waves. The fit guides the picker
and checks the survey. It is no model of the ground: that is the delay-time method's job.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.runner import ONE_THREAD, Runner

ROUNDS = 5
LENIENT_ROUNDS = 2  # until its term is known, every pick at a receiver on a dune looks like a stray
CURVE_PICKS = 20_000  # enough to place the curve; a larger survey lends it a sample
CURVE_KNOTS = 24  # closer together near the shot, where the curve bends
CONVEX_KNOTS = 2  # above a buried shot the curve starts flat
LEAST_SHARE = 0.1
PIECE_TRACES = 60_000  # for a thread at a time
RECEIVER_DAMPING = 0.3  # in good picks: a term that rests on fewer is drawn towards zero


@dataclass(frozen=True)
class TimeFit:
    """The fit. Its curve runs through `knots` (m) and `times` (s)."""

    knots: FloatArray
    times: FloatArray
    shares: FloatArray  # of a receiver's term, at the knots
    shot_terms: FloatArray  # s, by shot number
    receiver_terms: FloatArray  # s, by receiver number
    receiver_weights: FloatArray  # in good picks
    delays: FloatArray  # s, for each trace: its share of its receiver's term
    predicted: FloatArray  # s, for each trace, with its own pick left out of its receiver's term

    def curve(self, offset: FloatArray) -> FloatArray:
        return np.interp(offset, self.knots, self.times)

    def of_other_shot(self, offset: FloatArray, receiver: IntArray) -> FloatArray:
        """The times (s) of a shot that has no term, at receivers of the fit."""
        share = np.interp(offset, self.knots, self.shares)
        return self.curve(offset) + share * self.receiver_terms[receiver]


def fit_times(
    time_s: FloatArray,
    weight: FloatArray,
    offset: FloatArray,
    shot: IntArray,
    receiver: IntArray,
    tolerance_s: float,
    runner: Runner = ONE_THREAD,
) -> TimeFit:
    """Fit the times that have a weight, of which there must be one.

    `weight` is about 1 for a good pick, `offset` is unsigned (m), and `shot` is sorted. A misfit
    below `tolerance_s` never counts as an outlier.
    """
    known = np.flatnonzero(weight > 0)
    sample = known[np.linspace(0, len(known) - 1, min(len(known), CURVE_PICKS)).astype(int)]
    time_s, middle = np.where(weight > 0, time_s, 0.0), float(np.median(offset[sample]))
    shot, receiver = (np.require(own, np.int64, ["C", "W"]) for own in (shot, receiver))
    offset, weight = (np.require(own, float, ["C", "W"]) for own in (offset, weight))
    rest, trust, share, delay = state = tuple(np.zeros((4, len(time_s))))
    trust[:] = weight
    shot_terms, receiver_terms = np.zeros(shot[-1] + 1), np.zeros(receiver.max() + 1)
    starts = np.unique(np.searchsorted(shot, shot[::PIECE_TRACES]))
    pieces = list(pairwise([*starts.tolist(), len(shot)]))  # of whole shots

    def shot_sums(piece: tuple[int, int]) -> None:
        curve = knots, times, shares
        _add_to_shots(*piece, time_s, offset, shot, receiver, curve, receiver_terms, state, pulls)

    def receiver_sums(piece: tuple[int, int]) -> FloatArray:
        sums, is_lenient = np.zeros((2, len(receiver_terms))), turn < LENIENT_ROUNDS
        _add_to_receivers(
            *piece, weight, shot, receiver, shot_terms, scale, is_lenient, state, sums
        )
        return sums

    def predicted(piece: tuple[int, int]) -> FloatArray:
        at = slice(*piece)
        own, pull = receiver[at], trust[at] * share[at]
        top, bottom = tops[own] - pull * rest[at], bottoms[own] - pull * share[at]
        delay[at] = share[at] * receiver_terms[own]
        return time_s[at] - rest[at] + share[at] * top / (bottom + RECEIVER_DAMPING)

    for turn in range(ROUNDS):
        level = time_s[sample] - shot_terms[shot[sample]]
        level -= share[sample] * receiver_terms[receiver[sample]]
        knots, times = _fit_curve(offset[sample], level, trust[sample])
        shares, pulls = _shares(knots, times, middle), np.zeros((2, len(shot_terms)))
        list(runner.map(shot_sums, pieces))
        shot_terms = pulls[0] / (pulls[1] + 1e-12) if turn else _medians(rest, weight, shot)
        misfit = rest[sample] - shot_terms[shot[sample]] - delay[sample]
        scale = float(max(2 * robust_sigma(misfit), tolerance_s))
        tops, bottoms = np.asarray(sum(runner.map(receiver_sums, pieces)))
        receiver_terms = tops / (bottoms + RECEIVER_DAMPING)
    expected = np.concatenate([*runner.map(predicted, pieces)])
    return TimeFit(knots, times, shares, shot_terms, receiver_terms, bottoms, delay, expected)


@kernel(_nrt=False)
def _add_to_shots(
    first: int,
    stop: int,
    time_s: FloatArray,
    offset: FloatArray,
    shot: IntArray,
    receiver: IntArray,
    curve: tuple[FloatArray, ...],
    receiver_terms: FloatArray,
    state: tuple[FloatArray, ...],
    sums: FloatArray,
) -> None:
    """Take a new curve from the times, and add up what is left for each shot, and its weight."""
    knots, times, shares = curve
    rest, trust, share, delay = state
    k = 0  # neighbouring traces have nearly the same offset, so the search goes on from the last
    for i in range(first, stop):
        while k + 2 < len(knots) and offset[i] >= knots[k + 1]:
            k += 1
        while k > 0 and offset[i] < knots[k]:
            k -= 1
        along = min(max((offset[i] - knots[k]) / (knots[k + 1] - knots[k]), 0.0), 1.0)
        rest[i] = time_s[i] - times[k] - along * (times[k + 1] - times[k])
        delay[i] = share[i] * receiver_terms[receiver[i]]
        share[i] = shares[k] + along * (shares[k + 1] - shares[k])
        sums[0, shot[i]] += trust[i] * (rest[i] - delay[i])
        sums[1, shot[i]] += trust[i]


@kernel(_nrt=False)
def _add_to_receivers(
    first: int,
    stop: int,
    weight: FloatArray,
    shot: IntArray,
    receiver: IntArray,
    shot_terms: FloatArray,
    scale: float,
    is_lenient: bool,
    state: tuple[FloatArray, ...],
    sums: FloatArray,
) -> None:
    """Take the shots' terms off too, weigh each pick by its misfit, and add up by receiver."""
    rest, trust, share, delay = state
    for i in range(first, stop):
        rest[i] -= shot_terms[shot[i]]
        misfit = 1 + np.square((rest[i] - delay[i]) / scale)
        trust[i] = weight[i] / (np.sqrt(misfit) if is_lenient else misfit * misfit)
        sums[0, receiver[i]] += trust[i] * share[i] * rest[i]
        sums[1, receiver[i]] += trust[i] * share[i] * share[i]


def weighted_median(values: FloatArray, weights: FloatArray) -> float:
    """The value that has half the weight on either side.

    >>> weighted_median(np.array([9.0, 1.0, 2.0]), np.array([3.0, 1.0, 1.0]))
    9.0
    """
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def _medians(values: FloatArray, weight: FloatArray, shot: IntArray) -> FloatArray:
    bounds = np.searchsorted(shot, np.arange(shot[-1] + 2))
    parts = [slice(start, end, (end - start) // 200 + 1) for start, end in pairwise(bounds)]
    return np.array(
        [
            weighted_median(values[part], weight[part]) if weight[part].any() else 0
            for part in parts
        ],
        dtype=float,
    )


def _shares(knots: FloatArray, times: FloatArray, middle: float) -> FloatArray:
    """The intercept time of the curve's tangent, over that at the typical offset."""
    intercept = np.maximum.accumulate(np.maximum(times - knots * np.gradient(times, knots), 0))
    return np.clip(intercept / max(np.interp(middle, knots, intercept), 1e-9), LEAST_SHARE, 1)


def _fit_curve(
    offset: FloatArray, time_s: FloatArray, weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Medians by offset, made to rise ever less steeply beyond the near traces."""
    order = np.argsort(offset, kind="stable")
    offset, time_s, weight = offset[order], time_s[order], weight[order] + 1e-12
    edges = np.linspace(0, 1, CURVE_KNOTS + 1)[1:-1] ** 3 * offset[-1]
    bounds = np.unique([0, *np.searchsorted(offset, edges), len(offset)])
    parts = [slice(start, end) for start, end in pairwise(bounds)]
    knots = np.array([weighted_median(offset[part], weight[part]) for part in parts])
    times = np.array([weighted_median(time_s[part], weight[part]) for part in parts])
    # Sums of ramps that level off are concave. The first ones may also be taken away.
    ramps = np.minimum(knots[:, None], knots[1:]) / (knots[-1] + 1e-9)
    ones = np.ones((len(knots), 1))
    shapes = np.hstack([ones, -ones, ramps, -ramps[:, :CONVEX_KNOTS]])
    rows = np.add.reduceat(weight, bounds[:-1]) ** 0.25  # large bins must not drown the near ones
    fitted = shapes @ nnls(rows[:, None] * shapes, rows * times, maxiter=1000)[0]
    slopes = np.diff(fitted) / np.diff(knots) if len(knots) > 1 else np.zeros(1)
    beyond = 10 * knots[-1] + 1  # the end slopes carry on to traces that have no pick yet
    ends = [fitted[0] - slopes[0] * beyond], [fitted[-1] + slopes[-1] * beyond]
    knots = np.concatenate([[knots[0] - beyond], knots, [knots[-1] + beyond]])
    return knots, np.concatenate([ends[0], fitted, ends[1]])
