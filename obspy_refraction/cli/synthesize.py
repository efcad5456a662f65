"""The `synthesize` command."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from obspy_refraction.cli.common import (
    INPUT,
    OUTPUT,
    Decorator,
    Numbers,
    check_outputs,
    options,
    output_options,
    present,
    workers_option,
)
from obspy_refraction.core.errors import RefractionError

GROUND = ("velocities", "thicknesses", "elevation", "relief", "variation", "hill_length", "vp_vs")
LINE = ("receivers", "shot_every", "channels", "spread")
AREA = ("source_lines", "shots_per_line", "live_lines", "channels_per_line")
AREA_SPACINGS = ("line_spacing", "source_spacing", "source_line_spacing")


def _option(flag: str, kind: Any, default: Any, text: str) -> Decorator:
    """An option whose default is the Python function's, and is shown here only."""
    return click.option(
        flag, type=kind, help=text if default is None else f"{text}  [default: {default}]"
    )


def _depth(_: click.Context, __: click.Parameter, value: str | None) -> float | str | None:
    try:
        return value if value in (None, "refractor") else float(str(value))
    except ValueError:
        raise click.BadParameter(f'expected metres or "refractor", but found {value!r}') from None


model_options = options(
    click.option("--model", type=INPUT, help="A velocity grid or a v.in, in place of layers."),
    click.option(
        "--velocities",
        type=Numbers(),
        default="800,2700",
        show_default=True,
        help="P velocities from the top down (m/s).",
    ),
    click.option(
        "--thicknesses",
        type=Numbers(),
        default="20",
        show_default=True,
        help="Of all layers but the last (m).",
    ),
    _option("--elevation", float, "the geometry's, or 0", "Of the mean ground (m)."),
    click.option(
        "--relief",
        type=click.FloatRange(min=0),
        default=0.0,
        help="Height of random hills above it (m).",
    ),
    click.option(
        "--variation",
        type=click.FloatRange(0, 1),
        default=0.0,
        help="Share by which thicknesses vary at random.",
    ),
    click.option(
        "--hill-length",
        type=click.FloatRange(0, min_open=True),
        default=600.0,
        show_default=True,
        help="Typical wavelength of both (m).",
    ),
    click.option("--vp-vs", type=float, default=2.5, show_default=True, help="Of the weathering."),
)
layout_options = options(
    click.option("--geometry", type=INPUT, help="A geometry table, in place of a regular layout."),
    click.option("--layout", type=click.Choice(["line", "3d"]), default="line", show_default=True),
    _option("--spacing", float, "10, or 20 in 3-D", "Of the receivers (m)."),
    _option("--receivers", int, 96, "Line: receiver stations."),
    _option("--shot-every", int, 4, "Line: stations from shot to shot."),
    _option("--channels", int, "all", "Line: live receivers of a rolling spread."),
    _option("--spread", click.Choice(["split", "off-end"]), "split", "Line: where they lie."),
    _option("--source-lines", int, 10, "3-D: source lines."),
    _option("--shots-per-line", int, 10, "3-D: shots on each."),
    _option("--live-lines", int, 10, "3-D: receiver lines in the patch."),
    _option("--channels-per-line", int, 100, "3-D: live receivers on each."),
    _option("--line-spacing", float, 100, "3-D: between receiver lines (m)."),
    _option("--source-spacing", float, 125, "3-D: between shots (m)."),
    _option("--source-line-spacing", float, 300, "3-D: between source lines (m)."),
    click.option("--source-depth", callback=_depth, metavar="M|refractor", help="Bury the shots."),
)
record_options = options(
    _option("--components", str.upper, "Z", "Any of Z, X and Y, such as ZX."),
    _option("--wavelet", click.Choice(["causal", "ricker", "klauder", "spencer"]), "causal", ""),
    _option("--frequency", float, "to suit the sampling", "Dominant (Hz)."),
    _option("--sample-interval", float, "to suit the times", "Seconds."),
    _option("--duration", float, "to suit the times", "Seconds."),
    _option("--noise", float, 0.05, "RMS, over the typical first arrival's peak."),
    _option("--ground-roll", float, 4, "Size, over that peak."),
    _option("--dead-traces", float, 0.01, "Share, from 0 to 1."),
    _option("--noisy-traces", float, 0.01, "Share."),
    _option("--reversed-receivers", float, 0.01, "Share."),
    _option("--reflector-elevation", float, None, "Add a flat reflector (m)."),
    _option("--datum", float, "the mean ground", "Of the true statics (m)."),
    _option("--replacement-velocity", float, "the refractor's", "Of the true statics (m/s)."),
    _option("--order", click.Choice(["shot", "receiver", "cmp"]), "shot", "Of the traces."),
    click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True),
)


@click.command()
@model_options
@layout_options
@record_options
@output_options("The traces (.sgy).")
@click.option("--truth", type=OUTPUT, help="Save the true times and statics by trace (.csv).")
@click.option("--table", type=OUTPUT, help="Save the true statics by station (.csv).")
@workers_option
def command(
    model: Path | None,
    geometry: Path | None,
    layout: str,
    output: Path,
    plot: Path | None,
    overwrite: bool,
    truth: Path | None,
    table: Path | None,
    **flags: Any,
) -> None:
    """Make a synthetic survey, with its true times and statics.

    \b
    Example:
      obspy-refraction synthesize --velocities 800,2700 --thicknesses 20 \\
          --relief 15 --variation 0.4 -o survey.sgy --table stations.csv
    """
    from obspy_refraction.forward.synthetic import synthesize
    from obspy_refraction.io.models.results import check_result_path, write_result

    check_outputs([output, plot, truth, table], [model, geometry], overwrite)
    for path in filter(None, [truth, table]):
        check_result_path(path)
    given = {name: value for name, value in flags.items() if value is not None}
    spread, ground = _layout(geometry, layout, given), _model(model, given)
    synthetic = synthesize(ground, spread, **given)
    synthetic.survey.write(output)
    if truth:
        write_result(synthetic.table, truth)
    if table:
        write_result(synthetic.stations, table)
    present(synthetic, plot)


def _refuse(names: tuple[str, ...], chosen: str) -> None:
    """Refuse flags that would have no effect."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise RefractionError(
                f"--{name.replace('_', '-')} does not go with {chosen}. Leave one out."
            )


def _take(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given.pop(name) for name in names if name in given}


def _layout(geometry: Path | None, layout: str, given: dict[str, Any]) -> Any:
    from obspy_refraction.forward.synthetic import line_layout, orthogonal_layout
    from obspy_refraction.io.text.tables import read_table

    if geometry:
        _refuse(("layout", "spacing", *LINE, *AREA, *AREA_SPACINGS), "--geometry")
        return read_table(geometry)
    if layout == "line":
        _refuse((*AREA, *AREA_SPACINGS), "--layout line")
        return line_layout(**_take(given, "spacing", *LINE))
    _refuse(LINE, "--layout 3d")
    return orthogonal_layout(**_take(given, "spacing", *AREA, *AREA_SPACINGS))


def _model(path: Path | None, given: dict[str, Any]) -> Any:
    from obspy_refraction.forward.synthetic.hills import rolling_ground
    from obspy_refraction.io.models.grids import read_grid
    from obspy_refraction.io.models.layered_models import read_layered_model

    ground = _take(given, *GROUND)
    if path is None:
        return rolling_ground(**ground, seed=given["seed"])
    _refuse(GROUND, "--model")
    return read_layered_model(path) if path.suffix.lower() == ".in" else read_grid(path)
