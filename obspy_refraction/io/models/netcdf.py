"""netCDF, through xarray. Its scipy engine writes the classic format, which every tool reads."""

import struct
from typing import TYPE_CHECKING, Any

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.grid import OPTIONAL_COLUMN_VALUES, OPTIONAL_NODE_VALUES, VelocityGrid
from obspy_refraction.io.text.columns import FOOT

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

ATTRIBUTES = {
    "x": {"long_name": "distance along the line", "units": "m", "axis": "X"},
    "z": {"long_name": "elevation", "units": "m", "axis": "Z", "positive": "up"},
    "velocity": {"long_name": "velocity", "units": "m/s"},
    "velocity_error": {"long_name": "standard deviation of the velocity", "units": "m/s"},
    "coverage": {"long_name": "coverage, zero where unsampled"},
    "surface": {"long_name": "elevation of the ground", "units": "m"},
    "map_x": {"long_name": "easting", "units": "m"},
    "map_y": {"long_name": "northing", "units": "m"},
}
METRES = {
    **dict.fromkeys(["", "m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["ft", "foot", "feet"], FOOT),
}
PER_SECOND = ("/s", "/sec", "/second", " s-1", ".s-1", " s^-1")
CLASSIC, HDF = b"CDF", b"\x89HDF"
# What the readers raise for a file that is cut short or garbled.
DAMAGE = (ValueError, TypeError, LookupError, OSError, OverflowError, MemoryError, struct.error)


def recognises(head: bytes) -> bool:
    return head.startswith((CLASSIC + b"\x01", CLASSIC + b"\x02", CLASSIC + b"\x05", HDF))


def to_dataset(grid: VelocityGrid) -> "Dataset":
    import xarray

    def variables(names: tuple[str, ...], dimensions: tuple[str, ...]) -> dict[str, Any]:
        present = [name for name in names if getattr(grid, name) is not None]
        return {
            name: (dimensions, getattr(grid, name).copy(), ATTRIBUTES[name]) for name in present
        }

    return xarray.Dataset(
        variables(("velocity", *OPTIONAL_NODE_VALUES), ("z", "x")),
        variables(("x", *OPTIONAL_COLUMN_VALUES), ("x",)) | variables(("z",), ("z",)),
        {"title": "Velocity section", "source": "obspy-refraction"},
    )


def write(grid: VelocityGrid, path: PathLike) -> None:
    unfilled = {name: {"_FillValue": None} for name in ("x", "z")}
    with atomic_output(path) as partial:
        to_dataset(grid).to_netcdf(partial, engine="scipy", encoding=unfilled)


def read(path: PathLike) -> VelocityGrid:
    dataset = _load(path)
    velocity = _velocity(dataset)
    across, down = _dimensions(velocity)
    positive = dataset[down].attrs.get("positive", "down" if down == "depth" else "up")
    z = _in_metres(dataset[down]) * (-1 if positive == "down" else 1)
    x = _in_metres(dataset[across])
    rows, columns = np.argsort(z), np.argsort(x)
    dataset = dataset.isel({down: rows, across: columns}).transpose(down, across, ...)
    extras: dict[str, Any] = {
        name: dataset[name].to_numpy() if name == "coverage" else _in_metres(dataset[name])
        for name in (*OPTIONAL_NODE_VALUES, *OPTIONAL_COLUMN_VALUES)
        if name in dataset.variables
    }
    return VelocityGrid(x[columns], z[rows], _in_metres(dataset[velocity.name]), **extras)


def _load(path: PathLike) -> "Dataset":
    import xarray

    with open(path, "rb") as file:
        classic = file.read(4) in (CLASSIC + b"\x01", CLASSIC + b"\x02")
        file.seek(0)
        try:
            if classic:
                return xarray.load_dataset(file, engine="scipy", decode_times=False)
            return xarray.load_dataset(path, decode_times=False)
        except (*DAMAGE, ImportError) as error:
            remedy = (
                "It is damaged or cut short: write it again."
                if classic
                else "netCDF-4 needs the netCDF4 package: install it, or save as classic netCDF."
            )
            raise RefractionError(f"Cannot read {path}. {remedy}") from error


def _velocity(dataset: "Dataset") -> "DataArray":
    planes = {name: values for name, values in dataset.data_vars.items() if values.ndim == 2}
    if "velocity" in planes or len(planes) == 1:
        return planes.get("velocity", next(iter(planes.values())))
    raise RefractionError(
        f"Expected a variable velocity(z, x), but found {list(dataset.data_vars) or 'none'}."
    )


def _dimensions(velocity: "DataArray") -> tuple[str, str]:
    """The names of the axes along the line and downwards."""
    names = [str(name) for name in velocity.dims]
    across = next((name for name in names if name in ("x", "distance")), None)
    down = next((name for name in names if name in ("z", "y", "elevation", "depth")), None)
    if across is None or down is None or any(name not in velocity.coords for name in names):
        raise RefractionError(
            f"Expected the dimensions z and x, each with its coordinates, but found {names}."
        )
    return across, down


def _in_metres(values: "DataArray") -> FloatArray:
    stated = str(values.attrs.get("units", ""))
    unit = stated.strip().lower()
    for ending in PER_SECOND:
        unit = unit.removesuffix(ending)
    if unit not in METRES or values.dtype.kind not in "fiu":
        raise RefractionError(
            f"{values.name} must be numbers in m, km or ft (a second, for velocity), but has the "
            f"unit {stated!r} and the type {values.dtype}."
        )
    return values.to_numpy().astype(float) * METRES[unit]
