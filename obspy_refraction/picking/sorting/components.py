"""Geophones of two or three components whose channels are not labelled.

The wave that is sought is strongest on one of them: P at the first break on the vertical, and S
over the whole record on the horizontal that lies along the blow.
"""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.picking.passes.calibration import part_of, spread_over
from obspy_refraction.picking.passes.survey import pick_alone
from obspy_refraction.picking.settings import Tuning

MOST_COMPONENTS = 4
SHARED = 0.8  # of the traces must stand with others: fewer are an overlap of two cables
STRONGER = 1.5  # amplitude over that of the next channel
FIRST_MOTION = 0.5  # periods
FAIR_QUALITY = 0.3


def on_one_component(
    survey: Survey, gathers: Sequence[Gather], phase: str
) -> tuple[Sequence[Gather], list[Doubt]]:
    """The gathers, with only the channel to pick of each geophone that has several."""
    stations = [survey.layout.receiver[gather.rows] for gather in spread_over(gathers)]
    counts = np.concatenate([np.bincount(station)[station] for station in stations])
    count = int(np.median(counts))
    if not 1 < count <= MOST_COMPONENTS or np.mean(counts == count) < SHARED:
        return gathers, []
    sizes = [_sizes(survey, gather, count, phase) for gather in spread_over(gathers)]
    size = np.concatenate(sizes)
    size = (
        np.median(size / size.max(axis=1, keepdims=True), axis=0) if len(size) else np.ones(count)
    )
    best, shared = int(size.argmax()), f"{count} channels share each receiver position"
    remedy = "Name the components in a geometry table with the columns channel and component."
    if size[best] < STRONGER * np.sort(size)[-2]:
        message = f"{shared}, and their waves do not tell them apart, so all are picked. {remedy}"
        return gathers, [Doubt(message, Severity.SERIOUS)]
    message = (
        f"{shared}, as on geophones of several components. Only number {best + 1} of each is "
        f"picked, since its {phase} wave is {size[best] / (np.sort(size)[-2] + 1e-3):.1f} times as "
        f"strong as any other's. {remedy}"
    )
    parts = [part_of(gather, _channels(survey, gather, count)[:, best]) for gather in gathers]
    return [part for part in parts if len(part.rows)], [Doubt(message)]


def _channels(survey: Survey, gather: Gather, count: int) -> IntArray:
    """Places in the gather: a row for each complete geophone, in the order of its channels."""
    station = survey.layout.receiver[gather.rows]
    channel = survey.table["channel"].to_numpy(dtype=float, na_value=np.nan)[gather.rows]
    order = np.lexsort((gather.rows, channel, station, gather.offset))
    return order[np.bincount(station)[station[order]] == count].reshape(-1, count)


def _sizes(survey: Survey, gather: Gather, count: int, phase: str) -> FloatArray:
    """The amplitude of the phase on each channel of the geophones that have it."""
    channels = _channels(survey, gather, count)
    if not len(channels):
        return np.zeros((0, count))
    samples = gather.read()
    samples -= np.median(samples, axis=1, keepdims=True)
    if phase == "P":
        outcomes = [pick_alone(part_of(gather, places), Tuning(), "onset") for places in channels.T]
        good = [
            np.where(o.estimates.quality > FAIR_QUALITY, o.estimates.time_s, np.nan)
            for o in outcomes
        ]
        period_s = np.median([outcome.settings.period_s for outcome in outcomes])
        start_s = np.full(len(samples), np.nan)
        start_s[channels] = np.fmin.reduce(good)[:, None]
        times = gather.sample_interval_s * np.arange(samples.shape[1])
        since = times + (gather.first_sample_s - start_s)[:, None]
        samples *= (since > 0) & (since < FIRST_MOTION * period_s)
    sizes = np.linalg.norm(samples, axis=1)[channels].astype(float)
    return sizes[sizes.max(axis=1) > 0]
