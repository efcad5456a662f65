"""The `slope-intercept` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    check_outputs,
    output_options,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import branch_options
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, picks_from


@click.command()
@click.argument("picks", nargs=-1, required=True)
@output_options("The layers under each shot (.csv).")
@report_option
@branch_options
@click.option(
    "--layer-column", metavar="NAME", help="The column that gives each pick's layer, from 1."
)
@click.option(
    "--s-weathering-velocity", type=float, help="m/s. With it, PPS picks give depths of their own."
)
@workers_option
@pick_file_options
def command(
    picks: tuple[str, ...],
    output: Path,
    plot: Path | None,
    report: Path | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Plane dipping layers, from the slopes and intercepts of the branches.

    \b
    Example:
      obspy-refraction slope-intercept line.sgt -o layers.csv --plot layers.png
    """
    from obspy_refraction.methods.slope_intercept import slope_intercept

    check_outputs([output, plot, report], pick_inputs(picks, options), overwrite)
    arrivals = picks_from(picks, options)
    layers = slope_intercept(arrivals, **options)
    layers.write(output)
    present(layers, plot, report)
