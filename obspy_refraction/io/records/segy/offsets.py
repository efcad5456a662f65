"""Positions along a line for headers that give offsets in place of coordinates."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.io.records.recording import SET_APART, Recording
from obspy_refraction.io.records.segy.fields import Columns

ROUNDING = 1.0  # m; offsets are whole numbers, rounded or cut
OFFSET_TOLERANCE = 0.03  # as a share: offsets may be nominal, or taped along a slope
REMEDY = "Give a geometry table (--geometry) if that is wrong."


def agrees(distance: FloatArray, offset: np.ndarray) -> BoolArray:
    length = np.abs(offset.astype(float))
    return np.abs(distance - length) <= ROUNDING + OFFSET_TOLERANCE * length


def complete_from_offsets(
    geometry: Columns, offset: FloatArray, columns: Columns, live: BoolArray, into: Recording
) -> None:
    """Fill in x where all sources, all receivers or both lack it."""
    has_sources, has_receivers = (geometry[f"{k}_x"][live].any() for k in ("source", "receiver"))
    has_y = geometry["source_y"][live].any() or geometry["receiver_y"][live].any()
    if (has_sources and has_receivers) or has_y or len(np.unique(offset[live])) < 2:
        return
    traces = pd.DataFrame({name: columns[name] for name in ("file", "record", "channel", "cdp")})
    keys = ["file", "record"]
    recurrence = traces.groupby([*keys, "channel", columns["trace_code"]], dropna=False).cumcount()
    traces["again"] = recurrence if traces["channel"].any() else 0
    traces["shot"] = traces.groupby([*keys, "again"], sort=False, dropna=False).ngroup()
    traces["offset"] = offset
    if has_receivers:
        _place_sources(geometry, traces, live, into)
        return
    if _is_unsigned(traces[live]):
        into.doubt(
            "The headers give offsets without signs and no receiver coordinates, so the two sides "
            "of a split spread were folded onto one. Give a geometry table (--geometry).",
            Severity.SERIOUS,
            about="source_x",
        )
    if has_sources:
        message = (
            "The headers give no receiver coordinates: each is its source's x plus the offset."
        )
        into.doubt(message, Severity.NOTE, about="source_x")
    else:
        sources = _shot_positions(traces[live], into)
        geometry["source_x"] = np.array(traces["shot"].map(sources), dtype=float)
    geometry["receiver_x"] = np.where(live | (offset != 0), geometry["source_x"] + offset, np.nan)


def _place_sources(
    geometry: Columns, traces: pd.DataFrame, live: BoolArray, into: Recording
) -> None:
    """Sources are at zero, unless the offsets put each somewhere else."""
    receiver, offset = geometry["receiver_x"], traces["offset"].to_numpy()
    if agrees(np.abs(receiver[live]), offset[live]).all():
        return
    for sign in (1, -1):
        implied = pd.Series(receiver - sign * offset).where(live)
        source = implied.groupby(traces["shot"]).transform("median")
        if (implied - source).abs().max() <= ROUNDING:
            geometry["source_x"] = np.array(source, dtype=float)
            into.doubt(
                "The headers give no source coordinates: they follow from receivers and offsets.",
                Severity.NOTE,
                about="source_x",
            )
            return


def _is_unsigned(traces: pd.DataFrame) -> bool:
    """Whether offsets of one sign fall and rise again along the channels of a shot."""
    if traces["offset"].min() < 0:
        return False
    steps = traces.sort_values(["shot", "channel"]).groupby("shot")["offset"].diff()
    falling, rising = ((sign * steps > 0).groupby(traces["shot"]).sum() for sign in (-1, 1))
    return bool(((falling > 1) & (rising > 1)).any())


def _shot_positions(traces: pd.DataFrame, into: Recording) -> pd.Series:
    opening = "The headers give offsets but no coordinates"
    shots = traces["shot"].unique()
    if len(shots) == 1:
        into.doubt(f"{opening}: the shot was put at x = 0.", Severity.NOTE, about="source_x")
        return pd.Series(0.0, index=shots)
    if (sources := _from_midpoints(traces)) is not None:
        message = f"{opening}: the shots were placed on a straight line by their CDP numbers."
        into.doubt(f"{message} {REMEDY}", about="source_x")
        return sources
    if (sources := _from_fixed_spread(traces)) is not None:
        message = f"{opening}: the shots were placed as if the spread never moved."
        into.doubt(f"{message} {REMEDY}", about="source_x")
        return sources
    into.doubt(SET_APART.message, SET_APART.severity, about="source_x")
    apart = 10 ** np.ceil(np.log10(2 * traces["offset"].abs().max() + 1))
    return pd.Series(apart * np.arange(len(shots)), index=shots)


def _from_midpoints(traces: pd.DataFrame) -> pd.Series | None:
    """Within a shot the midpoint moves by half the offset, which gives the size of a CDP bin."""
    values = traces[["cdp", "offset"]].astype(float)
    centred = values - values.groupby(traces["shot"]).transform("mean")
    if not centred["cdp"].any():
        return None
    size = (centred["cdp"] @ centred["offset"]) / (centred["cdp"] @ centred["cdp"]) / 2
    size = float(f"{size:.3g}")  # bins are round numbers, and an error would grow along the line
    implied = values["cdp"] * size - values["offset"] / 2
    sources = implied.groupby(traces["shot"]).median()
    consistent = (implied - traces["shot"].map(sources)).abs().max() <= abs(size) / 2 + ROUNDING
    # Numbers that start anew in each shot are channels, whatever their bytes.
    moving = values["cdp"].groupby(traces["shot"]).min().nunique() > 1
    return (sources - sources.min()).round(1) if consistent and moving else None


def _from_fixed_spread(traces: pd.DataFrame) -> pd.Series | None:
    """A rolling spread repeats its offsets from shot to shot; a fixed one does not."""
    first = traces[traces["shot"] == traces["shot"].iloc[0]]
    spread = first.groupby("channel")["offset"].median()
    implied = traces["channel"].map(spread - spread.min()) - traces["offset"]
    sources = implied.groupby(traces["shot"]).median()
    consistent = (implied - traces["shot"].map(sources)).abs().max() <= ROUNDING
    moving = sources.notna().all() and (np.diff(np.sort(sources)) > ROUNDING).all()
    return sources if consistent and moving else None
