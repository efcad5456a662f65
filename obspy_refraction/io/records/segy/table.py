"""From the raw columns of trace headers to a survey's table, in SI."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.core.survey import AUXILIARY, DEAD, LIVE
from obspy_refraction.io.records.recording import (
    COMPONENT_CODES,
    SHOT_LIMITS,
    STATUSES,
    ReadOptions,
    Recording,
    trace_table,
)
from obspy_refraction.io.records.segy import fields, timing
from obspy_refraction.io.records.segy.fields import (
    DEAD_CODES,
    FIRST_BREAK,
    SEISMIC_CODES,
    Columns,
    Field,
    scaled,
)
from obspy_refraction.io.records.segy.positions import header_positions

PRESSURE = 11
NOT_CORRELATED = 1
LAST_DEFINED_CODE = 41
HORIZONTAL_CODES = {13: "Y", 14: "X", 16: "T", 17: "R"}
COMPASS_CODES = {13: "N", 14: "E"}  # only where the textual header says so
VARYING_SHARE = 0.1  # of a shot's neighbouring traces; a true shot value never varies


def header_table(columns: Columns, options: ReadOptions, into: Recording) -> pd.DataFrame:
    """The table of traces.

    Beside the header's fields, `columns` holds `file` (a number), `metres` (in a unit of length)
    and `north_and_east`; `interval` is in seconds.
    """
    mapped = fields.mapped_fields(options.header_map)
    into.provenance.metres_per_unit = float(columns["metres"][0])
    into.provenance.mapped_bytes = [mapped[name].span for name in mapped if name != FIRST_BREAK]
    _clear_remapped(columns, mapped)
    status = _status(columns, into)
    live = np.asarray(status == LIVE)
    time_scalar = timing.time_scalar(columns, into)
    geometry = header_positions(columns, live, options, into)
    geometry["uphole_s"] = scaled(columns["uphole"], time_scalar) / 1e3
    _drop_unrelated_shot_values(geometry, columns, live, into)
    into.provenance.statics_applied |= bool(columns["applied_static"][live].any())
    delay = scaled(columns["delay"], time_scalar) / 1e3 * (options.delay_sign or 1) + 0
    timing.check_lags(columns, time_scalar, live, delay, into)
    _doubt_unused_fields(columns, live, into)
    table = trace_table(
        len(live),
        record=_whole(columns["record"]),
        channel=_whole(columns["channel"]),
        **geometry,
        component=_components(columns),
        first_sample_s=delay,
        sample_interval_s=columns["interval"],
        samples=columns["samples"],
        status=status,
    )
    if FIRST_BREAK in mapped:
        table["first_break_s"] = timing.first_breaks(columns[FIRST_BREAK], table, options, into)
    return table


def _whole(values: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(values.astype(float)), -(2**31), 2**31 - 1).astype(np.int32)


def _status(columns: Columns, into: Recording) -> pd.Categorical:
    code = columns["trace_code"]
    live = np.isin(code, SEISMIC_CODES)
    undefined = (code < 0) | (code > LAST_DEFINED_CODE)
    if undefined.any() and not live.any():
        live = undefined
        into.doubt(
            f"No trace is marked as seismic in bytes 29-30, so the {live.sum()} traces whose code "
            f"has no standard meaning (such as {code[live][0]}) were taken as seismic."
        )
    pressure = code == PRESSURE
    if pressure.any() and np.isin(code, (12, 15)).any():
        live = live & ~pressure
        into.doubt(
            f"{pressure.sum()} pressure traces stand beside vertical ones, and count as auxiliary.",
            Severity.NOTE,
        )
    unplaced = (
        (columns["receiver_x"] == 0) & (columns["receiver_y"] == 0) & (columns["offset"] == 0)
    )
    if (extra := live & unplaced & (columns["channel"] < 0)).any() and (live & ~unplaced).any():
        live = live & ~extra
        into.doubt(
            f"{extra.sum()} traces with a negative channel and no receiver count as auxiliary.",
            Severity.NOTE,
        )
    place = STATUSES.categories.get_loc
    others = np.where(np.isin(code, DEAD_CODES), place(DEAD), place(AUXILIARY))
    return pd.Categorical.from_codes(np.where(live, place(LIVE), others), dtype=STATUSES)


def _components(columns: Columns) -> pd.Categorical:
    code, place = columns["trace_code"], COMPONENT_CODES.categories.get_loc
    component = np.full(len(code), place("Z"), dtype=np.int8)
    for number, name in HORIZONTAL_CODES.items():
        component[code == number] = place(name)
    for number, name in COMPASS_CODES.items():
        component[(code == number) & columns["north_and_east"]] = place(name)
    return pd.Categorical.from_codes(component, dtype=COMPONENT_CODES)


def _clear_remapped(columns: Columns, mapped: dict[str, Field]) -> None:
    """Bytes that the user has given a meaning no longer have the standard's."""
    taken = {byte for field in mapped.values() for byte in field.span}
    for name in fields.UNUSED:
        if taken.intersection(fields.FIELDS[name].span):
            columns[name] = np.zeros_like(columns[name])
    for name in ("record", "offset"):
        if (own := columns.pop(f"extended_{name}", None)) is not None and name not in mapped:
            columns[name] = np.where((own != 0) & (np.abs(own) < 2**31), own, columns[name])
    for name in mapped:
        columns.pop(f"extended_{name}", None)


