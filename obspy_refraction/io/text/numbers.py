"""Numbers in text files, with either decimal mark and grouped thousands."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from statistics import mode

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.io.text.lines import Line, data_lines, quoted, words_of

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d*)?")


def is_number(word: str) -> bool:
    """Whether a word is a number, with either decimal mark."""
    word = _plain(word)
    return bool(_NUMBER.fullmatch(word.replace(",", "."))) or any(
        pattern.fullmatch(word) for pattern in _GROUPED.values()
    )


def starts_with_number(line: Line) -> bool:
    return any(map(is_number, words_of(line.text)[:1]))


def number_block(lines: Sequence[Line], width: int, source: PathLike, what: str) -> FloatArray:
    """Lines of `width` numbers each as an array. `what` describes a line, for the error."""
    cells: list[str] = []
    for line in lines:
        words = words_of(line.text)
        if len(words) != width:
            raise RefractionError(
                f"{source}, line {line.number}: expected {what}, but found {quoted(line.text)}."
            )
        cells += words

    def place(cell: int) -> str:
        return f"{source}, line {lines[cell // width].number}"

    return to_numbers(cells, decimal_mark(cells, source), place).reshape(len(lines), width)


def numbers_under_title(text: str, source: PathLike) -> tuple[FloatArray, list[Line]]:
    """Columns of numbers under any lines of words, and the line of each row."""
    lines = data_lines(text)
    start = next((at for at, line in enumerate(lines) if not _is_title(line)), None)
    if start is None:
        raise RefractionError(f"{source} holds no columns of numbers.")
    width = mode(len(words_of(line.text)) for line in lines[start : start + 5])
    if start and _is_damaged_row(lines[start - 1], width):
        start -= 1
    lines = lines[start:]
    return number_block(lines, width, source, f"{width} numbers, as in other rows"), lines


def require_values(values: FloatArray, lines: Sequence[Line], source: PathLike, what: str) -> None:
    """Refuse a block, one row a line, that has an empty cell."""
    if np.isnan(values).any():
        line = lines[np.argwhere(np.isnan(values))[0][0]]
        raise RefractionError(
            f"{source}, line {line.number}: {what} is missing in {quoted(line.text)}."
        )


def decimal_mark(cells: Sequence[str], source: PathLike) -> str:
    """The decimal mark that the numbers show. 1,234 alone shows none, and is refused."""
    if not any("," in cell for cell in cells):
        return "."
    numbers = [_plain(cell) for cell in dict.fromkeys(cells) if is_number(cell)]
    proof = {
        mark: next((word for word in numbers if mark in word and not group.fullmatch(word)), None)
        for mark, group in _GROUPED.items()
    }
    if all(proof.values()):
        raise RefractionError(
            f"{source} has both decimal points ({proof['.']}) and decimal commas ({proof[',']}). "
            "Use one kind throughout."
        )
    doubtful = [word for word in numbers if "," in word]
    if doubtful and not any(proof.values()):
        raise RefractionError(
            f"{source}: the comma in {doubtful[0]} may be a decimal mark or group thousands. "
            "Save the file with decimal points and without grouping."
        )
    return "," if proof[","] else "."


def to_numbers(cells: Sequence[str], mark: str, place: Callable[[int], str]) -> FloatArray:
    """Finite numbers, NaN for empty cells. `place` says where a cell is, for the error."""
    if mark == "." and "_" not in "".join(cells):  # Python reads 1_0 as ten
        try:
            values = np.array(cells, dtype=float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
    parsed = {cell: to_number(cell, mark) for cell in dict.fromkeys(cells)}
    for cell, value in parsed.items():
        if value is None:
            raise RefractionError(
                f"{place(cells.index(cell))}: expected a number, but found {quoted(cell)}."
            )
    return np.array([parsed[cell] for cell in cells], dtype=float)


def to_number(cell: str, mark: str = ".") -> float | None:
    """A cell's value; NaN if it is empty or says so, and None if it is no finite number."""
    word = _plain(cell)
    if word.lower() in MISSING:
        return np.nan
    group = "," if mark == "." else "."
    if _GROUPED[group].fullmatch(word):
        word = word.replace(group, "")
    if group in word or not _NUMBER.fullmatch(word := word.replace(",", ".")):
        return None
    return float(word) if np.isfinite(float(word)) else None


def _is_title(line: Line) -> bool:
    """Whether a line is mostly words."""
    words = words_of(line.text)
    return 2 * sum(map(is_number, words)) < len(words) + (not starts_with_number(line))


def _is_damaged_row(line: Line, width: int) -> bool:
    """Whether a seeming title is rather the first row, with a bad cell."""
    numbers = sum(is_number(word.strip("()-")) for word in re.split(r"[\s,;]+", line.text))
    return numbers == width or (numbers == width - 1 and len(words_of(line.text)) == width)


def _plain(word: str) -> str:
    """Without full-width digits, the typographic minus, and blanks between thousands."""
    if not word.isascii():
        word = unicodedata.normalize("NFKC", word).replace("\u2212", "-")
    word = word.strip()
    return re.sub("[ '\u2019]", "", word) if _SPACED.fullmatch(word) else word
