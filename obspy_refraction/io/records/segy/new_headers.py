"""The headers of a new SEG-Y file, from a survey's table: revision 1, big-endian, IEEE floats."""

import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.layout import GEOMETRY_COLUMNS
from obspy_refraction.core.survey import DEAD, LIVE, Survey, TraceReader
from obspy_refraction.core.version import __version__
from obspy_refraction.io.records.recording import SET_APART, Provenance, provenance_of
from obspy_refraction.io.records.segy import fields, text
from obspy_refraction.io.records.segy.fields import (
    COORDINATES,
    ELEVATIONS,
    HEADER_SIZE,
    LARGEST_SIGNED,
    LARGEST_UNSIGNED,
    LARGEST_WIDE,
    Bytes,
    scaled,
)
from obspy_refraction.io.records.segy.patching import (
    DATUMS,
    STATICS,
    TIME_SCALARS,
    VELOCITIES,
    HeaderEditor,
    Patch,
)
from obspy_refraction.io.records.segy.samples import IEEE
from obspy_refraction.io.records.segy.structure import BINARY, BYTE_ORDER_MARK, FileHeader

LENGTH_SCALARS = (-100, -1000)  # centimetres, unless millimetres are needed and fit
EXACT_SHARE = 0.01  # of a sample: a smaller error in a delay does not count
TRACE_CODES = {"Y": 13, "N": 13, "X": 14, "E": 14, "T": 16, "R": 17}
VERTICAL_CODES = (11, 12, 15)
SEISMIC, VERTICAL, DEAD_CODE, OTHER = 1, 12, 2, -1


@dataclass(frozen=True)
class NewHeaders:
    """The trace headers of some rows in a row. They start from the input's, where it has any."""

    columns: Mapping[str, np.ndarray]
    coordinate_scalar: int
    elevation_scalar: int
    time_scalar: int
    vertical_code: int
    samples: int  # every trace is padded to this
    units: Provenance  # of the input
    first: int = 0

    def part(self, rows: slice) -> "NewHeaders":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, columns=columns, first=self.first + rows.start)

    @property
    def rows(self) -> IntArray:
        return self.first + np.arange(len(self.columns["record"]))

    def build(self, reader: TraceReader) -> Bytes:
        if inherited := getattr(reader, "headers", None):
            return self.build_on(inherited(self.rows))
        return self.build_on(np.zeros((len(self.rows), HEADER_SIZE), dtype=np.uint8))

    def build_on(self, headers: Bytes) -> Bytes:
        rows, columns = self.rows, self.columns
        editor = HeaderEditor(headers, ">", self.first)
        self._convert_inherited(editor)
        self._put_geometry(editor)
        for name in ("line_sequence", "file_sequence"):
            editor.put(name, rows + 1)
        for name in ("record", "channel"):
            editor.put(name, columns[name])
        editor.put("trace_code", self._trace_codes(editor.get("trace_code")))
        editor.put("samples", self.samples if self.samples <= LARGEST_UNSIGNED else 0)
        editor.put("interval", columns["sample_interval_s"], 1e-6, "s")
        editor.get("delay")[:] = editor.get("uphole")[:] = 0
        editor.rescale_times(self.time_scalar, columns["sample_interval_s"])
        editor.put("delay", columns["first_sample_s"], editor.time_unit(), "s")
        editor.put("uphole", columns["uphole_s"], editor.time_unit(), "s")
        return headers

    def _convert_inherited(self, editor: HeaderEditor) -> None:
        """Other fields share the scalars and the unit of length that are about to change."""
        metres = self.columns.get("metres", self.units.metres_per_unit)
        factor = metres * editor.elevation_unit(self.units) / scaled(1, self.elevation_scalar)
        for name in (*DATUMS, "source_water_depth", "receiver_water_depth"):
            counts = editor.get(name) * factor
            editor.put(name, np.where(np.abs(counts) < LARGEST_WIDE, counts, 0))
        for name in VELOCITIES:
            speed = editor.get(name) * metres
            editor.put(name, np.where(np.abs(speed) < LARGEST_SIGNED, speed, 0))

    def _put_geometry(self, editor: HeaderEditor) -> None:
        columns, unit = self.columns, scaled(1, self.coordinate_scalar)
        placed = ~np.isnan(columns["source_x"] + columns["receiver_x"])
        for name in COORDINATES:
            editor.put(name, np.where(placed, columns[name], 0), unit, "m")
        for name in ELEVATIONS:
            editor.put(name, columns[name], scaled(1, self.elevation_scalar), "m")
        for axis in "xy":
            midpoint = (columns[f"source_{axis}"] + columns[f"receiver_{axis}"]) / 2
            used = placed & (editor.get(f"cdp_{axis}") != 0)
            editor.put(f"cdp_{axis}", np.where(used, midpoint, 0), unit, "m")
        editor.put("offset", np.nan_to_num(columns["offset"]), label="m")
        editor.put("coordinate_unit", 1)
        editor.put("coordinate_scalar", self.coordinate_scalar)
        editor.put("elevation_scalar", self.elevation_scalar)

    def _trace_codes(self, inherited: np.ndarray) -> np.ndarray:
        """The input's code stays where it says the same as the table, or more."""
        codes = self.columns["code"]
        auxiliary = ~np.isin(inherited, (*fields.SEISMIC_CODES, *fields.DEAD_CODES))
        vertical = (codes == self.vertical_code) & np.isin(inherited, VERTICAL_CODES)
        kept = vertical | ((codes == OTHER) & (auxiliary | (inherited == VERTICAL_CODES[0])))
        return np.where(kept, inherited, codes)


