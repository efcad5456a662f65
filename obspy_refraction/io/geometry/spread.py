"""The geometry of evenly spaced geophones, from a few numbers."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.survey import AUXILIARY

SETTINGS = ("first_geophone", "spacing", "shots")
LISTED_SHOTS = 6


def regular_spread(
    traces: pd.DataFrame, spread: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Doubt]]:
    """`source_x` and `receiver_x` of each trace.

    `shots` has a position (m) for each record, in the order read. `first_geophone` (m, zero by
    default) and `spacing` (m, negative for channels that run backwards) are one number, or one for
    each record when the spread was moved.
    """
    if not {"spacing", "shots"} <= spread.keys() <= set(SETTINGS):
        raise RefractionError(
            "A regular spread needs spacing and shots, and may have first_geophone, but got "
            f"{', '.join(map(str, spread)) or 'nothing'}."
        )
    record = (
        traces.groupby(["file", "record"], sort=False, dropna=False, observed=True)
        .ngroup()
        .to_numpy()
    )
    first, spacing, shots = (_per_record(spread, name, record.max() + 1) for name in SETTINGS)
    if not spacing.all():
        raise RefractionError("The spacing of a regular spread cannot be zero.")
    receiver_x = first[record] + spacing[record] * _geophones(traces, record)
    given = pd.DataFrame({"source_x": shots[record], "receiver_x": receiver_x.round(9)})
    heads = traces.iloc[np.unique(record, return_index=True)[1]]
    files = [str(name) for name in heads["file"]]
    by_file = len(set(files)) == len(files) > 1
    labels = files if by_file else [f"record {n}" for n in heads["record"]]
    return given.set_axis(traces.index), [assignment(files, labels, shots, "shots")]


def _per_record(spread: Mapping[str, Any], name: str, records: int) -> FloatArray:
    try:
        values = np.asarray(spread.get(name, 0.0), dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise RefractionError(f"{name} must be finite numbers, but is {spread[name]!r}.")
    if len(values) != records and (len(values) != 1 or name == "shots"):
        raise RefractionError(
            f"The input has {records} records, but {name} has {len(values)} values. Give one for "
            "each record, in the order of the files."
        )
    return np.broadcast_to(values, records)


def _geophones(traces: pd.DataFrame, record: IntArray) -> FloatArray:
    """Each trace's geophone, from 0. Channel numbers, where they serve, allow for lost traces."""
    seismic = (traces["status"] != AUXILIARY).to_numpy()
    rows = traces[seismic].assign(record=record[seismic])
    channel = rows["channel"].to_numpy(dtype=float, na_value=np.nan)
    geophone = np.full(len(traces), np.nan)
    numbered = not np.isnan(channel).any() and not rows.duplicated(["record", "channel"]).any()
    lowest = rows.groupby("record")["channel"].min()
    # Channels that count on through the records say nothing of the place in the spread.
    restarts = len(lowest) == 1 or lowest.max() < rows.groupby("record")["channel"].max().min()
    if len(rows) and numbered and restarts and rows["component"].nunique() == 1:
        geophone[seismic] = channel - channel.min()
    else:
        geophone[seismic] = rows.groupby(["record", "component"], observed=True).cumcount()
    return geophone


def assignment(files: list[str], labels: list[str], positions: FloatArray, what: str) -> Doubt:
    """Which file got which position. A shell sorts 10.dat before 2.dat, which few expect."""
    pairs = [f"{label} at {x:g} m" for label, x in zip(labels, positions, strict=True)]
    listing = ", ".join(pairs[:LISTED_SHOTS]) + (", ..." if len(pairs) > LISTED_SHOTS else "")
    numbers = [[int(digits) for digits in re.findall(r"\d+", name)] for name in files]
    if files == sorted(files) and numbers != sorted(numbers):
        return Doubt(
            f"The files are not in the order of their numbers; check the {what}: {listing}."
        )
    subject = "Shots of the regular spread" if what == "shots" else "The pick files start"
    return Doubt(f"{subject}: {listing}.", Severity.NOTE)
