"""The times and places of shots, from an ObsPy Catalog or from a table."""

import os
import re
from datetime import datetime
from typing import Any

import numpy as np
import obspy
import pandas as pd
from obspy import UTCDateTime

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import numeric_column
from obspy_refraction.io.text.columns import LENGTH, NUMBER, TEXT, TIME, Schema
from obspy_refraction.io.text.lines import read_text
from obspy_refraction.io.text.tables import parse_table

SHOTS = Schema(
    {
        **dict.fromkeys(["time", "date"], TEXT),
        **dict.fromkeys(["longitude", "latitude"], NUMBER),
        **dict.fromkeys(["source_x", "source_y", "source_z", "source_depth"], LENGTH),
        "uphole_s": TIME,
    },
    {
        **dict.fromkeys(["source_time", "origin_time", "utc", "time_utc", "datetime"], "time"),
        **{"lon": "longitude", "long": "longitude", "lat": "latitude", "depth": "source_depth"},
        **{axis: f"source_{axis}" for axis in "xyz"},
    },
)
# Year first and to the second at least: other orders are ambiguous, and spreadsheets drop seconds.
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?:\d\d:\d\d(?:[.,]\d+)?) ?(Z|UTC|[+-][\d:]+)?"
)


def shot_table(shots: Any) -> pd.DataFrame:
    """A row a shot: `time` (ns since 1970, UTC), its place, and what else is known of it."""
    name = str(shots) if isinstance(shots, str | os.PathLike) else "The table of shots"
    if isinstance(shots, str | os.PathLike):
        shots = _read(shots)
    if isinstance(shots, obspy.Catalog):
        shots, name = _from_catalog(shots), "The catalog"
    if not isinstance(shots, pd.DataFrame):
        raise RefractionError(f"Expected a Catalog or a table of shots, but got {shots!r}.")
    known = {heading: SHOTS.identify(str(heading)) for heading in shots}
    shots = shots.rename(
        columns={h: c[0] for h, c in known.items() if c and c[1] in (None, "m", "s")}
    )
    places = (["longitude", "latitude"], ["source_x", "source_y"])
    place = next((pair for pair in places if set(pair) <= set(shots)), None)
    if place is None or "time" not in shots or shots.empty or shots.columns.has_duplicates:
        raise RefractionError(
            f"{name} needs a row for each shot, with time and either longitude and latitude or "
            f"source_x and source_y, but has {len(shots)} rows of {', '.join(map(str, shots))}."
        )
    shots = shots.reset_index(drop=True)
    numbers = [*place, "source_z", "source_depth", "uphole_s"]
    table = pd.DataFrame({column: numeric_column(shots, column) for column in numbers})
    if (empty := table[place].isna().any(axis=1)).any():
        raise RefractionError(f"{name}: shot {empty.argmax() + 1} has no {' or '.join(place)}.")
    times = (
        shots["date"].map(str) + " " + shots["time"].map(str) if "date" in shots else shots["time"]
    )
    table["time"] = [_nanoseconds(time, f"{name}, shot {n}") for n, time in enumerate(times, 1)]
    if (again := table["time"].duplicated()).any():
        raise RefractionError(f"{name}: shot {again.argmax() + 1} repeats the time of another.")
    return table


def _read(path: Any) -> pd.DataFrame | obspy.Catalog:
    text = read_text(path)
    if not text.lstrip().startswith("<"):
        return parse_table(text, path, SHOTS)
    try:
        with open(path, "rb") as file:
            return obspy.read_events(file)
    except Exception as error:  # its readers raise many kinds
        raise RefractionError(f"Cannot read {path} as QuakeML: {error}") from error


def _from_catalog(catalog: obspy.Catalog) -> pd.DataFrame:
    """QuakeML's depth is below sea level, which gives the shot's elevation but not the ground's.

    A depth of zero or more is as often meant below the ground, so only a negative one is used.
    """
    rows = []
    for number, event in enumerate(catalog, start=1):
        origin = event.preferred_origin() or next(iter(event.origins), None)
        if origin is None:
            raise RefractionError(f"Event {number} of the catalog has no origin: add its shot.")
        elevation = -origin.depth if origin.depth and origin.depth < 0 else np.nan
        rows.append((origin.time, origin.longitude, origin.latitude, elevation))
    return pd.DataFrame(rows, columns=["time", "longitude", "latitude", "source_z"])


def _nanoseconds(time: Any, where: str) -> int:
    if isinstance(time, UTCDateTime):
        return int(time.ns)
    match = _TIME.fullmatch(time.strip()) if isinstance(time, str) else None
    try:
        if match:
            year, month, day, clock, zone = match.groups()
            zone = (zone or "Z").replace("UTC", "Z")
            return pd.Timestamp(f"{year}-{month}-{day} {clock.replace(',', '.')}{zone}").value
        if isinstance(time, datetime) and not pd.isna(time):
            return pd.Timestamp(time).value
    except (ValueError, OverflowError):
        pass
    raise RefractionError(
        f"{where}: the time must be written like 2024-05-31T14:03:07.1234 (UTC), but is {time!r}."
    )