def plan_headers(
    survey: Survey, patch: Patch, is_su: bool = False
) -> tuple[NewHeaders, FileHeader, list[Doubt]]:
    """The trace headers and the file header for a survey, and what they cannot hold exactly."""
    table, doubts = survey.table, list[Doubt]()
    names = [*GEOMETRY_COLUMNS, "first_sample_s", "sample_interval_s"]
    columns = {name: table[name].to_numpy(dtype=float) for name in names}
    columns["offset"] = _offsets(survey, doubts)
    if SET_APART in survey.doubts:  # made-up positions must not pass for surveyed ones
        columns["source_x"] = np.full(len(table), np.nan)
    columns["record"] = _records(table, doubts)
    columns["channel"] = table["channel" if table["channel"].any() else "trace"].to_numpy()
    if by_file := provenance_of(survey.reader).metres_by_file:
        columns["metres"] = table["file"].map(by_file).astype(float).fillna(1.0).to_numpy()
    vertical_code = SEISMIC if set(survey.components) <= {"Z"} else VERTICAL
    columns["code"] = _trace_codes(table, vertical_code)
    headers = NewHeaders(
        columns,
        coordinate_scalar=_length_scalar(columns[name] for name in COORDINATES),
        elevation_scalar=_length_scalar(columns[name] for name in ELEVATIONS),
        time_scalar=_time_scalar(columns, patch, doubts),
        vertical_code=vertical_code,
        samples=int(table["samples"].max()),
        units=provenance_of(survey.reader),
    )
    interval = _interval_us(columns["sample_interval_s"], doubts)
    if is_su and (interval % 1 or headers.samples > LARGEST_UNSIGNED):
        raise RefractionError(
            f"SU cannot hold {headers.samples} samples at {interval:g} microseconds: it takes "
            f"whole numbers up to {LARGEST_UNSIGNED}. Write SEG-Y (.sgy) instead."
        )
    if headers.samples > LARGEST_UNSIGNED:
        message = (
            f"{headers.samples} samples a trace need SEG-Y revision 2, which ObsPy cannot read."
        )
        doubts.append(Doubt(message))
    return headers, _file_header(survey, headers, interval), doubts


