"""The blocks of a SEG-2 file: its strings and its samples."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from obspy_refraction.core.arrays import IntArray, SampleArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.io.records.recording import MAX_SAMPLES
from obspy_refraction.io.records.seg2.strings import Strings, applied_static, recording_time
from obspy_refraction.io.records.segy.fields import FIELDS, LARGEST_SIGNED, Bytes, blank_headers
from obspy_refraction.io.records.trace_files import Stamp, padded

BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
GZIP_MARK = b"\x1f\x8b"
TRACE_MARK = 0x4422
BLOCK_HEAD = 32  # bytes before the pointers of the file's block, and the strings of a trace's
MAX_STRING_BYTES = 1 << 20  # of the file's own strings
MAX_UNPACKED_BYTES = 1 << 29  # a gzipped file is unpacked in memory
PACKED = 3
# For each format code: the NumPy type of its words, and the bytes in four samples.
FORMATS = {1: ("i2", 8), 2: ("i4", 16), PACKED: ("i2", 10), 4: ("f4", 16), 5: ("f8", 32)}


class Descriptor(NamedTuple):
    """Where one trace's samples are."""

    position: int
    size: int
    samples: int
    sample_format: int


def is_seg2(stamp: Stamp) -> bool:
    with stamp.open() as file:
        opening = file.read(4096)
    if opening.startswith(GZIP_MARK):
        try:
            opening = zlib.decompressobj(wbits=31).decompress(opening, BLOCK_HEAD)
        except zlib.error:
            return False
    return opening[:2] in BYTE_ORDERS and b"\0" in opening[:BLOCK_HEAD]


@dataclass(frozen=True)
class Seg2File:
    stamp: Stamp
    traces: int
    has_applied_statics: bool = False

    def read(self, traces: IntArray) -> SampleArray:
        with opened(self.stamp) as blocks:
            return padded([blocks.samples(trace) for trace in traces.tolist()])

    def headers(self, traces: IntArray) -> Bytes:
        with opened(self.stamp) as blocks:
            common = dict(blocks.file_strings())
            headers = blank_headers([recording_time(common)] * len(traces))
            if self.has_applied_statics:
                own = (blocks.trace_strings(n, blocks.descriptor(n)) for n in traces.tolist())
                shifts = np.rint([1e3 * applied_static(common | dict(each)) for each in own])
                field = FIELDS["applied_static"].view(headers, ">")
                field[:] = shifts.clip(-LARGEST_SIGNED, LARGEST_SIGNED)
        return headers


