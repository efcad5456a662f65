"""Shot gathers cut from continuous recordings, given the stations and the shot times."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from obspy import Stream, Trace, UTCDateTime

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.core.survey import DEAD, LIVE
from obspy_refraction.io.geometry.geographic import project
from obspy_refraction.io.records.recording import (
    MAX_SAMPLES,
    ReadOptions,
    Recording,
    label_traces,
    trace_table,
)
from obspy_refraction.io.records.segy.fields import blank_headers
from obspy_refraction.io.records.streams.reading import StreamReader, check_samples
from obspy_refraction.io.records.streams.shots import shot_table
from obspy_refraction.io.records.streams.stations import Sensor, Sensors

# The default window ends when a wave of the first speed (m/s) has had the first time (s) to
# spare, or one of the second speed the second: that is after the first break at any scale.
WINDOW_ENDS = ((300.0, 0.2), (1500.0, 1.0), (5000.0, 6.0))
PRETRIGGER_SHARE = 0.1  # of the window's end: noise to judge the first break against
MISFIT = 0.1  # of a sample: pieces that line up less well are not joined


class Cut(NamedTuple):
    """One channel's samples around one shot."""

    samples: np.ndarray
    first_sample_s: float
    interval: float
    whole: bool


def cut_gathers(
    stream: Stream,
    inventory: Any,
    shot_times: Any,
    window: Sequence[float] | None,
    *,
    options: ReadOptions,
    into: Recording,
) -> StreamReader:
    """Set `into.table` with a record for each shot and a channel for each sensor."""
    if inventory is None or shot_times is None:
        raise RefractionError(
            "Continuous recordings need both the stations (--inventory) and the shots "
            "(--shot-times)."
        )
    check_samples(stream)
    shots, sensors = shot_table(shot_times), Sensors(inventory)
    pieces = _pieces(stream)
    pairs = _pairs(shots, sensors, list(pieces), options, into)
    start, end = _window(window, pairs, stream, into)
    times = shots["time"].to_numpy()[pairs["record"] - 1]
    cuts = [
        pieces[name].cut(int(time), start, end)
        for name, time in zip(pairs["id"], times, strict=True)
    ]
    recorded = np.array([cut is not None for cut in cuts])
    kept, pairs = [cut for cut in cuts if cut], pairs[recorded].reset_index(drop=True)
    _report_coverage(shots, pairs, kept, int((~recorded).sum()), into)
    into.table = trace_table(
        len(kept),
        **{name: pairs[name] for name in pairs if name not in ("id", "polarity")},
        first_sample_s=[cut.first_sample_s for cut in kept],
        sample_interval_s=[cut.interval for cut in kept],
        samples=[len(cut.samples) for cut in kept],
        status=[LIVE if cut.whole else DEAD for cut in kept],
    )
    label_traces(into.table, [""], [len(kept)])
    into.provenance.formats = ["continuous recordings"]
    samples = [
        cut.samples if sign > 0 else -cut.samples.astype(np.float32)
        for cut, sign in zip(kept, pairs["polarity"], strict=True)
    ]
    dates = blank_headers([UTCDateTime(ns=int(time)).datetime for time in times[recorded]])
    return StreamReader(samples, dates, into.provenance)


class _Pieces:
    """The unbroken stretches of one channel, in order of time."""

    def __init__(self, traces: list[Trace]) -> None:
        self.traces = sorted(traces, key=lambda trace: trace.stats.starttime.ns)
        self.starts = np.array([trace.stats.starttime.ns for trace in self.traces])
        self.ends = np.array([trace.stats.endtime.ns for trace in self.traces])

    def cut(self, shot_ns: int, start: float, end: float) -> Cut | None:
        """The recorded samples nearest to the window, never resampled; None if there are none."""
        starts, ends = (self.starts - shot_ns) / 1e9, (self.ends - shot_ns) / 1e9
        touching = np.flatnonzero((starts < end) & (ends > max(start, 0)))
        if touching.size == 0:
            return None
        interval, origin = self.traces[touching[0]].stats.delta, starts[touching[0]]
        first = origin + round((start - origin) / interval) * interval
        count = round((end - start) / interval) + 1
        samples, known = np.zeros(count, dtype=np.float32), np.zeros(count, dtype=bool)
        for piece in np.flatnonzero((starts < end + interval) & (ends > start - interval)):
            trace, lag = self.traces[piece], (starts[piece] - first) / interval
            if trace.stats.delta == interval and abs(lag - round(lag)) <= MISFIT:
                lag = round(lag)
                part = trace.data[max(-lag, 0) : max(count - lag, 0)]
                place = slice(max(lag, 0), max(lag, 0) + len(part))
                samples[place], known[place] = np.ma.filled(part, 0), ~np.ma.getmaskarray(part)
        # A recording may start after the window does, if before the shot: only noise is lost.
        lead = int(known.argmax())
        lead = lead if first + lead * interval <= MISFIT * interval else 0
        whole = bool(known[lead:].all())
        return Cut(samples[lead:], round(first + lead * interval, 9), interval, whole)


