"""Streams whose SEG-Y headers hold geometry and statics, so that `Stream.write` keeps them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict

from obspy_refraction.core.arrays import rows_by_label
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.survey import Survey
from obspy_refraction.core.version import __version__
from obspy_refraction.io.records.checks import require_positions
from obspy_refraction.io.records.recording import Provenance
from obspy_refraction.io.records.segy import text
from obspy_refraction.io.records.segy.blocks import STEP_BYTES, shifted_by, slices
from obspy_refraction.io.records.segy.fields import LARGEST_SIGNED, Bytes
from obspy_refraction.io.records.segy.new_headers import plan_headers
from obspy_refraction.io.records.segy.patching import (
    APPLIED_TWICE,
    HeaderEditor,
    Patch,
    patch_doubts,
)
from obspy_refraction.io.records.segy.samples import IEEE
from obspy_refraction.io.records.streams import timing, trace_headers
from obspy_refraction.io.records.streams.reading import has_applied_statics
from obspy_refraction.io.records.streams.trace_headers import header_bytes, header_of
from obspy_refraction.io.records.trace_files import padded

ENCODINGS = {"int32": (2,), "int16": (3,), "float32": (IEEE, 1)}  # ObsPy's, for each type


def survey_to_stream(survey: Survey) -> Stream:
    """A survey's traces with its geometry in their headers, as ObsPy would read them from SEG-Y.

    `stats.distance` is the offset (m), for `Stream.plot(type="section")`.
    """
    plan, file_header, _ = plan_headers(survey, Patch.of(survey, None, None, None, None))
    headers = plan.build(survey.reader)
    samples = survey.reader.read(plan.rows)
    stream = Stream()
    stream.stats = trace_headers.stream_stats(file_header)
    starts = timing.header_times(headers)
    rows = survey.table[["samples", "sample_interval_s", "component"]].itertuples(index=False)
    for row, (count, interval, component) in enumerate(rows):
        stats = {
            "delta": interval,
            "channel": component,
            "starttime": UTCDateTime(starts[row]),
            "distance": abs(plan.columns["offset"][row]),
            "segy": trace_headers.new_header(headers[row]),
        }
        stream.append(Trace(samples[row, :count], stats))
    editor = HeaderEditor(headers, ">", 0)
    if (
        np.abs(editor.get("delay") * editor.time_unit() - plan.columns["first_sample_s"]).max()
        > 1e-9
    ):
        _set_exact_values(stream, survey, pd.DataFrame())
    return stream


def with_headers(
    stream: Stream,
    survey: Survey,
    values: pd.DataFrame,
    *,
    shift: ArrayLike | None = None,
    headers: Mapping[str, int] | None = None,
) -> Stream:
    """A copy of a Stream with `values` attached, and its samples shifted by `shift` (s).

    The arguments are those of `write_segy`. Every column of `values` stands exactly in
    `trace.stats.refraction`, and those that SEG-Y knows also in `trace.stats.segy.trace_header`.
    """
    if [len(trace.data) for trace in stream] != survey.table["samples"].tolist():
        raise RefractionError(
            f"The Stream's {len(stream)} traces are not the survey's {len(survey)}, or not of the "
            "same lengths. Read the survey from this Stream."
        )
    require_positions(survey.doubts)
    if shift is not None and has_applied_statics(stream):
        raise RefractionError(APPLIED_TWICE)
    patch = Patch.of(survey, values, shift, None, headers)
    result = stream.copy()
    doubts = _set_headers(result, survey, patch)
    if patch.shift is not None:
        _shift_samples(result, patch)
        values = values.assign(applied_static=patch.shift)
    _set_exact_values(result, survey, values)
    doubts += _make_writable(result, patch)
    step = "attach_statics" if shift is None else "apply_statics"
    for trace in result:
        line = f"obspy-refraction {__version__}: {step}({text.SIGN_CONVENTION.lower()})"
        trace.stats.processing = [*trace.stats.get("processing", ()), line]
    warn_of(doubts)
    return result


def _set_headers(stream: Stream, survey: Survey, patch: Patch) -> list[Doubt]:
    """Patch the headers that the traces have; if any has none, give all of them new ones."""
    doubts: list[Doubt] = []
    old = header_bytes(stream)
    if all(header_of(trace) is not None for trace in stream):
        headers = old.copy()
        if patch.units.ignores_time_scalar:  # ObsPy writes revision 1, where it would count
            HeaderEditor(headers, ">", 0).get("time_scalar")[:] = 0
        doubts += _update_delays(stream, survey, headers)
        if trace_headers.file_header_of(stream) is None:
            stream.stats = trace_headers.bare_stream_stats(patch.units.metres_per_unit)
    else:
        plan, file_header, doubts = plan_headers(survey, patch)
        headers, patch = plan.build_on(old.copy()), replace(patch, units=Provenance())
        stream.stats = trace_headers.stream_stats(file_header)
    doubts += patch_doubts(patch.write_into(headers, ">"))
    trace_headers.store(stream, old, headers)
    return doubts


def _update_delays(stream: Stream, survey: Survey, headers: Bytes) -> list[Doubt]:
    """`trim` leaves the delay stale, and a SEG-Y file has no other place for the new start."""
    editor = HeaderEditor(headers, ">", 0)
    delay = survey.table["first_sample_s"].where([timing.was_cut(trace) for trace in stream])
    error = editor.put("delay", delay, editor.time_unit(), "s")
    rounded = (error > survey.table["sample_interval_s"] / 2).sum()
    message = (
        f"The trimmed start of {rounded} traces does not fit the SEG-Y delay field to half a "
        "sample. To save them exactly, use write_statics in place of Stream.write."
    )
    return [Doubt(message)] if rounded else []


def _shift_samples(stream: Stream, patch: Patch) -> None:
    counts = np.array([len(trace.data) for trace in stream])
    for group in rows_by_label(counts):
        for part in slices(len(group), STEP_BYTES // (4 * counts[group[0]] + 1)):
            traces = [stream.traces[row] for row in group[part]]
            samples = padded([np.ma.filled(trace.data, 0) for trace in traces])
            for trace, row in zip(
                traces, shifted_by(samples, patch.part(group[part])), strict=True
            ):
                trace.data = row


def _set_exact_values(stream: Stream, survey: Survey, values: pd.DataFrame) -> None:
    """`shot_time` ties the samples to the shot, however the Stream is trimmed later."""
    columns = {str(name): values[name].tolist() for name in values}
    timings = survey.table[["first_sample_s", "sample_interval_s"]].to_numpy().tolist()
    for row, (trace, (first_sample, interval)) in enumerate(zip(stream, timings, strict=True)):
        exact = trace.stats.setdefault("refraction", AttribDict())
        for name, column in columns.items():
            if name not in exact or not pd.isna(column[row]):
                trace.stats.refraction[name] = column[row]
        trace.stats.refraction.shot_time = trace.stats.starttime - first_sample
        if trace.stats.delta != interval:  # ObsPy did not find the true one
            trace.stats.delta = interval


def _make_writable(stream: Stream, patch: Patch) -> list[Doubt]:
    """Bring the file header up to date: ObsPy's writer trusts it, and never revises it."""
    stats, binary = stream.stats, stream.stats.binary_file_header
    kinds = {trace.data.dtype.name for trace in stream}
    encodings = ENCODINGS.get(kinds.pop(), ()) if len(kinds) == 1 else ()
    if not encodings and all((t.data == t.data.astype(np.float32)).all() for t in stream):
        for trace in stream:
            trace.data = trace.data.astype(np.float32)
    if binary.data_sample_format_code not in encodings:
        stats.data_encoding = binary.data_sample_format_code = (*encodings, IEEE)[0]
    microseconds = patch.interval * 1e6
    trace_headers.renew_wide_fields(stream, microseconds[0])
    binary.sample_interval_in_microseconds = round(microseconds[0])
    binary.number_of_samples_per_data_trace = len(stream[0].data)
    if not getattr(binary, "number_of_data_traces_per_ensemble", 0):
        binary.number_of_data_traces_per_ensemble = min(len(stream), LARGEST_SIGNED)
    if patch.custom:  # they are packed big-endian, across ObsPy's fields
        stats.endian = ">"
    if patch.has_statics:
        # ObsPy leaves EBCDIC that is not all ASCII undecoded, and then cannot write it.
        words = text.decoded(trace_headers.textual_header_of(stream)).encode("ascii", "replace")
        stats.textual_file_header = text.with_statics_line(words, patch.shift is not None) or words
    cut = np.abs(np.trunc(microseconds) - microseconds) > 1e-6 * microseconds
    if not cut.any():
        return []
    message = (
        f"Stream.write(format='SEGY') would truncate the sample interval of {cut.sum()} traces, "
        f"{microseconds[cut][0]:g} microseconds, to {int(microseconds[cut][0])}. "
        "Save them with write_statics instead."
    )
    return [Doubt(message)]
