"""From the raw columns of trace headers to a survey's table, in SI."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.core.survey import AUXILIARY, DEAD, LIVE
from obspy_refraction.io.records.recording import (
    COMPONENT_CODES,
    LENGTH_UNITS,
    SHOT_LIMITS,
    STATUSES,
    ReadOptions,
    Recording,
    trace_table,
)
from obspy_refraction.io.records.segy import fields
from obspy_refraction.io.records.segy.fields import DEAD_CODES, SEISMIC_CODES, Columns, scaled
from obspy_refraction.io.records.segy.positions import header_positions

PRESSURE = 11
LAST_DEFINED_CODE = 41
HORIZONTAL_CODES = {13: "Y", 14: "X", 16: "T", 17: "R"}
COMPASS_CODES = {13: "N", 14: "E"}  # only where the textual header says so
VARYING_SHARE = 0.1  # of a shot's neighbouring traces; a true shot value never varies


def header_table(columns: Columns, options: ReadOptions, into: Recording) -> pd.DataFrame:
    """The table of traces.

    Beside the header's fields, `columns` holds `file` (a number), `metres` (in a unit of length)
    and `north_and_east`; `interval` is in seconds.
    """
    if options.length_unit:
        columns["metres"] = np.broadcast_to(LENGTH_UNITS[options.length_unit], len(columns["file"]))
    mapped = fields.mapped_fields(options.header_map)
    into.provenance.metres_per_unit = float(columns["metres"][0])
    into.provenance.mapped_bytes = [field.span for field in mapped.values()]
    status = _status(columns, into)
    live = np.asarray(status == LIVE)
    time_scalar = _time_scalar(columns, into)
    geometry = header_positions(columns, live, options, into)
    geometry["uphole_s"] = scaled(columns["uphole"], time_scalar) / 1e3
    _drop_unrelated_shot_values(geometry, columns, live, into)
    into.provenance.statics_applied |= bool(columns["applied_static"][live].any())
    return trace_table(
        len(live),
        record=_whole(columns["record"]),
        channel=_whole(columns["channel"]),
        **geometry,
        component=_components(columns),
        first_sample_s=scaled(columns["delay"], time_scalar) / 1e3 * (options.delay_sign or 1) + 0,
        sample_interval_s=columns["interval"],
        samples=columns["samples"],
        status=status,
    )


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


def _time_scalar(columns: Columns, into: Recording) -> np.ndarray:
    stated = columns["time_scalar"]
    scalar = fields.usable_time_scalar(stated)
    ignored = (scalar != stated) & ((columns["delay"] != 0) | (columns["uphole"] != 0))
    if ignored.any():
        into.doubt(
            f"The time scalar (bytes 215-216) of {ignored.sum()} traces is {stated[ignored][0]}, "
            "not a power of ten, and was ignored. If their delay is not in milliseconds, give "
            "first_sample_s in a geometry table (--geometry).",
            about="first_sample_s",
        )
    if scalar.min() < -1:
        into.provenance.time_scalar = min(into.provenance.time_scalar, int(scalar.min()))
    return scalar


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
