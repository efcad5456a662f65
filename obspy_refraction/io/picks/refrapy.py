"""The `.gp` of early Refrapy: each shot's picks in metres and milliseconds, then "/ position"."""

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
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
from obspy_refraction.io.text.columns import LENGTH, TIME, to_si
from obspy_refraction.io.text.lines import Line, data_lines, words_of
from obspy_refraction.io.text.numbers import number_block, require_values

HEADER_LINES = 2  # the counts of shots and of channels; the first geophone and the spacing


def recognises(head: str) -> bool:
    lines = data_lines(head)
    rows = [values_in(line) for line in lines[: HEADER_LINES + 1]]
    return [len(row) for row in rows] == [2, 2, 3] and any(map(_closes_shot, lines))


def parse(text: str, reading: Reading) -> Parsed:
    source, lines = reading.source, data_lines(text)
    body = lines[HEADER_LINES:]
    closes = np.array([_closes_shot(line) for line in body], dtype=bool)
    shots = [
        Line(line.number, line.text.lstrip(' \t"').lstrip('/",; \t'))
        for line in body
        if _closes_shot(line)
    ]
    announced = count_in(words_of(lines[0].text)[0], lines[0], source, "shots") if shots else 0
    if not shots or not closes[-1] or announced != len(shots):
        raise RefractionError(
            f"{source} must close each of the shots that it announces with '/ position', but has "
            f"{len(shots)} such lines. The file was cut short, or the count is wrong."
        )
    picks = [line for line in body if not _closes_shot(line)]
    positions = number_block(shots, 1, source, "the shot's position after the slash")
    block = number_block(picks, 3, source, "a position, a time and one more number")
    require_values(positions, shots, source, "the position")
    columns = {
        "source_x": to_si(positions[closes.cumsum()[~closes], 0], LENGTH, reading.length_unit),
        "receiver_x": to_si(block[:, 0], LENGTH, reading.length_unit),
        "time_s": to_si(block[:, 1], TIME, reading.time_unit or "ms"),
    }
    table = pd.DataFrame(columns, index=[line.number for line in picks])
    return table, blank_missing(table, block[:, 1], source)


def compose(picks: Picks, target: PathLike) -> Formatted:
    rows = picks.rows_of()
    table = along_line(picks, rows, ".gp").sort_values("receiver_x", kind="stable")
    shots, geophones = table.groupby("source_x"), table["receiver_x"].round(9).unique()
    pieces = [f"{shots.ngroups} {len(geophones)}\n{geophones[0]:.6f} {picks.layout.spacing:.6f}\n"]
    for position, shot in shots:
        columns = [shot["receiver_x"].round(9), (1e3 * shot["time_s"]).round(9)]
        pieces.append(number_lines([*columns, np.ones(len(shot), dtype=int)]))
        pieces.append(f"/ {round(float(position), 9)!r}\n")
    return pieces, dropped(picks, rows, set(), target)


def _closes_shot(line: Line) -> bool:
    return line.text.lstrip(' \t"').startswith("/")
