"""Reading and writing velocity grids."""

from collections.abc import Callable, Sequence
from pathlib import Path

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.models import netcdf, points, segy, surfer
from obspy_refraction.io.models.results import MAP_SUFFIXES
from obspy_refraction.io.text.lines import read_bytes

WRITERS: dict[str, Callable[[VelocityGrid, PathLike], None]] = {
    ".nc": netcdf.write,
    ".grd": surfer.write,
    ".sgy": segy.write,
    ".segy": segy.write,
    ".xyz": points.write_xyz,
    ".csv": points.write_csv,
    ".vtk": points.write_vtk,
}
VOLUME_WRITERS: dict[str, Callable[[VelocityVolume, PathLike], None]] = {
    ".nc": netcdf.write,
    ".sgy": segy.write_volume,
    ".segy": segy.write_volume,
    ".xyz": points.write_xyz,
    ".csv": points.write_csv,
    ".vtk": points.write_volume_vtk,
}
HEAD_BYTES = 3200  # a SEG-Y textual header


def read_grid(path: PathLike) -> VelocityGrid | VelocityVolume:
    """A velocity grid from a netCDF, Surfer or SEG-Y file, recognised by its content.

    Parameters
    ----------
    path
        The file. Other programs' units are converted to metres and m/s.

    Returns
    -------
    VelocityGrid or VelocityVolume
        The latter if the file has three dimensions.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     VelocityGrid([0, 10], [-4, 0], [[900, 950], [500, 500]]).write(f"{folder}/line.nc")
    ...     read_grid(f"{folder}/line.nc").velocity[0].tolist()
    [900.0, 950.0]
    """
    read = _reader(path)
    if read is None and Path(path).suffix.lower() in (".sgy", ".segy"):
        read = segy.read
    if read is None:
        raise RefractionError(
            f"{path} is not a velocity grid that can be read: those are netCDF (.nc), Surfer "
            "(.grd) and SEG-Y (.sgy)."
        )
    try:
        return read(path)
    except RefractionError as error:
        if str(path) in str(error):
            raise
        raise RefractionError(f"{path}: {error}") from error


def write_grid(grid: VelocityGrid, path: PathLike) -> None:
    """Save a grid in the format of the file's extension."""
    check_grid_path(path)
    WRITERS[Path(path).suffix.lower()](grid, path)


def write_volume(
    volume: VelocityVolume,
    path: PathLike,
    crs: str | None = None,
    depths: Sequence[float] | None = None,
) -> None:
    """Save a volume, or for a GeoTIFF its slices at `depths` (m), on the map of a `crs`."""
    check_grid_path(path, volume=True)
    if (suffix := Path(path).suffix.lower()) in MAP_SUFFIXES:
        from obspy_refraction.io.models import slices

        slices.write(volume, path, crs, depths)
    else:
        VOLUME_WRITERS[suffix](volume, path)


def check_grid_path(path: PathLike, *, volume: bool = False) -> None:
    """Refuse, before any work is done, a name whose extension is no format of a grid or volume."""
    kind, endings = ("volume", [*VOLUME_WRITERS, *MAP_SUFFIXES]) if volume else ("grid", [*WRITERS])
    if Path(path).suffix.lower() not in endings:
        raise RefractionError(
            f"Cannot write a {kind} to {path}: end its name in one of {', '.join(endings)}."
        )


def is_grid_file(path: PathLike) -> bool:
    """Whether a file says that it is a grid. SEG-Y does so only if `write_grid` made it."""
    return _reader(path) is not None


def _reader(path: PathLike) -> Callable[[PathLike], VelocityGrid | VelocityVolume] | None:
    head = read_bytes(path, HEAD_BYTES)
    return next((kind.read for kind in (netcdf, surfer, segy) if kind.recognises(head)), None)
