"""What the commands that make a velocity section share."""

from collections.abc import Iterable
from pathlib import Path

import click

from obspy_refraction.cli.common import OUTPUT, Decorator, check_outputs, output_options

grid_output_options = output_options("The section: .nc, .grd, .sgy, .xyz, .csv or .vtk.")


def figure_option(flag: str, what: str) -> Decorator:
    return click.option(flag, type=OUTPUT, help=f"Save a figure of {what}.")


def check_grid_outputs(
    grid: Path,
    figures: list[Path | None],
    others: list[Path | None],
    inputs: Iterable[Path],
    overwrite: bool,
) -> None:
    """Refuse, before any work is done, outputs that could not be written or would destroy one."""
    from obspy_refraction.io.grids import check_grid_path

    check_outputs([grid, *figures, *others], inputs, overwrite)
    check_grid_path(grid)
    for figure in filter(None, figures):
        from obspy_refraction.plot.axes import figure_format

        figure_format(figure)
