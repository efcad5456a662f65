"""netCDF, through xarray. Its scipy engine writes the classic format, which every tool reads."""

import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, warn_of
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.grid import OPTIONAL_COLUMN_VALUES, OPTIONAL_NODE_VALUES, VelocityGrid
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.models import cf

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
VOLUME_ATTRIBUTES = ATTRIBUTES | {
    "x": {"long_name": "easting", "units": "m", "axis": "X"},
    "y": {"long_name": "northing", "units": "m", "axis": "Y"},
}
SLOWEST_GROUND = 15.0  # m/s; a grid with no unit that stays below this is in km/s
CLASSIC, HDF = b"CDF", b"\x89HDF"
# What the readers raise for a file that is cut short or garbled.
DAMAGE = (ValueError, TypeError, LookupError, OSError, OverflowError, MemoryError, struct.error)


def recognises(head: bytes) -> bool:
    return head.startswith((CLASSIC + b"\x01", CLASSIC + b"\x02", CLASSIC + b"\x05", HDF))


def to_dataset(grid: VelocityGrid | VelocityVolume) -> "Dataset":
    import xarray

    solid = isinstance(grid, VelocityVolume)
    attributes, axes = (VOLUME_ATTRIBUTES, ("z", "y", "x")) if solid else (ATTRIBUTES, ("z", "x"))

    def variables(names: tuple[str, ...], dimensions: tuple[str, ...]) -> dict[str, Any]:
        present = [name for name in names if getattr(grid, name, None) is not None]
        return {
            name: (dimensions, getattr(grid, name).copy(), attributes[name]) for name in present
        }

    coordinates = variables(OPTIONAL_COLUMN_VALUES, axes[1:])
    for axis in axes[::-1]:
        coordinates |= variables((axis,), (axis,))
    return xarray.Dataset(
        variables(("velocity", *OPTIONAL_NODE_VALUES), axes),
        coordinates,
        {"title": f"Velocity {'volume' if solid else 'section'}", "source": "obspy-refraction"},
    )


def write(grid: VelocityGrid | VelocityVolume, path: PathLike) -> None:
    dataset = to_dataset(grid)
    unfilled = {name: {"_FillValue": None} for name in dataset.dims}
    with atomic_output(path) as partial:
        dataset.to_netcdf(partial, engine="scipy", encoding=unfilled)


def read(path: PathLike) -> VelocityGrid | VelocityVolume:
    dataset = _load(path)
    name = _velocity(dataset).name
    single = [axis for axis, size in dataset[name].sizes.items() if size == 1]
    dataset = dataset.squeeze(single[: dataset[name].ndim - 2])
    down, *across = dimensions = _dimensions(dataset[name])
    axes = [_elevation(dataset[down]), *(cf.in_si(dataset[axis]) for axis in across)]
    order = {axis: np.argsort(values) for axis, values in zip(dimensions, axes, strict=True)}
    dataset = dataset.isel(order).transpose(*dimensions, ...)
    readers = {"coverage": cf.decoded, "surface": _elevation}
    known = (*OPTIONAL_NODE_VALUES, *OPTIONAL_COLUMN_VALUES[: 3 if len(across) == 1 else 1])
    extras: dict[str, Any] = {
        key: readers.get(key, cf.in_si)(dataset[found])
        for found in dataset.variables
        if (key := str(found).lower()) in known
    }
    velocity = cf.in_si(dataset[name])
    doubts = list(_doubts(dataset[name], velocity, down, extras))
    warn_of(Doubt(f"{path}: {doubt.message}", doubt.severity) for doubt in doubts)
    if cf.counts_down(dataset[down]):
        extras.pop("surface", None)
    kind: Any = VelocityGrid if len(across) == 1 else VelocityVolume
    return kind(*map(np.sort, axes[::-1]), velocity, doubts=doubts, **extras)


def _elevation(values: "DataArray") -> FloatArray:
    return cf.in_si(values) * (-1 if cf.counts_down(values) else 1)


def _doubts(
    variable: "DataArray", velocity: FloatArray, down: str, extras: dict[str, Any]
) -> Iterator[Doubt]:
    known = {*extras, *(str(name).lower() for name in variable.coords)}
    for values in (variable, variable[down]):
        yield from cf.unfollowed(values, known)
    if cf.counts_down(variable[down]) and "surface" in extras:
        yield Doubt(
            f"{down} is a depth, and was counted down from an elevation of 0. The surface was "
            "left out; give elevations to keep it."
        )
    slow = (velocity < SLOWEST_GROUND).any() and not (velocity >= SLOWEST_GROUND).any()
    if slow and not cf.word(variable, "units"):
        yield Doubt(
            f"{variable.name} stays below {SLOWEST_GROUND:g} m/s. If it is in km/s, say so in its "
            "attribute units.",
            Severity.SERIOUS,
        )


def _load(path: PathLike) -> "Dataset":
    import xarray

    with open(path, "rb") as file:
        classic = file.read(4) in (CLASSIC + b"\x01", CLASSIC + b"\x02")
        file.seek(0)
        try:
            if classic:
                return xarray.load_dataset(file, engine="scipy", decode_cf=False)
            return xarray.load_dataset(path, decode_cf=False)
        except (*DAMAGE, ImportError) as error:
            remedy = (
                "It is damaged or cut short: write it again."
                if classic
                else "netCDF-4 needs the netCDF4 package: install it, or save as classic netCDF."
            )
            raise RefractionError(f"Cannot read {path}. {remedy}") from error


def _velocity(dataset: "Dataset") -> "DataArray":
    grids = {str(name).lower(): v for name, v in dataset.data_vars.items() if v.ndim >= 2}
    most = max((values.ndim for values in grids.values()), default=0)
    bounds = {cf.word(dataset[name], "bounds") for name in dataset.coords}
    fullest = [v for name, v in grids.items() if v.ndim == most and name not in bounds]
    if "velocity" in grids or len(fullest) == 1:
        return grids.get("velocity", next(iter(fullest), None))  # type: ignore[return-value]
    raise RefractionError(
        "Expected a variable velocity(z, x) or velocity(z, y, x), but found "
        f"{list(dataset.data_vars) or 'none'}."
    )


def _dimensions(velocity: "DataArray") -> list[str]:
    """The names of the axes: the vertical one, that to the north if there is one, and the last."""
    names = [str(name) for name in velocity.dims]
    axes = {cf.axis_of(velocity[name]): name for name in names if name in velocity.coords}
    # In a section, y is the vertical axis beside x, and the horizontal one beside z.
    order = [axes[axis] for axis in "ZYX" if axis in axes]
    if len(order) != len(names):
        raise RefractionError(
            f"Expected the dimensions z and x, or z, y and x, each with its coordinates, but "
            f"found {names}."
        )
    return order
