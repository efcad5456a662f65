"""Picking one gather: detect, track, refine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking import refining
from obspy_refraction.picking.characteristic import LONG_WINDOW, first_swing_scores, swing_ratios
from obspy_refraction.picking.conditioning import Traces, clean, resampled, smoothed
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking import best_path, parents_of, trace_scores

FASTEST_ROCK = 8000.0  # m/s; what comes sooner is cross-talk from the trigger


class Arrivals(NamedTuple):
    """What was found on each trace. The time is NaN on a trace that is constant."""

    time_s: FloatArray
    evidence: FloatArray  # 0 to 1, from the trace's own STA/LTA
    support: FloatArray  # the mean evidence of it and its neighbours
    likeness: FloatArray  # correlation with the neighbours' stack
    noise: FloatArray  # as a share of the first lobe
    rise_s: FloatArray  # from the onset to the crest of the first lobe
    precursor: FloatArray
    reversal: FloatArray
    polarity: FloatArray  # of the first motion


@dataclass(frozen=True)
class Guide:
    """What is expected on each trace."""

    time_s: FloatArray
    polarity: FloatArray


def read_traces(gather: Gather) -> Traces:
    samples = np.require(gather.read(), np.float32, ["C", "W"])
    return clean(samples, gather.sample_counts, gather.first_sample_s, gather.sample_interval_s)


def pick_gather(
    gather: Gather, traces: Traces, settings: Settings, guide: Guide | None = None
) -> Arrivals:
    tuning = settings.tuning
    found = np.full((len(Arrivals._fields), len(gather.rows)), np.nan)
    live = np.flatnonzero(traces.counts)
    if not live.size:
        return Arrivals(*found)
    live = live[np.argsort(np.abs(gather.offset[live]), kind="stable")]
    until = np.inf if guide is None else guide.time_s.max() + 5 * settings.period_s
    traces = resampled(traces, settings.period_s, until)
    samples, start, dt = traces.samples[live], traces.start_s[live], traces.interval_s
    period = settings.period_s / dt
    offset = np.abs(gather.offset[live])
    periods = np.maximum(
        tuning.scale * period * np.clip((offset / settings.offset) ** tuning.sharpening, 0.35, 1), 8
    )
    x, y = np.ascontiguousarray((gather.receivers[live, :2] - gather.source[:2]).T, np.float32)
    parents = parents_of(x, y)
    root = parents < 0
    smooth = smoothed(samples, tuning.smoothing * periods)
    ratios = swing_ratios(
        smooth,
        traces.counts[live],
        np.rint(periods / 4).astype(np.int64),
        np.rint(LONG_WINDOW * periods).astype(np.int64),
        tuning.visibility,
    )
    earliest = np.clip(
        (offset / FASTEST_ROCK - start) / dt - periods / 4, 0, samples.shape[1] - 1
    ).astype(np.int64)
    evidence, earlier = first_swing_scores(ratios, earliest, tuning.even_odds, tuning.precedence)
    n = len(live)
    rows = np.arange(n)
    if guide is None:
        expected = -start / dt
        growth = np.where(root, 1, 1 - offset[parents] / np.maximum(offset, 1e-9))
        late = tuning.stiffness / period * tuning.late / (1 + 10 * growth)
        early = np.full(n, tuning.stiffness / period)
        pull = np.zeros(n)
        signs = np.full(n, float(settings.polarity or 1))
    else:
        expected = (guide.time_s[live] - start) / dt - periods / 16
        rise = np.abs(guide.time_s[live] - guide.time_s[live][parents]) / settings.period_s
        late = tuning.stiffness / period / (1 + 2 * rise)
        early = late.copy()
        pull = np.full(n, tuning.pull)
        signs = guide.polarity[live].copy()
    late[root] = early[root] = 0.02 / period
    steps = np.rint(expected).astype(np.int64)
    steps = steps - np.where(root, 0, steps[parents])
    neighbours = refining.neighbours_of(parents)
    point = periods / refining.PERIOD
    Q = refining.QUARTER
    fine = smoothed(samples, tuning.smoothing * periods / 2)

    def follow(signs):
        path = best_path(
            trace_scores(evidence, earlier, signs, expected, pull, period),
            parents,
            steps,
            late,
            early,
        )
        own = np.maximum(signs * evidence[rows, path], 0)
        centres = path + periods / 16
        for turn in range(2):
            windows, noise = refining.cut_windows(fine, centres, signs, periods)
            weights = 1 / (noise**2 + tuning.mismatch**2)
            pilots = refining.stack_neighbours(windows, weights, np.zeros(n), neighbours)
            lag, likeness, _ = refining.align(windows, pilots, tuning.reach, 2 * Q, tuning.after)
            centres = centres + lag * point * (0.7 if turn == 0 else 1)
        _, same, opposite = refining.align(windows, pilots, 15, 18, 18)
        windows, noise = refining.cut_windows(fine, centres, signs, periods)
        weights = 1 / (noise**2 + tuning.mismatch**2)
        stacks = refining.stack_neighbours(windows, weights, 1 / noise**2, neighbours)
        onset, crest, precursor = refining.read_lobes(
            stacks, tuning.low_level, tuning.high_level, tuning.hidden
        )
        there = neighbours >= 0
        support = (own + (own[neighbours] * there).sum(1)) / (1 + there.sum(1))
        return Arrivals(
            start + (centres + onset * point) * dt,
            own,
            support,
            likeness,
            noise,
            (crest - onset) * point * dt,
            precursor,
            opposite - same,
            signs,
        )

    first = follow(signs)
    found[:, live] = first
    return Arrivals(*found)
