"""Text files as editors and spreadsheets save them, cut into lines and words."""

import codecs
import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike, atomic_output

MAX_TEXT_BYTES = 4 << 30  # about 25 million picks with every column
HEAD_BYTES = 1 << 16  # enough to recognise a format under a long title

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_LINE_END = re.compile(r"\r\n?|\n")


class Line(NamedTuple):
    """A line that holds something, and its number in the file, from 1."""

    number: int
    text: str


def matching_files(source: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files that a path, a glob or a list of them names, each once."""
    paths: dict[Path, Path] = {}
    single = isinstance(source, str) or not isinstance(source, Iterable)
    for entry in [source] if single else source:  # type: ignore[union-attr]
        if not isinstance(entry, str | os.PathLike):
            raise RefractionError(f"Expected the path of a file, but got {quoted(repr(entry))}.")
        name = os.path.expanduser(entry)
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name))
        if not matches:
            raise RefractionError(f"Cannot read {entry}: there is no such file.")
        paths |= {Path(match).resolve(): Path(match) for match in matches}
    if not paths:
        raise RefractionError("The list of files is empty.")
    return list(paths.values())


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """The file's content, or its first `limit` bytes."""
    try:
        if limit is None and Path(path).stat().st_size > MAX_TEXT_BYTES:
            raise RefractionError(
                f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 30} GiB for a text file. "
                "Split it into several files."
            )
        with open(path, "rb") as file:
            return file.read(limit)
    except OSError as error:
        raise RefractionError(f"Cannot read {path}: {error.strerror or error}.") from error


def read_text(path: PathLike) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or a legacy code page, with its line ends as they are.

    A legacy code page does not name itself. It is read as Western European, with a warning.
    """
    raw = read_bytes(path)
    text, legacy = _decode(raw, final=True)
    if raw.startswith(_WORKBOOKS):
        raise RefractionError(f"{path} is a workbook or an archive. Save the sheet as CSV.")
    if "\0" in text:
        raise RefractionError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    if not text.strip():
        raise RefractionError(f"{path} is empty.")
    if legacy:
        message = (
            f"{path} is not UTF-8, and was read as Windows-1252. Its numbers are not affected; "
            "if names in it come out wrong, save it as UTF-8."
        )
        warn_of([Doubt(message)])
    return text.rstrip("\x1a")  # the end-of-file mark of DOS


def decode_legacy(raw: bytes) -> str:
    """UTF-8 where the bytes allow it, as in a file edited on two systems, and else Windows-1252."""
    western = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return raw.decode("utf-8", "surrogateescape").translate(western)


def head_of(raw: bytes) -> str:
    """The whole lines in the first bytes of a file; nothing for a file that is not text."""
    text = _decode(raw[:HEAD_BYTES], final=False)[0]
    if "\0" in text:
        return ""
    return text if len(raw) < HEAD_BYTES else text[: max(text.rfind("\n"), text.rfind("\r"), 0)]


def write_text(pieces: Iterable[str], path: PathLike, encoding: str = "utf-8") -> None:
    """Write the pieces one after another; a failure leaves no file."""
    with (
        atomic_output(path) as partial,
        open(partial, "w", encoding=encoding, errors="backslashreplace", newline="") as file,
    ):
        file.writelines(pieces)


def lines_of(text: str) -> list[Line]:
    """The lines that hold more than blanks, separators or a Markdown code fence."""
    return [
        Line(number, line.rstrip())
        for number, line in enumerate(_LINE_END.split(text), 1)
        if line.strip().strip(',;" \t') and not line.startswith("```")
    ]


def data_lines(text: str) -> list[Line]:
    """The same without comments, which start with `#`."""
    return [line for line in lines_of(text) if not _COMMENT.match(line.text.lstrip('" \t'))]


def words_of(line: str) -> list[str]:
    """The fields of a line, which blanks, semicolons or commas separate, up to a comment.

    >>> words_of("1, 2.5"), words_of("1 2,5 # decimal comma"), words_of("1;;2,5;")
    (['1', '2.5'], ['1', '2,5'], ['1', '', '2,5'])
    """
    line = _COMMENT.split(line)[0] if "#" in line else line
    line = line.strip()
    if ";" in line:
        words = line.rstrip("; \t").split(";")
    elif '"' in line:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,"]+)', line)]
    elif "," in line and (len(line.split()) == 1 or re.search(r",\s|\s,", line)):
        words = line.rstrip(", \t").split(",")
    else:
        return line.split()
    return [word.strip().strip('"') for word in words]


def quoted(text: str, limit: int = 60) -> str:
    """The start of a user's text, fit for a message."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[:limit] + "...")


def _decode(raw: bytes, final: bool) -> tuple[str, bool]:
    """The text, and whether its code page had to be assumed."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and len(raw) >= 8:  # UTF-16 without a mark has zeros in every other byte
        even, odd = raw[0:8:2], raw[1:8:2]
        if all(even) and not any(odd):
            encoding = "utf-16-le"
        elif all(odd) and not any(even):
            encoding = "utf-16-be"
    try:
        return codecs.getincrementaldecoder(encoding)().decode(raw, final), False
    except UnicodeError:
        return decode_legacy(raw.removeprefix(codecs.BOM_UTF8)), True
