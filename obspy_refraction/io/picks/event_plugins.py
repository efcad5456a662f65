"""The pick formats as ObsPy event plugins, for `obspy.read_events` and `Catalog.write`.

ObsPy runs the detectors on everybody's files. This module therefore imports neither ObsPy nor
pandas, and a file must pass a cheap pattern before the real readers are loaded to look at it.
"""

import inspect
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from obspy_refraction.io.text.lines import HEAD_BYTES, head_of, read_bytes

if TYPE_CHECKING:
    from obspy import Catalog

PATTERN_BYTES = 4096


@dataclass(frozen=True)
class EventFormat:
    """The three functions that ObsPy asks of a format."""

    name: str  # for `read_picks`
    pattern: str | None  # what the first lines must hold; None if it is never detected

    def is_format(self, file: Any) -> bool:
        try:
            if self.pattern is None:
                return False
            start = _peek(file)
            if not re.search(self.pattern, head_of(start[:PATTERN_BYTES]), re.IGNORECASE):
                return False
            from obspy_refraction.io.picks.files import holds_picks

            return holds_picks(head_of(start), self.name)
        except Exception:  # an exception here would stop the detection of every other format
            return False

    def read(self, file: Any, **options: Any) -> "Catalog":
        """Keywords of `read_picks` are passed on, and others ignored."""
        from obspy_refraction.io.picks.files import read_picks

        known = inspect.signature(read_picks).parameters
        options = {name: options[name] for name in options if name in known}
        with TemporaryDirectory() as folder:
            if not _is_path(file):
                content, file = file.read(), Path(folder, "picks")
                file.write_bytes(_as_bytes(content))
            options["format"] = self.name
            return read_picks(file, **options).to_catalog()

    def write(self, catalog: "Catalog", file: Any, **_: Any) -> None:
        from obspy_refraction.io.picks.files import read_picks

        picks = read_picks(catalog)
        if _is_path(file):
            picks.write(file, format=self.name)
            return
        with TemporaryDirectory() as folder:
            picks.write(path := Path(folder, "picks"), format=self.name)
            content = path.read_bytes()
        file.write(content.decode() if isinstance(file, io.TextIOBase) else content)


CSV = EventFormat("csv", r"(receiver|geophone|rec|rcv)[ _-]?(x|east|position)|\b[gr]x\b")
SGT = EventFormat("sgt", r"(?:\A|[\r\n])[ \t]*\d+[ \t]*(#[^\r\n]*)?[\r\n]+[ \t]*#[ \t]*[xyz]")
VS = EventFormat("vs", r"\A\s*1996\s")
TX = EventFormat("tx", r"\A\s*-?\d+\.\d*\s*-?1\.0*\s+0\.0*\s+0\s")
COLUMNS = EventFormat("columns", None)  # three columns of numbers could be anything


def _is_path(file: Any) -> bool:
    return isinstance(file, str | os.PathLike)


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _peek(file: Any) -> bytes:
    if _is_path(file):
        return read_bytes(file, HEAD_BYTES)
    position = file.tell()
    try:
        return _as_bytes(file.read(HEAD_BYTES))
    finally:
        file.seek(position)
