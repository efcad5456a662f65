"""The `reciprocal` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import (
    OUTPUT,
    check_outputs,
    crs_option,
    output_options,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import branch_options
from obspy_refraction.cli.pick_options import (
    pick_file_options,
    pick_inputs,
    picks_from,
    pop_pick_options,
)
from obspy_refraction.cli.reading_flags import refuse_unused
from obspy_refraction.cli.survey_options import (
    pop_survey_options,
    survey_from,
    survey_inputs,
    survey_options,
)
from obspy_refraction.core.errors import RefractionError

if TYPE_CHECKING:
    from obspy_refraction.core.picks import Picks
    from obspy_refraction.core.survey import Survey


def _xy(context: click.Context, parameter: click.Parameter, value: str) -> float | str:
    try:
        return "optimum" if value.lower() == "optimum" else float(value)
    except ValueError:
        raise click.BadParameter(f"expected metres or 'optimum', but got {value!r}") from None


@click.command()
@click.argument("inputs", nargs=-1, required=True)
@output_options("The stations (.csv, or .geojson).")
@crs_option
@report_option
@click.option("--save-picks", type=OUTPUT, help="Save the picks, to edit or use again.")
@branch_options
@click.option(
    "--xy",
    metavar="M|optimum",
    default="0",
    show_default=True,
    callback=_xy,
    help="XY of the generalised reciprocal method, for the time-depths.",
)
@click.option(
    "--shot-correction",
    type=click.Choice(["depth", "uphole", "intercept"]),
    default="depth",
    show_default=True,
    help="What brings buried shots to the surface; intercept takes them to be in the refractor.",
)
@click.option(
    "--s-picks",
    metavar="FILE",
    multiple=True,
    help="Picks of a separate S survey of the line, for Vp/Vs. May be repeated.",
)
@click.option(
    "--s-weathering-velocity",
    type=float,
    help="m/s, for those picks.  [default: from direct waves]",
)
@workers_option
@pick_file_options
@survey_options
def command(
    inputs: tuple[str, ...],
    output: Path,
    plot: Path | None,
    overwrite: bool,
    crs: str | None,
    report: Path | None,
    save_picks: Path | None,
    s_picks: tuple[str, ...],
    **options: Any,
) -> None:
    """Time-depths, refractor velocity and depth by the reciprocal method.

    INPUTS are pick files, or waveforms to pick. In-line or other horizontal traces, or PPS picks,
    add S time-depths and Vp/Vs.

    \b
    Example:
      obspy-refraction reciprocal survey.sgy -o stations.csv --plot section.png
    """
    from obspy_refraction.io.models.results import check_result_path
    from obspy_refraction.methods.reciprocal import reciprocal_method

    files = [*survey_inputs(inputs, options), *pick_inputs([*inputs, *s_picks], options)]
    check_outputs([output, save_picks, plot, report], files, overwrite)
    check_result_path(output, crs)
    shear = picks_from(s_picks, dict(options)) if s_picks else None
    picks, survey = _picks_in(inputs, options, has_s_picks=bool(s_picks))
    if save_picks:
        picks.write(save_picks)
    model = reciprocal_method(picks, s_picks=shear, **options)
    model.write(output, crs=crs)
    present(model, plot, report, survey)


def _picks_in(
    inputs: tuple[str, ...], options: dict[str, Any], has_s_picks: bool
) -> tuple["Picks", "Survey | None"]:
    """Read the picks, or pick the waveforms. The flags for reading are removed from `options`."""
    from obspy_refraction.io.records.surveys import is_waveform_file
    from obspy_refraction.io.text.lines import matching_files
    from obspy_refraction.picking.first_breaks import pick_converted_waves, pick_first_breaks

    kinds = {is_waveform_file(path): path for path in matching_files(inputs)}
    if len(kinds) > 1:
        raise RefractionError(
            f"{kinds[True]} holds waveforms, but {kinds[False]} does not. "
            "Give either picks or waveforms; a geometry table goes after --geometry."
        )
    if True not in kinds:
        picks = picks_from(inputs, options)
        refuse_unused(pop_survey_options(options), "waveforms", "picks")
        return picks, None
    survey = survey_from(inputs, options)
    unused = pop_pick_options(options)
    refuse_unused({} if has_s_picks else unused, "pick files", "waveforms")
    survey.layout.require_line("The reciprocal method")
    phase, workers = (options["phase"] or "P").upper(), options["workers"]
    if phase == "P" and "Z" in survey.components and set(survey.components) & set("XRNE"):
        return pick_converted_waves(survey, workers=workers), survey
    return pick_first_breaks(survey, phase=phase, workers=workers), survey
