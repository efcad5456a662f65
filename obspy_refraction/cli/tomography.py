"""The `tomography` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.cluster import cluster_client
from obspy_refraction.cli.common import (
    OUTPUT,
    Numbers,
    check_outputs,
    crs_option,
    figure_option,
    output_options,
    present,
    report_option,
    told,
    workers_option,
)
from obspy_refraction.cli.method_options import phase_option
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
@output_options("The section or volume: .nc, .sgy, .xyz, .csv or .vtk; for a section also .grd.")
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
@click.option(
    "--max-depth", type=float, help="m.  [default: 0.5 of the longest offset; in 3-D, 0.3]"
)
@click.option("--max-iterations", default=25, help="With 0, the start and its residuals.")
@click.option("--residuals", type=OUTPUT, help="Save the picks with their residuals (.csv).")
@click.option("--slices", type=OUTPUT, help="Save depth slices of a volume as a GeoTIFF (.tif).")
@click.option(
    "--slice-depths", type=Numbers(), help="m below the ground.  [default: four, among the rays]"
)
@crs_option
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
@click.option(
    "--scheduler", metavar="ADDRESS", help="Solve the shots of an area on this Dask scheduler."
)
@pick_file_options
def command(
    picks: tuple[str, ...],
    output: Path,
    plot: Path | None,
    report: Path | None,
    residuals: Path | None,
    slices: Path | None,
    slice_depths: Any,
    crs: str | None,
    scheduler: str | None,
    start: str,
    checker_size: Any,
    resamples: int | None,
    seed: int,
    overwrite: bool,
    **options: Any,
) -> None:
    """A velocity section, or under an area a volume, whose first arrivals match the picks.

    \b
    Example:
      obspy-refraction tomography line.sgt --error 0.0005 -o grid.nc --plot section.png
      obspy-refraction tomography area.csv -o volume.nc --slices slices.tif --crs EPSG:32633
    """
    from obspy_refraction.io.models.results import check_result_path, write_result
    from obspy_refraction.methods.tomography.solving import invert_tomography

    figures = {name: options.pop(f"plot_{name}") for name in FIGURES}
    inputs = [*pick_inputs(picks, options), Path(start)]
    check_outputs([output, plot, *figures.values(), report, residuals, slices], inputs, overwrite)
    if residuals:
        check_result_path(residuals)
    if checker_size and (len(checker_size) != 2 or not all(side > 0 for side in checker_size)):
        raise RefractionError("--checker-size takes a width and a height in metres, such as 10,4.")

    arrivals = picks_from(picks, options)
    on_map = _check_formats(arrivals, output, slices, crs, slice_depths)
    first, tests = _start(start, arrivals, options["phase"]), dict[str, Any]()
    with cluster_client(scheduler) as client:
        result = invert_tomography(arrivals, start=first, client=client, **options)
        if figures["checkerboard"] or checker_size:
            tests["checkerboard"] = result.checkerboard(checker_size, seed=seed)
        if figures["spread"] or resamples:
            tests["spread"] = result.resample(resamples or DEFAULT_RESAMPLES, seed=seed)

    for path in filter(None, (output, slices)):
        tests.get("spread", result).grid.write(path, **on_map)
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


def _check_formats(
    picks: "Picks", output: Path, slices: Path | None, crs: str | None, depths: Any
) -> dict[str, Any]:
    """Refuse outputs that do not suit a line, or an area; and return the options of the writer."""
    from obspy_refraction.io.models.grids import check_grid_path
    from obspy_refraction.io.models.results import MAP_SUFFIXES

    check_grid_path(output, volume=not picks.layout.is_line)
    if slices and picks.layout.is_line:
        raise RefractionError("--slices needs picks over an area, but these are of a line.")
    if slices and slices.suffix.lower() not in MAP_SUFFIXES:
        raise RefractionError(f"Cannot write slices to {slices}: end its name in .tif.")
    if not (slices or output.suffix.lower() in MAP_SUFFIXES):
        if crs or depths:
            raise RefractionError("--crs and --slice-depths are for a GeoTIFF: give --slices too.")
        return {}
    from obspy_refraction.io.models.slices import check_slices

    check_slices(crs, depths)
    return {"crs": crs, "depths": depths}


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
