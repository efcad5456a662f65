"""Putting statics and what goes with them into trace headers, and touching nothing else."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.layout import numeric_column
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.recording import Provenance, provenance_of
from obspy_refraction.io.records.segy import fields
from obspy_refraction.io.records.segy.fields import (
    FIELDS,
    HEADER_SIZE,
    SCALARS,
    Bytes,
    Field,
    scaled,
)

STATICS = ("source_static", "receiver_static")
VELOCITIES = ("weathering_velocity", "subweathering_velocity")
DATUMS = ("source_datum", "receiver_datum")
TIME_SCALARS = (*SCALARS[::-1], *(-size for size in SCALARS[1:]))  # from coarse to fine
DATUM_ROUNDING = 0.1  # m; less is far below the error of any static
# Bytes that a time of the user's may not take: those that this package and most others rely on.
RESERVED = {
    range(1, 17): "the trace and record numbers",
    range(29, 31): "the trace code",
    range(37, 61): "the offset, elevations and datums",
    range(69, 119): "the coordinates, velocities, times and sampling",
    range(157, 167): "the date",
    range(215, 217): "the time scalar",
}
APPLIED_TWICE = (
    "Statics were already applied to these traces, as their headers say (bytes 103-104, the "
    "textual header, or STATIC_CORRECTIONS). Applying them twice is refused: start from the "
    "records as they were before."
)

Tally = Counter[str]  # how many traces met each kind of loss


@dataclass(frozen=True)
class Patch:
    """What to write into the headers of some traces in a row. Values are in SI; NaN is skipped."""

    values: Mapping[str, FloatArray]
    shift: FloatArray | None
    interval: FloatArray
    time_scalar: int | None
    custom: Mapping[str, Field]
    units: Provenance
    first: int = 0  # row of the survey

    @classmethod
    def of(
        cls,
        survey: Survey,
        values: pd.DataFrame | None,
        shift: ArrayLike | None,
        time_scalar: int | None,
        headers: Mapping[str, int] | None,
    ) -> "Patch":
        """The patch for a whole survey. Whatever can be refused before writing is refused here."""
        values = pd.DataFrame(index=survey.table.index) if values is None else values
        provenance = provenance_of(survey.reader)
        shifts = None
        if shift is not None:
            if provenance.statics_applied:
                raise RefractionError(APPLIED_TWICE)
            shifts = numeric_column(pd.DataFrame({"shift": np.ravel(shift)}), "shift").to_numpy()
        for what, given in (("values", values), ("shifts", shifts)):
            if given is not None and len(given) != len(survey):
                raise RefractionError(f"There are {len(given)} {what} for {len(survey)} traces.")
        custom = custom_fields(headers or {}, list(values.columns), provenance.mapped_bytes)
        names = [name for name in (*STATICS, *VELOCITIES, *DATUMS, *custom) if name in values]
        return cls(
            {name: numeric_column(values, name).to_numpy() for name in names},
            shifts,
            survey.table["sample_interval_s"].to_numpy(),
            checked_time_scalar(time_scalar),
            custom,
            provenance,
        )

    @property
    def has_statics(self) -> bool:
        return self.shift is not None or any(name in self.values for name in STATICS)

    def part(self, rows: slice | np.ndarray) -> "Patch":
        """The patch for some of its traces, which is all that a worker needs."""
        return replace(
            self,
            values={name: values[rows] for name, values in self.values.items()},
            shift=None if self.shift is None else self.shift[rows],
            interval=self.interval[rows],
            first=self.first + int(rows.start if isinstance(rows, slice) else rows[0]),
        )

    def write_into(self, headers: Bytes, order: str, has_time_scalar: bool = True) -> Tally:
        """Patch `headers`, which are whole, with any extensions, but without their samples."""
        tally: Tally = Counter()
        editor = HeaderEditor(headers, order, self.first)
        if self.shift is not None and editor.get("applied_static")[editor.is_seismic()].any():
            raise RefractionError(APPLIED_TWICE)
        if self.time_scalar is not None:
            if not has_time_scalar:
                editor.get("time_scalar")[:] = 0
            tally["times"] = editor.rescale_times(self.time_scalar, self.interval)
        time_unit = editor.time_unit() if has_time_scalar or self.time_scalar else 1e-3
        coarse = np.zeros(len(headers), dtype=bool)
        for name, values in self.values.items():
            if name in STATICS:
                coarse |= editor.put(name, values, time_unit, "s") > self.interval / 2
            elif name in VELOCITIES:
                editor.put(name, values, self.units.metres_per_unit, "m/s")
            elif name in DATUMS:
                unit = editor.elevation_unit(self.units) * self.units.metres_per_unit
                tally[name] = int((editor.put(name, values, unit, "m") > DATUM_ROUNDING).sum())
                editor.renew_extended(name, values / self.units.metres_per_unit)
            if name in self.custom:
                editor.put(name, values, 1e-6, "s", self.custom[name])
        if self.shift is not None:
            editor.put("applied_static", self.shift, time_unit, "s")
            tally["marked"] = int(np.count_nonzero(editor.get("applied_static")))
        tally["statics"] = int(coarse.sum())
        return tally


@dataclass(frozen=True)
class HeaderEditor:
    """Trace headers in a row, changed in place."""

    headers: Bytes
    order: str
    first: int  # row of the survey, for messages

    def get(self, name: str) -> np.ndarray:
        return FIELDS[name].view(self.headers, self.order)

    def put(
        self,
        name: str,
        values: ArrayLike,
        unit: ArrayLike = 1.0,
        label: str = "",
        field: Field | None = None,
    ) -> FloatArray:
        """Store values as whole numbers of `unit`, skipping NaN. Returns the rounding errors."""
        field = field or FIELDS[name]
        exact = np.broadcast_to(np.asarray(values, dtype=float), len(self.headers))
        whole = np.rint(exact / unit)
        limits = np.iinfo(field.kind)
        if (outside := (whole < limits.min) | (whole > limits.max)).any():
            row = int(outside.argmax())
            largest = limits.max * np.broadcast_to(unit, len(exact))[row]
            remedy = "Check its unit"
            if name.endswith("static"):
                remedy = "Check the datum and the velocities"
            if name in fields.TIMES:
                remedy += ", or choose a coarser --time-scalar"
            raise RefractionError(
                f"Trace {self.first + row + 1}: {name} is {exact[row]:.6g} {label}, too large for "
                f"{field}, which hold up to {largest:.6g} {label}. {remedy}."
            )
        np.copyto(field.view(self.headers, self.order), whole, "unsafe", where=~np.isnan(whole))
        return np.abs(whole * unit - exact)

    def renew_extended(self, name: str, values: FloatArray) -> None:
        """Replace a value in revision 2's extension, where one stands that overrides the other."""
        if self.headers.shape[1] > HEADER_SIZE:
            stored = fields.EXTENDED[name].view(self.headers, self.order)
            in_use = fields.has_extension(self.headers) & (stored != 0) & ~np.isnan(values)
            stored[in_use] = values[in_use]

    def is_seismic(self) -> np.ndarray:
        return np.isin(self.get("trace_code"), fields.SEISMIC_CODES)

    def time_unit(self) -> FloatArray:
        """Seconds in one count of each trace's ten time fields."""
        return scaled(1e-3, fields.usable_time_scalar(self.get("time_scalar")))

    def elevation_unit(self, units: Provenance) -> FloatArray:
        """One count of each trace's elevations in its file's unit, as understood on reading."""
        return scaled(1, fields.replaced(self.get("elevation_scalar"), units.elevation_scalars))

    def rescale_times(self, scalar: int, interval: FloatArray) -> int:
        """Change the time scalar. Returns how many traces lose over half a sample by it."""
        old, new = self.time_unit(), scaled(1e-3, scalar)
        lost = np.zeros(len(old), dtype=bool)
        if (old != new).any():
            for name in fields.TIMES:
                lost |= self.put(name, self.get(name) * old, new, "s") > interval / 2
        self.get("time_scalar")[:] = scalar
        return int(lost.sum())