def _offsets(survey: Survey, doubts: list[Doubt]) -> FloatArray:
    try:
        return survey.layout.offset
    except RefractionError:
        x, y = (survey.table[f"receiver_{a}"] - survey.table[f"source_{a}"] for a in "xy")
    unplaced = (x.isna() & (survey.table["status"] == LIVE)).sum()
    message = f"{unplaced} live traces have no position, and get coordinates of zero."
    doubts.append(Doubt(f"{message} Give a geometry table (--geometry)."))
    return np.hypot(x, y).to_numpy()


def _records(table: pd.DataFrame, doubts: list[Doubt]) -> np.ndarray:
    """Files that share a record number and a channel would become one shot; later ones move on."""
    if table["file"].nunique() == 1:
        return table["record"].to_numpy()
    keys = table[["file", "record", "channel"]]
    label = keys.groupby(["file", "record"], sort=False, observed=True).ngroup().to_numpy()
    numbers = table["record"].to_numpy(dtype=np.int64)[np.unique(label, return_index=True)[1]]
    first_user = pd.Series(label).groupby([keys["record"], keys["channel"]]).transform("min")
    repeats = np.unique(label[first_user != label])
    if repeats.size and np.ptp(numbers) == 0:  # the number tells nothing, so nothing is lost
        return label + 1
    if repeats.size:
        numbers[repeats] = numbers.max() + 1 + np.arange(len(repeats))
        name = table["file"].iloc[int((label == repeats[0]).argmax())]
        doubts.append(
            Doubt(
                f"{len(repeats)} records repeat the number of an earlier file, and were numbered "
                f"anew from {numbers[repeats[0]]}, starting with that of {name}."
            )
        )
    return numbers[label]


def _trace_codes(table: pd.DataFrame, vertical_code: int) -> np.ndarray:
    place, components = pd.factorize(table["component"])
    live = np.array([TRACE_CODES.get(name, vertical_code) for name in components])[place]
    others = np.where(table["status"] == DEAD, DEAD_CODE, OTHER)
    return np.where(table["status"] == LIVE, live, others).astype(np.int16)


def _length_scalar(columns: Iterable[FloatArray]) -> int:
    values = np.nan_to_num(np.concatenate([pd.unique(column) for column in columns]))
    largest = np.abs(values).max()
    fitting = [s for s in (1, -10, *LENGTH_SCALARS) if largest / scaled(1, s) < LARGEST_WIDE]
    centimetres = np.abs(values - values.round(2)).max() < 5e-4
    return LENGTH_SCALARS[0] if centimetres and LENGTH_SCALARS[0] in fitting else [1, *fitting][-1]


def _time_scalar(columns: Mapping[str, np.ndarray], patch: Patch, doubts: list[Doubt]) -> int:
    """The user's; or the input's, unless the delays need another."""
    delay, interval = columns["first_sample_s"], columns["sample_interval_s"]

    def error(scalar: int) -> FloatArray:
        unit = scaled(1e-3, scalar)
        return np.abs(np.rint(delay / unit) * unit - delay)

    scalar = patch.time_scalar
    if scalar is None:
        times = [delay, columns["uphole_s"], patch.shift, *map(patch.values.get, STATICS)]
        largest = max(np.nanmax(np.abs(t), initial=0) for t in times if t is not None)
        fitting = [s for s in TIME_SCALARS if largest / scaled(1e-3, s) <= LARGEST_SIGNED]
        coarsest = patch.units.time_scalar
        if np.abs(delay).max() <= LARGEST_SIGNED * 1e-3:  # only a delay is a reason to multiply
            fitting = [s for s in fitting if s <= 1] or [1]
        choices = [s for s in fitting if s <= coarsest] or fitting[-1:] or [1]
        exact = (s for s in choices if (error(s) <= EXACT_SHARE * interval).all())
        scalar = next(exact, choices[-1])
        stored = (
            f"so all header times are stored with a time scalar of {scalar} (bytes 215-216), which "
            "ObsPy and Seismic Unix ignore."
        )
        if scalar > 1:
            doubts.append(Doubt(f"The recording delays exceed 32.767 s, {stored}"))
        elif scalar < coarsest:
            message = f"The recording delays are not whole milliseconds, {stored}"
            doubts.append(Doubt(f"{message} --time-scalar 1 rounds them instead."))
    if (inexact := error(scalar) > EXACT_SHARE * interval).any():
        doubts.append(
            Doubt(
                f"The headers cannot hold the recording delay of {inexact.sum()} traces with a "
                f"time scalar of {scalar}: it was rounded by up to "
                f"{1e3 * error(scalar).max():.3g} ms."
            )
        )
    return scalar


