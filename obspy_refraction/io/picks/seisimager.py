"""SeisImager's `.vs`: a block of picks for each shot, in metres and milliseconds."""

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
    blank_missing,
    count_in,
    dropped,
    number_lines,
    values_in,
)
from obspy_refraction.io.text.columns import LENGTH, TIME, to_si
from obspy_refraction.io.text.lines import Line, data_lines, quoted, words_of
from obspy_refraction.io.text.numbers import number_block, require_values

SIGNATURE = 1996


def recognises(head: str) -> bool:
    rows = [values_in(line) for line in data_lines(head)[:2]]
    return [len(row) for row in rows] == [3, 3] and rows[0][0] == SIGNATURE and rows[1][0] == 0


def parse(text: str, reading: Reading) -> Parsed:
    source, lines = reading.source, data_lines(text)
    shots, picks, counts, closing = _blocks(lines, source)
    both = shots + picks
    block = number_block(both, 3, source, "a position, a count or time, and one more number")
    require_values(block[:, :1], both, source, "the position")
    position = to_si(block[:, 0], LENGTH, reading.length_unit)
    time, flag = block[len(shots) :, 1:].T
    columns = {
        "source_x": np.repeat(position[: len(shots)], counts),
        "receiver_x": position[len(shots) :],
        "time_s": to_si(time, TIME, reading.time_unit or "ms"),
    }
    table = pd.DataFrame(columns, index=[line.number for line in picks])
    doubts = blank_missing(table, time, source)
    if odd := np.count_nonzero((flag != 1) & table["time_s"].notna()):
        message = f"{source}: {odd} picks end in another number than 1. They were read as picks."
        doubts.append(Doubt(message))
    if unread := [line for line in closing if any(value != 0 for value in values_in(line))]:
        message = (
            f"{source}: {len(unread)} lines after the last shot were not read, first line "
            f"{unread[0].number}. If they hold elevations, give those with --topography."
        )
        doubts.append(Doubt(message))
    elif not closing:
        doubts.append(Doubt(f"{source} lacks its closing lines: it may be cut short."))
    return table, doubts


def compose(picks: Picks, target: PathLike) -> Formatted:
    rows = picks.rows_of()
    shots = along_line(picks, rows, ".vs").groupby("source_x")
    pieces = [f"{SIGNATURE} 0 3.0\n0 {shots.ngroups} {picks.layout.spacing:.6f}\n"]
    for position, shot in shots:
        shot = shot.sort_values("receiver_x", kind="stable")
        columns = [shot["receiver_x"].round(9), (1e3 * shot["time_s"]).round(9)]
        pieces.append(f"{round(float(position), 9)!r} {len(shot)} 0.0\n")
        pieces.append(number_lines([*columns, np.ones(len(shot), dtype=int)]))
    return [*pieces, "0 0\n0\n0 0\n"], dropped(picks, rows, set(), target)


def _blocks(
    lines: list[Line], source: PathLike
) -> tuple[list[Line], list[Line], list[int], list[Line]]:
    """Shot lines, pick lines, picks a shot, and closing lines. Only the counts tell them apart."""
    shots, picks, counts, at = [], [], [], 2
    for _ in range(_count(lines, 1, source, "shots")):
        count = _count(lines, at, source, "picks of a shot")
        shots.append(lines[at])
        picks += lines[at + 1 : at + 1 + count]
        counts.append(count)
        at += 1 + count
    if at > len(lines):
        raise RefractionError(f"{source} ends within its last shot: the file was cut short.")
    if at < len(lines) and len(words_of(lines[at].text)) > 2:
        raise RefractionError(
            f"{source}, line {lines[at].number}: expected the closing line '0 0', but found "
            f"{quoted(lines[at].text)}. A count of shots or picks is wrong."
        )
    return shots, picks, counts, lines[at:]


def _count(lines: list[Line], at: int, source: PathLike, what: str) -> int:
    if at >= len(lines):
        raise RefractionError(f"{source} ends before all its shots: the file was cut short.")
    words = words_of(lines[at].text)
    return count_in(words[1] if len(words) == 3 else "", lines[at], source, what)
