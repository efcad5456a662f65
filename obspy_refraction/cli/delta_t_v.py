"""The `delta-t-v` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    OUTPUT,
    figure_option,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import (
    check_grid_outputs,
    grid_output_options,
    phase_option,
)
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, picks_from


@click.command(context_settings={"show_default": True})
@click.argument("picks", nargs=-1, required=True)
@grid_output_options
@report_option
@click.option("--table", type=OUTPUT, help="Save the layers under each midpoint (.csv).")
@click.option("--profile", type=OUTPUT, help="Save the mean 1-D model (.csv).")
@figure_option("--plot-curves", "the stacked curves, hanging from their midpoints")
@click.option(
    "--reduction-velocity",
    type=click.FloatRange(min=0, min_open=True),
    metavar="M/S",
    help="For --plot-curves.",
)
@phase_option
@click.option(
    "--topographic-correction",
    type=click.Choice(["surface-consistent", "plane", "none"]),
    default="surface-consistent",
    help="To a running mean of the ground, or to a plane through each stack.",
)
@click.option("--weathering-velocity", type=float, help="m/s, for that correction.")
@click.option("--stack-width", type=float, help="Metres of line.  [default: two shot spacings]")
@click.option("--weighted/--unweighted", default=True, help="Favour the central midpoints.")
@click.option("--fit-curves", is_flag=True, help="Smooth each curve into straight pieces.")
@click.option(
    "--slopes",
    type=click.Choice(["refit", "keep"]),
    default="refit",
    help="Refit is steadier on noisy picks, and keep more accurate on clean ones.",
)
@click.option("--regression-points", default=3, help="Points over which a slope is measured.")
@click.option("--max-velocity", type=float, help="m/s; faster slopes are skipped.")
@click.option(
    "--interface",
    type=click.Choice(["mean", "minimum"]),
    default="mean",
    help="Of the two velocities that meet at a layer boundary.",
)
@workers_option
@pick_file_options
def command(
    picks: tuple[str, ...],
    output: Path,
    plot: Path | None,
    report: Path | None,
    table: Path | None,
    profile: Path | None,
    plot_curves: Path | None,
    reduction_velocity: float | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """A quick velocity section, from the travel-time curve of each midpoint.

    \b
    Example:
      obspy-refraction delta-t-v line.sgt -o grid.nc --plot section.png
    """
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.methods.delta_t_v.solving import delta_t_v

    inputs = pick_inputs(picks, options)
    check_grid_outputs(output, [plot, plot_curves, report, table, profile], inputs, overwrite)
    for wanted in filter(None, (table, profile)):
        check_result_path(wanted)
    arrivals = picks_from(picks, options)
    result = delta_t_v(arrivals, **options)
    result.write(output)
    for path, frame in ((table, result.table), (profile, result.profile)):
        if path:
            write_result(frame, path)
    if plot_curves:
        from obspy_refraction.plot.axes import save_figure

        save_figure(result.plot_curves(reduction_velocity=reduction_velocity), plot_curves)
    present(result, plot, report)
