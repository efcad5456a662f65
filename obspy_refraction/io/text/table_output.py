"""Writing tables as CSV that reads back unchanged and is safe to open in a spreadsheet.

pandas' own writer formats every cell. Survey tables repeat their values, so formatting each
distinct value once is several times faster.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.core.files import PathLike
from obspy_refraction.io.text.columns import ANY_TABLE, TEXT
from obspy_refraction.io.text.lines import write_text
from obspy_refraction.io.text.numbers import MISSING, is_number

ROWS_AT_A_TIME = 100_000
GUARD = "'"  # a spreadsheet's mark for text
TOTALS = re.compile(r"(grand )?totals?:?|summe?:?", re.IGNORECASE)
_TYPED_WORDS = {"true", "false", "inf", "infinity"} | (MISSING - {""})


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Save a table as UTF-8 CSV, with every digit of its numbers and empty cells for NaN.

    Text that a spreadsheet would run as a formula, or a reader take for a number, gets an
    apostrophe in front, which `read_table` removes.
    """
    write_text(csv_pieces(frame), path)


def needs_guard(text: str, in_text_column: bool = False) -> bool:
    """Whether text would not survive as it is. The known text columns may hold bare numbers."""
    if text.startswith((*"=+-@#", GUARD, "```")) or text != text.strip() or TOTALS.fullmatch(text):
        return True
    return not in_text_column and (is_number(text) or text.lower() in _TYPED_WORDS)


def csv_pieces(frame: pd.DataFrame) -> Iterator[str]:
    """The text of the file, some rows at a time."""
    yield ",".join(_text_cell(str(name), True) for name in frame.columns) + "\n"
    for start in range(0, len(frame), ROWS_AT_A_TIME):
        rows = frame.iloc[start : start + ROWS_AT_A_TIME]
        columns = [
            _cells(column, ANY_TABLE.kinds.get(name) == TEXT) for name, column in rows.items()
        ]
        yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _cells(column: pd.Series, in_text_column: bool) -> list[str]:
    codes, values = pd.factorize(column)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        words = list(map(repr, values.tolist()))
    else:
        words = [
            _text_cell(value, in_text_column) if isinstance(value, str) else _escaped(str(value))
            for value in values
        ]
    return np.array([*words, ""], dtype=object)[codes].tolist()


def _text_cell(text: str, in_text_column: bool) -> str:
    return _escaped(GUARD + text if needs_guard(text, in_text_column) else text)


def _escaped(text: str) -> str:
    # Semicolons and tabs too: a spreadsheet may split there, and find a formula behind them.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
