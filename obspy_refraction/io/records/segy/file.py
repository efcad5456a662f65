"""Where the traces of a SEG-Y or SU file lie, and reading them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from io import FileIO
from typing import TypeVar

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray, rows_by_label
from obspy_refraction.core.runner import Runner
from obspy_refraction.io.records.segy import fields
from obspy_refraction.io.records.segy.fields import FIELDS, HEADER_SIZE, Bytes, Columns, Field
from obspy_refraction.io.records.segy.samples import FORMATS, decode
from obspy_refraction.io.records.trace_files import Stamp, assemble, read_at, read_rows

Count = TypeVar("Count", int, IntArray)

SCAN_BYTES = 1 << 21  # of traces at a time: they stay in the cache while headers are cut out
SCAN_TRACES = 16384  # headers turned into columns at a time
LONG_TRACE_BYTES = 16384  # beyond this, a seek to each header is cheaper than reading through


@dataclass(frozen=True)
class SegyFile:
    """The arrangement of one file. An SU file is one whose traces start at byte 0."""

    stamp: Stamp
    order: str  # ">" or "<"
    sample_format: int
    start: int  # of the first trace
    stop: int  # of the last
    header_size: int  # with its extensions; without `samples`, a trace may have fewer
    samples: int  # in each trace; 0 when each trace header gives its own count
    metres_per_unit: float = 1.0
    has_time_scalar: bool = True  # bytes 215-216 may hold something else

    @property
    def is_su(self) -> bool:
        return self.start == 0

    @property
    def traces(self) -> int:
        if self.samples:
            return (self.stop - self.start) // self.trace_size(self.samples)
        return len(walk(self)[1])

    def trace_size(self, samples: Count) -> Count:
        return self.header_size + samples * FORMATS[self.sample_format].size

    def locate(self, traces: IntArray) -> tuple[IntArray, IntArray]:
        """The position and the sample count of each of these traces."""
        if self.samples:
            positions = self.start + traces * self.trace_size(self.samples)
            return positions, np.full(len(traces), self.samples)
        positions, counts = walk(self)
        return positions[traces], counts[traces]

    def stored(self, traces: IntArray) -> Iterator[tuple[IntArray, Bytes, Bytes]]:
        """For each shape of trace: which of `traces` have it, their bytes, and their samples'."""
        positions, counts = self.locate(traces)
        sizes = self.trace_size(counts) if self.samples else walk(self)[0][traces + 1] - positions
        for group in rows_by_label(counts * 2**32 + sizes):
            with self.stamp.open() as file:
                rows = read_rows(file, positions[group], int(sizes[group[0]]))
            yield group, rows, rows[:, -counts[group[0]] * FORMATS[self.sample_format].size :]

    def read(self, traces: IntArray) -> SampleArray:
        order = np.argsort(traces, kind="stable")  # they are put back while they are decoded
        groups, _, stored = zip(*self.stored(traces[order]), strict=True)
        if len(stored) == 1:
            return decode(stored[0], self.sample_format, self.order, order)
        parts = [decode(samples, self.sample_format, self.order) for samples in stored]
        return assemble(parts, [order[group] for group in groups])

    def headers(self, traces: IntArray) -> Bytes:
        headers = fields.big_endian(self._stored_headers(traces), self.order)
        if self.is_su:
            headers[:, fields.SU_PRIVATE :] = 0
        if not self.has_time_scalar:
            FIELDS["time_scalar"].view(headers, ">")[:] = 0
        return headers

    def columns(self, wanted: Mapping[str, Field], runner: Runner | None = None) -> Columns:
        """These fields of every trace header."""
        columns: Columns = {}
        firsts, read = range(0, self.traces, SCAN_TRACES), partial(self._block_of_columns, wanted)
        # Traces of varying length have just been walked through, here.
        shared = self.samples and len(firsts) > 1
        blocks = runner.map(read, firsts) if runner and shared else map(read, firsts)
        for first, block in zip(firsts, blocks, strict=True):
            for name, values in block.items():
                if name not in columns:
                    columns[name] = np.empty(self.traces, dtype=values.dtype)
                columns[name][first : first + len(values)] = values
        return columns

    def _block_of_columns(self, wanted: Mapping[str, Field], first: int) -> Columns:
        headers = self._stored_headers(np.arange(first, min(first + SCAN_TRACES, self.traces)))
        block = fields.read_columns(headers, self.order, wanted)
        if self.header_size > HEADER_SIZE:
            block |= _extension_columns(headers, self.order)
        return block

    def _stored_headers(self, traces: IntArray) -> Bytes:
        positions = self.locate(traces)[0]
        size = min(self.header_size, 2 * HEADER_SIZE)
        stride = self.trace_size(self.samples)
        with self.stamp.open() as file:
            if not self.samples or stride > LONG_TRACE_BYTES:
                return read_rows(file, positions, size)
            headers = np.empty((len(traces), size), dtype=np.uint8)
            step = SCAN_BYTES // stride
            for first in range(0, len(traces), step):
                rows = slice(first, first + step)
                headers[rows] = read_rows(file, positions[rows], stride)[:, :size]
        return headers


@lru_cache(maxsize=256)
def walk(segy: SegyFile) -> tuple[IntArray, IntArray]:
    """Follow the traces' own counts of samples and extensions, for as long as they make sense.

    Returns the traces' positions, with the one after the last trace, and their sample counts.
    The result is cached and not stored, so that a reader stays small on its way to a worker.
    """
    positions, counts = [segy.start], []
    with segy.stamp.open() as file:
        while positions[-1] + min(segy.header_size, 2 * HEADER_SIZE) <= segy.stop:
            header_size, count = own_shape(segy, file, positions[-1])
            if count == 0:
                break
            counts.append(count)
            positions.append(positions[-1] + header_size + count * FORMATS[segy.sample_format].size)
    return np.array(positions, dtype=np.int64), np.array(counts, dtype=np.int64)


def own_shape(segy: SegyFile, file: FileIO, position: int) -> tuple[int, int]:
    """The header size and the sample count that the trace at this position states."""
    raw = read_at(file, position, min(segy.header_size, 2 * HEADER_SIZE))

    def number(field: Field) -> int:
        word = raw[field.byte - 1 : field.span[-1]]
        return int.from_bytes(word, "big" if segy.order == ">" else "little")

    count = number(FIELDS["samples"])
    if raw[fields.EXTENSION_NAME] not in fields.EXTENSION_NAMES:
        return segy.header_size, count
    own = HEADER_SIZE * (1 + number(fields.EXTENSION_COUNT))
    size = own if HEADER_SIZE < own < segy.header_size else segy.header_size
    return size, number(fields.EXTENDED_SAMPLES) or count


def _extension_columns(headers: Bytes, order: str) -> Columns:
    named = fields.has_extension(headers)
    columns = fields.read_columns(headers, order, fields.EXTENDED)
    extended = {f"extended_{name}": np.where(named, own, 0.0) for name, own in columns.items()}
    return extended | {"has_extension": named}
