"""Golden Software Surfer grids: text (DSAA), and for reading also Surfer 6 binary (DSBB)."""

import struct

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.io.models.regular import evenly_spaced
from obspy_refraction.io.text import lines as text
from obspy_refraction.io.text.numbers import decimal_mark, to_numbers

BLANK, LEAST_BLANK = "1.70141e38", 1.7e38
BINARY_HEADER = struct.Struct("<4s2h6d")
HEADER_NUMBERS = 8  # columns and rows, then the least and the greatest x, y and value
VALUES_PER_LINE = 10


def recognises(head: bytes) -> bool:
    lines = text.data_lines(text.head_of(head))
    return head.startswith((b"DSBB", b"DSRB")) or any(map(_is_mark, lines[:1]))


def write(grid: VelocityGrid, path: PathLike) -> None:
    grid = evenly_spaced(grid, "A Surfer grid")
    limits = (grid.x, grid.z, grid.velocity[np.isfinite(grid.velocity)])
    lines = ["DSAA", f"{grid.x.size} {grid.z.size}"]
    lines += [f"{values.min():.12g} {values.max():.12g}" for values in limits]
    for row in grid.velocity.tolist():
        words = [f"{value:.7g}".replace("nan", BLANK) for value in row]
        lines += [
            " ".join(words[at : at + VALUES_PER_LINE]) for at in range(0, len(row), VALUES_PER_LINE)
        ]
        lines.append("")
    text.write_text((line + "\n" for line in lines), path)


def read(path: PathLike) -> VelocityGrid:
    mark = text.read_bytes(path, 4)
    if mark == b"DSRB":
        raise RefractionError(f"{path} is a Surfer 7 binary grid. Save it as a Surfer 6 text grid.")
    numbers = _binary_numbers(path) if mark == b"DSBB" else _text_numbers(path)
    header, values = numbers[:HEADER_NUMBERS], numbers[HEADER_NUMBERS:]
    if header.size < HEADER_NUMBERS or not np.isfinite(header).all():
        raise RefractionError(f"{path} lacks the counts and limits that open a Surfer grid.")
    columns, rows = header[:2]
    if min(columns, rows) < 2 or columns % 1 or rows % 1 or columns * rows != values.size:
        raise RefractionError(
            f"{path} announces {columns:g} columns and {rows:g} rows, but holds {values.size} "
            "values. It is cut short or was edited: write it again."
        )
    velocity = np.where(values >= LEAST_BLANK, np.nan, values).reshape(int(rows), int(columns))
    west, east, low, high = header[2:6]
    x, z = np.linspace(west, east, int(columns)), np.linspace(low, high, int(rows))
    return VelocityGrid(x, z, velocity)


def _is_mark(line: text.Line) -> bool:
    return [word.upper() for word in text.words_of(line.text)] == ["DSAA"]


def _text_numbers(path: PathLike) -> FloatArray:
    lines = text.data_lines(text.read_text(path))[1:]
    words = [text.words_of(line.text) for line in lines]
    cells, ends = (
        [word for line in words for word in line],
        np.cumsum([len(line) for line in words]),
    )

    def place(cell: int) -> str:
        return f"{path}, line {lines[np.searchsorted(ends, cell, side='right')].number}"

    return to_numbers(cells, decimal_mark(cells, path), place)


def _binary_numbers(path: PathLike) -> FloatArray:
    raw = text.read_bytes(path)
    if len(raw) < BINARY_HEADER.size:
        return np.empty(0)
    values = np.frombuffer(raw, "<f4", (len(raw) - BINARY_HEADER.size) // 4, BINARY_HEADER.size)
    return np.concatenate([BINARY_HEADER.unpack_from(raw)[1:], values])