class Blocks:
    """An open SEG-2 file. Every count is checked against its size before it is believed."""

    def __init__(self, name: str, file: BinaryIO, size: int) -> None:
        self.name, self.file, self.size = name, file, size
        head = self._bytes(0, BLOCK_HEAD, "its file header")
        self.order = BYTE_ORDERS[head[:2]]
        self.revision, table_size, count = struct.unpack_from(self.order + "3H", head, 2)
        self.terminator = head[9:10] if head[8] in (1, 2) else b"\0"
        if count == 0:
            raise RefractionError(f"{name} has a file header but no traces. Export it again.")
        table = self._bytes(BLOCK_HEAD, 4 * count, f"the pointers to its {count} traces")
        self.pointers: list[int] = np.frombuffer(table, self.order + "u4").tolist()
        self.strings_start = BLOCK_HEAD + max(table_size, 4 * count)
        if len(set(self.pointers)) < count or min(self.pointers) < BLOCK_HEAD + 4 * count:
            raise self._damaged("its trace pointers repeat, or point into the file header")

    def file_strings(self) -> Strings:
        size = min(max(min(self.pointers) - self.strings_start, 0), MAX_STRING_BYTES)
        return self._strings(self._bytes(self.strings_start, size, "its file header"))

    def trace_strings(self, trace: int, descriptor: Descriptor) -> Strings:
        start = self.pointers[trace] + BLOCK_HEAD
        return self._strings(self._bytes(start, descriptor.position - start, f"trace {trace + 1}"))

    def descriptor(self, trace: int) -> Descriptor:
        what = f"trace {trace + 1}"
        head = self._bytes(self.pointers[trace], BLOCK_HEAD, what)
        mark, block_size, _, samples, code = struct.unpack_from(self.order + "HHIIB", head)
        if mark != TRACE_MARK or block_size < BLOCK_HEAD:
            raise self._damaged(f"{what} does not start where its pointer says")
        if code not in FORMATS:
            raise self._damaged(f"{what} has the sample format {code}, and SEG-2 has 1 to 5")
        if samples > MAX_SAMPLES:
            raise self._damaged(f"{what} claims {samples} samples, and the limit is {MAX_SAMPLES}")
        stored = samples + -samples % 4 if code == PACKED else samples
        position, size = self.pointers[trace] + block_size, stored * FORMATS[code][1] // 4
        self._require(position + size, f"the {samples} samples of {what}")
        return Descriptor(position, size, samples, code)

    def descriptors(self) -> list[Descriptor]:
        """Those of all traces, which must not run into each other."""
        descriptors = [self.descriptor(trace) for trace in range(len(self.pointers))]
        order = np.argsort(self.pointers).tolist()
        for trace, following in pairwise(order):
            if descriptors[trace].position + descriptors[trace].size > self.pointers[following]:
                raise self._damaged(f"trace {trace + 1} runs into trace {following + 1}")
        return descriptors

    def samples(self, trace: int) -> np.ndarray:
        position, size, samples, code = self.descriptor(trace)
        stored = self._bytes(position, size, f"trace {trace + 1}")
        words = np.frombuffer(stored, self.order + FORMATS[code][0])
        return _unpack_20_bits(words)[:samples] if code == PACKED else words

    def _strings(self, block: bytes) -> Strings:
        """Each string is its length in two bytes, a keyword, blanks and a value."""
        strings, start = {}, 0
        while start + 2 < len(block):
            (length,) = struct.unpack_from(self.order + "H", block, start)
            if length < 2:
                break
            line = block[start + 2 : start + length].split(self.terminator)[0].strip(b"\0")
            if words := line.decode("latin-1").split(maxsplit=1):
                strings[words[0].upper()] = "".join(words[1:]).strip()
            start += length
        return strings

    def _bytes(self, position: int, size: int, what: str) -> bytes:
        self._require(position + size, what)
        self.file.seek(position)
        return self.file.read(size)

    def _require(self, end: int, what: str) -> None:
        if end > self.size:
            raise RefractionError(
                f"{self.name} is truncated or damaged: it ends at byte {self.size}, short of "
                f"{what}. Copy or export it again."
            )

    def _damaged(self, fault: str) -> RefractionError:
        return RefractionError(f"{self.name} is damaged: {fault}. Copy or export it again.")


@contextmanager
def opened(stamp: Stamp) -> Iterator[Blocks]:
    with stamp.open() as file:
        if file.read(2) != GZIP_MARK:
            yield Blocks(stamp.name, file, stamp.size)
            return
        file.seek(0)
        content = _unpacked(stamp.name, file)
    yield Blocks(stamp.name, content, content.tell())


def _unpacked(name: str, file: BinaryIO) -> BytesIO:
    content = BytesIO()
    try:
        with gzip.open(file) as packed:
            while content.write(packed.read(1 << 20)):
                if content.tell() > MAX_UNPACKED_BYTES:
                    raise RefractionError(
                        f"{name} unpacks to over {MAX_UNPACKED_BYTES >> 20} MB. Unpack it first."
                    )
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RefractionError(f"{name} is truncated or damaged: {error}. Copy it again.") from error
    return content


def _unpack_20_bits(words: np.ndarray) -> np.ndarray:
    """A word of four exponents precedes every four mantissas, which are in ones' complement."""
    groups = words.reshape(-1, 5).astype(np.int64)
    mantissas = groups[:, 1:] + (groups[:, 1:] < 0)
    return (mantissas << ((groups[:, :1] >> np.arange(0, 16, 4)) & 15)).ravel()
