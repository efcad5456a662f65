"""rayinvr's `tx.in`: four fields of ten columns, in kilometres and seconds."""

from itertools import count

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
from obspy_refraction.io.picks.common import (
    Formatted,
    Parsed,
    Reading,
    along_line,
    dropped,
    values_in,
)
from obspy_refraction.io.text.columns import LENGTH, TIME, to_si
from obspy_refraction.io.text.lines import Line, data_lines, quoted, words_of
from obspy_refraction.io.text.numbers import number_block, require_values

FIELD = 10  # columns
SHOT, END = 0, -1  # in place of a phase code
MAX_CODE = 10 ** (FIELD - 1) - 1


def recognises(head: str) -> bool:
    rows = [values_in(_separated(line)) for line in data_lines(head)[:2]]
    return (
        len(rows) == 2
        and all(len(row) == 4 and None not in row for row in rows)
        and rows[0][1:] in ([1, 0, SHOT], [-1, 0, SHOT])
        and (rows[1][3] != SHOT or rows[1][1] in (1, -1))
    )


def parse(text: str, reading: Reading) -> Parsed:
    source, lines = reading.source, [_separated(line) for line in data_lines(text)]
    block = number_block(lines, 4, source, "position, time, uncertainty and phase code")
    require_values(block, lines, source, "a value")
    position, time, error, code = block.T
    position = to_si(position, LENGTH, reading.length_unit or "km")
    opening = np.maximum.accumulate(np.where(code <= SHOT, np.arange(len(code)), 0))
    is_pick = code > SHOT
    for bad, expected in [
        ((code % 1 != 0) | (code < END) | (code > MAX_CODE), "a whole phase code, 0 or -1, last"),
        ((code == SHOT) & (np.abs(time) != 1), "a shot line with the direction 1 or -1"),
        (is_pick & (code[opening] != SHOT), "a shot line before this pick"),
    ]:
        if bad.any():
            line = lines[int(bad.argmax())]
            raise RefractionError(
                f"{source}, line {line.number}: expected {expected}, but found {quoted(line.text)}."
            )
    columns = {
        "source_x": position[opening],
        "receiver_x": position,
        "phase": code.astype(np.int64).astype(str),
        "time_s": to_si(time, TIME, reading.time_unit),
        "error_s": to_si(np.where(error == 0, np.nan, error), TIME, reading.time_unit),
    }
    table = pd.DataFrame(columns, index=[line.number for line in lines])[is_pick]
    doubts = []
    if len(code) and code[-1] != END:
        doubts.append(Doubt(f"{source} lacks its closing line (phase -1): it may be cut short."))
    if (code[:-1] == END).any():
        doubts.append(Doubt(f"{source} goes on after a closing line. All of it was read."))
    return table, doubts


def compose(picks: Picks, target: PathLike) -> Formatted:
    rows = picks.table["time_s"].notna().to_numpy()
    picks.rows_of(picks.phases[0] if picks.phases else None)  # refuses picks without a time
    table = along_line(picks, rows, "tx.in")
    codes = _codes(picks.phases)
    table = table.assign(
        side=np.where(table["receiver_x"] < table["source_x"], -1, 1),
        code=table["phase"].map(codes),
        error=table["error_s"].fillna(0.0),
    )
    lines = []
    for (shot, side), block in table.groupby(["source_x", "side"]):
        lines.append(_line(shot / 1e3, side, 0, SHOT))
        block = block.sort_values(["code", "receiver_x"], kind="stable")
        columns = block["receiver_x"] / 1e3, block["time_s"], block["error"], block["code"]
        lines += map(_line, *columns)
    doubts = dropped(picks, rows, {"phase", "error_s"}, target)
    if renamed := [f"{name} is {code}" for name, code in codes.items() if name != str(code)]:
        doubts.append(Doubt(f"{target} numbers its phases: {', '.join(renamed)}."))
    if unknown := (table["error"] == 0).sum():
        message = (
            f"{target}: {unknown} picks have no error, and got 0. rayinvr needs one to invert."
        )
        doubts.append(Doubt(message))
    return [*lines, _line(0, 0, 0, END)], doubts


def _codes(phases: list[str]) -> dict[str, int]:
    """Numbers stay; names get the lowest free ones."""
    codes = {
        name: int(name)
        for name in phases
        if name.isascii() and name.isdigit() and name[0] != "0" and len(name) < FIELD
    }
    free = (code for code in count(1) if code not in codes.values())
    return {name: codes.get(name) or next(free) for name in phases}


def _line(position: float, time: float, error: float, code: int) -> str:
    return f"{_field(position)}{_field(time)}{_field(error)}{code:{FIELD}d}\n"


def _field(value: float) -> str:
    """The usual three decimals, or more where they are needed and leave a blank in front."""
    whole = len(f"{value:.3f}") - 4
    if whole + 4 > FIELD:
        raise RefractionError(f"{value:g} does not fit a field of tx.in. Use a .csv file.")
    text = f"{value:.{max(FIELD - 2 - whole, 3)}f}".rstrip("0")
    return text.ljust(text.index(".") + 4, "0").rjust(FIELD)


def _separated(line: Line) -> Line:
    """Values that fill their fields touch, and are cut apart by column."""
    if len(line.text) != 4 * FIELD or len(words_of(line.text)) == 4:
        return line
    fields = [line.text[start : start + FIELD].strip() for start in range(0, 4 * FIELD, FIELD)]
    return Line(line.number, " ".join(field or "0" for field in fields))
