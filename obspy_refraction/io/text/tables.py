"""Reading tables as people and spreadsheets save them. pandas parses; this finds the dialect."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.io.text.columns import (
    ANY_TABLE,
    COUNT,
    FLAG,
    LENGTH,
    TEXT,
    UNITS,
    Schema,
    plain_name,
    to_si,
    unit_of,
)
from obspy_refraction.io.text.lines import quoted, read_text
from obspy_refraction.io.text.numbers import decimal_mark, to_number, to_numbers
from obspy_refraction.io.text.table_header import BLANKS, Header, find_header
from obspy_refraction.io.text.table_output import GUARD, TOTALS, needs_guard

MAX_COUNT = 2**53  # beyond it a float no longer holds every whole number
# pandas parses floats exactly by itself from 3.1 on, and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_FLAGS = {
    **dict.fromkeys(["true", "1", "1.0", "yes", "y", "x", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["false", "0", "0.0", "no", "n", "", "falsch", "faux", "falso"], False),
}


@dataclass
class _Column:
    name: str
    kind: str | None  # None for a column that the schema does not know
    unit: str | None


def read_table(
    path: PathLike, schema: Schema = ANY_TABLE, *, required: Iterable[str] = ()
) -> pd.DataFrame:
    """A table from a text file, in SI units and with its column names in standard form.

    The encoding, the separator, the decimal mark and the header's line are found from the
    content. `required` names the columns without which it is refused.
    """
    table = parse_table(read_text(path), path, schema, required=required)
    return table.reset_index(drop=True)


def parse_table(
    text: str,
    source: PathLike,
    schema: Schema,
    *,
    required: Iterable[str] = (),
    units: Mapping[str, str | None] | None = None,
) -> pd.DataFrame:
    """The table in `text`, indexed by line. `units` are for columns that state none, or seconds."""
    header = find_header(text, schema)
    if header is None:
        raise RefractionError(f"{source} has no header: add a line that names the columns.")
    columns = _columns(header, schema, source)
    names = [column.name for column in columns.values()]
    if missing := [name for name in required if name not in names]:
        raise RefractionError(
            f"{source} has no column {' or '.join(missing)}: its header, on line {header.line}, "
            f"names {quoted(', '.join(names), 200)}."
        )
    cells = _cells(text[header.end :], header, columns, source)
    numeric = [at for at, column in columns.items() if column.kind not in (None, TEXT, FLAG)]
    words = [word for at in numeric if cells[at].dtype == object for word in cells[at].unique()]
    mark = decimal_mark(words, source)
    table = {}
    for at, column in columns.items():
        if column.unit in (None, "s"):
            column.unit = (units or {}).get(column.name) or column.unit
        table[column.name] = _values(cells[at], column, mark, source)
    warn_of(_mixed_lengths(columns.values(), table, source))
    return pd.DataFrame(table, index=cells.index, copy=False)


def _mixed_lengths(
    columns: Iterable[_Column], table: Mapping[str, Any], source: PathLike
) -> list[Doubt]:
    """A crew that measures one length in feet seldom measures the others in metres."""
    lengths = [column for column in columns if column.kind == LENGTH and column.name != "offset"]
    feet = [column.name for column in lengths if column.unit == "ft"]
    bare = [c.name for c in lengths if c.unit is None and np.nan_to_num(table[c.name]).any()]
    if not (feet and bare):
        return []
    message = (
        f"{source} gives {feet[0]} in feet, and no unit for {', '.join(bare)}: metres were "
        f"assumed. State the unit in the heading, as in {bare[0]}_ft or {bare[0]}_m."
    )
    return [Doubt(message)]


def _columns(header: Header, schema: Schema, source: PathLike) -> dict[int, _Column]:
    """The named columns by position. One with the standard name keeps it from any other."""
    columns: dict[int, _Column] = {}
    headings = [_text(heading, True) for heading in header.headings]
    for at, heading in enumerate(headings):
        found = schema.identify(heading)
        if found and (heading == found[0] or found[0] not in headings):
            column = _Column(found[0], schema.kinds[found[0]], found[1])
        elif heading:
            keep = schema.keeps_other_names or found
            column = _Column(heading if keep else plain_name(heading) or heading, None, None)
        else:
            continue
        if any(column.name == other.name for other in columns.values()):
            raise RefractionError(
                f"{source}, line {header.line}: two columns stand for {column.name}. "
                "Remove or rename one."
            )
        columns[at] = column
    return columns


def _cells(
    body: str, header: Header, columns: dict[int, _Column], source: PathLike
) -> pd.DataFrame:
    """The data rows: as numbers where the file is plain enough for pandas, and else as text."""
    if body[-80:].rstrip().endswith(("\n```", "\r```")):  # copied with its Markdown fence
        body = body[: body.rindex("```")]
    worded = [at for at, column in columns.items() if column.kind in (TEXT, FLAG)]
    numeric = [at for at, column in columns.items() if column.kind not in (None, TEXT, FLAG)]
    width = _checked_width(body, header, source)
    cells = _parse(body, header, width, dict.fromkeys(worded, object), source)
    if header.separator != "," or any(cells[at].dtype.kind not in "fi" for at in numeric):
        cells = _parse(body, header, width, object, source)
    cells = cells[list(columns)]
    worded = [at for at in cells if cells[at].dtype.kind not in "fiub"]
    cells = cells.astype(dict.fromkeys(worded, object)).dropna(how="all")
    for at in worded:
        cells[at] = cells[at].where(cells[at].notna(), "")
    cells = _without_remarks(cells, columns, source)
    if cells.empty:
        raise RefractionError(f"{source} has a header, on line {header.line}, but no rows.")
    return cells


def _parse(body: str, header: Header, width: int, dtype: Any, source: PathLike) -> pd.DataFrame:
    try:
        cells = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=r"\s+" if header.separator == BLANKS else header.separator,
            names=range(width),
            dtype=dtype,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        )
    except (ValueError, OverflowError) as error:
        raise RefractionError(
            f"{source} cannot be read as a table below line {header.line}: {error}. "
            "Look for a stray quotation mark or separator."
        ) from error
    cells.index = pd.RangeIndex(len(cells)) + header.line + 1
    return cells


def _checked_width(body: str, header: Header, source: PathLike) -> int:
    """The most cells in a row. A row with too many or too few has its values in wrong columns."""
    width, separator = len(header.headings), header.separator
    is_plain = separator != BLANKS and '"' not in body
    if is_plain and {line.count(separator) for line in body.splitlines() if line} <= {width - 1}:
        return width
    named = max(at for at, heading in enumerate(header.headings, 1) if heading)
    lines: Iterable[str] = io.StringIO(body, newline="")
    if separator == BLANKS:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            width = max(width, len(row))
            if len(row) == named or not "".join(row).strip() or row[0].startswith("#"):
                continue
            if len(row) < named or "".join(row[len(header.headings) :]).strip():
                raise RefractionError(
                    f"{source}, line {header.line + reader.line_num}: expected {named} cells as "
                    f"in the header, but found {len(row)} in {quoted(separator.join(row))}. "
                    "Look for a missing cell, a decimal comma, or a file that was cut short."
                )
    except csv.Error as error:
        raise RefractionError(
            f"{source}, line {header.line + reader.line_num}: {error}. "
            "Look for a stray quotation mark."
        ) from error
    return width


def _without_remarks(
    cells: pd.DataFrame, columns: dict[int, _Column], source: PathLike
) -> pd.DataFrame:
    """Drop comments, a row of units at the top (noting them), and a row of totals at the end."""
    first = cells.iloc[:, 0]
    if first.dtype == object:
        starts = [word for word in first.unique() if re.match(r"\s*(#(\s|$)|$)", str(word))]
        rows = cells[first.isin(starts)]
        filled = rows.notna() & ~rows.isin(["", *starts])
        cells = cells.drop(rows.index[~filled.any(axis=1) | rows.iloc[:, 0].str.contains("#")])
    if not cells.empty and _take_units(cells.iloc[0], columns, source):
        cells = cells.iloc[1:]
    if not cells.empty and any(TOTALS.fullmatch(str(cell).strip()) for cell in cells.iloc[-1, :2]):
        warn_of([Doubt(f"{source}: line {cells.index[-1]} holds totals, and was left out.")])
        cells = cells.iloc[:-1]
    return cells


def _take_units(row: pd.Series, columns: dict[int, _Column], source: PathLike) -> bool:
    """If the row states units, give them to the columns."""
    words = {at: str(row[at]) for at, column in columns.items() if column.kind in UNITS}
    units = {at: unit_of(word) for at, word in words.items() if plain_name(word)}
    if not units or not all(units.values()):
        return False
    for at, unit in units.items():
        column = columns[at]
        if unit not in UNITS[str(column.kind)] or column.unit not in (None, unit):
            raise RefractionError(
                f"{source}, line {row.name}: the unit {words[at]!r} does not fit column "
                f"{column.name}. Correct the unit or the heading."
            )
        column.unit = unit
    return True


def _values(cells: pd.Series, column: _Column, mark: str, source: PathLike) -> Any:
    def place(row: int) -> str:
        return f"{source}, line {cells.index[row]}, column {column.name}"

    def refuse(bad: np.ndarray, expected: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            found = quoted(str(cells.iloc[row]))
            raise RefractionError(f"{place(row)}: expected {expected}, but found {found}.")

    if cells.dtype != object:
        if column.kind is None:
            return cells.to_numpy()
        values = cells.to_numpy(dtype=float)
    else:
        codes, distinct = pd.factorize(cells)
        words = [str(word) for word in distinct]
        if column.kind is None:
            return _inferred(words, mark)[codes]
        if column.kind == TEXT:
            return np.array([_text(word, True) for word in words], dtype=object)[codes]
        if column.kind == FLAG:
            flags = [_FLAGS.get(word.strip().lower()) for word in words]
            refuse(np.array([flag is None for flag in flags])[codes], "true or false")
            return np.array(flags, dtype=bool)[codes]
        values = to_numbers(words, mark, lambda word: place(int((codes == word).argmax())))[codes]
    if column.kind in UNITS:
        values = to_si(values, column.kind, column.unit)
    refuse(np.isinf(values), "a finite number")
    if column.kind == COUNT:
        refuse((values % 1 > 0) | (np.abs(values) > MAX_COUNT), "a whole number")
        return values if np.isnan(values).any() else values.astype(np.int64)
    return values


def _inferred(words: list[str], mark: str) -> np.ndarray:
    """The distinct cells of an unknown column as booleans, integers, floats or text."""
    lower = [word.strip().lower() for word in words]
    if set(lower) <= {"true", "false", ""} and any(lower):
        flags = [_FLAGS[word] if word else np.nan for word in lower]
        return np.array(flags, dtype=bool if all(lower) else object)
    if all(re.fullmatch(r"[+-]?[0-9]{1,18}", word) for word in lower):
        return np.array([int(word) for word in lower])
    for trial in dict.fromkeys([mark, ","]):
        numbers = [to_number(word, trial) for word in words]
        if None not in numbers:
            return np.array(numbers, dtype=float)
    return np.array([_text(word, False) for word in words], dtype=object)


def _text(cell: str, in_text_column: bool) -> str:
    guarded = cell.startswith(GUARD) and needs_guard(cell[1:], in_text_column)
    return cell[1:] if guarded else cell.strip()
