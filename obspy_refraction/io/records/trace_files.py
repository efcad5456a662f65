"""Reading the samples of many files. No file is held open, and none is mapped into memory."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray, rows_by_label
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.records.recording import Provenance
from obspy_refraction.io.records.segy.fields import Bytes


class Stamp(NamedTuple):
    """A file as it was when its headers were read."""

    name: str  # the absolute path, as text, which pickles small
    size: int
    modified_ns: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        try:
            status = path.stat()
        except OSError as error:
            raise _unreadable(path, error) from error
        return cls(str(path.absolute()), status.st_size, status.st_mtime_ns)

    @contextmanager
    def open(self) -> Iterator[FileIO]:
        try:
            with FileIO(self.name) as file:
                status = os.fstat(file.fileno())
                if (status.st_size, status.st_mtime_ns) != (self.size, self.modified_ns):
                    raise RefractionError(
                        f"{self.name} has changed since its headers were read. Read it again."
                    )
                yield file
        except OSError as error:
            raise _unreadable(self.name, error) from error


class TraceFile(Protocol):
    @property
    def stamp(self) -> Stamp: ...

    @property
    def traces(self) -> int: ...

    def read(self, traces: IntArray) -> SampleArray:
        """The samples of these traces, counted from 0, padded to the longest."""

    def headers(self, traces: IntArray) -> Bytes:
        """What can be kept of their headers in a new SEG-Y file, big-endian."""


@dataclass(frozen=True, eq=False)
class FileReader:
    """The traces of some files, numbered through."""

    files: Sequence[TraceFile]
    starts: IntArray  # the row of each file's first trace, then the number of rows
    provenance: Provenance

    @classmethod
    def of(cls, files: Sequence[TraceFile], provenance: Provenance) -> "FileReader":
        return cls(files, np.cumsum([0, *(file.traces for file in files)]), provenance)

    @property
    def paths(self) -> list[Path]:
        return [Path(file.stamp.name) for file in self.files]

    def read(self, rows: IntArray) -> SampleArray:
        return self._collect(rows, lambda file, traces: file.read(traces))

    def headers(self, rows: IntArray) -> Bytes:
        return self._collect(rows, lambda file, traces: file.headers(traces))

    def _collect(
        self, rows: IntArray, read: Callable[[TraceFile, IntArray], np.ndarray]
    ) -> np.ndarray:
        rows = np.asarray(rows, dtype=np.int64)
        if rows.size == 0:
            return np.zeros((0, 0), dtype=np.float32)
        if rows.min() < 0 or rows.max() >= self.starts[-1]:
            raise IndexError(f"Rows run from 0 to {self.starts[-1] - 1}.")
        if len(self.files) == 1:
            return read(self.files[0], rows)
        owner = np.searchsorted(self.starts, rows, side="right") - 1
        groups = rows_by_label(owner)
        parts = [
            read(self.files[owner[group[0]]], rows[group] - self.starts[owner[group]])
            for group in groups
        ]
        return parts[0] if len(parts) == 1 else assemble(parts, groups)


def assemble(parts: Sequence[np.ndarray], groups: Sequence[IntArray]) -> np.ndarray:
    """One array in which each part stands at its group's rows, padded with zeros."""
    shape = (sum(map(len, parts)), max(part.shape[1] for part in parts))
    whole = np.zeros(shape, dtype=parts[0].dtype)
    for part, group in zip(parts, groups, strict=True):
        whole[group, : part.shape[1]] = part
    return whole


def padded(traces: Sequence[np.ndarray]) -> SampleArray:
    """Traces as the rows of one array, padded with zeros to the longest."""
    samples = np.zeros((len(traces), max(map(len, traces), default=0)), dtype=np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for row, trace in zip(samples, traces, strict=True):
            row[: len(trace)] = trace
    return samples


def read_at(file: FileIO, position: int, size: int) -> bytes:
    """Up to `size` bytes; fewer at the end of the file."""
    file.seek(position)
    return file.read(size)


def read_rows(file: FileIO, positions: IntArray, size: int) -> Bytes:
    """`size` bytes from each position. Neighbours are fetched together, in the file's order."""
    rows = np.empty((len(positions), size), dtype=np.uint8)
    if rows.size == 0:
        return rows
    order = np.argsort(positions, kind="stable")
    ascending = positions[order]
    firsts = np.r_[0, np.flatnonzero(np.diff(ascending) != size) + 1]
    edges = (np.r_[firsts, len(order)] * size).tolist()
    buffer = rows.reshape(-1).data
    for position, start, stop in zip(ascending[firsts].tolist(), edges, edges[1:], strict=False):
        file.seek(position)
        while start < stop:
            count = file.readinto(buffer[start:stop])
            if not count:
                raise RefractionError(f"{file.name} ends early: it is truncated. Copy it again.")
            start += count
    return rows if np.array_equal(ascending, positions) else rows[np.argsort(order)]


def _unreadable(path: object, error: OSError) -> RefractionError:
    return RefractionError(
        f"Cannot read {path}: {error.strerror or error}. Check its name and its permissions."
    )
