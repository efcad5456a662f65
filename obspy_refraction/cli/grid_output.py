"""What the commands that make a velocity section share."""

from collections.abc import Iterable
from pathlib import Path

from obspy_refraction.cli.common import check_outputs, output_options

grid_output_options = output_options("The section: .nc, .grd, .sgy, .xyz, .csv or .vtk.")


def check_grid_outputs(
    grid: Path,
    others: list[Path | None],
    inputs: Iterable[Path],
    overwrite: bool,
) -> None:
    """Refuse, before any work is done, outputs that could not be written or would destroy one."""
    from obspy_refraction.io.grids import check_grid_path

    check_outputs([grid, *others], inputs, overwrite)
    check_grid_path(grid)
