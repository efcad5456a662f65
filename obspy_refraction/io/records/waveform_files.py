"""Recognising waveform files by their content, and reading many of them as one table."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib.metadata import entry_points
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.io.records import segd
from obspy_refraction.io.records.recording import SEGY_OPTIONS, ReadOptions, Recording, label_traces
from obspy_refraction.io.records.seg2.file import GZIP_MARK, is_seg2
from obspy_refraction.io.records.seg2.reading import read_seg2
from obspy_refraction.io.records.segy.file import SegyFile
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.segy.reading import SegySource, read_segy, recognise
from obspy_refraction.io.records.segy.text import TEXT_SIZE, decoded, is_text
from obspy_refraction.io.records.trace_files import FileReader, Stamp, TraceFile

if TYPE_CHECKING:
    from obspy import Stream

# Left to ObsPy. They are named, since its own detection would also unpickle a file.
OBSPY_FORMATS = ("MSEED", "SAC", "RG16", "GCF", "REFTEK130")


def is_waveform_file(path: PathLike) -> bool:
    """Whether a file holds traces, by its content. It may still be damaged."""
    try:
        stamp = Stamp.of(Path(path))
        return bool(is_seg2(stamp) or recognise(stamp) or obspy_format(stamp) or _is_segd(stamp))
    except RefractionError:
        return False


def is_field_record(path: Path) -> bool:
    """Whether a file is for this package's own readers, and not for ObsPy's."""
    stamp = Stamp.of(path)
    if is_seg2(stamp):
        return True
    source = recognise(stamp)
    return bool(source and source.is_certain) or obspy_format(stamp) is None


def obspy_format(stamp: Stamp) -> str | None:
    with stamp.open() as file:
        if b"\0" not in file.read(4096):
            return None
    for name in OBSPY_FORMATS:
        try:
            if _detector(name)(stamp.name):
                return name
        except Exception:  # a detector may raise anything on a file that is not its own
            continue
    return None


def read_with_obspy(path: Path) -> "Stream":
    import obspy

    name = obspy_format(Stamp.of(path))
    if name is None:
        raise RefractionError(
            f"{path} is not in one of the formats {', '.join(OBSPY_FORMATS)}, which cannot be "
            "mixed with others. Read the files with obspy.read, and pass the Stream."
        )
    try:
        # Given a name, ObsPy would take it for a wildcard.
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sample spacing read from SAC")  # undone later
            return obspy.read(file, format=name)
    except Exception as error:  # its readers raise many kinds
        raise RefractionError(f"Cannot read {path} as {name}: {error}") from error


def read_files(paths: Sequence[Path], options: ReadOptions, into: Recording) -> FileReader:
    """Set `into.table` from SEG-Y, SU and SEG-2 files in any mixture, and return their reader."""
    files: list[TraceFile] = []
    tables = []
    for seg2, stamps in groupby(map(Stamp.of, paths), is_seg2):
        if seg2:
            files += read_seg2(list(stamps), options, into)
        else:
            sources = [recognise(stamp) or _refuse(stamp) for stamp in stamps]
            files += read_segy(sources, options, into)
        tables.append(into.table)
    into.table = tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)
    names = distinct_names(paths)
    label_traces(into.table, names, [file.traces for file in files])
    units = {
        name: file.metres_per_unit
        for name, file in zip(names, files, strict=True)
        if isinstance(file, SegyFile)
    }
    if len(set(units.values())) > 1:
        into.provenance.metres_by_file = units
    if not units:
        into.doubt_unused(options, SEGY_OPTIONS, "SEG-2 has no such header fields")
    return FileReader.of(files, into.provenance)


def read_part(part: Part, options: ReadOptions, into: Recording) -> FileReader:
    """The same for some traces of a SEG-Y file. They keep their numbers in it."""
    files = read_segy([SegySource(part.whole.stamp, part.header, None, part)], options, into)
    label_traces(into.table, [Path(part.whole.stamp.name).name], [len(part)])
    into.table["trace"] += part.first
    return FileReader.of(files, into.provenance)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name, with as many folders as tell it from others of that name.

    >>> distinct_names([Path("line/day1/1.dat"), Path("line/day2/1.dat"), Path("line/day2/2.dat")])
    ['day1/1.dat', 'day2/1.dat', '2.dat']
    """
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    names = [path.name for path in paths]
    for depth in range(2, max(map(len, parts)) + 1):
        counts = Counter(names)
        names = [
            name if counts[name] == 1 else "/".join(own[-depth:])
            for name, own in zip(names, parts, strict=True)
        ]
    return names


@cache
def _detector(name: str) -> Any:
    return entry_points(group=f"obspy.plugin.waveform.{name}")["isFormat"].load()


def _is_segd(stamp: Stamp) -> bool:
    with stamp.open() as file:
        return segd.is_segd(file.read(TEXT_SIZE)) or stamp.name.lower().endswith(segd.SUFFIXES)


def _refuse(stamp: Stamp) -> Any:
    with stamp.open() as file:
        opening = file.read(TEXT_SIZE)
    if stamp.size == 0:
        raise RefractionError(f"{stamp.name} is empty. Copy or export it again.")
    if opening.startswith((GZIP_MARK, b"PK")):
        raise RefractionError(f"{stamp.name} is compressed, and not SEG-2. Unpack it first.")
    if _is_segd(stamp):
        raise RefractionError(f"{stamp.name} {segd.ADVICE}")
    if is_text(opening) and decoded(opening).startswith(("C 1", "C01", "C1 ")):
        raise RefractionError(
            f"{stamp.name} opens like SEG-Y, but has no known sample format in bytes 3225-3226: "
            "its binary header is damaged or cut off. Copy or export it again."
        )
    raise RefractionError(
        f"{stamp.name} ({stamp.size} bytes) is not SEG-Y, SU, SEG-2, miniSEED or SAC, or it is "
        "truncated or damaged at its start. If ObsPy can read it, pass its Stream."
    )