def _interval_us(interval: FloatArray, doubts: list[Doubt]) -> float:
    """The commonest sample interval. Each trace header gets its own, in whole microseconds."""
    counts = pd.Series(interval).value_counts()
    values = (counts.index.to_numpy() * 1e6).round(6)
    broken = np.abs(values - values.round()) > 1e-6 * values  # more than a 32-bit float's error
    unfit = (
        (values.round() < 1) | (values.round() > LARGEST_UNSIGNED) | (broken & (len(values) > 1))
    )
    if unfit.any():
        raise RefractionError(
            f"SEG-Y cannot hold a sample interval of {values[unfit][0]:g} microseconds here: it "
            f"takes whole numbers from 1 to {LARGEST_UNSIGNED}. Resample the traces with ObsPy."
        )
    if broken.any():
        doubts.append(
            Doubt(
                f"SEG-Y's usual fields cannot hold the sample interval of {values[0]:g} "
                "microseconds. It stands exactly in bytes 3273-3280, where this package reads it, "
                f"but most programs will take {values[0]:.0f}, an error of "
                f"{abs(values[0].round() / values[0] - 1):.2%} in every time. Resample to avoid it."
            )
        )
    if len(values) > 1 or values[0] > LARGEST_SIGNED:
        doubts.append(
            Doubt(
                f"Sample intervals of {', '.join(f'{v:g}' for v in values[:3])} microseconds are "
                "stored in the trace headers, but many programs take only one for a file, and "
                f"none above {LARGEST_SIGNED}. Resample the traces to avoid it."
            )
        )
    return float(values[0] if broken.any() else values[0].round())


def _file_header(survey: Survey, headers: NewHeaders, interval_us: float) -> FileHeader:
    long = headers.samples > LARGEST_UNSIGNED
    lines = [
        f"WRITTEN BY OBSPY-REFRACTION {__version__}",
        f"SAMPLE INTERVAL {interval_us:g} MICROSECONDS; LENGTHS IN METRES",
        "RECORD 9-12, CHANNEL 13-16, ELEVATIONS 41-52, COORDINATES 73-88",
        "FIRST SAMPLE AT THE DELAY IN 109-110; TIME SCALAR IN 215-216",
    ]
    lines += [f"COORDINATES IN {headers.units.crs}"] * bool(headers.units.crs)
    lines += [text.NORTH_AND_EAST] * bool({"N", "E"} & set(survey.components))
    lines += [text.STATICS_APPLIED] * headers.units.statics_applied
    ensemble = int(pd.Series(headers.columns["record"]).value_counts().max())
    binary = {
        "ensemble": min(ensemble, LARGEST_SIGNED),
        "interval": round(interval_us),
        "samples": 0 if long else headers.samples,
        "format": IEEE,
        "length_unit": 1,
        "wide_samples": headers.samples if long else 0,
        "wide_interval": interval_us if interval_us % 1 else 0.0,
        "byte_order": BYTE_ORDER_MARK if long else 0,
        "revision": 2 if long else 1,
        "fixed_length": 1,
    }
    raw = bytearray(text.new_text(lines, 2 if long else 1)) + bytes(400)
    for name, value in binary.items():
        struct.pack_into(">" + BINARY[name][1], raw, BINARY[name][0] - 1, value)
    return FileHeader(bytes(raw), ">")
