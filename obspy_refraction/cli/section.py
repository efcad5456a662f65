"""The `section` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    INPUT,
    OUTPUT,
    crs_option,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import (
    check_grid_outputs,
    grid_output_options,
    phase_option,
    upholes_option,
)
from obspy_refraction.cli.pick_options import (
    pick_file_options,
    pick_inputs,
    picks_alone,
    survey_and_picks,
)
from obspy_refraction.cli.picking_options import picking_options
from obspy_refraction.cli.survey_options import survey_inputs, survey_options


@click.command()
@click.argument("inputs", nargs=-1, required=True)
@grid_output_options
@click.option("--table", type=OUTPUT, help="Save the stations with their depths (.csv, .geojson).")
@crs_option
@report_option
@click.option("--boreholes", type=INPUT, help="Drilled depths to bedrock: x, optionally y, depth.")
@click.option(
    "--bedrock-velocity",
    type=float,
    help="m/s; the contour that is bedrock where the ground has no sharp boundary.",
)
@upholes_option
@click.option("--picks", type=INPUT, help="Use these picks for the records, in place of picking.")
@click.option("--save-picks", type=OUTPUT, help="Save the picks, to edit or use again.")
@phase_option
@picking_options
@click.option("--refractors", type=click.IntRange(1, 3), help="[default: from the picks]")
@click.option("--max-offset", type=float, help="Leave out picks beyond this offset (m).")
@workers_option
@pick_file_options
@survey_options
def command(
    inputs: tuple[str, ...],
    output: Path,
    plot: Path | None,
    overwrite: bool,
    table: Path | None,
    crs: str | None,
    report: Path | None,
    picks: Path | None,
    save_picks: Path | None,
    **options: Any,
) -> None:
    """A velocity section with the depth to bedrock, and its error.

    INPUTS are the records of a line or their picks, P or S.

    \b
    Example:
      obspy-refraction section shots/*.dat -o section.nc --table bedrock.csv --plot section.png
    """
    from obspy_refraction.core.compiling_ahead import compiling_ahead
    from obspy_refraction.forward.soft_layers.stack import compile_kernels
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.io.picks.files import pick_files
    from obspy_refraction.methods.section.solving import invert_section
    from obspy_refraction.statics.workflow import picks_of

    named: list[str | Path] = [
        *inputs,
        *filter(None, [picks, options["boreholes"], options["upholes"]]),
    ]
    read = [*survey_inputs(named, options), *pick_inputs(named, options)]
    check_grid_outputs(output, [table, save_picks, plot, report], read, overwrite)
    if table:
        check_result_path(table, crs)
    alone = pick_files(inputs)
    survey, given = (None, picks) if alone else survey_and_picks(inputs, picks, options)
    source = picks_alone(alone, options) if survey is None else survey
    source.layout.require_line("A section")
    picking = {name: options.pop(name) for name in ("feature", "correct_triggers", "stack_blows")}
    with compiling_ahead(compile_kernels, options["workers"]):
        arrivals = picks_of(
            source, None, given, options["phase"], workers=options["workers"], **picking
        )
    if save_picks:
        arrivals.write(save_picks)
    section = invert_section(arrivals, **options)
    section.grid.write(output)
    if table:
        write_result(section.table, table, crs)
    present(section, plot, report, survey)
