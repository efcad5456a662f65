"""The options and steps that the commands share."""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, check_output, locked, remove_partial_outputs

if TYPE_CHECKING:
    from obspy_refraction.core.result import Result
    from obspy_refraction.core.survey import Survey

Decorator = Callable[[Any], Any]

INPUT = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT = click.Path(dir_okay=False, path_type=Path)

TRACES_WORTH_KEEPING = 50_000  # fewer are picked again in a few seconds

told: set[str] = set()  # the warnings that this command has shown, which its summary leaves out


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in told:
        told.add(str(message))
        mark = " [serious]" if getattr(message, "serious", False) else ""
        click.echo(f"Warning: {message}{mark}", err=True)


class Numbers(click.ParamType):
    """Numbers with commas between them."""

    name = "N,N,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        try:
            return [float(word) for word in value.split(",")] if isinstance(value, str) else value
        except ValueError:
            self.fail(f"expected numbers with commas between them, but found {value!r}", param, ctx)


def options(*decorators: Decorator) -> Decorator:
    """Several click options as one decorator."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _figure_path(context: click.Context, parameter: click.Parameter, path: Path | None) -> Any:
    if path is not None:
        from obspy_refraction.plot.axes import figure_format

        figure_format(path)
    return path


def figure_option(flag: str, what: str) -> Decorator:
    """A further figure, beside that of `--plot`."""
    return click.option(flag, type=OUTPUT, callback=_figure_path, help=f"Save a figure of {what}.")


def output_options(what: str) -> Decorator:
    """`-o`, `--plot` and `--overwrite`."""
    return options(
        click.option("-o", "--output", type=OUTPUT, required=True, help=what),
        click.option(
            "--plot",
            type=OUTPUT,
            callback=_figure_path,
            help="Save the figure (.png, .pdf or .svg).",
        ),
        overwrite_option,
    )


overwrite_option = click.option("--overwrite", is_flag=True, help="Replace existing outputs.")
report_option = click.option("--report", type=OUTPUT, help="Write a self-contained HTML report.")
crs_option = click.option(
    "--crs", help="Coordinate system of x and y, such as EPSG:32633, for .geojson and .tif."
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), help="Cores to use.  [default: all cores]"
)


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[PathLike | None], overwrite: bool
) -> None:
    """Refuse, before any work is done, outputs that would destroy something."""
    sources = [path for path in inputs if path is not None]
    seen: set[Path] = set()
    for path in filter(None, outputs):
        check_output(path, sources)
        if path.exists() and not overwrite:
            raise RefractionError(f"{path} exists. Add --overwrite to replace it.")
        if path.resolve() in seen:
            raise RefractionError(f"{path} is named for two outputs. Give each its own name.")
        seen.add(path.resolve())


@contextmanager
def resumable(output: Path, survey: Sized) -> Iterator[Path]:
    """The checkpoint of the job that writes `output`. It stays if there is work worth resuming.

    It is locked meanwhile, so a second job with this output is refused.
    """
    from obspy_refraction.picking.passes.checkpoint import checkpoint_beside, checkpoints_of_parts

    checkpoint = checkpoint_beside(output)
    with locked(checkpoint, output):
        remove_partial_outputs(output)
        try:
            yield checkpoint
        except RefractionError:
            if len(survey) < TRACES_WORTH_KEEPING:
                checkpoint.unlink(missing_ok=True)
            raise
        for done in [*checkpoints_of_parts(checkpoint), checkpoint]:
            done.unlink(missing_ok=True)


def present(
    result: "Result", plot: Path | None, report: Path | None = None, survey: "Survey | None" = None
) -> None:
    """Save the figure and the report that were asked for, and print the summary."""
    if plot:
        from obspy_refraction.plot.axes import save_figure

        save_figure(result.plot(), plot)
    if report:
        from obspy_refraction.plot.report.writing import write_report

        write_report(result, report, survey=survey)
    click.echo(result.summary(without=told))
