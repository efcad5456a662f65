"""Recognising SEG-Y and SU, and finding the arrangement of traces that fits a file's size."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from io import FileIO
from typing import Any

import numpy as np

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.io.records.recording import MAX_SAMPLES, MAX_TRACES
from obspy_refraction.io.records.segy import text
from obspy_refraction.io.records.segy.fields import (
    EXTENSION_NAME,
    EXTENSION_NAMES,
    FIELDS,
    HEADER_SIZE,
    Columns,
    Field,
)
from obspy_refraction.io.records.segy.file import SegyFile, own_shape, walk
from obspy_refraction.io.records.segy.samples import FORMATS, IEEE
from obspy_refraction.io.records.segy.text import TEXT_SIZE
from obspy_refraction.io.records.trace_files import Stamp, read_at

FILE_HEADER_SIZE = 3600
MAX_TEXT_HEADERS = 32767
MAX_HEADER_EXTENSIONS = 100
BYTE_ORDER_MARK = 0x01020304
REVISION_1 = (b"\1\0", b"\0\1", b"\0\x10", b"\x10\0")
SU_TRACES_PROBED = 3
SHORTEST_PADDING = 16  # bytes; fewer zeros may be the start of a trace that was cut off
# Where each field of the binary header starts, and its `struct` code.
BINARY = {
    "ensemble": (3213, "h"),
    "interval": (3217, "H"),
    "samples": (3221, "H"),
    "format": (3225, "h"),
    "sorting": (3229, "h"),
    "length_unit": (3255, "h"),
    "wide_samples": (3269, "i"),
    "wide_interval": (3273, "d"),
    "byte_order": (3297, "i"),
    "revision": (3501, "B"),
    "fixed_length": (3503, "h"),
    "text_headers": (3505, "h"),
    "extensions": (3507, "H"),
    "wide_extensions": (3507, "I"),  # as revision 2.0 had it
    "traces": (3513, "Q"),
    "first_trace": (3521, "Q"),
    "trailers": (3529, "i"),
}


@dataclass(frozen=True)
class FileHeader:
    """The first 3600 bytes of a SEG-Y file. Indexing gives a field of `BINARY`."""

    raw: bytes
    order: str

    @classmethod
    def parse(cls, raw: bytes) -> "FileHeader | None":
        """None unless a known sample format shows that this is SEG-Y, and in which byte order."""
        headers = [cls(raw[:FILE_HEADER_SIZE], order) for order in "><"]
        if len(raw) < FILE_HEADER_SIZE:
            return None
        return next((header for header in headers if header["format"] in FORMATS), None)

    def __getitem__(self, name: str) -> Any:
        byte, code = BINARY[name]
        return struct.unpack_from(self.order + code, self.raw, byte - 1)[0]

    @property
    def text(self) -> str:
        return text.decoded(self.raw[:TEXT_SIZE])

    @property
    def revision(self) -> int:
        """Writers disagree on the order of the two bytes, and on whether they are one number."""
        word = self.raw[3500:3502]
        if word[0] == 2 or word == b"\0\2" or self["byte_order"] == BYTE_ORDER_MARK:
            return 2
        return 1 if word in REVISION_1 else 0

    @property
    def is_rewritten(self) -> bool:
        """Whether a writer of revision 1, such as ObsPy, has copied revision 2's fields unread."""
        return self.revision == 2 and self.raw[3500:3502] in REVISION_1

    @property
    def promised_traces(self) -> int:
        """0 where it does not say."""
        is_kept_up = self.revision == 2 and not self.is_rewritten
        return self["traces"] if is_kept_up and self["traces"] <= MAX_TRACES else 0

    @property
    def exact_interval_us(self) -> float | None:
        """The 8-byte interval: revision 2's, or in any file one that refines the 2-byte one."""
        wide = self["wide_interval"]
        refines = self["interval"] > 0 and abs(wide - self["interval"]) < 1
        return wide if 1e-6 < wide < 1e9 and (self.revision == 2 or refines) else None


