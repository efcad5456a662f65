"""SEG-Y and SU files as a table of traces."""

from collections.abc import Sequence
from dataclasses import replace
from io import FileIO
from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.io.records.recording import (
    LENGTH_UNITS,
    MissingIntervalError,
    ReadOptions,
    Recording,
    distinct,
)
from obspy_refraction.io.records.segd import is_segd
from obspy_refraction.io.records.segy import text, timing
from obspy_refraction.io.records.segy.fields import (
    DEAD_CODES,
    LARGEST_SIGNED,
    Columns,
    fields_to_read,
)
from obspy_refraction.io.records.segy.file import SegyFile, own_shape
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.segy.sample_checks import with_true_format
from obspy_refraction.io.records.segy.samples import FORMATS
from obspy_refraction.io.records.segy.structure import (
    FILE_HEADER_SIZE,
    FileHeader,
    arrange,
    su_arrangement,
)
from obspy_refraction.io.records.segy.table import header_table
from obspy_refraction.io.records.trace_files import Stamp, read_at

RECORDS_ALIKE = 2  # so many whole records of one size show that a smaller last one was cut
# SEG-Y and SU have no mark of their own, so grids, images and archives are ruled out by theirs.
OTHER_FORMATS = (
    *(b"CDF\1", b"CDF\2", b"\x89HDF", b"DSBB", b"DSRB", b"II*\0", b"MM\0*", b"\x89PNG"),
    *(b"\x93NUMPY", b"PK\3\4", b"\x1f\x8b\x08"),
)


class SegySource(NamedTuple):
    """A file that was recognised, as SEG-Y with this header, as SU, or as either."""

    stamp: Stamp
    header: FileHeader | None
    su: SegyFile | None
    part: Part | None = None  # if only some of its traces are read

    @property
    def is_certain(self) -> bool:
        """SU has no mark of its own, and two bytes can be a format code by chance."""
        return bool(self.header and text.is_text(self.header.raw[: text.TEXT_SIZE]))


def recognise(stamp: Stamp) -> SegySource | None:
    with stamp.open() as file:
        opening = read_at(file, 0, FILE_HEADER_SIZE)
        if opening.startswith(OTHER_FORMATS):
            return None
        header = FileHeader.parse(opening)
        has_text = header and text.is_text(header.raw[: text.TEXT_SIZE])
        su = None if has_text else su_arrangement(stamp, file)
        if is_segd(opening) and not has_text and not (su and _fills(su, file)):
            return None
    return SegySource(stamp, header, su) if header or su else None


def _fills(su: SegyFile, file: FileIO) -> bool:
    return su.stamp.size % su.trace_size(own_shape(su, file, 0)[1]) == 0


def read_segy(
    sources: Sequence[SegySource], options: ReadOptions, into: Recording
) -> list[SegyFile]:
    """Set `into.table` from the files' headers, and return where their traces are."""
    files, parts, states_unit = list[SegyFile](), list[Columns](), list[bool]()
    for source in sources:
        segy, header, columns = _arranged(source, options)
        segy = with_true_format(segy, options, into)
        _check_layout_stanza(source.part.whole if source.part else segy, options, into)
        counts = segy.locate(np.arange(segy.traces))[1]
        _check_counts(segy, columns["samples"], into)
        if source.part is None or source.part.stop == source.part.whole.traces:
            _check_last_record(segy, columns["record"], into)
        _kill_blank_traces(segy, columns, into)
        columns["samples"] = counts.astype(np.int32)
        columns["interval"] = _intervals(segy, header, columns, options, into)
        columns["file"] = np.full(segy.traces, len(files), dtype=np.int32)
        columns |= file_wide_columns(header, segy.traces, options, into)
        has_scalar = not segy.is_su and timing.has_time_scalar(header, columns, into)
        if not has_scalar:
            columns["time_scalar"][:] = 0
        into.provenance.formats = distinct([*into.provenance.formats, _describe(segy, header)])
        metres = float(columns["metres"][0])
        files.append(replace(segy, metres_per_unit=metres, has_time_scalar=has_scalar))
        states_unit.append(bool(header and header["length_unit"] in (1, 2)))
        parts.append(columns)
    if not options.length_unit and not all(states_unit):
        into.doubt_unstated_unit(files[states_unit.index(False)].stamp.name)
    into.table = header_table(_joined(parts), options, into)
    return files


def file_wide_columns(
    header: FileHeader | None, traces: int, options: ReadOptions, into: Recording
) -> Columns:
    """What the file header says of every trace."""
    unit = {1: "m", 2: "ft"}.get(header["length_unit"]) if header else None
    words = header.text if header else ""
    if not (unit or options.length_unit) and text.speaks_of_feet(words):
        into.doubt(
            "The binary header states no unit of length (bytes 3255-3256), so metres were assumed, "
            "but the textual header speaks of feet. Settle it with --length-unit ft or m.",
            Severity.SERIOUS,
            about="source_x",
        )
    provenance = into.provenance
    provenance.length_units = distinct(filter(None, [*provenance.length_units, unit]))
    provenance.statics_applied |= text.STATICS_APPLIED in words
    return {
        "metres": np.broadcast_to(LENGTH_UNITS[options.length_unit or unit or "m"], traces),
        "north_and_east": np.broadcast_to(text.NORTH_AND_EAST in words, traces),
    }


