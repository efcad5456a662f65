"""Writing a file in blocks of traces.

Each block reads its own traces and writes them at its own place, so blocks can run in any order,
on any machine that sees the files, and more than once.
"""

import errno
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from obspy_refraction.core.arrays import SampleArray
from obspy_refraction.core.survey import TraceReader
from obspy_refraction.io.records.segy.fields import HEADER_SIZE, Bytes, as_su
from obspy_refraction.io.records.segy.file import SegyFile
from obspy_refraction.io.records.segy.new_headers import NewHeaders
from obspy_refraction.io.records.segy.patching import Patch, Tally
from obspy_refraction.io.records.segy.samples import decode, encode
from obspy_refraction.io.records.segy.structure import FILE_HEADER_SIZE

STEP_BYTES = 1 << 22  # held at a time: enough to hide Python's overhead, and near the cache's size


@dataclass(frozen=True)
class PatchedBlock:
    """Traces of an input file, copied to the same place in the output with a patch."""

    output: Path
    source: SegyFile
    patch: Patch

    def write(self) -> Tally:
        tally: Tally = Counter()
        count = len(self.patch.interval)
        longest = int(self.source.locate(self.patch.first + np.arange(count))[1].max())
        for rows in slices(count, STEP_BYTES // self.source.trace_size(longest)):
            tally += self._write(self.patch.part(rows))
        return tally

    def _write(self, patch: Patch) -> Tally:
        tally: Tally = Counter()
        traces = patch.first + np.arange(len(patch.interval))
        positions = self.source.locate(traces)[0]
        for group, stored, samples in self.source.stored(traces):
            part = patch.part(group)
            headers = stored[:, : -samples.shape[1]]
            tally += part.write_into(headers, self.source.order, self.source.has_time_scalar)
            if part.shift is not None:
                tally["clipped"] += self._shift(samples, part)
            runs = np.flatnonzero(np.diff(group, prepend=-2) != 1)
            for first, run in zip(runs, np.split(stored, runs[1:]), strict=True):
                write_at(self.output, int(positions[group[first]]), run)
        return tally

    def _shift(self, stored: Bytes, patch: Patch) -> int:
        """Traces that do not move keep their very bytes. Returns how many were clipped."""
        source, moving = self.source, np.nan_to_num(np.asarray(patch.shift)) != 0
        if not moving.any():
            return 0
        rows = slice(None) if moving.all() else moving
        samples = shifted_by(decode(stored, source.sample_format, source.order), patch)[rows]
        encoded, clipped = encode(samples, source.sample_format, source.order)
        stored[rows] = encoded
        return clipped


@dataclass(frozen=True)
class NewBlock:
    """Traces of any survey, with new headers and as IEEE floats."""

    output: Path
    reader: TraceReader
    headers: NewHeaders
    patch: Patch
    is_su: bool = False  # which has no file header, and is little-endian like today's machines

    def write(self) -> Tally:
        tally: Tally = Counter()
        size = HEADER_SIZE + 4 * self.headers.samples
        start, order = (0, "<") if self.is_su else (FILE_HEADER_SIZE, ">")
        for rows in slices(len(self.patch.interval), STEP_BYTES // size):
            headers, patch = self.headers.part(rows), self.patch.part(rows)
            stored = np.zeros((len(patch.interval), size), dtype=np.uint8)
            built = headers.build(self.reader)
            stored[:, :HEADER_SIZE] = as_su(built) if self.is_su else built
            tally += patch.write_into(stored[:, :HEADER_SIZE], order)
            samples = self.reader.read(headers.rows)
            if patch.shift is not None:
                padding = ((0, 0), (0, self.headers.samples - samples.shape[1]))
                samples = shifted_by(np.pad(samples, padding), patch)
            stored[:, HEADER_SIZE:].view(order + "f4")[:, : samples.shape[1]] = samples
            write_at(self.output, start + patch.first * size, stored)
        return tally


def write_block(block: PatchedBlock | NewBlock) -> Tally:
    return block.write()


def shifted_by(samples: SampleArray, patch: Patch) -> SampleArray:
    from obspy_refraction.io.records.segy.shifting import shifted  # numba is slow to import

    return shifted(samples, np.asarray(patch.shift) / patch.interval)


def slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def reserve(path: Path, size: int) -> None:
    """Create a file of its final size, so that a full disk shows before any work is done."""
    with path.open("ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                raise
        file.truncate(size)


def write_at(path: Path, position: int, content: Bytes | bytes) -> None:
    """Write into an existing file: a block that outlives a failed job must not bring it back."""
    with path.open("r+b") as file:
        file.seek(position)
        file.write(content if isinstance(content, bytes) else content.data)