def su_arrangement(stamp: Stamp, file: FileIO) -> SegyFile | None:
    """The file as SU, in the byte order in which its first traces follow on from each other."""
    candidates = []
    for order in "<>":
        segy = SegyFile(stamp, order, IEEE, 0, stamp.size, HEADER_SIZE, 0)
        position, shapes = 0, list[tuple[int, ...]]()
        while len(shapes) < SU_TRACES_PROBED and position + HEADER_SIZE <= stamp.size:
            shapes.append(struct.unpack(order + "2H", read_at(file, position + 114, 4)))
            position += segy.trace_size(shapes[-1][0])
        whole = position == stamp.size
        alike = len(shapes) > 1 and len({interval for _, interval in shapes}) == 1
        if (
            shapes
            and min(shapes)[0] > 0
            and (whole or alike)
            and bytes(4) in read_at(file, 0, HEADER_SIZE)
        ):
            fits = stamp.size % segy.trace_size(shapes[0][0]) == 0
            candidates.append(((fits or whole, _smallness(file, order)), segy))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


def arrange(
    stamp: Stamp,
    header: FileHeader | None,
    su: SegyFile | None,
    wanted: Mapping[str, Field],
    runner: Runner,
) -> tuple[SegyFile, Columns]:
    """The arrangement that accounts for every byte of the file, and its header columns.

    Counts in the headers are often stale or missing, so each is tried against the file's size.
    """
    with stamp.open() as file:
        frames = [su] if su else list(_frames(stamp, header, file)) if header else []
        counts = [_sample_counts(frame, header, file) for frame in frames]
    stale: list[tuple[SegyFile, Columns]] = []
    doubtful: list[tuple[SegyFile, Columns]] = []
    for frame, candidates in zip(frames, counts, strict=True):
        for segy in filter(_fits, (replace(frame, samples=count) for count in candidates)):
            columns = segy.columns(wanted, runner)
            stated = columns["samples"]
            named = columns.get("has_extension", [False])
            in_step = np.all(named) or not named[0]
            if in_step and ((stated == segy.samples % 65536) | (stated == 0)).all():
                return _complete(segy, header), columns
            # A count that is the same in several headers shows that they were found.
            repeated = len(stated) > 1 and (stated == stated[0]).all()
            (stale if repeated else doubtful).append((segy, columns))
        if frame.stop > frame.start and walk(frame)[0][-1] == frame.stop:
            return _complete(frame, header), frame.columns(wanted, runner)
    if header and header.revision == 2 and (header["trailers"] == -1 or _is_extended(frames[0])):
        doubtful = [found for found in doubtful if found[0].traces == header.promised_traces]
    if header and (stale or doubtful):
        return [*stale, *doubtful][0]
    if header and counts[0] and (whole := _unpadded(replace(frames[0], samples=counts[0][0]))):
        return _complete(whole, header), whole.columns(wanted, runner)
    raise _misfit(frames[0], counts[0])


def plain_arrangement(stamp: Stamp, header: FileHeader) -> SegyFile | None:
    """The one that `arrange` tries first, if it fits the file's size and its outermost traces."""
    with stamp.open() as file:
        frame = next(_frames(stamp, header, file), None)
        counts = _sample_counts(frame, header, file) if frame else []
    if not (frame and counts and _fits(segy := replace(frame, samples=counts[0]))):
        return None
    stated = FIELDS["samples"].view(segy.headers(np.array([0, segy.traces - 1])), ">")
    return _complete(segy, header) if (stated == segy.samples).all() else None


def _is_extended(segy: SegyFile) -> bool:
    with segy.stamp.open() as file:
        return read_at(file, segy.start, 2 * HEADER_SIZE)[EXTENSION_NAME] in EXTENSION_NAMES


def _unpadded(segy: SegyFile) -> SegyFile | None:
    """The file without the zeros that fill its last block, if that is all that is left over."""
    left = (segy.stop - segy.start) % segy.trace_size(segy.samples)
    if segy.traces == 0 or left < SHORTEST_PADDING:
        return None
    with segy.stamp.open() as file:
        if any(read_at(file, segy.stop - left, left)):
            return None
    stated = segy.columns({"samples": FIELDS["samples"]})["samples"]
    return replace(segy, stop=segy.stop - left) if (stated == segy.samples).all() else None


def _smallness(file: FileIO, order: str) -> int:
    """Header values are mostly small numbers when read in the right byte order."""
    raw = read_at(file, 0, 120)
    values = np.r_[np.frombuffer(raw[:28], order + "i4"), np.frombuffer(raw[114:], order + "i2")]
    return -int(np.log2(1.0 + np.abs(values.astype(float))).sum())


