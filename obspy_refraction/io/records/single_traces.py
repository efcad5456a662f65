"""A regular spread for records that come as one file a trace, as SAC always does."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from obspy_refraction.core.errors import Severity
from obspy_refraction.io.geometry.spread import regular_spread
from obspy_refraction.io.records.recording import Recording

SAME_SHOT_S = 0.5  # traces of one shot start closer together than this, and two shots further apart


def spread_over_files(recording: Recording, geometry: Any) -> Any:
    """The geometry as it is, or as a table where a spread's records are sets of files.

    Files are taken in the order of their numbers. Those that start together are the channels of a
    record, until a station recurs. A spread with a shot for every file says otherwise.
    """
    table = recording.table
    is_split = 1 < len(recording.sensors) == len(table) == table["file"].nunique()
    if not (is_split and isinstance(geometry, Mapping)):
        return geometry
    if np.size(geometry.get("shots", ())) == len(table):
        return geometry
    order = sorted(range(len(table)), key=lambda row: _natural(table["file"].iloc[row]))
    table = table.iloc[order].assign(record=_records(recording, order))
    table["channel"] = table.groupby("record").cumcount() + 1
    positions, doubts = regular_spread(table.assign(file=""), geometry)
    recording.table = table.sort_index().astype({"record": np.int32, "channel": np.int32})
    recording.doubts += [(None, doubt) for doubt in doubts]
    first = table["file"][table["record"] == 1]
    recording.doubt(
        f"{len(table)} files of one trace were taken as {table['record'].max()} records, the "
        f"first with its channels from {first.iloc[0]} to {first.iloc[-1]}.",
        Severity.NOTE,
    )
    return table[["file", "trace"]].astype({"file": str}).join(positions)


def _records(recording: Recording, order: list[int]) -> list[int]:
    times = np.sort(recording.shot_times)
    starts = times[np.diff(times, prepend=-np.inf) > SAME_SHOT_S]
    moments = np.searchsorted(starts, recording.shot_times, side="right")
    seen: Counter[tuple[int, str]] = Counter()
    numbers: dict[tuple[int, int], int] = {}
    records = []
    for row in order:
        moment, sensor = int(moments[row]), recording.sensors[row]
        seen[moment, sensor] += bool(sensor.split(".")[1])  # without a station, none recurs
        records.append(numbers.setdefault((moment, seen[moment, sensor]), len(numbers) + 1))
    return records


def _natural(name: str) -> list[Any]:
    """A key that sorts 2.sac before 10.sac."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