def _pieces(stream: Stream) -> dict[str, _Pieces]:
    channels = defaultdict(list)
    for trace in stream:
        channels[trace.id].append(trace)
    return {name: _Pieces(channels[name]) for name in sorted(channels)}


def _pairs(
    shots: pd.DataFrame, sensors: Sensors, names: list[str], options: ReadOptions, into: Recording
) -> pd.DataFrame:
    """A row for each shot and each channel that the inventory knows at that time."""
    found = [
        (record, channel, name, *sensor)
        for record, time in enumerate(shots["time"].tolist(), start=1)
        for channel, name in enumerate(names, start=1)
        if (sensor := sensors.at(name, time))
    ]
    if not found:
        raise RefractionError(
            f"The inventory has none of the recordings' {len(names)} channels, such as {names[0]}, "
            "at the times of the shots. Check its codes and dates."
        )
    pairs = pd.DataFrame(found, columns=["record", "channel", "id", *Sensor._fields])
    if unknown := sorted(set(names) - set(pairs["id"])):
        into.doubt(
            f"{len(unknown)} channels are not in the inventory, first {unknown[0]}: left out."
        )
    longitude, latitude = (pairs.pop(name).to_numpy(float) for name in ("longitude", "latitude"))
    pairs["receiver_x"], pairs["receiver_y"] = project(longitude, latitude, options, into)
    sources = _sources(shots, pairs, options, into).iloc[pairs["record"] - 1]
    return pd.concat([pairs, sources.reset_index(drop=True)], axis=1)


def _sources(
    shots: pd.DataFrame, pairs: pd.DataFrame, options: ReadOptions, into: Recording
) -> pd.DataFrame:
    sources = shots.reindex(
        columns=["source_x", "source_y", "source_z", "source_depth", "uphole_s"]
    )
    if "longitude" in shots:
        place = shots["longitude"].to_numpy(), shots["latitude"].to_numpy()
        sources["source_x"], sources["source_y"] = project(*place, options, into)
    elif not options.projection:
        raise RefractionError(
            "The shots have map coordinates and the stations longitudes and latitudes. Name the "
            "shots' coordinate system (--projection)."
        )
    if (unknown := sources["source_z"].isna()).any():
        stations = pairs[["receiver_x", "receiver_y", "receiver_z"]].drop_duplicates().to_numpy()
        gaps = sources[["source_x", "source_y"]].to_numpy()[:, None] - stations[:, :2]
        nearest = stations[np.linalg.norm(gaps, axis=2).argmin(axis=1), 2]
        sources["source_z"] = sources["source_z"].where(~unknown, nearest)
        into.doubt(
            f"{unknown.sum()} shots have no elevation, and were given that of the nearest station. "
            "Give source_z in a table of shots, or --topography.",
            Severity.CAUTION if np.ptp(stations[:, 2]) > 0 else Severity.NOTE,
            about="source_z",
        )
    return sources.fillna({"source_depth": 0.0, "uphole_s": 0.0})


def _window(
    window: Sequence[float] | None, pairs: pd.DataFrame, stream: Stream, into: Recording
) -> tuple[float, float]:
    if window is None:
        offset: FloatArray = np.hypot(
            *(pairs[f"receiver_{a}"] - pairs[f"source_{a}"] for a in "xy")
        )
        end = float(f"{min(offset.max() / speed + spare for speed, spare in WINDOW_ENDS):.2g}")
        window = (-PRETRIGGER_SHARE * end, end)
        message = f"Gathers were cut from {window[0]:g} to {end:g} s after each shot (--window)."
        into.doubt(message, Severity.NOTE)
    finest = min(trace.stats.delta for trace in stream)
    if not (
        len(window) == 2 and window[1] > 0 and 0 < (window[1] - window[0]) / finest < MAX_SAMPLES
    ):
        raise RefractionError(
            f"The window must be a start and a later end after the shot, in seconds, such as "
            f"-0.1,2, of at most {MAX_SAMPLES} samples, but is {window}."
        )
    return window[0], window[1]


def _report_coverage(
    shots: pd.DataFrame, pairs: pd.DataFrame, cuts: list[Cut], absent: int, into: Recording
) -> None:
    def shot(record: int) -> str:
        return f"shot {record} at {UTCDateTime(ns=int(shots['time'].iloc[record - 1]))}"

    if not cuts:
        raise RefractionError(
            f"No recording covers any shot, such as {shot(1)}. Check that the times are in UTC."
        )
    if missed := sorted(set(range(1, len(shots) + 1)) - set(pairs["record"])):
        into.doubt(f"No recording covers {len(missed)} of the shots, first {shot(missed[0])}.")
    elif absent:
        message = f"{absent} traces are left out: their stations did not record those shots."
        into.doubt(message, Severity.NOTE)
    if broken := [row for row, cut in enumerate(cuts) if not cut.whole]:
        first = pairs.iloc[broken[0]]
        into.doubt(
            f"{len(broken)} traces have a gap or a change of sampling in their window, and count "
            f"as dead, first {first['id']} for {shot(first['record'])}. A shorter --window may "
            "save some."
        )
