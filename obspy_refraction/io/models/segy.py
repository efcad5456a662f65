"""Grids as SEG-Y or a Stream: a trace a column, from the top down, and zero above the ground.

SEG-Y has no depth axis. By custom the sample interval holds the step in millimetres. The exact
axes stand in the textual header, which takes precedence on reading.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
import segyio
from segyio import TraceField as Field

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layout import MOST_WINDING
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.models.regular import evenly_spaced, evenly_spaced_volume
from obspy_refraction.io.records.segy.fields import scaled
from obspy_refraction.io.records.segy.text import decoded, new_text
from obspy_refraction.io.text.columns import FOOT
from obspy_refraction.io.text.lines import read_bytes

if TYPE_CHECKING:
    from obspy import Stream

MARK, VOLUME_MARK = "VELOCITY GRID IN M/S", "VELOCITY VOLUME IN M/S"
AXES = ("FIRST DISTANCE", "DISTANCE STEP", "TOP ELEVATION", "ELEVATION STEP")
VOLUME_AXES = ("FIRST X", "X STEP", "FIRST Y", "Y STEP", *AXES[2:])
ON_MAP, WITH_GROUND = "MAP X AND Y IN BYTES 181-188", "GROUND ELEVATION IN BYTES 41-44"
TEXT_BYTES = 3200
LARGEST_SHORT, LARGEST_LONG = 2**15 - 1, 2**31 - 1
IEEE_FLOAT = 5
IN_FEET, ANGULAR_UNITS = 2, (2, 3, 4)  # the codes of bytes 3255-3256, and of 89-90
OBSPY_NAMES = {
    Field.TRACE_SEQUENCE_LINE: "trace_sequence_number_within_line",
    Field.CDP: "ensemble_number",
    Field.ReceiverGroupElevation: "receiver_group_elevation",
    Field.ReceiverDatumElevation: "datum_elevation_at_receiver_group",
    Field.ElevationScalar: "scalar_to_be_applied_to_all_elevations_and_depths",
    Field.SourceGroupScalar: "scalar_to_be_applied_to_all_coordinates",
    Field.CDP_X: "x_coordinate_of_ensemble_position_of_this_trace",
    Field.CDP_Y: "y_coordinate_of_ensemble_position_of_this_trace",
}


def recognises(head: bytes) -> bool:
    return len(head) >= TEXT_BYTES and any(
        mark in decoded(head[:TEXT_BYTES]) for mark in (MARK, VOLUME_MARK)
    )


def to_stream(grid: VelocityGrid) -> "Stream":
    from obspy import Stream, Trace
    from obspy.core import AttribDict

    grid = evenly_spaced(grid, "A Stream")
    step, traces = _step(grid.z), []
    for column, (samples, header) in enumerate(zip(_samples(grid), _headers(grid), strict=True)):
        trace = Trace(samples, {"delta": step / 1000, "station": str(column + 1)})
        exact = {"x": grid.x[column], "top_z": grid.z[-1], "z_step": step}
        if grid.map_x is not None and grid.map_y is not None:
            exact |= {"map_x": grid.map_x[column], "map_y": grid.map_y[column]}
        trace.stats.distance = float(grid.x[column])
        trace.stats.refraction = AttribDict({name: float(value) for name, value in exact.items()})
        fields = {OBSPY_NAMES[field]: value for field, value in header.items()}
        trace.stats.segy = AttribDict(trace_header=AttribDict(fields))
        traces.append(trace)
    return Stream(traces)


def write(grid: VelocityGrid, path: PathLike) -> None:
    grid = evenly_spaced(grid, "SEG-Y")
    axes = grid.x[0], _step(grid.x), grid.z[-1], _step(grid.z)
    lines = [
        *_stating(AXES, axes),
        ON_MAP if grid.map_x is not None else "DISTANCE IN BYTES 181-184",
        WITH_GROUND if grid.surface is not None else "",
    ]
    _write_traces(path, MARK, lines, grid.z, _headers(grid), _samples(grid))


def write_volume(volume: VelocityVolume, path: PathLike) -> None:
    """An in-line for each y and a cross-line for each x, numbered from 1."""
    volume = evenly_spaced_volume(volume, "SEG-Y")
    x, y, z = volume.x, volume.y, volume.z
    lines = [
        *_stating(VOLUME_AXES, (x[0], _step(x), y[0], _step(y), z[-1], _step(z))),
        ON_MAP,
        "IN-LINE (Y) IN BYTES 189-192, CROSS-LINE (X) IN 193-196",
        WITH_GROUND if volume.surface is not None else "",
    ]
    north, east = np.indices((y.size, x.size)).reshape(2, -1)
    placed = _placed(np.array([x[east], y[north]]), volume._ground().ravel(), z[-1])
    headers = [
        header | {Field.INLINE_3D: row + 1, Field.CROSSLINE_3D: column + 1}
        for header, row, column in zip(placed, north.tolist(), east.tolist(), strict=True)
    ]
    _write_traces(path, VOLUME_MARK, lines, z, headers, _samples(volume))


def _stating(names: tuple[str, ...], values: tuple[float, ...]) -> list[str]:
    return [f"{n} = {float(value)!r} M".upper() for n, value in zip(names, values, strict=True)]


def _stated(names: tuple[str, ...], text: str) -> list[float] | None:
    found = [re.search(rf"{name} = (-?\d+\.?\d*(E[+-]\d+)?) M", text) for name in names]
    return [float(one[1]) for one in found if one] if all(found) else None


def _write_traces(
    path: PathLike,
    mark: str,
    lines: list[str],
    z: FloatArray,
    headers: list[dict[int, int]],
    samples: SampleArray,
) -> None:
    if z.size > LARGEST_SHORT:
        raise RefractionError(f"SEG-Y holds {LARGEST_SHORT} rows, not {z.size}. Use netCDF.")
    step = _step(z)
    unit, interval = ("MM", 1000 * step) if 1000 * step <= LARGEST_SHORT else ("M", step)
    interval = int(np.clip(round(interval), 1, LARGEST_SHORT))
    lines = [
        f"{mark}, WRITTEN BY OBSPY-REFRACTION",
        "ONE TRACE A COLUMN, FROM THE TOP DOWN. ZERO: NO VELOCITY",
        f"THE SAMPLE INTERVAL IS THE ELEVATION STEP IN {unit}",
        *lines,
    ]
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = IEEE_FLOAT, np.arange(z.size), len(samples)
    sampling = {Field.TRACE_SAMPLE_COUNT: z.size, Field.TRACE_SAMPLE_INTERVAL: interval}
    with atomic_output(path) as partial:
        with segyio.create(str(partial), spec) as file:
            file.bin.update(hdt=interval, dto=interval, mfeet=1)
            file.header = [header | sampling for header in headers]
            file.trace = samples
        with open(partial, "r+b") as raw:
            raw.write(new_text(lines))


def read(path: PathLike) -> VelocityGrid | VelocityVolume:
    text = decoded(read_bytes(path, TEXT_BYTES))
    try:
        with segyio.open(str(path), ignore_geometry=True) as file:
            samples, interval = np.atleast_2d(file.trace.raw[:]), segyio.tools.dt(file, 0.0)
            header = {field: file.attributes(field)[:] for field in OBSPY_NAMES}
            in_feet = file.bin[segyio.BinField.MeasurementSystem] == IN_FEET
            in_degrees = file.header[0][Field.CoordinateUnits] in ANGULAR_UNITS
    except (OSError, RuntimeError, IndexError, ValueError) as error:
        raise RefractionError(
            f"Cannot read {path} as SEG-Y with traces of one length: it is damaged or cut short."
        ) from error
    if (samples < 0).any():
        raise RefractionError(f"{path} has negative samples: it holds records, not velocities.")
    if in_degrees:
        raise RefractionError(f"{path} has its columns in degrees (bytes 89-90). Project them.")
    line, solid = _stated(AXES, text), _stated(VOLUME_AXES, text)
    unit = FOOT if in_feet and not (line or solid) else 1.0
    east, north = (
        unit * scaled(header[n], header[Field.SourceGroupScalar])
        for n in (Field.CDP_X, Field.CDP_Y)
    )
    ground, top = (
        unit * scaled(header[name], header[Field.ElevationScalar])
        for name in (Field.ReceiverGroupElevation, Field.ReceiverDatumElevation)
    )
    highest, step = (line or solid or _guessed_depths(path, east, north, top[0], interval, unit))[
        -2:
    ]
    velocity = unit * np.where(samples == 0, np.nan, samples.astype(float)).T[::-1]
    z = highest - step * np.arange(len(velocity))[::-1]
    surface = ground if WITH_GROUND in text else None
    x, y = np.unique(east), np.unique(north)
    if not line and min(x.size, y.size) > 1 and x.size * y.size == east.size:
        order = np.lexsort((east, north)).reshape(y.size, x.size)
        if solid:
            x, y = solid[0] + solid[1] * np.arange(x.size), solid[2] + solid[3] * np.arange(y.size)
        surface = None if surface is None else surface[order]
        return VelocityVolume(x, y, z, velocity[:, order], None, surface)
    on_map = ON_MAP in text if line else bool(north.any())
    x = line[0] + line[1] * np.arange(east.size) if line else _distances(path, east, north)
    order = np.argsort(x)
    on_line = [values[order] if on_map else None for values in (east, north)]
    surface = None if surface is None else surface[order]
    return VelocityGrid(x[order], z, velocity[:, order], None, surface, on_line[0], on_line[1])


def _guessed_depths(
    path: PathLike, east: FloatArray, north: FloatArray, top: float, interval: float, unit: float
) -> list[float]:
    """The top and the step (m) of a file from another program, whose lengths are in `unit` m."""
    if interval <= 0 or not np.hypot(np.diff(east), np.diff(north)).all():
        raise RefractionError(
            f"{path} needs each column's position in the CDP coordinates (bytes 181-188), and the "
            "depth step in millimetres as its sample interval."
        )
    step = unit * interval / 1000
    message = (
        f"{path} does not state its axes. Its samples were taken as {step:g} m apart, "
        f"downwards from an elevation of {top:g} m."
    )
    if unit != 1:
        message += (
            " It is in feet (bytes 3255-3256), so its positions and that step were converted from "
            "feet, and its samples from ft/s."
        )
    warn_of([Doubt(message)])
    return [float(top), step]


def _distances(path: PathLike, east: FloatArray, north: FloatArray) -> FloatArray:
    steps = np.hypot(np.diff(east), np.diff(north))
    if steps.sum() > MOST_WINDING * np.hypot(np.ptp(east), np.ptp(north)) and north.any():
        raise RefractionError(
            f"The columns of {path} form neither a line nor a full grid along x and y. Resample "
            "the volume on one, or export a line of it."
        )
    return np.append(0.0, np.cumsum(steps)) if north.any() else east


def _step(axis: FloatArray) -> float:
    return float(np.ptp(axis) / (axis.size - 1))


def _samples(grid: VelocityGrid | VelocityVolume) -> SampleArray:
    columns = grid.velocity[::-1].reshape(grid.z.size, -1).T
    return np.ascontiguousarray(np.nan_to_num(columns), dtype=np.float32)


def _headers(grid: VelocityGrid) -> list[dict[int, int]]:
    place = (grid.x, 0 * grid.x) if grid.map_x is None else (grid.map_x, grid.map_y)
    return _placed(np.array(place), grid._ground(), grid.z[-1])


def _placed(place: FloatArray, surface: FloatArray, highest: float) -> list[dict[int, int]]:
    count = np.arange(1, surface.size + 1)
    (east, north), place_scalar = _integers(place)
    (ground, top), height_scalar = _integers(np.array([surface, 0 * surface + highest]))
    columns = np.broadcast_arrays(
        count, count, ground, top, height_scalar, place_scalar, east, north
    )
    return [dict(zip(OBSPY_NAMES, row, strict=True)) for row in np.transpose(columns).tolist()]


def _integers(values: FloatArray) -> tuple[np.ndarray, int]:
    """Values in the finest unit that fits four bytes, and the scalar that says which."""
    for factor in (1000, 100, 10, 1):
        if np.abs(values).max() * factor <= LARGEST_LONG:
            return np.rint(values * factor).astype(np.int64), -factor if factor > 1 else 1
    raise RefractionError(f"A position of {np.abs(values).max():g} m does not fit SEG-Y.")
