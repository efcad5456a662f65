"""What the pick formats share: their interface, the reading options, and missing picks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import STATION_RESOLUTION
from obspy_refraction.core.picks import Picks, lacks_positions
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.text.lines import Line, quoted, words_of
from obspy_refraction.io.text.numbers import to_number

MAX_COUNT = 100_000_000  # of points, shots or picks that a file may announce
MISSING_MARKS = (0.0, -1.0, -999.0, -999.25, -9999.0)  # times that programs write for "no pick"

Parsed = tuple[pd.DataFrame, list[Doubt]]
Formatted = tuple[Iterable[str], list[Doubt]]


@dataclass(frozen=True)
class Reading:
    """One file's name, and what the user says of it. A unit of None is the format's own."""

    source: PathLike
    time_unit: str | None = None
    length_unit: str | None = None
    source_stations: PathLike | None = None
    receiver_stations: PathLike | None = None
    projector: Projector = field(default_factory=Projector)


class PickFormat(Protocol):
    """A module of this package."""

    def recognises(self, head: str) -> bool:
        """Whether the first lines of a file are in this format."""

    def parse(self, text: str, reading: Reading) -> Parsed:
        """The table of picks, in SI units."""

    def compose(self, picks: Picks, target: PathLike) -> Formatted:
        """The text of a file, and what it leaves out."""


def count_in(word: str, line: Line, source: PathLike, what: str) -> int:
    """A count that a file announces."""
    count = to_number(word.replace(",", "."))
    if count is None or not (0 <= count <= MAX_COUNT and count.is_integer()):
        raise RefractionError(
            f"{source}, line {line.number}: expected the number of {what} (at most "
            f"{MAX_COUNT:,}), but found {quoted(line.text)}."
        )
    return int(count)


def values_in(line: Line) -> list[float | None]:
    """The numbers on a line, for recognising a format; None for any other word."""
    return [to_number(word.replace(",", ".")) for word in words_of(line.text)]


def blank_missing(table: pd.DataFrame, written: np.ndarray, source: PathLike) -> list[Doubt]:
    """Empty the times that were `written` as a mark for "no pick". Zero at the shot is a time."""
    apart = np.full(len(table), lacks_positions(table))
    for axis in "xyz":
        if {f"source_{axis}", f"receiver_{axis}"} <= set(table):
            gap = table[f"source_{axis}"] - table[f"receiver_{axis}"]
            apart |= np.abs(gap.to_numpy()) >= STATION_RESOLUTION
    missing = np.isin(written, MISSING_MARKS) & (apart | (written != 0))
    if not missing.any():
        return []
    marks = " or ".join(f"{mark:g}" for mark in np.unique(written[missing]))
    table["time_s"] = table["time_s"].mask(missing)
    table["reason"] = np.where(missing, "marked as missing in the file", table.get("reason", ""))
    message = (
        f"{source}: {missing.sum()} of {len(table)} times are {marks}, which marks a missing "
        "pick. They are kept as rows without a time."
    )
    return [Doubt(message)]


def along_line(picks: Picks, rows: np.ndarray, format_name: str) -> pd.DataFrame:
    """The rows with their positions as distance along the line."""
    picks.layout.require_line(f"The {format_name} format")
    return picks.table.assign(
        source_x=picks.layout.source_distance, receiver_x=picks.layout.receiver_distance
    )[rows]


def dropped(picks: Picks, rows: np.ndarray, holds: set[str], target: PathLike) -> list[Doubt]:
    """Say what is lost by writing only `rows`, and of their optional columns only `holds`."""
    table, timed = picks.table[rows], picks.table["time_s"].notna().to_numpy()
    others = sorted(set(picks.table["phase"][timed & ~rows]))
    losses = {
        f"{(timed & ~rows).sum()} picks of phase {', '.join(others)}": bool(others),
        f"the name of phase {table['phase'].iloc[0]}": (
            "phase" not in holds and table["phase"].iloc[0] != "P"
        ),
    }
    meanings = {
        "y": ("the map coordinates (x is distance along the line)", "source_y", "receiver_y"),
        "z": ("the elevations", "source_z", "receiver_z"),
        "source_depth": ("the source depths", "source_depth"),
        "uphole_s": ("the uphole times", "uphole_s"),
        "error_s": ("the errors", "error_s"),
        "manual": ("the marks on manual picks", "manual"),
    }
    described = {"source_x", "receiver_x", "time_s", "offset", "phase", "reason"}
    for key, (meaning, *names) in meanings.items():
        losses[meaning] = key not in holds and bool(table[names].any().any())
        described.update(names)
    serious = [loss for loss, happens in losses.items() if happens]
    minor = [str(name) for name in table if name not in described and table[name].notna().any()]
    parts = [f"{(~timed).sum()} rows without a pick"] * (not timed.all()) + serious
    parts += [f"the columns {', '.join(minor)}"] * bool(minor)
    if not parts:
        return []
    message = f"{target} leaves out {'; '.join(parts)}. A .csv file keeps everything."
    return [Doubt(message, Severity.CAUTION if serious else Severity.NOTE)]


def number_lines(columns: Iterable[np.ndarray | pd.Series]) -> str:
    """One line a row, with the shortest digits that give each number back."""
    words = [map(repr, column.tolist()) for column in columns]
    return "".join(" ".join(row) + "\n" for row in zip(*words, strict=True))