def _arranged(
    source: SegySource, options: ReadOptions
) -> tuple[SegyFile, FileHeader | None, Columns]:
    """Samples of an SU file can look like a format code, so a file may have to be tried as both."""
    stamp, header, su, part = source
    wanted = fields_to_read(options.header_map)
    if part:
        return part.file, header, part.file.columns(wanted, options.runner)
    if su:
        try:
            segy, columns = arrange(stamp, None, su, wanted, options.runner)
            return segy, None, columns
        except RefractionError:
            if not header:
                raise
    segy, columns = arrange(stamp, header, None, wanted, options.runner)
    return segy, header, columns


def _check_layout_stanza(segy: SegyFile, options: ReadOptions, into: Recording) -> None:
    with segy.stamp.open() as file:
        starts = range(FILE_HEADER_SIZE, segy.start, text.TEXT_SIZE)
        openings = [text.decoded(read_at(file, start, text.LINE_SIZE)) for start in starts]
    if not options.header_map and any("SEG:LAYOUT" in words.upper() for words in openings):
        into.doubt(
            "An extended textual header describes the layout of the trace headers, but they were "
            "read at the standard bytes. If it moves the geometry, give a --header-map.",
            about="source_x",
        )


def _check_counts(segy: SegyFile, stated: np.ndarray, into: Recording) -> None:
    wrong = (stated != 0) & (stated != segy.samples % 65536)
    if segy.samples and wrong.any():
        into.doubt(
            "Sample counts in the trace headers do not fit the size of the file; the binary "
            f"header's {segy.samples} does, and was used.",
            Severity.NOTE if (stated == stated[0]).all() else Severity.CAUTION,
        )


def _check_last_record(segy: SegyFile, record: np.ndarray, into: Recording) -> None:
    """A file that was cut exactly between two traces has no other fault than a short record."""
    *whole, last = np.diff(np.r_[0, np.flatnonzero(np.diff(record)) + 1, len(record)])
    in_runs = RECORDS_ALIKE <= len(whole) == len(np.unique(record)) - 1
    if in_runs and last < min(whole) == max(whole):
        into.doubt(
            f"The last record of {segy.stamp.name} has {last} traces, and all others {whole[0]}. "
            "If the file is truncated, copy or export it again."
        )


def _kill_blank_traces(segy: SegyFile, columns: Columns, into: Recording) -> None:
    """An interrupted copy leaves zeros, which would pass for live traces at the origin."""
    if columns["samples"].all() or not columns["samples"].any():
        return
    blank = ~np.logical_or.reduce([values != 0 for values in columns.values()])
    if blank.any():
        columns["trace_code"][blank] = DEAD_CODES[0]
        into.doubt(
            f"{blank.sum()} traces of {segy.stamp.name} have headers of nothing but zeros, first "
            f"trace {blank.argmax() + 1}, and count as dead. If the file is incomplete, copy or "
            "export it again."
        )


def _intervals(
    segy: SegyFile,
    header: FileHeader | None,
    columns: Columns,
    options: ReadOptions,
    into: Recording,
) -> FloatArray:
    """Each trace's interval (s): its own, or the file's where it has none or a negative one."""
    stated = columns["interval"]
    if options.sample_interval:
        return np.full(len(stated), options.sample_interval)
    exact = timing.exact_intervals_us(header, columns, into)
    if not np.isnan(exact).any():
        return exact / 1e6
    common = header["interval"] if header else 0
    usable = (stated > 0) & ((stated <= LARGEST_SIGNED) | (not 0 < common <= LARGEST_SIGNED))
    if not (common or usable.any()):
        raise MissingIntervalError(
            f"{segy.stamp.name} gives no sample interval in any header. "
            "Give it in seconds (--sample-interval)."
        )
    compared = header and header.exact_interval_us
    if common and stated.any() and not (stated == common).any() and not compared:
        into.doubt(
            f"The binary header gives a sample interval of {common} microseconds and the trace "
            f"headers {stated.max()}; {stated.max() if usable.any() else common} was used. "
            "If that is wrong, give it in seconds (--sample-interval)."
        )
    whole = np.where(usable, stated, common or stated[usable][0])
    return np.where(np.isnan(exact), whole, exact) / 1e6


def _describe(segy: SegyFile, header: FileHeader | None) -> str:
    kind = f"SEG-Y revision {header.revision}" if header else "SU"
    order = "big" if segy.order == ">" else "little"
    return f"{kind}, {order}-endian, {FORMATS[segy.sample_format].name}"


def _joined(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    names = {name for part in parts for name in part}
    return {
        name: np.concatenate(
            [part[name] if name in part else np.zeros(len(part["file"])) for part in parts]
        )
        for name in names
    }
