"""ObsPy's SEG-Y headers as the bytes that they stand for, and back."""

import struct
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import numpy as np
from obspy import Stream, Trace
from obspy.core.util import AttribDict
from obspy.io.segy.core import LazyTraceHeaderAttribDict
from obspy.io.segy.header import BINARY_FILE_HEADER_FORMAT, TRACE_HEADER_FORMAT

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.records.seg2.strings import recording_time
from obspy_refraction.io.records.segy import text
from obspy_refraction.io.records.segy.fields import (
    HEADER_SIZE,
    SU_PRIVATE,
    Bytes,
    big_endian,
    blank_headers,
)
from obspy_refraction.io.records.segy.structure import BINARY, FILE_HEADER_SIZE, FileHeader
from obspy_refraction.io.records.segy.text import TEXT_SIZE
from obspy_refraction.io.text.columns import FOOT

_CODES = {2: "h", 4: "i", 8: "8s"}
_PACKERS = {
    name: (start, struct.Struct(">" + (special or _CODES[size])))
    for size, name, special, start in TRACE_HEADER_FORMAT
}


def header_of(trace: Trace, kinds: Iterable[str] = ("segy", "su")) -> Any:
    """The trace's SEG-Y or SU header, or None."""
    headers = (getattr(trace.stats.get(kind), "trace_header", None) for kind in kinds)
    return next((header for header in headers if header is not None), None)


def seg2_strings(trace: Trace) -> dict[str, str]:
    return {key.upper(): str(value) for key, value in trace.stats.seg2.items()}


def header_bytes(traces: Iterable[Trace]) -> Bytes:
    """Each trace's header, big-endian; for a trace that has none, just the time of recording."""
    return np.frombuffer(bytearray().join(map(_packed, traces)), np.uint8).reshape(-1, HEADER_SIZE)


def new_header(header: Bytes) -> AttribDict:
    """What `trace.stats.segy` holds, for one big-endian header."""
    return AttribDict(trace_header=LazyTraceHeaderAttribDict(header.tobytes(), ">"))


def store(traces: Stream, old: Bytes, new: Bytes) -> None:
    """Set the fields that have changed in the traces' headers, and give each a SEG-Y header."""
    changes = {}
    for name, (start, packer) in _PACKERS.items():
        span = slice(start, start + packer.size)
        if (old[:, span] != new[:, span]).any():
            changes[name] = [value for (value,) in packer.iter_unpack(new[:, span].tobytes())]
    for row, trace in enumerate(traces):
        for kind in ("segy", "su"):
            if (header := header_of(trace, [kind])) is not None:
                vars(header).update({name: values[row] for name, values in changes.items()})
        if header_of(trace, ["segy"]) is None:
            trace.stats.segy = new_header(new[row])


def textual_header_of(stream: Stream) -> bytes:
    words = getattr(getattr(stream, "stats", None), "textual_file_header", b"")
    raw = words.encode("ascii", "replace") if isinstance(words, str) else bytes(words)
    return raw[:TEXT_SIZE].ljust(TEXT_SIZE)


def file_header_of(stream: Stream) -> FileHeader | None:
    """The file headers that a Stream read from SEG-Y keeps, until `select` or `+` drops them."""
    stats = getattr(stream, "stats", None)
    binary = getattr(stats, "binary_file_header", None)
    if binary is None:
        return None
    order = "<" if getattr(stats, "endian", ">") == "<" else ">"
    raw = textual_header_of(stream)
    for size, name, _ in BINARY_FILE_HEADER_FORMAT:
        value = getattr(binary, name, 0)
        if size <= 4:
            raw += (int(value) % 256**size).to_bytes(size, "little" if order == "<" else "big")
        else:
            raw += (value if isinstance(value, bytes) else b"").ljust(size, b"\0")[:size]
    return FileHeader(raw, order)


def renew_wide_fields(stream: Stream, interval_us: float) -> None:
    """Clear revision 2's fields, which ObsPy copies unread, but for an interval that needs them."""
    header = file_header_of(stream)
    if header is None or not (header.revision == 2 or header.exact_interval_us):
        return
    raw, (byte, code) = bytearray(FILE_HEADER_SIZE), BINARY["wide_interval"]
    if round(interval_us, 6) % 1:
        struct.pack_into(header.order + code, raw, byte - 1, round(interval_us, 6))
    start = TEXT_SIZE
    for size, name, _ in BINARY_FILE_HEADER_FORMAT:
        if size > 4:
            stream.stats.binary_file_header[name] = bytes(raw[start : start + size])
        start += size


def stream_stats(header: FileHeader) -> AttribDict:
    """What `Stream.stats` holds, for a big-endian file header."""
    binary, start = AttribDict(), TEXT_SIZE
    for size, name, _ in BINARY_FILE_HEADER_FORMAT:
        value = header.raw[start : min(start + size, FILE_HEADER_SIZE)]
        binary[name] = int.from_bytes(value, "big", signed=True) if size <= 4 else value
        start += size
    return AttribDict(
        textual_file_header=text.decoded(header.raw[:TEXT_SIZE]).encode("ascii", "replace"),
        textual_file_header_encoding="EBCDIC",
        binary_file_header=binary,
        data_encoding=header["format"],
        endian=">",
    )


def bare_stream_stats(metres_per_unit: float) -> AttribDict:
    """`Stream.stats` for traces that have lost theirs: it states no more than feet."""
    stats = stream_stats(FileHeader(text.new_text([]).ljust(FILE_HEADER_SIZE, b"\0"), ">"))
    stats.binary_file_header.measurement_system = 2 if metres_per_unit == FOOT else 0
    return stats


def _packed(trace: Trace) -> bytes | bytearray:
    """Asking a lazy header for a field would change it, so its bytes and edits are read instead."""
    header = header_of(trace)
    if header is None:
        return blank_headers([_recording_time(trace)]).tobytes()
    values: Mapping[str, Any] = vars(header)
    raw = bytearray(values.get("unpacked_header") or HEADER_SIZE)
    if values.get("endian") == "<":
        raw = bytearray(big_endian(np.frombuffer(raw, np.uint8)[None], "<"))
    for name in values.keys() & _PACKERS.keys():
        start, packer = _PACKERS[name]
        value = values[name]
        try:
            if packer.size < 8:
                packer.pack_into(raw, start, round(value))
            elif isinstance(value, bytes):
                packer.pack_into(raw, start, value)
        except (struct.error, TypeError, ValueError, OverflowError) as error:
            if packer.format != ">H":  # the count and the interval are taken from `stats`
                raise RefractionError(
                    f"The header field {name} of a trace is {value!r}, and must be a whole number "
                    f"of {packer.size} bytes. Correct it, or give a geometry table."
                ) from error
    if header_of(trace, ["segy"]) is None:
        raw[SU_PRIVATE:] = bytes(HEADER_SIZE - SU_PRIVATE)
    return raw


def _recording_time(trace: Trace) -> datetime | None:
    if "seg2" in trace.stats:
        return recording_time(seg2_strings(trace))
    return trace.stats.starttime.datetime if trace.stats.starttime.ns else None
