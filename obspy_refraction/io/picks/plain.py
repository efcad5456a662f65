"""Plain columns: shot, receiver and time, then an error or the time's two bounds.

Shot and receiver are positions along the line, or numbers in two lists of stations, as in
PyRefra's `picks.dat` with its `shots.geo` and `receivers.geo`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
from obspy_refraction.io.geometry.station_lists import STATIONS, is_station_list
from obspy_refraction.io.picks.common import (
    Formatted,
    Parsed,
    Reading,
    along_line,
    blank_missing,
    dropped,
    number_lines,
)
from obspy_refraction.io.text.columns import KINDS, LENGTH, PICKS, TEXT, TIME, Schema, to_si
from obspy_refraction.io.text.lines import data_lines, read_text, words_of
from obspy_refraction.io.text.numbers import numbers_under_title, require_values, starts_with_number
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.tables import parse_table

NEIGHBOURS = ("shots.geo", "receivers.geo")
_NAMED = Schema(
    {"source": LENGTH, "receiver": LENGTH, "time_s": TIME, "error_s": TIME, "phase": TEXT},
    {name: column for name, column in PICKS.aliases.items() if column in ("time_s", "error_s")},
)
_REQUIRED = (*KINDS, "time_s")


def recognises(head: str) -> bool:
    if _has_header(head):
        return True
    first = next(filter(starts_with_number, data_lines(head)), None)
    return first is not None and 3 <= len(words_of(first.text)) <= 5


def parse(text: str, reading: Reading) -> Parsed:
    if _has_header(text):
        units = dict.fromkeys(["time_s", "error_s"], reading.time_unit)
        numbered = dict(
            zip(KINDS, (reading.source_stations, reading.receiver_stations), strict=True)
        )
        units |= {kind: reading.length_unit for kind in KINDS if not numbered[kind]}
        table = parse_table(text, reading.source, _NAMED, required=_REQUIRED, units=units)
        written = np.where(table["time_s"] <= 0, table["time_s"], np.nan)
    else:
        table, written = _by_position(text, reading)
    doubts = _place(table, reading, None if _has_header(text) else reading.length_unit)
    doubts += blank_missing(table, written, reading.source)
    return table.drop(columns=list(KINDS)), doubts


def compose(picks: Picks, target: PathLike) -> Formatted:
    rows = picks.rows_of()
    table = along_line(picks, rows, "plain-column")
    names = ["source_x", "receiver_x", "time_s"]
    if table["error_s"].notna().all():
        names.append("error_s")
    pieces = [f"# {' '.join(names)}\n", number_lines(table[name] for name in names)]
    return pieces, dropped(picks, rows, set(names), target)


def _has_header(text: str) -> bool:
    return known_columns(text, _NAMED) >= set(KINDS)


def _by_position(text: str, reading: Reading) -> tuple[pd.DataFrame, FloatArray]:
    block, lines = numbers_under_title(text, reading.source)
    remedy = "Add a header line that names the columns, such as 'source_x receiver_x time_s phase'."
    if not 3 <= block.shape[1] <= 5:
        raise RefractionError(f"{reading.source} has {block.shape[1]} columns. {remedy}")
    require_values(block[:, :2], lines, reading.source, "the shot or the receiver")
    time, *others = to_si(block[:, 2:], TIME, reading.time_unit).T
    columns = {"source": block[:, 0], "receiver": block[:, 1], "time_s": time}
    if len(others) == 2:
        columns["error_s"] = np.round((others[1] - others[0]) / 2, 12)
        fits = np.mean((others[0] <= time) & (time <= others[1])) > 0.9
    elif others:
        columns["error_s"] = others[0]
        is_label = reading.time_unit is None and (block[:, 3] % 1 == 0).all()
        fits = not is_label and np.mean(others[0] < np.abs(time)) > 0.5
    if others and not fits:
        raise RefractionError(
            f"{reading.source}: what follows the third column is neither an error nor the two "
            f"bounds of the time. {remedy}"
        )
    return pd.DataFrame(columns, index=[line.number for line in lines]), block[:, 2]


def _place(table: pd.DataFrame, reading: Reading, unit: str | None) -> list[Doubt]:
    """Turn the columns source and receiver, which are numbers or in `unit`, into coordinates."""
    doubts = []
    shots, receivers = (np.unique(table[kind].dropna()) for kind in KINDS)
    stated = reading.source_stations or reading.receiver_stations or reading.length_unit
    if not stated and (np.concatenate([shots, receivers]) % 1 == 0).all():
        lists = [Path(reading.source).with_name(name) for name in NEIGHBOURS]
        remedy = (
            "Give the stations with --source-stations and --receiver-stations, or say that these "
            "are positions with --length-unit m. If they are records and channels, add a header "
            "line such as 'record channel time_ms'."
        )
        if all(path.is_file() for path in lists):
            reading = replace(reading, source_stations=lists[0], receiver_stations=lists[1])
            message = f"{reading.source}: the stations were read from {' and '.join(NEIGHBOURS)}."
            doubts.append(Doubt(message, Severity.NOTE))
        elif _counts_up(shots) or (_counts_up(receivers) and receivers[0] == 1):
            raise RefractionError(
                f"{reading.source}: the shots or receivers count up by one, like station numbers. "
                + remedy
            )
        elif _counts_up(receivers):
            message = f"{reading.source}: receivers were read as positions 1 m apart. {remedy}"
            doubts.append(Doubt(message))
    for kind, path in zip(KINDS, (reading.source_stations, reading.receiver_stations), strict=True):
        if not path:
            table[f"{kind}_x"] = to_si(table[kind].to_numpy(), LENGTH, unit)
            continue
        stations = _stations(path, reading)
        for axis, values in _look_up(table[kind], stations, path, reading.source).items():
            table[f"{kind}_{axis}"] = values
    return doubts


def _counts_up(values: FloatArray) -> bool:
    return len(values) > 1 and np.median(np.diff(values)) == 1


def _stations(path: PathLike, reading: Reading) -> pd.DataFrame:
    """A list by its headings. Without any, it has number and x; number, x and z; or all four."""
    text = read_text(path)
    if is_station_list(known_columns(text, STATIONS)):
        table = parse_table(text, path, STATIONS, units=dict.fromkeys("xyz", reading.length_unit))
        table = reading.projector.in_metres(table, str(path)).filter(["station", *"xyz"])
    else:
        block, lines = numbers_under_title(text, path)
        if block.shape[1] < 2:
            raise RefractionError(f"{path} needs a station number and x on each line.")
        axes = {2: "x", 3: "xz"}.get(block.shape[1], "xyz")
        places = to_si(block[:, 1:4], LENGTH, reading.length_unit)
        table = pd.DataFrame(places, [line.number for line in lines], list(axes))
        table["station"] = block[:, 0]
    for fault, bad in {
        "a number or coordinate is missing": table.isna().any(axis=1),
        "this station is listed twice": table["station"].duplicated(),
    }.items():
        if bad.any():
            raise RefractionError(f"{path}, line {bad.idxmax()}: {fault}.")
    return table.set_index("station")


def _look_up(
    numbers: pd.Series, stations: pd.DataFrame, path: PathLike, source: PathLike
) -> dict[str, FloatArray]:
    row = stations.index.get_indexer(numbers)
    if (row < 0).any():
        at = int((row < 0).argmax())
        raise RefractionError(
            f"{source}, line {numbers.index[at]}: station {numbers.iloc[at]:g} is not in {path}."
        )
    return {axis: values.to_numpy()[row] for axis, values in stations.items()}
