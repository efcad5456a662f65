"""Where the traces of a SEG-Y or SU file lie, and reading them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray, rows_by_label
from obspy_refraction.io.records.segy import fields
from obspy_refraction.io.records.segy.fields import FIELDS, HEADER_SIZE, Bytes, Columns, Field
from obspy_refraction.io.records.segy.samples import FORMATS, decode
from obspy_refraction.io.records.trace_files import Stamp, assemble, read_at, read_rows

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
    header_size: int  # with its extensions
    samples: int  # in each trace; 0 when each trace header gives its own count

    @property
    def is_su(self) -> bool:
        return self.start == 0

    @property
    def traces(self) -> int:
        if self.samples:
            return (self.stop - self.start) // self.trace_size(self.samples)
        return len(walk(self)[1])

    def trace_size(self, samples: int) -> int:
        return self.header_size + samples * FORMATS[self.sample_format].size

    def locate(self, traces: IntArray) -> tuple[IntArray, IntArray]:
        """The position and the sample count of each of these traces."""
        if self.samples:
            positions = self.start + traces * self.trace_size(self.samples)
            return positions, np.full(len(traces), self.samples)
        positions, counts = walk(self)
        return positions[traces], counts[traces]

    def stored(self, traces: IntArray) -> Iterator[tuple[IntArray, Bytes]]:
        """For each length of trace: which of `traces` have it, and their bytes."""
        positions, counts = self.locate(traces)
        for group in rows_by_label(counts):
            with self.stamp.open() as file:
                rows = read_rows(file, positions[group], self.trace_size(int(counts[group[0]])))
            yield group, rows

    def read(self, traces: IntArray) -> SampleArray:
        groups, stored = zip(*self.stored(traces), strict=True)
        parts = [self.samples_of(rows) for rows in stored]
        return parts[0] if len(parts) == 1 else assemble(parts, groups)

    def samples_of(self, stored: Bytes) -> SampleArray:
        return decode(stored[:, self.header_size :], self.sample_format, self.order)

    def headers(self, traces: IntArray) -> Bytes:
        headers = fields.big_endian(self._stored_headers(traces), self.order)
        if self.is_su:
            headers[:, fields.SU_PRIVATE :] = 0
        return headers

    def columns(self, wanted: Mapping[str, Field]) -> Columns:
        """These fields of every trace header."""
        columns: Columns = {}
        for first in range(0, self.traces, SCAN_TRACES):
            traces = np.arange(first, min(first + SCAN_TRACES, self.traces))
            headers = self._stored_headers(traces)
            block = fields.read_columns(headers, self.order, wanted)
            if self.header_size > HEADER_SIZE:
                block |= _extension_columns(headers, self.order)
            for name, values in block.items():
                if name not in columns:
                    columns[name] = np.empty(self.traces, dtype=values.dtype)
                columns[name][first : first + len(traces)] = values
        return columns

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
    """Follow the trace headers' own sample counts for as long as they make sense.

    Returns the traces' positions, with the one after the last trace, and their sample counts.
    The result is cached and not stored, so that a reader stays small on its way to a worker.
    """
    positions, counts = [segy.start], []
    place, big = FIELDS["samples"].byte - 1, segy.order == ">"
    with segy.stamp.open() as file:
        while positions[-1] + segy.header_size <= segy.stop:
            word = read_at(file, positions[-1] + place, 2)
            count = int.from_bytes(word, "big" if big else "little")
            if count == 0:
                break
            counts.append(count)
            positions.append(positions[-1] + segy.trace_size(count))
    return np.array(positions, dtype=np.int64), np.array(counts, dtype=np.int64)


def _extension_columns(headers: Bytes, order: str) -> Columns:
    names = np.ascontiguousarray(headers[:, fields.EXTENSION_NAME]).view("S8")[:, 0]
    named = np.isin(names, [b"SEG00001", "SEG00001".encode("cp037")])
    columns = fields.read_columns(headers, order, fields.EXTENDED)
    return {f"extended_{name}": np.where(named, values, 0.0) for name, values in columns.items()}
