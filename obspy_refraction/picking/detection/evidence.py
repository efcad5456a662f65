"""A gather laid out for picking, with the evidence of an arrival at every sample."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import (
    FEWEST_SAMPLES_A_PERIOD,
    Traces,
    resampled,
    smoothed,
)
from obspy_refraction.picking.detection.air import discount_sound
from obspy_refraction.picking.detection.characteristic import swing_ratios, weigh_swings
from obspy_refraction.picking.settings import Settings
from obspy_refraction.picking.tracking.path import parents_of

FASTEST_ROCK = 8000.0  # m/s; what comes sooner is cross-talk from the trigger
NEAR_OFFSETS = (0.3, 1.0)  # of the typical offset: from near the shot to far from it
SWEEP_LEAD = 1.25  # periods by which a correlated sweep beside the shot may start before it
STRONG_MOTION = 0.06  # of a trace's largest amplitude: more than any noise beside the shot
BLOW, SUDDEN = 0.25, 15.0  # its first period reaches this share, and so many times what came before
UNSEEN_START = 1.0  # periods before time zero, up to which a blow needs no quiet ahead of it
SHORTEST_PERIOD = 0.35  # beside the shot, as a share of the dominant period


@dataclass(frozen=True)
class Detection:
    """The usable traces of a gather, from the shot outwards. Times are in working samples."""

    places: IntArray  # in the gather
    offset: FloatArray  # m, unsigned
    side: IntArray
    points: FloatArray  # m; x and y from the shot
    parents: IntArray
    gap: FloatArray  # m to the parent
    samples: SampleArray
    counts: IntArray
    amplitude: FloatArray  # as recorded
    interval_s: float
    recorded_interval_s: float
    zero: FloatArray  # time zero
    shot: FloatArray  # the same, or earlier where the ground moves before it
    period: float
    periods: FloatArray  # shorter near the shot
    evidence: SampleArray  # of a swing up (to 1) or down (to -1)
    earlier: SampleArray  # the case for an arrival before this swing

    def at(self, values: SampleArray, samples: FloatArray | IntArray) -> FloatArray:
        """One value of each trace, at the nearest sample."""
        result = np.empty(len(samples))
        _nearest_values(values, np.asarray(samples, dtype=float), result)
        return result

    def worth(self, samples: FloatArray | IntArray, signs: FloatArray) -> FloatArray:
        """How good a first break a swing of that sign is at those samples."""
        return signs * self.at(self.evidence, samples) - self.at(self.earlier, samples)


def sides_of(gather: Gather) -> IntArray:
    """1 where the first motion may be opposite to the rest: behind the shot, on horizontals."""
    return ((gather.offset < 0) & (gather.component != "Z")).astype(np.int64)


def detect(gather: Gather, traces: Traces, settings: Settings, until_s: float) -> Detection:
    """Run the STA/LTA up to a time. At least one of the traces must be usable."""
    tuning = settings.tuning
    places = np.flatnonzero(traces.counts)
    places = places[np.argsort(np.abs(gather.offset[places]), kind="stable")]
    traces = resampled(traces, places, settings.period_s, until_s)
    offset, interval = np.abs(gather.offset[places]), traces.interval_s
    zero, period = -traces.start_s / interval, settings.period_s / interval
    shares = np.clip((offset / settings.offset) ** tuning.broadening, SHORTEST_PERIOD, 1)
    periods = np.maximum(period * shares, FEWEST_SAMPLES_A_PERIOD)
    flight = offset / FASTEST_ROCK / interval
    shot = zero - _lateness(traces, period)
    earliest = shot + flight - np.maximum(periods / 4 - flight, 0)
    if settings.feature != "onset":
        earliest -= SWEEP_LEAD * periods * (flight < periods / 4)
    first = np.clip(earliest, 0, traces.samples.shape[1]).astype(np.int64)
    short, long = np.maximum(tuning.short_window * periods, 2), tuning.long_window * periods
    windows = np.rint([traces.counts, short, long]).astype(np.int64)
    smooth = smoothed(traces.samples, np.full(len(places), tuning.smoothing * period))
    visibility = np.interp(
        offset / settings.offset, NEAR_OFFSETS, (tuning.near_visibility, tuning.visibility)
    )
    evidence = swing_ratios(smooth, windows, visibility, tuning.sustain)
    discount_sound(evidence, traces, windows[1], offset, period)
    earlier = weigh_swings(evidence, first, tuning.clear_ratio, tuning.precedence)
    x, y = np.ascontiguousarray((gather.receivers[places, :2] - gather.source[:2]).T)
    parents = parents_of(x, y)
    return Detection(
        places=places,
        offset=offset,
        side=sides_of(gather)[places],
        points=np.column_stack([x, y]),
        parents=parents,
        gap=np.where(parents < 0, offset, np.hypot(x - x[parents], y - y[parents])),
        samples=traces.samples,
        counts=traces.counts,
        amplitude=traces.amplitude,
        interval_s=interval,
        recorded_interval_s=gather.sample_interval_s,
        zero=zero,
        shot=shot,
        period=period,
        periods=periods,
        evidence=evidence,
        earlier=earlier,
    )


def _lateness(traces: Traces, period: float) -> float:
    """The samples by which the nearest trace's arrival precedes time zero, after a late trigger."""
    zero = int(-traces.start_s[0] / traces.interval_s)
    if not 0 < zero < traces.samples.shape[1]:
        return 0.0
    size = np.abs(traces.samples[0] - traces.samples[0, 0])
    strong = np.flatnonzero(size[:zero] > STRONG_MOTION * size.max())
    if not strong.size or strong[-1] < zero - period / 2:
        return 0.0
    first = int(strong[np.diff(strong, prepend=-np.inf) > period][-1])  # not a tap before the blow
    foot, blow = first - int(period / 4), size[first : first + int(period) + 1].max()
    # Motion already under way as a long pre-trigger begins is noise, which clipping makes large.
    if foot < period / 2 and zero - first > UNSEEN_START * period:
        return 0.0
    # The ground also gives way under the feet of whoever swings the hammer, but slowly.
    sudden = (
        blow > SUDDEN * np.ptp(size[max(foot - int(period), 0) : max(foot, 1)])
        and blow > BLOW * size.max()
    )
    return zero - foot if sudden else 0.0


@kernel(_nrt=False)
def _nearest_values(values: SampleArray, samples: FloatArray, result: FloatArray) -> None:
    for row in range(len(samples)):
        nearest = min(np.rint(samples[row]), values.shape[1] - 1.0) if samples[row] > 0 else 0.0
        result[row] = values[row, int(nearest)]
