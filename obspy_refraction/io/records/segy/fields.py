"""The fields of the 240-byte trace header, read and written as columns."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError

Bytes = NDArray[np.uint8]
Columns = dict[str, np.ndarray]

HEADER_SIZE = 240
SU_PRIVATE = 180  # SU keeps fields of its own after this many bytes
LARGEST_SIGNED, LARGEST_UNSIGNED, LARGEST_WIDE = 2**15 - 1, 2**16 - 1, 2**31 - 1
SCALARS = (1, 10, 100, 1000, 10000)  # the magnitudes that the standard allows
SEISMIC_CODES = (0, 1, *range(11, 18))
DEAD_CODES = (2, 3)


class Field(NamedTuple):
    byte: int  # from 1, as in the standard
    kind: str  # a NumPy type code without byte order, or "ibm"

    @property
    def size(self) -> int:
        return 4 if self.kind == "ibm" else int(self.kind[1:])

    @property
    def span(self) -> range:
        return range(self.byte, self.byte + self.size)

    def view(self, headers: Bytes, order: str) -> np.ndarray:
        """The field in each row of `headers`, as a view that can be assigned to."""
        kind = "u4" if self.kind == "ibm" else self.kind
        return headers[:, self.byte - 1 : self.byte - 1 + self.size].view(order + kind)[:, 0]

    def __str__(self) -> str:
        return f"bytes {self.span[0]}-{self.span[-1]}"


FIELDS = {
    "line_sequence": Field(1, "i4"),
    "file_sequence": Field(5, "i4"),
    "record": Field(9, "i4"),
    "channel": Field(13, "i4"),
    "cdp": Field(21, "i4"),
    "trace_code": Field(29, "i2"),
    "offset": Field(37, "i4"),
    "receiver_z": Field(41, "i4"),
    "source_z": Field(45, "i4"),
    "source_depth": Field(49, "i4"),
    "receiver_datum": Field(53, "i4"),
    "source_datum": Field(57, "i4"),
    "source_water_depth": Field(61, "i4"),
    "receiver_water_depth": Field(65, "i4"),
    "elevation_scalar": Field(69, "i2"),
    "coordinate_scalar": Field(71, "i2"),
    "source_x": Field(73, "i4"),
    "source_y": Field(77, "i4"),
    "receiver_x": Field(81, "i4"),
    "receiver_y": Field(85, "i4"),
    "coordinate_unit": Field(89, "i2"),
    "weathering_velocity": Field(91, "i2"),
    "subweathering_velocity": Field(93, "i2"),
    "uphole": Field(95, "i2"),
    "receiver_uphole": Field(97, "i2"),
    "source_static": Field(99, "i2"),
    "receiver_static": Field(101, "i2"),
    "applied_static": Field(103, "i2"),
    "lag_a": Field(105, "i2"),
    "lag_b": Field(107, "i2"),
    "delay": Field(109, "i2"),
    "mute_start": Field(111, "i2"),
    "mute_end": Field(113, "i2"),
    "samples": Field(115, "u2"),
    "interval": Field(117, "u2"),
    "correlated": Field(125, "i2"),
    "sweep_length": Field(131, "i2"),
    "year": Field(157, "i2"),
    "day": Field(159, "i2"),
    "hour": Field(161, "i2"),
    "minute": Field(163, "i2"),
    "second": Field(165, "i2"),
    "cdp_x": Field(181, "i4"),
    "cdp_y": Field(185, "i4"),
    "before_time_scalar": Field(213, "i2"),
    "time_scalar": Field(215, "i2"),
}
FIRST_BREAK = "first_break"  # no standard gives it a place, a type or a unit
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "ms/10": 1e-4, "ms/100": 1e-5, "us": 1e-6}
IN_SAMPLES = "samples"
COORDINATES = ("source_x", "source_y", "receiver_x", "receiver_y")
ELEVATIONS = ("source_z", "source_depth", "receiver_z")
TIMES = tuple(name for name, field in FIELDS.items() if 95 <= field.byte <= 114)
DATE = ("year", "day", "hour", "minute", "second")
MAPPABLE = (
    *("record", "channel", "trace_code", "offset", *COORDINATES, *ELEVATIONS, "uphole", "delay"),
    *("coordinate_scalar", "elevation_scalar"),
)
# Read only to doubt them, and not where a header map gives their bytes another meaning.
UNUSED = (
    *("receiver_water_depth", "source_water_depth", "receiver_uphole", "lag_a", "lag_b"),
    *("mute_end", "correlated", "sweep_length"),
)
_READ = (
    *MAPPABLE,
    *UNUSED,
    "before_time_scalar",
    *("cdp", "coordinate_unit", "applied_static", "samples", "interval", "time_scalar"),
)
_MAPPED_KINDS = ("i2", "i4", "u2", "u4", "f4", "f8", "ibm")

# Revision 2's first header extension, whose values, unscaled, replace the others unless zero.
EXTENSION_NAME = slice(HEADER_SIZE + 232, HEADER_SIZE + 240)
EXTENDED = {
    name: Field(HEADER_SIZE + byte, "f8")
    for name, byte in {
        **{"receiver_z": 33, "receiver_depth": 41, "source_z": 49, "source_depth": 57},
        **{"receiver_datum": 65, "source_datum": 73, "offset": 129, "interval": 145},
        **{"source_x": 97, "source_y": 105, "receiver_x": 113, "receiver_y": 121},
    }.items()
} | {"record": Field(HEADER_SIZE + 17, "i8")}
EXTENDED_SAMPLES = Field(HEADER_SIZE + 137, "u4")
EXTENSION_COUNT = Field(HEADER_SIZE + 157, "u2")  # of this trace; 0 means the file's maximum
EXTENSION_NAMES = [
    name.encode(code) for name in ("SEG00001", "seg00001") for code in ("ascii", "cp037")
]

# The widths of all the standard's fields, in order, for changing the byte order.
_WIDTHS = [4] * 7 + [2] * 4 + [4] * 8 + [2] * 2 + [4] * 4 + [2] * 46 + [4] * 5
_WIDTHS += [2, 2, 4, 2, 2, 2, 2, 2, 4, 2, 4, 2, 2] + [1] * 8
_SWAPPED = np.concatenate(
    [
        np.arange(end - width, end)[::-1]
        for width, end in zip(_WIDTHS, np.cumsum(_WIDTHS), strict=True)
    ]
)


def big_endian(headers: Bytes, order: str) -> Bytes:
    """A big-endian copy of standard trace headers."""
    if order == ">":
        return headers[:, :HEADER_SIZE].copy()
    return np.ascontiguousarray(headers[:, _SWAPPED])


def as_su(headers: Bytes) -> Bytes:
    """A little-endian copy of big-endian headers, with SU's own fields unset."""
    swapped = headers[:, _SWAPPED]
    swapped[:, SU_PRIVATE:] = 0
    return swapped


