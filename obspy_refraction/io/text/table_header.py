"""Finding the header of a table under titles, and the separator that it uses."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from obspy_refraction.io.text.columns import Schema
from obspy_refraction.io.text.lines import HEAD_BYTES
from obspy_refraction.io.text.numbers import is_number

BLANKS = " "
SEPARATORS = (",", ";", "\t", "|", BLANKS)
MAX_TITLE_LINES = 50
MAX_COLUMNS = 1000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n|$)")


@dataclass(frozen=True)
class Header:
    headings: list[str]
    separator: str
    line: int  # from 1
    end: int  # where the rows begin in the text


def find_header(text: str, schema: Schema) -> Header | None:
    """The first line above the numbers that names the most known columns, or else the widest."""
    best, best_score = None, (0, 0, 0)
    lines = islice(_LINE.finditer(text, 0, HEAD_BYTES), MAX_TITLE_LINES)
    for number, match in enumerate(lines, 1):
        line = match.group().strip("\r\n").lstrip("# ")
        for separator in SEPARATORS:
            headings = _split_cells(line, separator)[:MAX_COLUMNS]
            named = [heading for heading in headings if heading]
            if 2 * sum(map(is_number, named)) >= len(named):
                if best_score[0] > 1 and len(named) > 1:
                    return best
                continue
            known = {found[0] for heading in named if (found := schema.identify(heading))}
            # A title, cut at its blanks, must not win by its number of words.
            if separator == BLANKS and re.search("[,;\t|]", line):
                continue
            score = (len(known), separator != BLANKS and len(named) > 1, len(named))
            if score[0] > best_score[0] or (not best_score[0] and score > best_score):
                best, best_score = (
                    Header(headings, _of_rows(separator, text, match.end()), number, match.end()),
                    score,
                )
    return best


def known_columns(text: str, schema: Schema) -> set[str]:
    """The columns of the schema that the header names."""
    header = find_header(text, schema)
    headings = header.headings if header else []
    return {found[0] for heading in headings if (found := schema.identify(heading))}


def _of_rows(separator: str, text: str, start: int) -> str:
    """Rows of numbers may have blanks between them under a header that has commas or tabs."""
    row = re.search(r"[^\s#][^\r\n]*", text[start : start + HEAD_BYTES])
    words = row.group().split() if row and separator not in row.group() else []
    return BLANKS if len(words) > 1 and all(map(is_number, words)) else separator


def _split_cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