def _doubt_unused_fields(columns: Columns, live: BoolArray, into: Recording) -> None:
    """Fields that move a sensor or an arrival, and for which a survey has no place."""
    under_water = [
        (columns[f"{kind}_water_depth"] > 0) & (columns[f"{kind}_z"] == 0)
        for kind in ("source", "receiver")
    ]
    faults = {
        "have a water depth (bytes 61-68) but no elevation, and were put at zero. For stations on "
        "the bottom, give elevations with --topography or --geometry": (
            np.logical_or(*under_water),
            "receiver_z",
        ),
        "have a buried receiver (an uphole time in bytes 97-98, or a depth in the extension). It "
        "was taken to stand on the ground, so its static lacks the layers above it": (
            (columns["receiver_uphole"] > 0) | (columns.get("extended_receiver_depth", 0) > 0),
            None,
        ),
        "have a mute (bytes 113-114). If it was applied, picks may follow its edge: use the "
        "records as they were before": (columns["mute_end"] > 0, None),
        "have a sweep and are marked as not correlated (bytes 125-132), so they show no first "
        "breaks. Correlate them first": (
            (columns["correlated"] == NOT_CORRELATED) & (columns["sweep_length"] > 0),
            None,
        ),
    }
    for fault, (marked, about) in faults.items():
        if count := (marked & live).sum():
            into.doubt(f"{count} traces {fault}.", about=about)


def _drop_unrelated_shot_values(
    geometry: Columns, columns: Columns, live: BoolArray, into: Recording
) -> None:
    """A depth or uphole time that is impossible, or varies within a shot, is something else."""
    names = [name for name in SHOT_LIMITS if geometry[name].any()]
    if not names:
        return
    keys = [geometry["source_x"], geometry["source_y"], columns["record"], columns["file"]]
    same_shot = np.logical_and.reduce([live[1:], live[:-1], *(k[1:] == k[:-1] for k in keys)])
    for name in names:
        values = geometry[name]
        varying = (np.diff(values)[same_shot] != 0).sum() > VARYING_SHARE * same_shot.sum()
        low, high = values[live].min(initial=0), values[live].max(initial=0)
        if varying or low < 0 or high > SHOT_LIMITS[name]:
            fault = "change within a shot" if varying else f"reach {low or high:g}, as no shot's do"
            geometry[name] = np.zeros(len(values))
            into.doubt(
                f"The headers' values of {name} {fault}, and were ignored. If the shots were "
                f"buried, give {name} in a geometry table (--geometry).",
                about=name,
            )
