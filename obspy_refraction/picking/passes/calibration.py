"""The period and the polarity of the first arrivals, measured on a few gathers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.ndimage import map_coordinates

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, SampleArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import Traces, read_traces, smoothed
from obspy_refraction.picking.detection.evidence import detect
from obspy_refraction.picking.onsets.quality import has_arrival
from obspy_refraction.picking.onsets.refining import Arrivals
from obspy_refraction.picking.onsets.windows import PERIOD
from obspy_refraction.picking.passes.gather import pick_gather, polarity_votes
from obspy_refraction.picking.passes.sweeps import CREST, has_side_lobes, main_lobe
from obspy_refraction.picking.settings import Settings, Tuning
from obspy_refraction.picking.tracking.course import Guide, course_of

SAMPLE_GATHERS = 9
SAMPLE_TRACES = 120  # of each gather, nearest the shot
MOST_ROUNDS = 5
SETTLED = 0.1  # change of the period from one round to the next
SHORTEST_PERIOD = 3.0  # samples
HIDDEN_OVER_NOISE = 3.0  # a lobe shows once it is this far above the noise, whatever follows it
MOST_HIDDEN = 0.4
SILENCE = 0.055  # of the first lobe: the clearer traces of a sweep have more ahead of any lobe
CREST_SMOOTHING = 0.03  # periods

Item = TypeVar("Item")
Sample = list[tuple[Gather, Traces, Guide]]


def calibrate(
    gathers: Sequence[Gather], anchors: Sequence[FloatArray], tuning: Tuning, feature: str
) -> tuple[Settings, float]:
    """The settings for a survey, and the usual time (s) from the STA/LTA's peak to the pick."""
    sample = _sample(gathers, anchors)
    first = "onset" if feature == "auto" else feature
    if not sample:
        return Settings(tuning, first, 16 * gathers[0].sample_interval_s, 1.0), 0.0
    offset = np.median(np.abs(np.concatenate([gather.offset for gather, _, _ in sample])))
    settings = Settings(tuning, first, _rough_period(sample), max(float(offset), 1e-6))
    if first == "onset":
        settings, found = _settled(sample, settings)
        if feature == "onset" or _starts_from_silence(found):
            return _for_onsets(settings, found)
    # Until the lead is known, a user's picks of a crest do not say where the swing is.
    sample = [(gather, traces, Guide(np.nan * guide.anchor_s)) for gather, traces, guide in sample]
    swept, crests = _settled(sample, replace(settings, tuning=tuning.for_sweeps(), feature="peak"))
    windows = _crest_windows(sample, swept, crests)
    if feature == "auto" and not has_side_lobes(windows):
        return _for_onsets(settings, found)
    return _for_crests(swept, crests, windows, feature)


def _settled(sample: Sample, settings: Settings) -> tuple[Settings, Arrivals]:
    """Pick, measure the period on the picks, and pick again until it stays."""
    shortest = SHORTEST_PERIOD * max(traces.interval_s for _, traces, _ in sample)
    settings = replace(settings, period_s=max(settings.period_s, shortest))
    for turn in range(MOST_ROUNDS):
        if turn == 0 or settings.feature == "onset":  # on a sweep either sign tracks a lobe
            settings = replace(settings, polarity=_polarity(sample, settings))
        found = _pick_unguided(sample, settings)
        if not (good := _good(found)).any():
            break
        period, before = max(4 * float(np.median(found.rise_s[good])), shortest), settings.period_s
        settings = replace(settings, period_s=period)
        if abs(period / before - 1) < SETTLED:
            break
    return settings, found


def _good(found: Arrivals) -> BoolArray:
    good = has_arrival(found)
    return (
        good & (found.evidence >= np.quantile(found.evidence[good], 0.25)) if good.any() else good
    )


def _starts_from_silence(found: Arrivals) -> bool:
    good = _good(found)
    return not good.any() or bool(np.quantile(found.noise[good], 0.25) < SILENCE)


def _for_onsets(settings: Settings, found: Arrivals) -> tuple[Settings, float]:
    if not (good := _good(found)).any():
        return settings, 0.0
    hidden = min(
        settings.tuning.hidden * max(np.median(found.second_lobe[good]) - 2, 0),
        HIDDEN_OVER_NOISE * np.median(found.noise[good]),
        MOST_HIDDEN,
    )
    lead = np.median(found.lead_s[good]) + hidden * settings.period_s / 4
    return replace(settings, hidden_share=float(hidden)), float(lead)


