"""Positions from trace headers, with their scalars checked against the offsets."""

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.io.geometry.geographic import degrees_from, is_on_earth, project
from obspy_refraction.io.records.recording import COORDINATE_UNITS, ReadOptions, Recording
from obspy_refraction.io.records.segy import fields
from obspy_refraction.io.records.segy.fields import (
    COORDINATES,
    ELEVATIONS,
    SCALARS,
    Columns,
    scaled,
)
from obspy_refraction.io.records.segy.offsets import agrees, complete_from_offsets
from obspy_refraction.io.text.columns import FOOT, KINDS

CHECKED_TRACES = 20_000  # spread over the survey; enough to judge a scalar
AGREEING_SHARE = 0.8
GROSS_MISFIT = (20.0, 0.25)  # m, and a share of the offset; beyond any skid or nominal offset
TELLING_OFFSET = 3  # units; smaller whole-number offsets are too coarse to judge a scalar by
TRIED_SCALARS = (1, *(-size for size in SCALARS[1:]), *SCALARS[1:])
MAX_LENGTH = 1e9  # m; beyond any map grid, so damage
ANGLES = {2: "seconds of arc", 3: "degrees", 4: "degrees, minutes and seconds"}
DEGREE = 111e3  # m, of latitude
COARSE_POSITION = 2.0  # m; rounding to more shifts a head wave by a good part of a millisecond
# Zero is no position when all others are further from it than this, and than twice their extent.
FAR_FROM_ORIGIN = 1000.0  # m


def header_positions(
    columns: Columns, live: BoolArray, options: ReadOptions, into: Recording
) -> Columns:
    """Coordinates, elevations and shot depth (m). x is NaN where the headers give no position."""
    sample = _telling_traces(columns, live)
    unit = _coordinate_unit(columns, live, sample, options, into)
    overruled = {} if unit in ANGLES else _overruled_scalars(columns, sample, options, into)
    scalar = _in_use(columns["coordinate_scalar"], overruled, options.coordinate_scalar)
    geometry = {name: _value(columns, name, scalar) for name in COORDINATES}
    offset = np.nan_to_num(columns["offset"] * columns["metres"])
    if unit in ANGLES:
        _check_rounding(columns, scalar[live], unit, into)
        _project(geometry, unit, options, into)
    else:
        for name in COORDINATES:
            geometry[name] *= columns["metres"]
        complete_from_offsets(geometry, offset, columns, live, into)
        _unplace_zeros(geometry, offset, live)
    _check_offsets(geometry, offset, sample, into)
    _check_each_offset(geometry, offset, columns, live, into)
    scalar = _elevation_scalar(columns, overruled, options, into)
    for name in ELEVATIONS:
        geometry[name] = np.nan_to_num(_value(columns, name, scalar) * columns["metres"])
    return geometry


def _value(columns: Columns, name: str, scalar: np.ndarray) -> FloatArray:
    """Scalars are for whole numbers; a field mapped as a float stands as it is."""
    stored = columns[name]
    with np.errstate(invalid="ignore"):
        values = stored.astype(float) if stored.dtype.kind == "f" else scaled(stored, scalar)
    extended = columns.get(f"extended_{name}")
    if extended is not None:
        values = np.where(extended != 0, extended, values)
    if stored.dtype.kind == "f" or extended is not None:
        values[~(np.abs(values) < MAX_LENGTH)] = np.nan
    return values


