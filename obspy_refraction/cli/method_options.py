"""The options that the commands of the methods share."""

from collections.abc import Iterable
from pathlib import Path

import click

from obspy_refraction.cli.common import INPUT, Numbers, check_outputs, options, output_options

phase_option = click.option(
    "--phase", help="The first arrivals to use.  [default: P, or the only phase]"
)
upholes_option = click.option(
    "--upholes", type=INPUT, help="Uphole surveys: x, optionally y, depth, time_s."
)
branch_options = options(
    phase_option,
    click.option(
        "--weathering-velocity", type=float, help="m/s.  [default: from direct waves and upholes]"
    ),
    click.option("--refractors", type=click.IntRange(1, 3), help="[default: from the picks]"),
    click.option("--crossovers", type=Numbers(), help="Offset (m) at which each refractor starts."),
)


sea_floor_option = click.option(
    "--sea-floor",
    type=click.Choice(["sources", "receivers", "both", "none"]),
    help="Which stations lie under the water layer.  [default: the fewer]",
)


grid_output_options = output_options("The section: .nc, .grd, .sgy, .xyz, .csv or .vtk.")


def check_grid_outputs(
    grid: Path,
    others: list[Path | None],
    inputs: Iterable[Path],
    overwrite: bool,
) -> None:
    """Refuse, before any work is done, outputs that could not be written or would destroy one."""
    from obspy_refraction.io.models.grids import check_grid_path

    check_outputs([grid, *others], inputs, overwrite)
    check_grid_path(grid)