def has_extension(headers: Bytes) -> np.ndarray:
    """Which of these headers, of 480 bytes or more, go on with the standard's first extension."""
    names = np.ascontiguousarray(headers[:, EXTENSION_NAME]).view("S8")[:, 0]
    return np.isin(names, EXTENSION_NAMES)


def fields_to_read(header_map: Mapping[str, int | str] | None) -> dict[str, Field]:
    """The fields that a survey is made from, at the user's bytes where given.

    >>> fields_to_read({"source_x": "181:f4"})["source_x"]
    Field(byte=181, kind='f4')
    """
    return {name: FIELDS[name] for name in _READ} | mapped_fields(header_map)


def mapped_fields(header_map: Mapping[str, int | str] | None) -> dict[str, Field]:
    fields = {}
    for name, place in (header_map or {}).items():
        if name not in (*MAPPABLE, FIRST_BREAK):
            raise RefractionError(
                f"The header map names {name!r}; it can place {', '.join(MAPPABLE)}, {FIRST_BREAK}."
            )
        byte, *words = str(place).strip().lower().split(":")
        if name == FIRST_BREAK and first_break_unit(header_map):
            words.pop()
        kind = ":".join(words) or (FIELDS[name].kind if name in FIELDS else "i4")
        if not (byte.isdecimal() and kind in _MAPPED_KINDS):
            raise RefractionError(
                f"The header map puts {name} at {place!r}. Give BYTE or BYTE:TYPE, such as "
                f"181:i4, with a type from {', '.join(_MAPPED_KINDS)}. That of {FIRST_BREAK} may "
                f"end in a unit, as in 237:i4:ms, from {', '.join(TIME_UNITS)}, {IN_SAMPLES}."
            )
        fields[name] = Field(int(byte), kind)
        if fields[name].byte < 1 or fields[name].span[-1] > HEADER_SIZE:
            raise RefractionError(
                f"The header map puts {name} at {fields[name]}, outside bytes 1-{HEADER_SIZE}."
            )
    return fields


