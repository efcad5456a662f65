"""The `tomography` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import (
    OUTPUT,
    Numbers,
    figure_option,
    present,
    report_option,
    told,
    workers_option,
)
from obspy_refraction.cli.method_options import (
    check_grid_outputs,
    grid_output_options,
    phase_option,
)
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, picks_from
from obspy_refraction.core.errors import RefractionError

if TYPE_CHECKING:
    from obspy_refraction.core.picks import Picks

OWN_STARTS = ("delta-t-v", "gradient")
LAYERED_STARTS = ("slope-intercept", "delay-time", "reciprocal")
FIGURES = ("fit", "coverage", "checkerboard", "spread")
DEFAULT_RESAMPLES = 20


@click.command(context_settings={"show_default": True})
@click.argument("picks", nargs=-1, required=True)
@grid_output_options
@report_option
@phase_option
@click.option("--error", type=float, metavar="SECONDS", help="Pick error, at which the fit aims.")
@click.option(
    "--start",
    default="delta-t-v",
    help="delta-t-v, gradient, slope-intercept, delay-time, reciprocal, the velocities at the top "
    "and the bottom (500,3000), or a grid file.",
)
@click.option("--smoothing-factor", default=1.0, help="A factor on the automatic smoothing.")
@click.option("--frequency", type=float, help="Hz: use wavepaths.  [default: thin rays]")
@click.option("--min-velocity", type=float, help="m/s.  [default: from the picks]")
@click.option("--max-velocity", type=float, help="m/s.  [default: from the picks]")
@click.option("--cell-size", type=float, help="m.  [default: from the receiver spacing]")
@click.option("--max-depth", type=float, help="m.  [default: half the longest offset]")
@click.option("--max-iterations", default=25, help="With 0, the start and its residuals.")
@click.option("--residuals", type=OUTPUT, help="Save the picks with their residuals (.csv).")
@figure_option("--plot-fit", "the picks and the predicted times")
@figure_option("--plot-coverage", "the density of the rays")
@figure_option("--plot-checkerboard", "a checkerboard test")
@click.option("--checker-size", type=Numbers(), metavar="WIDTH,HEIGHT", help="Of a square, in m.")
@click.option(
    "--resamples",
    type=click.IntRange(min=2),
    help="Invert so many resamplings of the picks, and save their spread with the section.",
)
@figure_option("--plot-spread", f"that spread, by default of {DEFAULT_RESAMPLES} resamplings")
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    help="For the checkerboard's noise and the resampling.",
)
@workers_option
@pick_file_options
def command(
    picks: tuple[str, ...],
    output: Path,
    plot: Path | None,
    report: Path | None,
    residuals: Path | None,
    start: str,
    checker_size: Any,
    resamples: int | None,
    seed: int,
    overwrite: bool,
    **options: Any,
) -> None:
    """A velocity section whose first arrivals match the picks.

    \b
    Example:
      obspy-refraction tomography line.sgt --error 0.0005 -o grid.nc --plot section.png
    """
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.methods.tomography.solving import invert_tomography

    figures = {name: options.pop(f"plot_{name}") for name in FIGURES}
    inputs = [*pick_inputs(picks, options), Path(start)]
    check_grid_outputs(output, [plot, *figures.values(), report, residuals], inputs, overwrite)
    if residuals:
        check_result_path(residuals)
    if checker_size and (len(checker_size) != 2 or not all(side > 0 for side in checker_size)):
        raise RefractionError("--checker-size takes a width and a height in metres, such as 10,4.")

    arrivals = picks_from(picks, options)
    result = invert_tomography(arrivals, start=_start(start, arrivals, options["phase"]), **options)
    tests: dict[str, Any] = {}
    if figures["checkerboard"] or checker_size:
        tests["checkerboard"] = result.checkerboard(checker_size, seed=seed)
    if figures["spread"] or resamples:
        tests["spread"] = result.resample(resamples or DEFAULT_RESAMPLES, seed=seed)

    tests.get("spread", result).write(output)
    if residuals:
        write_result(arrivals.table.assign(**result.residuals), residuals)
    drawers = {"fit": result.plot_fit, "coverage": result.plot_coverage}
    for name, path in figures.items():
        if path:
            from obspy_refraction.plot.axes import save_figure

            save_figure(tests[name].plot() if name in tests else drawers[name](), path)
    present(result, plot, report)
    for test in tests.values():
        click.echo(test.summary(without=told))


def _start(word: str, picks: "Picks", phase: str | None) -> Any:
    from obspy_refraction.io.models.grids import read_grid
    from obspy_refraction.methods.delay_time import solve_delay_times
    from obspy_refraction.methods.reciprocal import reciprocal_method
    from obspy_refraction.methods.slope_intercept import slope_intercept

    if word in OWN_STARTS:
        return word
    if word in LAYERED_STARTS:
        methods: tuple[Any, ...] = slope_intercept, solve_delay_times, reciprocal_method
        return methods[LAYERED_STARTS.index(word)](picks, phase=phase)
    if Path(word).is_file():
        return read_grid(word)
    try:
        top, bottom = map(float, word.split(","))
    except ValueError:
        names = ", ".join([*OWN_STARTS, *LAYERED_STARTS])
        raise RefractionError(
            f"--start must be one of {names}, two velocities such as 500,3000, or a grid file; "
            f"there is no file {word}."
        ) from None
    return top, bottom
