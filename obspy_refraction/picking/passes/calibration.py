"""The period and the polarity of the first arrivals, measured on a few gathers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import Traces, read_traces
from obspy_refraction.picking.detection.evidence import detect
from obspy_refraction.picking.onsets.quality import has_arrival
from obspy_refraction.picking.onsets.refining import Arrivals
from obspy_refraction.picking.passes.gather import pick_gather, polarity_votes
from obspy_refraction.picking.settings import Settings, Tuning
from obspy_refraction.picking.tracking.course import Guide, course_of

SAMPLE_GATHERS = 9
SAMPLE_TRACES = 120  # of each gather, nearest the shot
MOST_ROUNDS = 5
SETTLED = 0.1  # change of the period from one round to the next
SHORTEST_PERIOD = 3.0  # samples
HIDDEN_OVER_NOISE = 3.0  # a lobe shows once it is this far above the noise, whatever follows it
MOST_HIDDEN = 0.4

Sample = list[tuple[Gather, Traces, Guide]]


def calibrate(
    gathers: Sequence[Gather], anchors: Sequence[FloatArray], tuning: Tuning, feature: str
) -> tuple[Settings, float]:
    """The settings for a survey, and the usual time (s) from the STA/LTA's peak to the pick."""
    if feature != "onset":  # until the lead is known, such picks do not say where the swing is
        anchors = [times * np.nan for times in anchors]
    sample = _sample(gathers, anchors)
    if not sample:
        return Settings(tuning, feature, 16 * gathers[0].sample_interval_s, 1.0), 0.0
    offset = np.median(np.abs(np.concatenate([gather.offset for gather, _, _ in sample])))
    shortest = SHORTEST_PERIOD * max(traces.interval_s for _, traces, _ in sample)
    period = max(_rough_period(sample), shortest)
    settings = Settings(tuning, feature, period, max(float(offset), 1e-6))
    for _ in range(MOST_ROUNDS):
        settings = replace(settings, polarity=_polarity(sample, settings))
        found = _pick_unguided(sample, settings)
        good = has_arrival(found)
        if not good.any():
            return settings, 0.0
        good &= found.evidence >= np.quantile(found.evidence[good], 0.25)
        period, before = max(4 * float(np.median(found.rise_s[good])), shortest), settings.period_s
        settings = replace(settings, period_s=period)
        if abs(period / before - 1) < SETTLED:
            break
    hidden = min(
        tuning.hidden * max(np.median(found.second_lobe[good]) - 2, 0),
        HIDDEN_OVER_NOISE * np.median(found.noise[good]),
        MOST_HIDDEN,
    )
    lead = np.median(found.lead_s[good]) + (hidden * period / 4 if feature == "onset" else 0)
    return replace(settings, hidden_share=float(hidden)), float(lead)


def _sample(gathers: Sequence[Gather], anchors: Sequence[FloatArray]) -> Sample:
    """Gathers from all along the survey."""
    sample: Sample = []
    for number in np.unique(np.linspace(0, len(gathers) - 1, SAMPLE_GATHERS).round().astype(int)):
        gather = gathers[number]
        near = np.sort(np.argsort(np.abs(gather.offset), kind="stable")[:SAMPLE_TRACES])
        columns = ("rows", "first_sample_s", "sample_counts", "offset", "receivers")
        gather = replace(gather, **{name: getattr(gather, name)[near] for name in columns})
        traces = read_traces(gather)
        if traces.counts.any():
            sample.append((gather, traces, Guide(anchors[number][near])))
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
