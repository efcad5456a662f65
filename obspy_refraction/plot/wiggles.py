"""Traces scaled to their first arrivals, drawn fast enough to follow a zoom."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy.ndimage import median_filter

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.picking.given.manual import ManualPicks
from obspy_refraction.plot.axes import DISTANCE_LABEL

MOST_TRACES = 240  # in view; more cannot be told apart
MOST_SAMPLES = 1500  # in view; twice the height of a window in pixels
CLIP = 0.95  # trace spacings, so that no trace hides its neighbour's onset
PERIODS_BEFORE, PERIODS_AFTER = 0.5, 1.5  # in view, around the arrivals
SCALED_PERIODS = 0.6  # after the arrival: its first lobe or two set a trace's gain
PERIOD_SPAN = 0.25  # of the last arrival's time: the period is measured over this long
MARK: dict[str, Any] = {"ls": "none", "marker": "_", "ms": 8, "mew": 2}
PICKED = MARK | {"color": "#e8190c", "label": "picked"}
PREDICTED = MARK | {
    "color": "#0072d2",
    "label": "predicted",
    "marker": "o",
    "ms": 3.5,
    "mew": 0,
    "zorder": 3,
}


@dataclass(frozen=True)
class Record:
    """A gather's samples without their offset, and where the first arrival is expected on each."""

    samples: np.ndarray
    start_s: FloatArray
    interval_s: float
    arrival_s: FloatArray  # the end of the record if there is no pick at all

    @classmethod
    def of(cls, gather: Gather, times: FloatArray) -> "Record":
        samples = np.nan_to_num(gather.read(), posinf=0, neginf=0).astype(float)
        real = np.arange(samples.shape[1]) < gather.sample_counts[:, None]
        level = samples.sum(axis=1) / np.maximum(gather.sample_counts, 1)
        start, interval = gather.first_sample_s, gather.sample_interval_s
        arrival = start + interval * samples.shape[1]
        if (known := np.isfinite(times)).any():
            # A median along the gather, so that a stray pick does not set its trace's gain.
            trend = median_filter(times[known], 5, mode="nearest")
            arrival = np.interp(gather.offset, gather.offset[known], trend)
        return cls((samples - level[:, None]) * real, start, interval, arrival)

    @property
    def times(self) -> FloatArray:
        return self.start_s[:, None] + self.interval_s * np.arange(self.samples.shape[1])

    @property
    def period_s(self) -> float:
        """The dominant period just after the arrivals: four times the lag of no correlation."""
        late = self.times - self.arrival_s[:, None]
        span = max(PERIOD_SPAN * self.arrival_s.max(), 32 * self.interval_s)
        inside = (late >= 0) & (late <= span)
        part = _to_peak(self.samples * inside if inside.any() else self.samples)
        power = (np.abs(np.fft.rfft(part, 2 * part.shape[1])) ** 2).sum(axis=0)
        lag = int(np.argmax(np.fft.irfft(power) <= 0))
        return 4 * self.interval_s * max(lag, 1)

    def scaled(self, period_s: float) -> "Record":
        """Each trace with a peak of one up to just after its arrival."""
        until = np.maximum(self.arrival_s, self.start_s) + SCALED_PERIODS * period_s
        early = self.times <= until[:, None]
        return replace(self, samples=_to_peak(self.samples, early))

    def only(self, traces: IntArray) -> "Record":
        return Record(
            self.samples[traces], self.start_s[traces], self.interval_s, self.arrival_s[traces]
        )

    def shifted(self, shift_s: FloatArray) -> "Record":
        """Each trace later by `shift_s`: for reduced time, or statics."""
        return replace(self, start_s=self.start_s + shift_s, arrival_s=self.arrival_s + shift_s)

    def window(self, period_s: float, times_s: FloatArray) -> tuple[float, float]:
        """The last and first time (ms) worth showing. They take in `times_s`, strays and all."""
        start = self.start_s.min()
        end = self.start_s.max() + self.interval_s * self.samples.shape[1]
        times = np.append(self.arrival_s, times_s[np.isfinite(times_s)])
        last = min(self.arrival_s.max() + PERIODS_AFTER * period_s, end)
        last = max(last, min(times.max() + PERIODS_BEFORE * period_s, 2 * end - start))
        first = max(times.min() - PERIODS_BEFORE * period_s, min(start, times.min()))
        if self.arrival_s.min() >= end - period_s:  # nothing is picked
            first, last = start, end
        return 1e3 * last, 1e3 * first


