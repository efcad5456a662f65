"""The `wide-angle` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    INPUT,
    OUTPUT,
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
@click.option("--model", type=INPUT, required=True, help="rayinvr's v.in; known above the datum.")
@click.option("--phase", metavar="CODE", help="Of the reflection; needed among several phases.")
@click.option(
    "--datum-depth",
    type=float,
    required=True,
    metavar="M",
    help="In the layer above the reflector.",
)
@click.option("--start-depth", type=float, metavar="M", help="Start from a flat reflector.")
@output_options("The reflector (.csv).")
@report_option
@click.option("--output-model", type=OUTPUT, help="Save the updated model (.in, .nc or .csv).")
@click.option("--pairs", type=OUTPUT, help="Save the velocity from each two shots (.csv).")
@click.option(
    "--start-velocity", type=float, metavar="M/S", help="Start from a uniform one below the datum."
)
@click.option(
    "--reflector",
    type=int,
    metavar="N",
    help="Boundary, from 1 at the surface.  [default: the first below the datum]",
)
@click.option(
    "--analysis",
    type=click.Choice(["simultaneous", "pairs"]),
    default="simultaneous",
    help="All picks at once, or differences between two shots.",
)
@click.option(
    "--dip-relation",
    type=click.Choice(["exact", "paper"]),
    default="exact",
    help="The paper's is D = X cos(dip).",
)
@click.option(
    "--gradient/--no-gradient",
    default=None,
    help="Fit a vertical gradient.  [default: if the variance falls]",
)
@click.option(
    "--lateral-velocity/--no-lateral-velocity",
    default=True,
    help="Let the picks change how velocity varies along the line.",
)
@click.option("--element-length", type=float, metavar="M", help="[default: by spacing and fold]")
@click.option("--min-fold", default=2, help="The fewest picks that an element needs.")
@click.option(
    "--smoothing-length", type=float, metavar="M", help="Gaussian width.  [default: by the scatter]"
)
@click.option("--rejection", default=3.0, help="Standard deviations at which a pick is removed.")
@click.option("--max-iterations", default=12, help="Of tracing and solving.")
@sea_floor_option
@workers_option
@pick_file_options
def command(
    picks: tuple[str, ...],
    model: Path,
    output: Path,
    plot: Path | None,
    report: Path | None,
    output_model: Path | None,
    pairs: Path | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """A deep reflector and the velocity above it, from wide-angle times.

    \b
    Example:
      obspy-refraction wide-angle tx.in --model v.in --phase 3 \\
          --datum-depth 28000 --start-depth 39000 -o moho.csv --plot moho.png
    """
    from obspy_refraction.io.models.layered_models import check_model_path
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.methods.wide_angle.solving import invert_wide_angle

    outputs = [output, plot, report, output_model, pairs]
    check_outputs(outputs, [model, *pick_inputs(picks, options)], overwrite)
    for path in filter(None, (output, pairs)):
        check_result_path(path)
    if output_model:
        check_model_path(output_model)
    result = invert_wide_angle(picks_from(picks, options), model, **options)
    result.write(output)
    if output_model:
        result.model.write(output_model)
    if pairs:
        write_result(result.pairs, pairs)
    present(result, plot, report)
