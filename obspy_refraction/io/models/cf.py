"""The CF attributes of netCDF variables that change a position, a unit or a value.

They are applied here and not by xarray, which heeds them in lower case only, and neither the valid
range nor the default fill value.
"""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.io.text.columns import FOOT

if TYPE_CHECKING:
    from xarray import DataArray

METRES = {
    **dict.fromkeys(["", "m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet", "international_foot", "international_feet"], FOOT),
    **dict.fromkeys(["us_survey_foot", "us_survey_feet", "us-ft", "ftus"], 1200 / 3937),
    "kft": 1000 * FOOT,
    "cm": 0.01,
    "mm": 0.001,
}
SECONDS = {**dict.fromkeys(["s", "sec", "second", "seconds"], 1.0), "ms": 0.001, "msec": 0.001}
SPEED = re.compile(r"(.+?)(?:\s*(?:/| per )\s*(\w+)|[ .*]+([a-z]+)(?:\^|\*\*)?-1)")
# What netCDF writes where nothing was, unless a _FillValue is stated. Bytes have none.
DEFAULT_FILLS = {
    **dict.fromkeys(["f4", "f8"], 9.969209968386869e36),
    **{"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295},
    **{"i8": -9223372036854775806, "u8": 18446744073709551614},
}
AXIS_NAMES = {
    "X": ("x", "distance", "easting", "projection_x_coordinate"),
    "Y": ("y", "northing", "projection_y_coordinate"),
    "Z": ("z", "elevation", "depth", "altitude", "height"),
}
NOT_FOLLOWED = {
    "formula_terms": "its true levels follow from a formula",
    "coordinates": "other variables hold its positions",
}


def attribute(values: "DataArray", name: str, default: Any = None) -> Any:
    """An attribute, whatever the case of its name."""
    return {str(key).lower(): value for key, value in values.attrs.items()}.get(name, default)


def word(values: "DataArray", name: str) -> str:
    return str(attribute(values, name, "")).strip().lower()


def decoded(values: "DataArray") -> FloatArray:
    """The values unpacked, and NaN where they are missing or invalid."""
    raw = values.to_numpy()
    if raw.dtype.kind not in "fiu":
        raise RefractionError(f"{values.name} must be numbers, but has the type {raw.dtype}.")
    fill = _numbers(values, "_fillvalue")
    fill = fill if fill.size else np.array([DEFAULT_FILLS.get(raw.dtype.str[1:], np.nan)])
    marks = np.append(fill, _numbers(values, "missing_value"))
    with np.errstate(over="ignore"):
        blank = np.isin(raw, marks.astype(raw.dtype) if raw.dtype.kind == "f" else marks)
    if word(values, "_unsigned") == "true" and raw.dtype.kind == "i":
        raw = raw.view(raw.dtype.str.replace("i", "u"))
    scale, offset = _numbers(values, "scale_factor"), _numbers(values, "add_offset")
    unpacked = raw.astype(float) * np.append(scale, 1.0)[0] + np.append(offset, 0.0)[0]
    return np.where(blank | _invalid(values, raw, unpacked), np.nan, unpacked)


def in_si(values: "DataArray") -> FloatArray:
    """A length in metres, or a velocity in m/s."""
    unit, time = word(values, "units") or word(values, "unit"), "s"
    if speed := SPEED.fullmatch(unit):
        unit, time = speed[1], speed[2] or speed[3]
    if unit.replace(" ", "_") not in METRES or time not in SECONDS:
        raise RefractionError(
            f"{values.name} must be numbers in m, km or ft (a second, for velocity), but has the "
            f"unit {attribute(values, 'units')!r}. Convert it, and project degrees to metres."
        )
    return decoded(values) * METRES[unit.replace(" ", "_")] / SECONDS[time]


def counts_down(values: "DataArray") -> bool:
    """Whether a vertical coordinate is a depth."""
    positive = word(values, "positive")
    if positive not in ("", "up", "down"):
        raise RefractionError(f"{values.name}:positive must be up or down, but is {positive!r}.")
    names = str(values.name).lower(), word(values, "standard_name"), word(values, "long_name")
    return positive == "down" if positive else any(name.startswith("depth") for name in names)


def axis_of(values: "DataArray") -> str | None:
    """Whether a coordinate is "X", "Y" or "Z"."""
    if (axis := word(values, "axis").upper()) in AXIS_NAMES:
        return axis
    if word(values, "positive"):
        return "Z"
    for name in (word(values, "standard_name"), str(values.name).lower()):
        if found := [axis for axis, names in AXIS_NAMES.items() if name in names]:
            return found[0]
    return None


def unfollowed(values: "DataArray", known: set[str]) -> Iterator[Doubt]:
    """Doubts about attributes that point to other variables than the `known` ones."""
    for name, meaning in NOT_FOLLOWED.items():
        if set(word(values, name).split()) - known:
            yield Doubt(
                f"The attribute {name} = {attribute(values, name)!r} of {values.name} says that "
                f"{meaning}. It was not followed: the nodes were placed by their axes alone."
            )


def _numbers(values: "DataArray", name: str) -> FloatArray:
    try:
        return np.atleast_1d(np.asarray(attribute(values, name, []), dtype=float))
    except ValueError:
        raise RefractionError(
            f"{values.name}:{name} must be a number, but is {attribute(values, name)!r}."
        ) from None


def _invalid(values: "DataArray", raw: np.ndarray, unpacked: FloatArray) -> BoolArray:
    invalid = np.zeros(raw.shape, dtype=bool)
    for name, end, beyond in (
        ("valid_range", 0, np.less),
        ("valid_range", -1, np.greater),
        ("valid_min", 0, np.less),
        ("valid_max", 0, np.greater),
    ):
        if (limits := _numbers(values, name)).size:
            stated = np.atleast_1d(attribute(values, name))
            if stated.dtype.kind == "i" and raw.dtype.kind == "u":
                limits = limits % 256**raw.itemsize
            # Limits are in the packed units, but some programs give floats for packed integers.
            packed = raw.dtype.kind == "f" or stated.dtype.kind != "f"
            invalid |= beyond(raw if packed else unpacked, limits[end])
    return invalid
