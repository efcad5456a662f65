"""A surveyor's list of stations, joined to the station numbers that stand in for positions."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.survey import LIVE
from obspy_refraction.io.text.columns import KINDS, LENGTH, NUMBER, TEXT, TIME, Schema

_NUMBERS = ["station_no", "station_number", "stn", "point", "point_number", "peg", "number", "no"]
STATIONS = Schema(
    {"station": NUMBER, "kind": TEXT, "uphole_s": TIME}
    | dict.fromkeys(["x", "y", "z", "source_depth"], LENGTH)
    | dict.fromkeys(["longitude", "latitude"], NUMBER),
    dict.fromkeys(_NUMBERS, "station")
    | {"distance": "x", "chainage": "x", "east": "x", "north": "y", "height": "z", "type": "kind"}
    | {"uphole_time": "uphole_s"},
)
_KIND_WORDS = {
    **dict.fromkeys(["s", "sp", "shot", "source"], "source"),
    **dict.fromkeys(["r", "g", "geophone", "receiver"], "receiver"),
}
NUMBER_DECIMALS = 3
OFF_END = 0.5  # of the list's length; a shot further beyond it is on no line with it


def is_station_list(columns: set[str]) -> bool:
    """Whether these columns of `STATIONS` give a place for each number."""
    return "station" in columns and bool(columns & {"x", "longitude"})


def positions_by_number(
    numbers: pd.DataFrame, live: np.ndarray, stations: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The geometry columns for traces whose `source` and `receiver` are these station numbers.

    A number between two of the list, or a shot beyond its ends, is placed in proportion.
    """
    given, doubts = pd.DataFrame(index=numbers.index), []
    for kind, listed in _by_kind(stations, name).items():
        wanted = numbers[kind].round(NUMBER_DECIMALS).to_numpy()
        used = np.unique(wanted[live & np.isfinite(wanted)])
        doubts += _check_numbers(used, listed.index.to_numpy(), kind, name)
        for axis in listed.columns.intersection(["x", "y", "z"]):
            given[f"{kind}_{axis}"] = _along(wanted, listed[axis].dropna(), extend=axis != "z")
        for column in listed.filter(["source_depth", "uphole_s"]) if kind == "source" else ():
            given[column] = listed[column].reindex(wanted).to_numpy()
    if "z" in stations and 0 < (gaps := stations["z"].isna().sum()) < len(stations):
        doubts.append(
            Doubt(f"{name}: {gaps} stations have no z, and got that of their neighbours.")
        )
    return given, doubts


def numbering_doubts(traces: pd.DataFrame) -> list[Doubt]:
    """Receivers at 101, 102, ... are more often station numbers than metres."""
    x = traces["receiver_x"][traces["status"] == LIVE]
    if not (x.min() > 1 and x.min() % 100 == 1) or traces["receiver_y"].any():
        return []
    x = np.unique(x.dropna())
    if len(x) < 3 or (x % 1).any() or np.median(np.diff(x)) != 1:
        return []
    message = (
        f"The receivers are at {x[0]:g}, {x[1]:g}, ... {x[-1]:g}, which was taken as metres. If "
        "these are station numbers, give a list with the columns station, x, y and z (--geometry)."
    )
    return [Doubt(message)]


def _by_kind(stations: pd.DataFrame, name: str) -> dict[str, pd.DataFrame]:
    """The list by number, for sources and for receivers. Without a column `kind` it serves both."""

    def refuse(bad: pd.Series, fault: str) -> None:
        if bad.any():
            raise RefractionError(f"{name}, {stations.index.name} {bad.idxmax()}: {fault}.")

    stations = stations.dropna(how="all")
    for column in stations.filter(["station", "x", "y"]):
        refuse(stations[column].isna(), f"{column} is empty. Fill it in, or remove the row")
    parts = dict.fromkeys(KINDS, stations)
    if "kind" in stations:
        kinds = stations["kind"].astype(str).str.lower().map(_KIND_WORDS)
        refuse(kinds.isna(), "kind must be source or receiver")
        parts = {kind: stations[kinds == kind] for kind in KINDS if (kinds == kind).any()}
    lists = {}
    for kind, part in parts.items():
        part = part.filter(["station", "x", "y", "z", "source_depth", "uphole_s"]).drop_duplicates()
        number = part["station"].astype(float).round(NUMBER_DECIMALS)
        refuse(number.duplicated(), "this station is listed twice, with other values")
        lists[kind] = part.set_index(number).sort_index()
    return lists


def _check_numbers(used: FloatArray, listed: FloatArray, kind: str, name: str) -> list[Doubt]:
    if not used.size:
        raise RefractionError(
            f"{name} lists stations by number, but the traces have no {kind} positions to take as "
            f"numbers. Add a table with record, channel, source_station and receiver_station."
        )
    reach = OFF_END * np.ptp(listed) if kind == "source" else 0.0
    if (outside := (used < listed[0] - reach) | (used > listed[-1] + reach)).any():
        raise RefractionError(
            f"{name} lists stations {listed[0]:g} to {listed[-1]:g}, but the traces have {kind} "
            f"station {used[outside][0]:g}. Add it to the list. If the traces have positions and "
            "not station numbers, give a table by record and channel, or --topography."
        )
    unlisted = used[~np.isin(used, listed)]
    if not unlisted.size:
        return []
    message = (
        f"{name} lacks {unlisted.size} {kind} stations, first {unlisted[0]:g}. Such a station is "
        "placed in line with its neighbours, by its number."
    )
    between = (unlisted > listed[0]) & (unlisted < listed[-1]) & (unlisted % 1 != 0)
    return [Doubt(message, Severity.NOTE if between.all() else Severity.CAUTION)]


def _along(numbers: FloatArray, values: pd.Series, extend: bool) -> FloatArray:
    """Values at these numbers: linear between those listed, and beyond them if `extend`."""
    known, value = values.index.to_numpy(float), values.to_numpy(float)
    if not len(known):
        return np.full(len(numbers), np.nan)
    result = np.interp(numbers, known, value)
    if extend and len(known) > 1:
        slope = np.diff(value) / np.diff(known)
        result += slope[0] * np.minimum(numbers - known[0], 0)
        result += slope[-1] * np.maximum(numbers - known[-1], 0)
    return np.where(np.isnan(numbers), np.nan, result.round(7))