def first_break_unit(header_map: Mapping[str, int | str] | None) -> str | None:
    """The unit that the map states for first breaks.

    >>> first_break_unit({"first_break": "237:f4:ms"}), first_break_unit({"first_break": 237})
    ('ms', None)
    """
    last = str((header_map or {}).get(FIRST_BREAK)).strip().lower().rpartition(":")[2]
    return last if last in (*TIME_UNITS, IN_SAMPLES) else None


def read_columns(headers: Bytes, order: str, fields: Mapping[str, Field]) -> Columns:
    """Copies of the fields, in the machine's byte order."""
    columns = {}
    for name, field in fields.items():
        values = field.view(headers, order)
        columns[name] = values.astype(values.dtype.newbyteorder("="))
        if field.kind == "ibm":
            from obspy_refraction.io.records.segy.ibm import from_ibm

            columns[name] = from_ibm(values.view(order + "u4").astype(np.uint32))
    return columns


def is_standard(scalar: ArrayLike) -> np.ndarray:
    return np.isin(np.abs(np.asarray(scalar, dtype=np.int64)), (0, *SCALARS))


def scaled(values: ArrayLike, scalar: ArrayLike) -> FloatArray:
    """Apply a scalar: a positive one multiplies, a negative one divides, and 0 counts as 1.

    >>> scaled([1234, 1234, 1234], [-100, 0, 10]).tolist()
    [12.34, 1234.0, 12340.0]
    """
    scalar = np.asarray(scalar)
    if scalar.shape == np.shape(values) and scalar.size and (scalar == scalar.flat[0]).all():
        scalar = scalar.flat[0]  # as in most files, and several times as quick
    scalar = np.asarray(scalar, dtype=float)
    return np.asarray(values, dtype=float) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def replaced(scalars: np.ndarray, overruled: dict[int, int]) -> np.ndarray:
    """The scalars, with each overruled one replaced."""
    if not overruled:
        return scalars
    values, place = np.unique(scalars, return_inverse=True)
    return np.array([overruled.get(value, value) for value in values.tolist()])[place]


def usable_time_scalar(scalar: np.ndarray) -> np.ndarray:
    """Revision 0 left the time scalar's bytes free, so a value that is not standard counts as 1."""
    return np.where(is_standard(scalar), scalar, 1)


def blank_headers(times: Sequence[datetime | None]) -> Bytes:
    """Big-endian trace headers that hold nothing but the time of recording."""
    headers = np.zeros((len(times), HEADER_SIZE), dtype=np.uint8)
    dates = [
        (time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second)
        if time
        else (0,) * len(DATE)
        for time in times
    ]
    for name, values in zip(DATE, zip(*dates, strict=True), strict=False):
        FIELDS[name].view(headers, ">")[:] = values
    return headers
