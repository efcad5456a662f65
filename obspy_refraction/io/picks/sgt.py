"""pyGIMLi's unified data format: a list of points, then picks that refer to them by number."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import MAX_ELEVATION
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.io.picks.common import (
    Formatted,
    Parsed,
    Reading,
    along_line,
    blank_missing,
    count_in,
    dropped,
    number_lines,
    values_in,
)
from obspy_refraction.io.text.columns import LENGTH, TIME, to_si, unit_of
from obspy_refraction.io.text.lines import Line, data_lines, lines_of, quoted, words_of
from obspy_refraction.io.text.numbers import number_block, require_values

MAX_GROUND_SLOPE = 1.5  # a y that mostly changes faster with x than this is no topography
POINT_DECIMALS = 3  # pyGIMLi merges points that lie within a millimetre


@dataclass(frozen=True)
class _Section:
    """The points or the picks."""

    values: dict[str, FloatArray]
    units: dict[str, str]
    lines: list[Line]

    def si(self, name: str, kind: str, unit: str | None) -> FloatArray:
        return to_si(self.values[name], kind, self.units.get(name) or unit)


def recognises(head: str) -> bool:
    rows = [values_in(line) for line in data_lines(_with_hashes(head))[:2]]
    if len(rows) < 2 or len(rows[0]) != 1 or None in rows[0] + rows[1]:
        return False
    return bool(rows[0][0] and rows[0][0] > 0 and rows[0][0].is_integer() and len(rows[1]) <= 4)


def parse(text: str, reading: Reading) -> Parsed:
    source, lines = reading.source, lines_of(_with_hashes(text))
    points, lines = _section(lines, "points", ["x", "y", "z"], source)
    picks, lines = _section(lines, "picks", ["s", "g", "t", "err"], source)
    _check_end(lines, len(picks.lines), source)
    coordinates, doubts = _coordinates(points, reading)
    table = pd.DataFrame(index=[line.number for line in picks.lines])
    for kind, name in (("source", "s"), ("receiver", "g")):
        point = _point_numbers(picks, name, len(points.lines), source)
        for axis, values in coordinates.items():
            table[f"{kind}_{axis}"] = values[point]
    table["time_s"] = picks.si("t", TIME, reading.time_unit)
    if "err" in picks.values:
        error = picks.si("err", TIME, reading.time_unit or _error_unit(picks, source, doubts))
        table["error_s"] = np.where(error == 0, np.nan, error)
    for name in sorted(picks.values.keys() - {"s", "g", "t", "err", "valid", *COLUMN_ORDER}):
        table[name] = picks.values[name]
    if "valid" in picks.values and (invalid := picks.values["valid"] == 0).any():
        table.loc[invalid, "time_s"] = np.nan
        table["reason"] = np.where(invalid, "marked as not valid in the file", "")
        doubts.append(
            Doubt(f"{source}: {invalid.sum()} picks with valid = 0 are left without a time.")
        )
    return table, doubts + blank_missing(table, picks.values["t"], source)


def compose(picks: Picks, target: PathLike) -> Formatted:
    rows, is_line = picks.rows_of(), picks.layout.is_line
    table = along_line(picks, rows, ".sgt") if is_line else picks.table[rows]
    ends = [
        table[[f"{kind}_{axis}" for axis in ("xz" if is_line else "xyz")]].to_numpy()
        for kind in ("source", "receiver")
    ]
    points, numbers = _distinct(np.vstack(ends))
    columns = {"s": numbers[: len(table)], "g": numbers[len(table) :], "t": table["time_s"]}
    holds, doubts = {"z", "error_s"} if is_line else {"y", "z", "error_s"}, []
    known = table["error_s"] > 0
    if known.any():  # pyGIMLi needs an error for every pick, or for none
        columns["err"] = table["error_s"].where(known, table["error_s"].max())
        if not known.all():
            doubts.append(
                Doubt(f"{target}: {(~known).sum()} picks without an error got the largest one.")
            )
    pieces = [
        f"{len(points)} # shot and geophone points\n# {'x y' if is_line else 'x y z'}\n",
        number_lines(points.T),
        f"{len(table)} # picks\n# {' '.join(columns)}\n",
        number_lines(columns.values()),
    ]
    return pieces, dropped(picks, rows, holds, target) + doubts


def _with_hashes(text: str) -> str:
    """Some programs mark comments and headings with // or %."""
    return re.sub(r"(?<![^\s\d])(//|%)", "#", text)


def _error_unit(picks: _Section, source: PathLike, doubts: list[Doubt]) -> str:
    """A bare err is in seconds beside t/ms too, as in pyGIMLi, unless it then exceeds the times."""
    unit = picks.units["t"]
    if picks.units["err"] or not unit or unit_of(unit) == "s":
        return "s"
    larger = picks.values["err"] > np.abs(picks.si("t", TIME, None))
    chosen = unit if larger.mean() > 0.5 else "s"
    message = (
        f"{source}: t is in {unit} and err has no unit. It was read in {chosen}; "
        "head it err/s or err/ms to say which."
    )
    doubts.append(Doubt(message, Severity.NOTE if chosen == "s" else Severity.CAUTION))
    return chosen


