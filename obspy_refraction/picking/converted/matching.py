"""Matching a shot's radial traces against the P wavelet of its vertical ones.

PPS is the P head wave converted on its way up, so it has that wave's shape and follows it by a lag
that belongs to the receiver alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_line
from obspy_refraction.core.survey import Gather

# Aligned traces are resampled to this many steps a period; the lengths below count such steps.
PERIOD = 20
LEAD = PERIOD // 4  # before the P pick, which may be a little late
WAVELET = LEAD + 5 * PERIOD // 4  # long enough for a first cycle, short of the later arrivals
REACH = PERIOD // 4  # a trace may differ so much from its receiver's lag without a cycle skip
# An event is weighed against all energy up to this multiple of its lag, and a period more. That
# favours the first strong event over its multiples, which come at about twice the lag.
LOOK_AHEAD = 1.5
MOST_BROADENING = PERIOD / 8  # a larger lead of the PPS edge is some other wave
FIRST_LOBE_SHARE = 0.25  # of the stack's largest swing; anything smaller is not yet the wavelet
LINE_FIT_PICKS = 60  # the robust line fit is quadratic in the picks, and gains little from more


@dataclass(frozen=True)
class HeadWave:
    """The rough straight line of one shot's P head wave."""

    slowness: float  # s/m
    time_depth: float  # s
    crossover: float  # m; nearer than this, the first arrival is not the head wave

    @classmethod
    def of(cls, offset: FloatArray, time: FloatArray, buried: bool) -> "HeadWave | None":
        """Fit the far half of the picks. None when they are too few, or do not rise."""
        usable = np.isfinite(time) & (offset != 0)
        order = np.argsort(np.abs(offset[usable]))
        distance, time = np.abs(offset[usable])[order], time[usable][order]
        far = slice(len(time) // 2, None, max(1, len(time) // (2 * LINE_FIT_PICKS)))
        if len(np.unique(distance[far])) < 2:
            return None
        slowness, intercept = robust_line(distance[far], time[far])
        if slowness <= 0 or intercept <= 0:
            return None
        contrast = np.median(time[:3] / distance[:3]) - slowness
        crossover = intercept / contrast if contrast > 0 else 0.0
        return cls(slowness, intercept / (1 if buried else 2), min(crossover, distance[far][0]))

    def clearance(self, offset: FloatArray, period: float) -> FloatArray:
        """A weight, 0 to 1, that grows as slower waves fall behind the time at which PPS is due."""
        clear = (3 * self.time_depth + period) / self.slowness
        weight = np.minimum(np.abs(offset) / min(clear, np.abs(offset).max() or clear), 1.0) ** 2
        return np.where(np.abs(offset) >= self.crossover, weight, 0.0)


def aligned(gather: Gather, samples: np.ndarray, start: FloatArray, lags: FloatArray) -> FloatArray:
    """The traces at evenly spaced `lags` (s) after `start`; zero outside the record."""
    width = int((lags[1] - lags[0]) / gather.sample_interval_s) | 1
    samples = np.nan_to_num(samples, posinf=0.0, neginf=0.0)
    if width > 1:
        samples = uniform_filter1d(samples, width, axis=1)
    position = ((start - gather.first_sample_s)[:, None] + lags) / gather.sample_interval_s
    inside = (position >= 0) & (position < gather.sample_counts[:, None] - 1)
    position = np.where(inside, position, 0.0)
    index = position.astype(np.int64)
    before = np.take_along_axis(samples, index, axis=1)
    after = np.take_along_axis(samples, np.minimum(index + 1, samples.shape[1] - 1), axis=1)
    values = before + (position - index) * (after - before)
    level = np.median(samples, axis=1, keepdims=True)
    return np.where(inside, values - level, 0.0)


def first_period(gather: Gather, samples: np.ndarray, time: FloatArray) -> float:
    """The period (s) of the first cycle after the picks, from the far traces; NaN if unclear."""
    far = np.isfinite(time) & (time >= np.nanmedian(time))
    count = max(int(np.median(time[far]) / gather.sample_interval_s), PERIOD)
    traces = aligned(
        gather, samples, time, np.arange(count, dtype=float) * gather.sample_interval_s
    )[far]
    stack = np.median(_unit(traces), axis=0)
    swings = _lobes(np.abs(stack))
    turns = np.flatnonzero(np.diff(np.sign(stack[swings]))) + 1
    if not turns.size:
        return float("nan")
    first, second = (lobe[np.abs(stack[lobe]).argmax()] for lobe in np.split(swings, turns)[:2])
    return 2 * float(second - first) * gather.sample_interval_s


def pilot_wavelet(traces: FloatArray, weight: FloatArray) -> FloatArray:
    """The tapered stack, of unit energy, of traces aligned on their P picks."""
    taper = np.minimum(np.arange(WAVELET, 0, -1) / (PERIOD / 2), 1.0)
    traces = _unit(traces[:, :WAVELET] * taper)
    return _unit(weight * np.sign(traces @ (weight @ traces)) @ traces)


@dataclass(frozen=True)
class Match:
    """How well the pilot fits each radial trace at each lag after the P pick."""

    amplitude: FloatArray  # (traces, lags)
    coherence: FloatArray  # the correlation coefficient within the pilot's length
    score: FloatArray  # the amplitude over that of everything so far, -1 to 1
    leak: FloatArray  # (traces,) the same score for the P wave itself
    pilot: FloatArray
    windows: FloatArray  # (traces, lags, steps): a view of the traces without the leaked P

    @classmethod
    def of(cls, traces: FloatArray, pilot: FloatArray) -> "Match":
        """Match traces that start `LEAD` steps before their P picks."""
        energy = np.cumsum(traces**2, axis=1)
        lag = np.arange(traces.shape[1] - WAVELET + 1)
        end = np.minimum((LOOK_AHEAD * lag).astype(int) + WAVELET + PERIOD, traces.shape[1] - 1)
        so_far = np.sqrt(energy[:, end])
        # P leaks into the radial trace. Its first lobe, which PPS has not reached, gives its size.
        head = pilot[: LEAD + PERIOD // 2]
        leak = _ratio(traces[:, : len(head)] @ head, np.asarray(head @ head))
        traces = traces.copy()
        traces[:, :WAVELET] -= leak[:, None] * pilot
        windows = sliding_window_view(traces, WAVELET, axis=1)
        amplitude = windows @ pilot
        local = np.sqrt(np.einsum("ijk,ijk->ij", windows, windows))
        leak = _ratio(leak, so_far[:, 0]).clip(-1, 1)
        coherence, score = _ratio(amplitude, local), _ratio(amplitude, so_far)
        return cls(amplitude, coherence, score, leak, pilot, windows)

    def wavelets(self, lag: IntArray, weight: FloatArray) -> FloatArray:
        """(2, steps): weighted sums of the pilot and of the traces at their lags, first lobe up."""
        found = weight @ _unit(self.windows[np.arange(len(lag)), lag])
        return np.sign(self.pilot[_first_lobe(self.pilot)]) * np.array(
            [weight.sum() * self.pilot, found]
        )

    def peaks(self, guide: IntArray) -> tuple[FloatArray, IntArray, BoolArray]:
        """The best lag near each guide: refined, as an index, and whether it is a true peak."""
        rows = np.arange(len(guide))
        near = np.clip(guide[:, None] + np.arange(-REACH, REACH + 1), 1, self.score.shape[1] - 2)
        best = near[rows, self.amplitude[rows[:, None], near].argmax(axis=1)]
        before, top, after = (self.amplitude[rows, best + step] for step in (-1, 0, 1))
        is_peak = (top > before) & (top >= after) & (top > 0)
        shift = _ratio(after - before, 2 * (2 * top - before - after))
        return best + np.where(is_peak, shift, 0.0), best, is_peak


def broadening(pilot: FloatArray, converted: FloatArray) -> float:
    """By how many steps the stacked PPS starts to rise before the P wavelet that matches it.

    The S leg loses more of the high frequencies. That widens the pulse and delays its best match,
    but hardly moves its leading edge. Zero when the two first lobes cannot be compared.
    """
    top = _first_lobe(pilot)
    later = top + int(converted[top : top + REACH].argmax())
    lead = _half_rise(pilot, top) - _half_rise(converted, later)
    return float(np.clip(np.nan_to_num(lead), 0.0, MOST_BROADENING))


def _lobes(size: FloatArray) -> np.ndarray:
    from scipy.signal import find_peaks  # slow to import, and seldom needed

    return find_peaks(size, height=FIRST_LOBE_SHARE * size.max())[0]


def _first_lobe(wavelet: FloatArray) -> int:
    size = np.abs(wavelet)
    return int(next(iter(_lobes(size)), size.argmax()))


def _half_rise(wavelet: FloatArray, top: int) -> float:
    """The step at which the lobe that peaks at `top` reaches half its height."""
    low = np.flatnonzero(wavelet[:top] < wavelet[top] / 2)
    if not low.size or wavelet[top] <= 0:
        return float("nan")
    rise = slice(low[-1], low[-1] + 2)
    return low[-1] + float(np.interp(wavelet[top] / 2, wavelet[rise], [0, 1]))


def chance_score(lag: IntArray) -> FloatArray:
    """The standard deviation of the score of noise that has the wavelet's band."""
    periods = (LOOK_AHEAD * lag + WAVELET + PERIOD) / PERIOD
    return 1 / np.sqrt(2 * periods)


def _unit(values: FloatArray) -> FloatArray:
    return _ratio(values, np.linalg.norm(values, axis=-1, keepdims=True))


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return top / np.where(bottom > 0, bottom, np.inf)