class Wiggles:
    """Variable-area traces on `ax`. Only what lies within its limits is drawn.

    `per_second` is the unit of the time axis: milliseconds by default.
    """

    def __init__(self, ax: Axes, per_second: float = 1e3) -> None:
        self._ax, self._per_second = ax, per_second
        self._lobes = PolyCollection([], facecolors="0.55", linewidths=0)
        self._lines = LineCollection([], colors="0.1", linewidths=0.5)
        for artist in (self._lobes, self._lines):
            ax.add_collection(artist, autolim=False)

    def draw(self, x: FloatArray, record: Record, gain: float = 1.0) -> None:
        (left, right), (top, bottom) = sorted(self._ax.get_xlim()), sorted(self._ax.get_ylim())
        spacing = spacing_of(x)
        shown = np.flatnonzero((x >= left - spacing) & (x <= right + spacing))
        stride = max(-(-len(shown) // MOST_TRACES), 1)
        shown = shown[np.argsort(x[shown])][::stride]
        start, interval = self._per_second * record.start_s, self._per_second * record.interval_s
        count = min(int((bottom - top) / interval) + 3, record.samples.shape[1])
        first = np.floor((top - start[shown]) / interval).clip(0, record.samples.shape[1] - count)
        index = first.astype(int)[:, None] + np.arange(count)
        index = _extremes(record.samples[shown[:, None], index]) + index[:, :1]
        swing = np.clip(gain * record.samples[shown[:, None], index], -CLIP, CLIP)
        base = x[shown, None]
        points = np.stack(
            [base + stride * spacing * swing, start[shown, None] + interval * index], 2
        )
        self._lines.set_segments(list(points))
        lobes = np.pad(points, ((0, 0), (1, 1), (0, 0)), mode="edge")
        lobes[..., 0] = np.maximum(lobes[..., 0], base)
        lobes[:, [0, -1], 0] = base
        self._lobes.set_verts(list(lobes))


def draw_whole_traces(
    ax: Axes, x: FloatArray, record: Record, window_s: tuple[float, float], per_second: float = 1e3
) -> None:
    """Show this span of time, downwards, with each trace scaled to its peak within it."""
    inside = (record.times >= window_s[0]) & (record.times <= window_s[1])
    margin = 2 * spacing_of(x)
    ax.set(xlim=(x.min() - margin, x.max() + margin), ylim=per_second * np.array(window_s[::-1]))
    scaled = replace(record, samples=_to_peak(record.samples, inside))
    Wiggles(ax, per_second).draw(x, scaled, CLIP)


def as_picked(survey: Survey, picks: Picks, row: IntArray) -> Survey:
    """The survey on the picks' time axis, which differs where triggers were corrected.

    `row` is each trace's row in the picks, or -1.
    """
    traces = np.flatnonzero(row >= 0)
    starts = picks.table.filter(["first_sample_s"]).iloc[row[traces]].set_axis(traces)
    return ManualPicks(starts).retimed(survey)[0]


def trace_positions(survey: Survey, gather: Gather) -> tuple[FloatArray, str]:
    """Where to draw each trace, and the axis label. In 3-D, channels keep lines together."""
    if gather.is_line:
        layout = survey.layout
        return layout.stations["distance"].to_numpy()[layout.receiver[gather.rows]], DISTANCE_LABEL
    channel = survey.table["channel"].iloc[gather.rows].to_numpy(dtype=float, na_value=np.nan)
    place = np.argsort(np.lexsort((gather.rows, channel)))
    return place.astype(float) + 1, "Trace, in order of channel"


def describe_gather(survey: Survey, gather: Gather) -> str:
    """It holds a file's name, so draw it with `parse_math=False`."""
    first = survey.table.iloc[gather.rows[0]]
    x, y, _ = gather.source
    words = [f"Shot {gather.shot + 1} at x = {x:.8g}{f', y = {y:.9g}' if y else ''} m"]
    words += [f"record {first['record']:.0f}"] if pd.notna(first["record"]) else []
    words += [str(first["file"])] if first["file"] else []
    words += [f"component {gather.component}"] if gather.component != "Z" else []
    return ", ".join(words)


def spacing_of(x: FloatArray) -> float:
    """The usual distance between traces."""
    steps = np.diff(np.unique(x))
    return float(np.median(steps)) if steps.size else 1.0


def _extremes(samples: np.ndarray) -> IntArray:
    """Which samples of each trace to draw: of too many, the least and largest of each stretch."""
    traces, count = samples.shape
    if count <= MOST_SAMPLES:
        return np.broadcast_to(np.arange(count), samples.shape)
    stretch = -(-2 * count // MOST_SAMPLES)
    starts = np.arange(0, count - stretch + 1, stretch)
    blocks = samples[:, : starts.size * stretch].reshape(traces, starts.size, stretch)
    ends = np.sort(np.stack([blocks.argmin(axis=2), blocks.argmax(axis=2)], axis=2))
    return (starts[:, None] + ends).reshape(traces, 2 * starts.size)


def _to_peak(samples: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
    peak = np.abs(samples).max(axis=1, where=where, initial=0, keepdims=True)
    whole = np.abs(samples).max(axis=1, keepdims=True)
    # Without noise a trace is zero before its arrival, and a pick may lie there.
    return samples / np.maximum(np.maximum(peak, 1e-3 * whole), np.finfo(float).tiny)