def _distinct(points: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """Each point once, by x, and the number from 1 of each of those given."""
    frame = pd.DataFrame(points)
    groups = frame.groupby([frame[axis].round(POINT_DECIMALS) + 0.0 for axis in frame])
    return groups.first().to_numpy().round(9) + 0.0, groups.ngroup().to_numpy() + 1


def _section(
    lines: list[Line], what: str, usual: list[str], source: PathLike
) -> tuple[_Section, list[Line]]:
    """A count, the names of the columns and that many rows; and the lines that follow."""
    filled = [at for at, line in enumerate(lines) if words_of(line.text.lstrip('"'))]
    if not filled:
        raise RefractionError(f"{source} ends before its {what}: the file was cut short.")
    opening = lines[filled[0]]
    count = count_in(" ".join(words_of(opening.text)), opening, source, what)
    rows = [lines[at] for at in filled[1 : count + 1]]
    if not rows or len(rows) < count:
        raise RefractionError(
            f"{source}, line {opening.number}: {count} {what} are announced, but {len(rows)} "
            "follow. The file was cut short, or the count is wrong."
        )
    comments = [_names(line.text) for line in lines[filled[0] + 1 : filled[1]]]
    needed = {"x"} if what == "points" else {"s", "g", "t"}
    names = next((names for names in comments if needed <= names.keys()), None)
    if names is None:
        if comments and what == "picks":
            line = lines[filled[0] + 1]
            raise RefractionError(
                f"{source}, line {line.number}: expected the columns s, g and t, but found "
                f"{quoted(line.text)}."
            )
        names = dict.fromkeys(usual[: max(len(words_of(rows[0].text)), len(needed))], "")
    block = number_block(rows, len(names), source, f"the columns {' '.join(names)}")
    values = dict(zip(names, block.T, strict=True))
    return _Section(values, names, rows), lines[filled[count] + 1 :]


def _names(comment: str) -> dict[str, str]:
    """Column names and their units. Some programs write a literal \\s or \\t between names."""
    words = re.split(r'(?:\\[st]|[\s,;#"])+', comment.lower())
    return {name: unit for name, _, unit in (word.partition("/") for word in words if word)}


def _check_end(lines: list[Line], picks: int, source: PathLike) -> None:
    """Only a count of extra topography points, and those points, may follow the picks."""
    rest = [line for line in lines if words_of(line.text)]
    if rest and values_in(rest[0]) != [len(rest) - 1]:
        raise RefractionError(
            f"{source}, line {rest[0].number}: {quoted(rest[0].text)} follows the {picks} picks "
            "that are announced. Correct the count, or remove the line."
        )


def _point_numbers(picks: _Section, name: str, points: int, source: PathLike) -> np.ndarray:
    numbers = picks.values[name]
    bad = ~((numbers >= 1) & (numbers <= points) & (numbers % 1 == 0))
    if bad.any():
        raise RefractionError(
            f"{source}, line {picks.lines[int(bad.argmax())].number}: {name} must be the number "
            f"of a point, from 1 to {points}, but is {numbers[bad][0]:g}."
        )
    return numbers.astype(np.int64) - 1


def _coordinates(points: _Section, reading: Reading) -> tuple[dict[str, FloatArray], list[Doubt]]:
    """x, y and z of the points. A profile may have its elevation in y, with or without a z."""
    if unknown := sorted(points.values.keys() - set("xyz")):
        raise RefractionError(
            f"{reading.source}: the points have a column {unknown[0]!r}. Name them x, y and z."
        )
    axes = {name: points.si(name, LENGTH, reading.length_unit) for name in points.values}
    require_values(np.column_stack([*axes.values()]), points.lines, reading.source, "a coordinate")
    if "y" not in axes or ("z" in axes and axes["z"].any()) or not axes["y"].any():
        return axes, []
    x, y = axes["x"], axes["y"]
    is_elevation = np.abs(y).max() <= MAX_ELEVATION and ("z" not in axes or _is_profile(x, y))
    if is_elevation and "z" not in axes:
        return {"x": x, "z": y}, []
    meaning = "the elevation of a profile" if is_elevation else "a map coordinate on flat ground"
    message = f"{reading.source} has no z other than zero, so y was taken as {meaning}."
    return {"x": x, "z" if is_elevation else "y": y}, [Doubt(message, Severity.NOTE)]


def _is_profile(x: FloatArray, y: FloatArray) -> bool:
    order = np.lexsort((y, x))
    steep = np.abs(np.diff(y[order])) > MAX_GROUND_SLOPE * np.diff(x[order])
    return steep.size == 0 or bool(steep.mean() < 0.1)
