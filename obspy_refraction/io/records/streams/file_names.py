"""Which file each trace of a Stream came from, for a geometry table that names files."""

import os
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd
from obspy import Stream

from obspy_refraction.core.arrays import IntArray, rows_by_label
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.io.geometry import sps
from obspy_refraction.io.records.recording import Recording
from obspy_refraction.io.text.columns import GEOMETRY
from obspy_refraction.io.text.lines import matching_files, read_text
from obspy_refraction.io.text.tables import parse_table

POSITION_TOLERANCE = 0.01  # m; headers identify a file only if they repeat its positions
XS = ["source_x", "receiver_x"]


def with_file_names(stream: Stream, geometry: Any, into: Recording) -> pd.DataFrame:
    """The table of traces, with the `file` and `trace` by which the geometry knows them."""
    traces, listing = into.table, _listing(geometry)
    if listing is None:
        return traces
    files = dict(list(listing.groupby("file", sort=False)))
    records = _records(traces)
    if len(files) == 1 and (len(listing) == len(traces) or len(records) == 1):
        records, names = [np.arange(len(traces))], list(files)
    else:
        names = (
            _by_header_name(stream, records, files)
            or _by_position(traces, records, files)
            or _by_order(traces, records, files, into)
        )
    file, trace = np.empty(len(traces), dtype=object), np.zeros(len(traces), dtype=np.int64)
    for rows, name in zip(records, names, strict=True):
        file[rows] = name
        trace[rows] = _places(traces["channel"].to_numpy()[rows], files[name], name)
    return traces.assign(file=file, trace=trace)


def _listing(geometry: Any) -> pd.DataFrame | None:
    """The first of the geometry's tables that can only be matched by file and trace."""
    for entry in geometry if isinstance(geometry, list | tuple) else [geometry]:
        tables = [entry] if isinstance(entry, pd.DataFrame) else []
        if isinstance(entry, str | os.PathLike):
            texts = {path: read_text(path) for path in matching_files(entry)}
            tables = [
                parse_table(t, p, GEOMETRY) for p, t in texts.items() if not sps.recognises(t)
            ]
        for table in tables:
            named = {"file", "trace"} <= set(table) and table["file"].fillna("").ne("").all()
            if named and not {"record", "channel"} <= set(table):
                trace = pd.to_numeric(table["trace"], errors="coerce")
                return table.assign(file=table["file"].map(str), trace=trace)
    return None


def _records(traces: pd.DataFrame) -> list[IntArray]:
    """The rows of each record, in the Stream's order. A channel that recurs opens a new one."""
    keys = traces[["record", "source_x", "source_y"]].copy()
    if traces["channel"].any():
        channels = [traces[name] for name in (*keys, "channel", "component")]
        keys["again"] = keys.groupby(channels, dropna=False, observed=True).cumcount()
    return rows_by_label(keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy())


def _by_header_name(
    stream: Stream, records: list[IntArray], files: dict[str, pd.DataFrame]
) -> list[str]:
    """Geometrics recorders write the file's name into it."""
    known = {PureWindowsPath(name).name.casefold(): name for name in files}
    stated = (stream[int(rows[0])].stats.get("seg2", {}).get("RAW_RECORD", "") for rows in records)
    names = [known.get(PureWindowsPath(str(path)).name.casefold(), "") for path in stated]
    return names if len(known) == len(files) and _one_each(names) else []


def _by_position(
    traces: pd.DataFrame, records: list[IntArray], files: dict[str, pd.DataFrame]
) -> list[str]:
    listed = {name: table.reindex(columns=XS).to_numpy(float) for name, table in files.items()}
    names = []
    for rows in records:
        own = traces[XS].iloc[rows].to_numpy()
        fitting = [
            name
            for name, positions in listed.items()
            if np.abs(positions[0, 0] - own[0, 0]) <= POSITION_TOLERANCE
            and (
                np.abs(own[:, None] - positions).max(axis=2).min(axis=1) <= POSITION_TOLERANCE
            ).all()
        ]
        names.append(fitting[0] if len(fitting) == 1 else "")
    return names if _one_each(names) else []


def _by_order(
    traces: pd.DataFrame, records: list[IntArray], files: dict[str, pd.DataFrame], into: Recording
) -> list[str]:
    """ObsPy reads a wildcard in the order of the names, so only then is the table's order safe."""
    names, numbers = list(files), traces["record"].iloc[[rows[0] for rows in records]]
    if [len(rows) for rows in records] != [len(table) for table in files.values()]:
        raise _unmatched(
            f"its {len(traces)} traces in {len(records)} records are not the table's "
            f"{sum(map(len, files.values()))} in {len(files)} files"
        )
    if names != sorted(names) or not numbers.is_monotonic_increasing:
        raise _unmatched("its records may be in another order than the table's files")
    into.doubt(
        f"A Stream has no file names, so its {len(records)} records were taken to be the geometry "
        f"table's files in order, from {names[0]} to {names[-1]}. If they are not, pass the files.",
        Severity.NOTE if numbers.nunique() > 1 else Severity.CAUTION,
    )
    return names


def _places(channels: IntArray, listed: pd.DataFrame, name: str) -> IntArray:
    """Where traces stood in their file. After a selection, only their channels can tell."""
    numbers = np.arange(1, len(channels) + 1)
    if len(channels) >= listed["trace"].max():
        return channels if np.array_equal(np.sort(channels), numbers) else numbers
    if len(set(channels)) < len(channels) or not np.isin(channels, listed["trace"]).all():
        raise _unmatched(f"it holds only part of {name}, and its channels do not tell which")
    return channels


def _one_each(names: list[str]) -> bool:
    return all(names) and len(set(names)) == len(names)


def _unmatched(reason: str) -> RefractionError:
    return RefractionError(
        f"The geometry table names files, which a Stream does not know, and {reason}. Pass the "
        "files themselves, or give the table the columns record and channel."
    )
