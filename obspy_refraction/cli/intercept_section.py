"""The `intercept-section` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    INPUT,
    OUTPUT,
    Numbers,
    check_outputs,
    output_options,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import sea_floor_option
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, picks_from


@click.command(context_settings={"show_default": True})
@click.argument("picks", nargs=-1, required=True)
@click.option(
    "--velocities", type=Numbers(), required=True, metavar="V,V,...", help="The isolines, in m/s."
)
@output_options("The isolines (.csv), their grid (.nc) or their model (.in).")
@report_option
@click.option("--output-model", type=OUTPUT, help="Also save the grid (.nc) or the model (.in).")
@click.option("--branches", type=OUTPUT, help="Save the kind of wave of each branch (.csv).")
@click.option("--zones", type=OUTPUT, help="Save the low-velocity zones (.csv).")
@click.option("--phase", metavar="CODE,...", help="Of the first arrivals.  [default: the earliest]")
@click.option("--model", type=INPUT, help="A v.in, for its surface and its water layer only.")
@click.option(
    "--water-depth", type=float, metavar="M", help="A flat sea floor, instead of --model."
)
@sea_floor_option
@click.option(
    "--remove-above",
    type=float,
    metavar="M/S",
    help="Replace this level's cover, for the deeper levels.",
)
@click.option(
    "--cover-correction",
    type=click.Choice(["ray-angle", "paper"]),
    default="ray-angle",
    help="For that; the paper's takes the whole delay out.",
)
@click.option(
    "--cover-velocity", type=float, metavar="M/S", help="Of that cover.  [default: its mean]"
)
@click.option(
    "--low-velocity",
    type=float,
    metavar="M/S",
    help="Assumed in a low-velocity zone.  [default: 0.89 of the lid's]",
)
@click.option(
    "--cover",
    type=click.Choice(["auto", "gradient", "layered", "uniform"]),
    default="auto",
    help="Depths by the paper's mean velocity, by stripping layers, or by one velocity.",
)
@click.option("--bin-width", type=float, metavar="M", help="[default: half the shot spacing]")
@click.option(
    "--max-offset",
    type=Numbers(),
    metavar="M,M,...",
    help="For all velocities, or for each.  [default: twice the tangent's]",
)
@workers_option
@pick_file_options
def command(
    picks: tuple[str, ...],
    phase: str | None,
    output: Path,
    plot: Path | None,
    report: Path | None,
    output_model: Path | None,
    branches: Path | None,
    zones: Path | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Velocity isolines of a long profile, from its reduced travel-time curves.

    \b
    Example:
      obspy-refraction intercept-section tx.in --velocities 6000,7000,8000 \\
          -o section.csv --plot section.png
    """
    from obspy_refraction.io.models.layered_models import check_model_path
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.methods.intercept_section.solving import intercept_section

    outputs = [output, plot, report, output_model, branches, zones]
    check_outputs(outputs, [options["model"], *pick_inputs(picks, options)], overwrite)
    for path in filter(None, (output, output_model)):
        check_model_path(path)
    for path in filter(None, (branches, zones)):
        check_result_path(path)
    phases = [code.strip() for code in phase.split(",")] if phase else None
    result = intercept_section(picks_from(picks, options), phase=phases, **options)
    for path in filter(None, (output, output_model)):
        result.write(path)
    for target, frame in ((branches, result.branches), (zones, result.low_velocity_zones)):
        if target:
            write_result(frame, target)
    present(result, plot, report)
