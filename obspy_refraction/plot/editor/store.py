"""Saving edits so that none is lost: not by a crash, a failed save or a format without marks."""

import filecmp
import itertools
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import numpy as np

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of, without_warnings
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.picks import Picks
from obspy_refraction.io.picks.files import SUFFIXES, pick_format, read_picks, write_picks
from obspy_refraction.io.text.columns import PICKS
from obspy_refraction.io.text.lines import HEAD_BYTES, head_of, read_bytes
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.table_output import csv_pieces, write_table
from obspy_refraction.picking.given.matching import match_rows
from obspy_refraction.plot.editor.edits import EDITED, Edits


class Store:
    """The file that edits are saved to, and the files beside it.

    - the journal holds the edits since the last save, and is removed by the next;
    - the companion is the whole table as CSV, for a format that cannot hold the marks;
    - the original is the file as it was before the first save, if it was not read or was made
      by another program.
    """

    def __init__(self, path: PathLike, phase: str, *, was_read: bool) -> None:
        self.path = Path(path)
        self._format = format_for(self.path, was_read=was_read)
        self._stamp = _stamp(self.path)
        self._is_current = was_read
        self.journal = self.path.with_name(f".{self.path.name}.{quote(phase, safe='')}.unsaved")
        self.companion = None if self._format == "csv" else _companion_of(self.path)
        self._may_replace = was_read and (_is_in_step if self.companion else _has_marks)(self.path)

    def describe(self) -> str:
        return f"{self.path}" + (f", with the marks in {self.companion}" if self.companion else "")

    def note(self, edits: Edits) -> None:
        """Bring the journal up to date."""
        if (traces := edits.unsaved()).size:
            write_table(edits.on_traces(traces), self.journal)
        else:
            with suppress(OSError):
                self.journal.unlink()

    def recover(self, edits: Edits) -> int:
        """Repeat the edits of an editor that was killed, as one step. Returns their number."""
        if not self.journal.exists():
            return 0
        noted = read_picks(self.journal, format="csv", time_unit="s")
        row = match_rows(edits.survey, noted, edits.phase)
        traces = np.flatnonzero((row >= 0) & edits.editable)
        rows = row[traces]
        if np.unique(rows).size < len(noted):
            raise RefractionError(
                f"{self.journal} holds unsaved edits of other records than these. Edit "
                f"{self.path} with those records to recover them, or delete that file."
            )
        edits.change(traces, {name: noted.table[name].to_numpy()[rows] for name in EDITED})
        return len(noted)

    def save(self, edits: Edits) -> None:
        if _stamp(self.path) not in (self._stamp, None):
            raise RefractionError(f"{self.path} was changed by another program during editing.")
        picks = edits.picks()
        if not self._may_replace:
            for path in filter(None, [self.path, self.companion]):
                _keep_original(path)
            self._may_replace = True
        if self.companion is not None:
            write_picks(picks, self.companion, "csv")
        _write_quietly(picks, self.path, self._format)
        self._stamp, self._is_current = _stamp(self.path), True
        edits.mark_saved()
        self.note(edits)

    def close(self, edits: Edits) -> None:
        """Save what is not yet saved, or else rescue it and raise an error."""
        try:
            if not self._is_current or edits.unsaved().size:
                self.save(edits)
        except RefractionError as error:
            raise RefractionError(f"{error} {self._rescue(edits)}") from error

    def _rescue(self, edits: Edits) -> str:
        """Save the whole table under a new name wherever that works, and say where."""
        picks = edits.picks()
        for folder in (self.path.parent, "~", None):
            with suppress(OSError, RefractionError):
                return f"Nothing is lost: the picks are in {self._write_new(picks, folder)}."
        edited = "".join(csv_pieces(edits.on_traces(edits.unsaved())))
        return f"No other folder could be written either. These are the edits:\n{edited}"

    def _write_new(self, picks: Picks, folder: PathLike | None) -> str:
        place = None if folder is None else os.path.expanduser(folder)
        handle, name = tempfile.mkstemp(".csv", f"{self.path.stem[:100]}.rescued-", place)
        os.close(handle)
        try:
            write_picks(picks, name, "csv")
        except RefractionError:
            os.unlink(name)
            raise
        return name


def read_for_editing(path: Path) -> Picks:
    """The picks in a file; or those in its companion, if the file was written from them."""
    if _is_in_step(path):
        return read_picks(_companion_of(path), format="csv", time_unit="s")
    if _companion_of(path).exists():
        message = (
            f"{path} has changed since it was last edited, so the marks in "
            f"{_companion_of(path)} are not used. That file will be kept under another name."
        )
        warn_of([Doubt(message)])
    return read_picks(path)


def _companion_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.edited.csv")


def _has_marks(path: Path) -> bool:
    """Whether a table is one of this package's, which rewriting leaves as it is."""
    return "manual" in known_columns(_head(path), PICKS)


def _head(path: Path) -> str:
    return head_of(read_bytes(path, HEAD_BYTES))


def _is_in_step(path: Path) -> bool:
    """Whether the companion, written in the file's format, gives the file."""
    if not (path.exists() and _companion_of(path).exists()):
        return False
    with tempfile.TemporaryDirectory() as folder, suppress(RefractionError):
        picks = read_picks(_companion_of(path), format="csv", time_unit="s")
        _write_quietly(picks, Path(folder, path.name), format_for(path, was_read=True))
        return filecmp.cmp(path, Path(folder, path.name), shallow=False)
    return False


def _write_quietly(picks: Picks, path: Path, format: str) -> None:
    """What the format leaves out is in the companion, so there is nothing to warn of."""
    with without_warnings():
        write_picks(picks, path, format)


def _keep_original(path: Path) -> None:
    """Comments, spare topography and the like do not survive rewriting."""
    if path.exists():
        names = (path.with_name(f"{path.name}.original{n or ''}") for n in itertools.count())
        with atomic_output(next(name for name in names if not name.exists())) as partial:
            shutil.copyfile(path, partial)


def format_for(path: Path, *, was_read: bool) -> str:
    named, found = SUFFIXES.get(path.suffix.lower()), pick_format(path) if was_read else None
    if (named, found) == ("columns", "csv") and "," not in _head(path):
        return "columns"  # with a header, they are read as a table
    name = found or named
    if name is None:
        raise RefractionError(
            f"Cannot tell the format of {path} from its extension: end its name in .csv, which "
            "keeps everything."
        )
    return name


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