def _for_crests(
    settings: Settings, found: Arrivals, windows: SampleArray, feature: str
) -> tuple[Settings, float]:
    """One lobe for the whole survey. Reversed traces are timed as if they were turned over."""
    if not len(windows):
        return replace(settings, feature=feature), 0.0
    wanted = {"peak": settings.polarity, "trough": -settings.polarity}.get(feature)
    sign, lag = main_lobe(windows, wanted)
    feature = "peak" if sign == settings.polarity else "trough"
    lead = np.median(found.lead_s[_good(found)]) + lag * settings.period_s
    return replace(settings, feature=feature, lobe=(sign, lag), recognised=not wanted), float(lead)


def _crest_windows(sample: Sample, settings: Settings, found: Arrivals) -> SampleArray:
    """Long windows about the good picks, each with a crest of 1 at its pick."""
    windows, start, good = [], 0, _good(found)
    lags_s = (np.arange(CREST + 3 * PERIOD // 2) - CREST) * settings.period_s / PERIOD
    for _, traces, _ in sample:
        rows = np.flatnonzero(good[start : start + len(traces.counts)])
        times = (found.time_s[start + rows] - traces.start_s[rows])[:, None] + lags_s
        smooth = smoothed(
            traces.samples,
            np.full(len(traces.counts), CREST_SMOOTHING * settings.period_s / traces.interval_s),
        )
        places = [np.broadcast_to(rows[:, None], times.shape), times / traces.interval_s]
        windows.append(map_coordinates(smooth, places, order=1, mode="nearest"))
        start += len(traces.counts)
    cut = np.concatenate(windows)
    cut -= np.median(cut[:, :CREST], axis=1, keepdims=True)
    return cut / np.where(cut[:, CREST] == 0, 1, cut[:, CREST])[:, None]


def spread_over(items: Sequence[Item]) -> list[Item]:
    """A few of the gathers, from all along the survey."""
    numbers = np.linspace(0, len(items) - 1, SAMPLE_GATHERS).round().astype(int)
    return [items[number] for number in np.unique(numbers)]


def part_of(gather: Gather, places: IntArray) -> Gather:
    """The gather with only some of its traces."""
    columns = ("rows", "first_sample_s", "sample_counts", "offset", "receivers")
    return replace(gather, **{name: getattr(gather, name)[places] for name in columns})


def _sample(gathers: Sequence[Gather], anchors: Sequence[FloatArray]) -> Sample:
    sample: Sample = []
    for whole, anchor_s in spread_over([*zip(gathers, anchors, strict=True)]):
        near = np.sort(np.argsort(np.abs(whole.offset), kind="stable")[:SAMPLE_TRACES])
        traces = read_traces(gather := part_of(whole, near))
        if traces.counts.any():
            sample.append((gather, traces, Guide(anchor_s[near])))
    return sample


def _pick_unguided(sample: Sample, settings: Settings) -> Arrivals:
    found = [
        pick_gather(gather, traces, settings, Guide(np.nan * guide.anchor_s))
        for gather, traces, guide in sample
    ]
    return Arrivals(*np.hstack(found))


def _polarity(sample: Sample, settings: Settings) -> int:
    total = 0.0
    for gather, traces, guide in sample:
        found = detect(gather, traces, settings, np.inf)
        total += polarity_votes(found, course_of(found, settings, guide), settings, guide)[0].sum()
    return 1 if total >= 0 else -1


def _rough_period(sample: Sample) -> float:
    """Twice the width of the largest lobe, on the traces where it stands out most."""
    widths, heights = [], []
    for _, traces, _ in sample:
        samples = traces.samples[traces.counts > 0]
        places, peak = np.arange(samples.shape[1]), np.abs(samples).argmax(axis=1)[:, None]
        height = np.take_along_axis(samples, peak, axis=1)
        outside = samples * height <= 0
        start = np.where(outside & (places < peak), places, -1).max(axis=1)
        end = np.where(outside & (places > peak), places, len(places)).min(axis=1)
        widths.append((end - start - 1) * traces.interval_s)
        heights.append(np.abs(height[:, 0]))
    width, height = np.concatenate(widths), np.concatenate(heights)
    return 2 * float(np.median(width[height >= np.median(height)]))