def checked_time_scalar(scalar: int | None) -> int | None:
    if scalar is not None and scalar not in (0, -1, *TIME_SCALARS):
        raise RefractionError(
            f"The time scalar must be one of {', '.join(map(str, TIME_SCALARS))}, but is {scalar}. "
            "A negative one divides: -10 gives tenths of a millisecond."
        )
    return scalar


def custom_fields(
    headers: Mapping[str, int | str], columns: list[str], mapped: list[range]
) -> dict[str, Field]:
    """Where the user's times go, each as a 4-byte integer in microseconds."""
    times = [name for name in columns if name not in (*VELOCITIES, *DATUMS) and _is_time(name)]
    taken = RESERVED | dict.fromkeys(mapped, "a field of the header map")
    custom = {}
    for name, byte in headers.items():
        if name not in times:
            raise RefractionError(
                f"{name!r} cannot be stored in a header; these can: {', '.join(times) or 'none'}."
            )
        if not (str(byte).isdecimal() and 1 <= int(byte) <= HEADER_SIZE - 3):
            raise RefractionError(
                f"The byte for {name} must be from 1 to {HEADER_SIZE - 3}, but is {byte!r}."
            )
        custom[name] = field = Field(int(byte), "i4")
        for span, what in taken.items():
            if set(span) & set(field.span):
                raise RefractionError(
                    f"{name} at {field} would overwrite {what} (bytes {span[0]}-{span[-1]}). "
                    "Choose four free bytes, such as 233 or 237."
                )
    for one, other in combinations(custom, 2):
        if set(custom[one].span) & set(custom[other].span):
            raise RefractionError(f"{one} and {other} overlap: each takes four bytes.")
    return custom


def patch_doubts(tally: Tally) -> list[Doubt]:
    messages = {
        "statics": "Rounding to the headers' unit of time changes the statics of {} traces by over "
        "half a sample. --time-scalar -10 or -100 stores them more finely, though ObsPy and "
        "Seismic Unix ignore that scalar; the table and applied shifts are exact.",
        "times": "The new time scalar rounds the delays or other times of {} traces by over half "
        "a sample. Choose a finer --time-scalar.",
        "datums": "The datum of {} traces was rounded to the coarse unit of the file's elevations, "
        "whose scalar it shares. The statics are for the exact datum.",
        "clipped": "Shifted samples of {} traces exceed the file's integers, and were clipped. "
        "To avoid it, convert the file to floating point first (obspy-refraction convert).",
    }
    counts = {**tally, "datums": max(tally[name] for name in DATUMS)}
    return [Doubt(text.format(counts[kind])) for kind, text in messages.items() if counts.get(kind)]


def _is_time(name: object) -> bool:
    return str(name).endswith(("first_break", "time_depth", "static", "_s"))