def _frames(stamp: Stamp, header: FileHeader, file: FileIO) -> Iterator[SegyFile]:
    """The ways in which the file's traces might start and stop, the declared one first."""
    is_revision_2 = header.revision == 2
    declared = (header["extensions"] or header["wide_extensions"]) if is_revision_2 else 0
    for start in _starts(stamp, header, file):
        plain = SegyFile(stamp, header.order, header["format"], start, stamp.size, HEADER_SIZE, 0)
        frames = [plain]
        if 0 < declared <= MAX_HEADER_EXTENSIONS:  # a maximum: the traces may have fewer
            widest = replace(plain, header_size=HEADER_SIZE * (1 + declared))
            frames[:0] = [replace(plain, header_size=own_shape(widest, file, start)[0]), widest]
            if _is_extended(plain):
                frames.remove(plain)
        for frame in dict.fromkeys(frames):
            stops = _before_trailers(frame, header, file) if is_revision_2 else []
            yield from (replace(frame, stop=stop) for stop in dict.fromkeys([*stops, stamp.size]))


def _before_trailers(frame: SegyFile, header: FileHeader, file: FileIO) -> list[int]:
    """Where the traces may stop. A count of -1 leaves it to the reader to find the trailers."""
    size, count = frame.stop, header["trailers"]
    stops = [size - count * TEXT_SIZE]
    if count == -1:
        shapes = map(frame.trace_size, _sample_counts(frame, header, file))
        stops = [frame.start + header.promised_traces * shape for shape in shapes]
        stop = size
        while stop - TEXT_SIZE > frame.start and _is_trailer(file, stop - TEXT_SIZE):
            stop -= TEXT_SIZE
        stops.append(stop)
    return [stop for stop in stops if frame.start < stop < size and (size - stop) % TEXT_SIZE == 0]


def _is_trailer(file: FileIO, position: int) -> bool:
    block = read_at(file, position, TEXT_SIZE)
    return text.is_text(block) or text.decoded(block).startswith("((")


def _starts(stamp: Stamp, header: FileHeader, file: FileIO) -> list[int]:
    after_text = FILE_HEADER_SIZE
    for _ in range(MAX_TEXT_HEADERS):
        if not text.is_text(read_at(file, after_text, TEXT_SIZE)):
            break
        after_text += TEXT_SIZE
    declared = FILE_HEADER_SIZE + TEXT_SIZE * max(header["text_headers"], 0)
    starts = [header["first_trace"] if header.revision == 2 else 0, declared, after_text]
    return [start for start in dict.fromkeys(starts) if after_text <= start <= stamp.size]


def _sample_counts(frame: SegyFile, header: FileHeader | None, file: FileIO) -> list[int]:
    word = read_at(file, frame.start + FIELDS["samples"].byte - 1, 2).ljust(2, b"\0")
    counts = list(struct.unpack(frame.order + "H", word))
    if header:
        counts[:0] = [header["wide_samples"] if header.revision == 2 else 0, header["samples"]]
    if counts[0] > MAX_SAMPLES:
        raise RefractionError(
            f"{frame.stamp.name} claims {counts[0]} samples a trace, and the limit is "
            f"{MAX_SAMPLES}. Its binary header is damaged: copy or export the file again."
        )
    return [count for count in dict.fromkeys(counts) if count > 0]


def _fits(segy: SegyFile) -> bool:
    if segy.traces > MAX_TRACES:
        raise RefractionError(
            f"{segy.stamp.name} would hold {segy.traces} traces, and the limit is {MAX_TRACES}. "
            "Split the survey."
        )
    return segy.traces > 0 and (segy.stop - segy.start) % segy.trace_size(segy.samples) == 0


def _complete(segy: SegyFile, header: FileHeader | None) -> SegyFile:
    if header and segy.traces < header.promised_traces:
        raise RefractionError(
            f"{segy.stamp.name} is truncated: it holds {segy.traces} traces, and its binary "
            f"header promises {header['traces']}. Copy or export it again."
        )
    return segy


def _misfit(frame: SegyFile, counts: list[int]) -> RefractionError:
    name, size = frame.stamp.name, frame.stop - frame.start
    if size <= 0:
        return RefractionError(f"{name} has file headers but no traces. Copy or export it again.")
    if not counts:
        return RefractionError(
            f"{name} gives no sample count, in bytes 3221-3222 or in bytes 115-116 of its first "
            "trace. Export it again."
        )
    whole, left = divmod(size, frame.trace_size(counts[0]))
    return RefractionError(
        f"{name} is truncated or damaged: with {counts[0]} samples a trace, it ends {left} bytes "
        f"into trace {whole + 1}, which needs {frame.trace_size(counts[0])}. "
        "Copy or export it again."
    )
