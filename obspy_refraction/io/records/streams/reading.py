"""A Stream of shot records as a table of traces."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
from obspy import Stream, Trace

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.core.layout import COMPONENTS
from obspy_refraction.io.records.recording import (
    CUT,
    SEGY_OPTIONS,
    Provenance,
    ReadOptions,
    Recording,
    distinct,
    label_traces,
    trace_table,
)
from obspy_refraction.io.records.seg2.reading import Seg2Trace, seg2_table
from obspy_refraction.io.records.segy.fields import (
    FIELDS,
    Bytes,
    Columns,
    fields_to_read,
    read_columns,
)
from obspy_refraction.io.records.segy.reading import file_wide_columns
from obspy_refraction.io.records.segy.structure import FileHeader
from obspy_refraction.io.records.segy.table import header_table
from obspy_refraction.io.records.segy.text import STATICS_APPLIED, decoded
from obspy_refraction.io.records.segy.timing import exact_intervals_us, has_time_scalar
from obspy_refraction.io.records.streams import sac, timing
from obspy_refraction.io.records.streams.trace_headers import (
    file_header_of,
    header_bytes,
    header_of,
    seg2_strings,
    textual_header_of,
)
from obspy_refraction.io.records.trace_files import padded

_RECORD_KEYS = (
    *("ACQUISITION_DATE", "ACQUISITION_TIME", "RAW_RECORD"),
    *("SHOT_SEQUENCE_NUMBER", "SOURCE_LOCATION"),
)


@dataclass(frozen=True, eq=False)
class StreamReader:
    """The samples of a Stream, which are not copied until they are read."""

    samples: Sequence[np.ndarray]
    trace_headers: Bytes
    provenance: Provenance
    paths: Sequence[Path] = ()

    def read(self, rows: IntArray) -> SampleArray:
        return padded([np.ma.filled(self.samples[row], 0) for row in rows])

    def headers(self, rows: IntArray) -> Bytes:
        return self.trace_headers[rows]


def read_stream(stream: Stream, options: ReadOptions, into: Recording) -> StreamReader:
    """Set `into.table` from whatever headers the traces have, and return their reader."""
    check_samples(stream)
    if options.sample_format:
        raise RefractionError("A Stream's samples are decoded already. Pass the file's name.")
    headers, file_header = header_bytes(stream), file_header_of(stream)
    kinds = set(map(_kind, stream))
    if "SEG-Y or SU" not in kinds:
        names = [*SEGY_OPTIONS, *["delay_sign"] * ("SEG-2" not in kinds)]
        into.doubt_unused(options, names, "these traces have no such header fields")
    tables, first = [], 0
    for kind, run in groupby(stream, _kind):
        traces = list(run)
        own = headers[first : first + len(traces)]
        if kind == "SEG-Y or SU":
            tables.append(_from_segy(traces, own, file_header, options, into))
        elif kind == "SEG-2":
            tables.append(_from_seg2(traces, own, options, into))
        else:
            tables.append(_from_stats(traces, options, into))
        into.provenance.formats = distinct([*into.provenance.formats, f"Stream, {kind} headers"])
        first += len(traces)
    into.table = table = pd.concat(tables, ignore_index=True)
    label_traces(table, [""], [len(table)])
    exact = timing.time_since_shot(stream.traces) - table[CUT].to_numpy()
    known = np.abs(exact) <= timing.LONGEST_CUT_S
    table["first_sample_s"] = np.where(known, exact.round(9), table["first_sample_s"])
    _report_history(stream, into)
    return StreamReader([trace.data for trace in stream], headers, into.provenance)


def joined(parts: Sequence[Stream | Trace]) -> Stream:
    """One Stream of the same traces, which keeps the file header if all agree on the unit."""
    if len(parts) == 1 and isinstance(parts[0], Stream):
        return parts[0]
    whole = Stream([trace for part in parts for trace in Stream() + part])
    headers = [file_header_of(part) for part in parts]
    feet = {header["length_unit"] == 2 for header in headers if header}
    if len(feet) > 1:
        raise RefractionError("Some of the Streams are in feet and some not. Pass their files.")
    if all(headers):
        whole.stats = parts[0].stats
    return whole


def component_of(channel: str) -> str:
    """The component of a SEED channel code; the numbered horizontals 1 and 2 count as X and Y."""
    letter = channel[-1:].upper() if len(channel) in (1, 3) and not channel.isdigit() else ""
    return letter if letter in COMPONENTS else {"1": "X", "2": "Y"}.get(letter, "Z")


def has_applied_statics(stream: Stream) -> bool:
    """Whether this package has shifted the samples, even by too little for the trace headers."""
    marked = STATICS_APPLIED in decoded(textual_header_of(stream))
    return marked or any("applied_static" in trace.stats.get("refraction", ()) for trace in stream)


def _kind(trace: Trace) -> str:
    if header_of(trace) is not None:
        return "SEG-Y or SU"
    return "SEG-2" if "seg2" in trace.stats else "SAC" if "sac" in trace.stats else "no"


def check_samples(stream: Stream) -> None:
    if len(stream) == 0:
        raise RefractionError("The Stream has no traces.")
    for number, trace in enumerate(stream, start=1):
        if len(trace.data) != trace.stats.npts or trace.data.dtype.kind not in "iuf":
            raise RefractionError(
                f"Trace {number} of the Stream has no numeric samples. "
                "Read it without headonly, or pass the file's name."
            )


def _from_segy(
    traces: Sequence[Trace],
    headers: Bytes,
    file_header: FileHeader | None,
    options: ReadOptions,
    into: Recording,
) -> pd.DataFrame:
    columns = read_columns(headers, ">", fields_to_read(options.header_map))
    delta = np.array([trace.stats.delta for trace in traces])
    stretch = _time_stretch(delta, columns, file_header, options, into)
    if not has_time_scalar(file_header, columns, into):
        into.provenance.ignores_time_scalar = True
        columns["time_scalar"][:] = FIELDS["time_scalar"].view(headers, ">")[:] = 0
    columns["interval"] = delta * stretch
    columns["samples"] = np.array([trace.stats.npts for trace in traces])
    columns["file"] = np.zeros(len(traces), dtype=np.int32)
    columns |= file_wide_columns(file_header, len(traces), options, into)
    table = header_table(columns, options, into)
    from_file = any(trace.stats.get("_format") == "SEGY" for trace in traces)
    if from_file and not (file_header or options.length_unit):
        into.doubt(
            "The Stream has lost its SEG-Y file header, as it does in select, indexing and +, and "
            "with it the unit of length. Metres were assumed: settle it with "
            'read_survey(stream, length_unit="m") or "ft".',
            about="source_x",
        )
    moved = timing.time_moved(traces, headers) * stretch
    table[CUT] = timing.time_cut(traces, moved, table["first_sample_s"].to_numpy(), into)
    return table


def _time_stretch(
    delta: FloatArray,
    columns: Columns,
    file_header: FileHeader | None,
    options: ReadOptions,
    into: Recording,
) -> FloatArray:
    """True seconds in each of a trace's seconds. ObsPy sets `delta` to 1 for an interval of 0."""
    stated = columns["interval"]
    unset = (stated == 0) & (delta >= 1)
    if options.sample_interval:
        return options.sample_interval / delta
    if file_header and file_header.exact_interval_us and stated.all():
        as_read = np.isclose(delta * 1e6 / stated, np.rint(delta * 1e6 / stated))
        exact = exact_intervals_us(file_header, columns, into)
        return np.where(as_read & ~np.isnan(exact), exact / stated, 1.0)
    common = file_header["interval"] / 1e6 if file_header else 0
    if unset.any() and not common:
        raise RefractionError(
            f"Trace {unset.argmax() + 1} of the Stream has no sample interval in its header, and "
            "ObsPy has put 1 s in its place. Pass the file's name, set stats.delta, or give "
            "read_survey the sample_interval."
        )
    return np.where(unset, common, 1.0)