def _telling_traces(columns: Columns, live: BoolArray) -> np.ndarray:
    """Some live traces that have both an offset and coordinates."""
    placed = (columns["receiver_x"] != 0) | (columns["receiver_y"] != 0)
    offset = columns["offset"]
    rows = np.flatnonzero(
        live & placed & ((offset >= TELLING_OFFSET) | (offset <= -TELLING_OFFSET))
    )
    return rows[:: 1 + len(rows) // CHECKED_TRACES]


def _reproduces(distance: FloatArray, offset: np.ndarray) -> bool:
    return len(offset) > 0 and bool(agrees(distance, offset).mean() >= AGREEING_SHARE)


def _distance(points: Columns, rows: np.ndarray) -> FloatArray:
    source_x, source_y, x, y = (points[name][rows].astype(float) for name in COORDINATES)
    return np.hypot(x - source_x, y - source_y)


def _coordinate_unit(
    columns: Columns, live: BoolArray, sample: np.ndarray, options: ReadOptions, into: Recording
) -> int:
    if options.coordinate_unit:
        return COORDINATE_UNITS[options.coordinate_unit]
    stated = columns["coordinate_unit"][live]
    counts = {unit: int((stated == unit).sum()) for unit in ANGLES}
    unit = max(counts, key=counts.__getitem__)
    if counts[unit] == 0 or not any(columns[name].any() for name in COORDINATES):
        return 1
    scalar = _in_use(columns["coordinate_scalar"], {}, options.coordinate_scalar)
    x, y = (degrees_from(_value(columns, name, scalar)[live], unit) for name in COORDINATES[2:])
    lengths = _reproduces(
        scaled(_distance(columns, sample), scalar[sample]), columns["offset"][sample]
    )
    if is_on_earth(x, y).all() and not lengths and counts[unit] == len(stated):
        return unit
    into.doubt(
        f"Bytes 89-90 of {counts[unit]} traces say that coordinates are in {ANGLES[unit]}, but "
        "the values do not bear that out, and were taken as lengths. Settle it with "
        "--coordinate-unit.",
        Severity.CAUTION if lengths else Severity.SERIOUS,
        about="source_x",
    )
    return 1


def _overruled_scalars(
    columns: Columns, sample: np.ndarray, options: ReadOptions, into: Recording
) -> dict[int, int]:
    """The coordinate scalars that are not to be believed, and what takes their place."""
    stated = columns["coordinate_scalar"]
    if options.coordinate_scalar is not None or columns["receiver_x"].dtype.kind == "f":
        return {}
    overruled = {}
    placed = np.logical_or.reduce([columns[name] != 0 for name in COORDINATES])
    for scalar in map(int, np.unique(np.nan_to_num(stated[placed]))):
        rows = sample[stated[sample] == scalar]
        distance, offset = _distance(columns, rows), columns["offset"][rows]
        fitting = (s for s in (scalar, *TRIED_SCALARS) if _reproduces(scaled(distance, s), offset))
        fit = next(fitting, None)
        if fit == scalar:
            continue
        # Offsets in centimetres, like the coordinates, are common: they prove no scalar wrong.
        too_large = fit is not None and scaled(1, fit) < scaled(1, scalar)
        if too_large or not fields.is_standard(scalar):
            overruled[scalar] = fit or 1
    for confirmed in (True, False):
        scalars = [
            s for s in overruled if _confirmed(columns, sample, s, overruled[s]) == confirmed
        ]
        if scalars:
            evidence = (
                "reproduces the offsets" if confirmed else "is a guess that no offset confirms"
            )
            into.doubt(
                f"The coordinate scalar {scalars[0]} (bytes 71-72) of "
                f"{np.isin(stated, scalars).sum()} traces was ignored, in favour of "
                f"{overruled[scalars[0]]}, which {evidence}. Settle it with --coordinate-scalar.",
                Severity.CAUTION if confirmed else Severity.SERIOUS,
                about="source_x",
            )
    return overruled


def _confirmed(columns: Columns, sample: np.ndarray, stated: int, used: int) -> bool:
    rows = sample[columns["coordinate_scalar"][sample] == stated]
    return _reproduces(scaled(_distance(columns, rows), used), columns["offset"][rows])


def _in_use(stated: np.ndarray, overruled: dict[int, int], given: int | None) -> np.ndarray:
    if given is not None:
        return np.broadcast_to(given, len(stated))
    return fields.replaced(stated, overruled)


def _elevation_scalar(
    columns: Columns, coordinates: dict[int, int], options: ReadOptions, into: Recording
) -> np.ndarray:
    stated = np.nan_to_num(columns["elevation_scalar"])
    values = np.unique(stated).astype(np.int64)
    if options.elevation_scalar is not None:
        overruled = dict.fromkeys(values.tolist(), options.elevation_scalar)
    else:
        overruled = dict.fromkeys(values[~fields.is_standard(values)].tolist(), 1)
        shared = [value for value in values.tolist() if value in coordinates]
        if (overruled or shared) and any(columns[name].any() for name in ELEVATIONS):
            fault = (
                f"{next(iter(overruled))} (bytes 69-70) is not a power of ten, and was ignored"
                if overruled
                else f"{shared[0]} (bytes 69-70) was used, though it was wrong for the coordinates"
            )
            into.doubt(
                f"The elevation scalar {fault}. Check the elevations, and settle it with "
                "--elevation-scalar.",
                Severity.CAUTION if overruled else Severity.SERIOUS,
                about="receiver_z",
            )
    into.provenance.elevation_scalars |= overruled
    return fields.replaced(stated, overruled)


def _check_rounding(columns: Columns, scalar: np.ndarray, unit: int, into: Recording) -> None:
    if columns["receiver_x"].dtype.kind == "f" or "extended_receiver_x" in columns:
        return
    step = DEGREE * scaled(1 if unit == 3 else 1 / 3600, scalar).max(initial=0)
    if step > COARSE_POSITION:
        into.doubt(
            f"The headers hold longitudes and latitudes only to {step:.0f} m, and offsets are no "
            "better. Give exact positions in a geometry table (--geometry).",
            about="source_x",
        )


def _project(geometry: Columns, unit: int, options: ReadOptions, into: Recording) -> None:
    longitude, latitude = (
        degrees_from(np.r_[geometry[f"source_{axis}"], geometry[f"receiver_{axis}"]], unit)
        for axis in "xy"
    )
    longitude[(longitude == 0) & (latitude == 0)] = np.nan
    for axis, values in zip("xy", project(longitude, latitude, options, into), strict=True):
        geometry[f"source_{axis}"], geometry[f"receiver_{axis}"] = np.split(values, 2)


def _unplace_zeros(geometry: Columns, offset: FloatArray, live: BoolArray) -> None:
    """Tell coordinates that were left at zero from a station that stands at the origin."""
    zero = {kind: (geometry[f"{kind}_x"] == 0) & (geometry[f"{kind}_y"] == 0) for kind in KINDS}
    rows = np.flatnonzero(zero["source"] | zero["receiver"])
    if rows.size == 0:
        return
    x, y = (np.concatenate([geometry[f"{k}_{a}"][~zero[k] & live] for k in KINDS]) for a in "xy")
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    far = x.size == 0 or np.hypot(x, y).min() > max(
        2 * np.hypot(np.ptp(x), np.ptp(y)), FAR_FROM_ORIGIN
    )
    confirmed = np.zeros(len(live), dtype=bool)
    confirmed[rows] = (offset[rows] != 0) & agrees(_distance(geometry, rows), offset[rows])
    blank = zero["source"] & zero["receiver"] & (np.abs(offset) > 1)
    for kind in KINDS:
        in_use = (zero[kind] & live).any() and not far
        missing = zero[kind] & ~confirmed & (blank | (not in_use))
        if kind == "receiver" and zero[kind][live].all() and live.sum() > 1:
            missing = zero[kind] & ~confirmed
        geometry[f"{kind}_x"][missing] = np.nan


def _check_offsets(
    geometry: Columns, offset: FloatArray, sample: np.ndarray, into: Recording
) -> None:
    distance = _distance(geometry, sample)
    offset, distance = offset[sample][distance > 0], distance[distance > 0]
    if offset.size == 0 or _reproduces(distance, offset):
        return
    ratio = float(np.median(np.abs(offset) / distance))
    feet = any(_reproduces(distance * factor, offset) for factor in (FOOT, 1 / FOOT))
    into.doubt(
        "The offsets in bytes 37-40 disagree with the coordinates, which were used: they are "
        f"typically {ratio:.3g} times as long{', as feet are to metres' if feet else ''}. If the "
        "coordinates are wrong, see --coordinate-scalar, --coordinate-unit and --length-unit, or "
        "give a geometry table (--geometry).",
        about="source_x",
    )


def _check_each_offset(
    geometry: Columns, offset: FloatArray, columns: Columns, live: BoolArray, into: Recording
) -> None:
    """Where nearly all offsets bear out the coordinates, the few that do not show a stray one."""
    source_x, source_y, x, y = (geometry[name] for name in COORDINATES)
    distance, stated = np.hypot(x - source_x, y - source_y), np.abs(offset)
    known = live & (stated > 0)
    stray = known & (np.abs(distance - stated) > GROSS_MISFIT[0] + GROSS_MISFIT[1] * stated)
    if stray.any() and _reproduces(distance[known], stated[known]):
        row = int(stray.argmax())
        into.doubt(
            f"{stray.sum()} traces have coordinates far from their offset in bytes 37-40, "
            f"first record {columns['record'][row]:.0f}, channel {columns['channel'][row]:.0f}: "
            f"{distance[row]:.6g} m apart, against {stated[row]:.6g} m. They were used; correct "
            "them in a geometry table (--geometry).",
            about="source_x",
        )
