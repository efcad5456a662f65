"""Reading and writing velocity grids."""

from collections.abc import Callable
from pathlib import Path

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.io.models import netcdf, points, segy, surfer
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
HEAD_BYTES = 3200  # a SEG-Y textual header


def read_grid(path: PathLike) -> VelocityGrid:
    """A velocity grid from a netCDF, Surfer or SEG-Y file, recognised by its content.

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


def check_grid_path(path: PathLike) -> None:
    """Refuse, before any work is done, a name whose extension is no grid format."""
    if Path(path).suffix.lower() not in WRITERS:
        raise RefractionError(
            f"Cannot write a grid to {path}: end its name in one of {', '.join(WRITERS)}."
        )


def is_grid_file(path: PathLike) -> bool:
    """Whether a file says that it is a grid. SEG-Y does so only if `write_grid` made it."""
    return _reader(path) is not None


def _reader(path: PathLike) -> Callable[[PathLike], VelocityGrid] | None:
    head = read_bytes(path, HEAD_BYTES)
    return next((kind.read for kind in (netcdf, surfer, segy) if kind.recognises(head)), None)