def _from_seg2(
    traces: Sequence[Trace], headers: Bytes, options: ReadOptions, into: Recording
) -> pd.DataFrame:
    def samples(rows: IntArray) -> SampleArray:
        return padded([np.ma.filled(traces[row].data, 0) for row in rows])

    as_recorded = not any(map(timing.was_cut, traces))
    table = seg2_table(_seg2_traces(traces), options, into, samples if as_recorded else None)
    moved = timing.time_moved(traces, headers)
    table[CUT] = timing.time_cut(traces, moved, table["first_sample_s"].to_numpy(), into)
    return table


def _seg2_traces(traces: Sequence[Trace]) -> Iterator[Seg2Trace]:
    """The files are forgotten: a new record shows in its strings, or by a channel that recurs."""
    seen: Counter[tuple[object, ...]] = Counter()
    shots: dict[tuple[object, ...], int] = {}
    for number, trace in enumerate(traces, start=1):
        strings = seg2_strings(trace)
        record = tuple(strings.get(key) for key in _RECORD_KEYS)
        channel = (*record, strings.get("CHANNEL_NUMBER", number))
        seen[channel] += 1
        shot = shots.setdefault((*record, seen[channel]), len(shots) + 1)
        where = f"Trace {number} of the Stream"
        yield Seg2Trace(where, shot, strings, trace.stats.npts, trace.stats.delta)


def _from_stats(traces: Sequence[Trace], options: ReadOptions, into: Recording) -> pd.DataFrame:
    first, cut = np.array([sac.first_sample(trace) for trace in traces]).T
    untimed = [trace for trace, time in zip(traces, first, strict=True) if np.isnan(time)]
    if untimed:
        timing.check_bare_starts(untimed, into)
    if count := sum(map(sac.starts_off_its_reference, untimed)):
        into.doubt(
            f"{count} SAC traces have a begin time (b) but no origin (o), and were taken to start "
            "at their shot. If they do not, give first_sample_s in a geometry table (--geometry).",
            about="first_sample_s",
        )
    starts = np.array([trace.stats.starttime.timestamp for trace in traces])
    into.sensors += [trace.id for trace in traces]
    into.shot_times += (starts - np.nan_to_num(first) - cut).tolist()
    return trace_table(
        len(traces),
        component=[_component(trace) for trace in traces],
        first_sample_s=np.nan_to_num(first),
        sample_interval_s=[options.sample_interval or sac.interval(trace) for trace in traces],
        samples=[trace.stats.npts for trace in traces],
        **{CUT: cut},
    )


def _component(trace: Trace) -> str:
    component = component_of(trace.stats.channel)
    is_named = component != "Z" or trace.stats.channel.upper().endswith("Z")
    return component if is_named else sac.horizontal_component(trace) or component


def _report_history(stream: Stream, into: Recording) -> None:
    into.provenance.statics_applied |= has_applied_statics(stream)
    filtered = sum(any(map(_is_causal, trace.stats.get("processing", ()))) for trace in stream)
    if filtered:
        into.doubt(
            f"{filtered} traces went through a causal filter (filter or decimate), which delays "
            "their first breaks.",
            Severity.NOTE,
        )


def _is_causal(step: str) -> bool:
    return " filter(" in step and "'zerophase': True" not in step
