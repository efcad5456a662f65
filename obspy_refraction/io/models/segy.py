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
from obspy_refraction.io.models.regular import evenly_spaced
from obspy_refraction.io.records.segy.fields import scaled
from obspy_refraction.io.records.segy.text import decoded, new_text
from obspy_refraction.io.text.lines import read_bytes

if TYPE_CHECKING:
    from obspy import Stream

MARK = "VELOCITY GRID IN M/S"
AXES = ("FIRST DISTANCE", "DISTANCE STEP", "TOP ELEVATION", "ELEVATION STEP")
ON_MAP, WITH_GROUND = "MAP X AND Y IN BYTES 181-188", "GROUND ELEVATION IN BYTES 41-44"
TEXT_BYTES = 3200
LARGEST_SHORT, LARGEST_LONG = 2**15 - 1, 2**31 - 1
IEEE_FLOAT = 5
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
    return len(head) >= TEXT_BYTES and MARK in decoded(head[:TEXT_BYTES])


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
    if grid.z.size > LARGEST_SHORT:
        raise RefractionError(f"SEG-Y holds {LARGEST_SHORT} rows, not {grid.z.size}. Use netCDF.")
    step = _step(grid.z)
    unit, interval = ("MM", 1000 * step) if 1000 * step <= LARGEST_SHORT else ("M", step)
    interval = int(np.clip(round(interval), 1, LARGEST_SHORT))
    axes = grid.x[0], _step(grid.x), grid.z[-1], step
    lines = [
        f"{MARK}, WRITTEN BY OBSPY-REFRACTION",
        "ONE TRACE A COLUMN, FROM THE TOP DOWN. ZERO: NO VELOCITY",
        f"THE SAMPLE INTERVAL IS THE ELEVATION STEP IN {unit}",
        *(f"{name} = {float(value)!r} M".upper() for name, value in zip(AXES, axes, strict=True)),
        ON_MAP if grid.map_x is not None else "DISTANCE IN BYTES 181-184",
        WITH_GROUND if grid.surface is not None else "",
    ]
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = IEEE_FLOAT, np.arange(grid.z.size), grid.x.size
    sampling = {Field.TRACE_SAMPLE_COUNT: grid.z.size, Field.TRACE_SAMPLE_INTERVAL: interval}
    with atomic_output(path) as partial:
        with segyio.create(str(partial), spec) as file:
            file.bin.update(hdt=interval, dto=interval, mfeet=1)
            file.header = [header | sampling for header in _headers(grid)]
            file.trace = _samples(grid)
        with open(partial, "r+b") as raw:
            raw.write(new_text(lines))


def read(path: PathLike) -> VelocityGrid:
    text = decoded(read_bytes(path, TEXT_BYTES))
    try:
        with segyio.open(str(path), ignore_geometry=True) as file:
            samples, interval = np.atleast_2d(file.trace.raw[:]), segyio.tools.dt(file, 0.0)
            header = {field: file.attributes(field)[:] for field in OBSPY_NAMES}
    except (OSError, RuntimeError, IndexError, ValueError) as error:
        raise RefractionError(
            f"Cannot read {path} as SEG-Y with traces of one length: it is damaged or cut short."
        ) from error
    if (samples < 0).any():
        raise RefractionError(f"{path} has negative samples: it holds records, not velocities.")
    east, north = (
        scaled(header[n], header[Field.SourceGroupScalar]) for n in (Field.CDP_X, Field.CDP_Y)
    )
    ground, top = (
        scaled(header[name], header[Field.ElevationScalar])
        for name in (Field.ReceiverGroupElevation, Field.ReceiverDatumElevation)
    )
    stated = [re.search(rf"{name} = (-?\d+\.?\d*(E[+-]\d+)?) M", text) for name in AXES]
    if MARK in text and all(stated):
        first, across, highest, step = (float(found[1]) for found in stated if found)
        x, on_map = first + across * np.arange(len(samples)), ON_MAP in text
    else:
        x, highest, step = _guessed_axes(path, east, north, float(top[0]), interval)
        on_map = bool(north.any())
    velocity = np.where(samples == 0, np.nan, samples).T[::-1]
    z, order = highest - step * np.arange(len(velocity))[::-1], np.argsort(x)
    on_line = [values[order] if on_map else None for values in (east, north)]
    surface = ground[order] if WITH_GROUND in text else None
    return VelocityGrid(x[order], z, velocity[:, order], None, surface, on_line[0], on_line[1])


def _guessed_axes(
    path: PathLike, east: FloatArray, north: FloatArray, top: float, interval: float
) -> tuple[FloatArray, float, float]:
    """The axes of a file from another program."""
    steps = np.hypot(np.diff(east), np.diff(north))
    if interval <= 0 or not steps.all():
        raise RefractionError(
            f"{path} needs each column's position in the CDP coordinates (bytes 181-188), and the "
            "depth step in millimetres as its sample interval."
        )
    message = (
        f"{path} does not state its axes. Its samples were taken as {interval / 1000:g} m apart, "
        f"downwards from an elevation of {top:g} m."
    )
    warn_of([Doubt(message)])
    return np.append(0.0, np.cumsum(steps)) if north.any() else east, top, interval / 1000


def _step(axis: FloatArray) -> float:
    return float(np.ptp(axis) / (axis.size - 1))


def _samples(grid: VelocityGrid) -> SampleArray:
    return np.ascontiguousarray(np.nan_to_num(grid.velocity[::-1].T), dtype=np.float32)


def _headers(grid: VelocityGrid) -> list[dict[int, int]]:
    count = np.arange(1, grid.x.size + 1)
    place = (grid.x, 0 * grid.x) if grid.map_x is None else (grid.map_x, grid.map_y)
    (east, north), place_scalar = _integers(np.array(place))
    (ground, top), height_scalar = _integers(np.array([grid._ground(), 0 * grid.x + grid.z[-1]]))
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
