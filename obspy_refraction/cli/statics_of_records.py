"""The job of the `statics` command on records: with the survey whole, or in parts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import resumable
from obspy_refraction.cli.pick_options import pop_pick_options, survey_and_picks
from obspy_refraction.cli.survey_options import assignments, pop_survey_options
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.ahead import output_ahead
from obspy_refraction.io.records.output import check_request
from obspy_refraction.io.text.lines import matching_files
from obspy_refraction.picking.given.checking import checked_picks
from obspy_refraction.statics.applying import write_statics
from obspy_refraction.statics.parts.job import PartedSurvey, UnfitError, very_large
from obspy_refraction.statics.result import Statics
from obspy_refraction.statics.workflow import Solver, picks_of

PICKING = ("feature", "correct_triggers", "stack_blows")
# The flags of reading that mean the same for a part of a file as for all of it.
OF_EACH_HEADER = {
    *("length_unit", "coordinate_unit", "coordinate_scalar", "elevation_scalar", "projection"),
    *("header_map", "sample_interval", "sample_format", "delay_sign"),
}


@dataclass(frozen=True)
class Output:
    """The traces, with these options of `write_statics`; or without any, the station table."""

    path: Path
    crs: str | None
    traces: dict[str, Any] | None

    def check(self, survey: Survey) -> None:
        if self.traces is not None:
            check_request(survey, self.path, **self.traces)


def statics_of_whole(
    files: tuple[str, ...], picks: Path | None, output: Output, options: dict[str, Any], client: Any
) -> tuple[Statics, Survey]:
    survey, given = survey_and_picks(files, picks, options, client)
    output.check(survey)
    picking = {name: options.pop(name) for name in PICKING}
    running = {"workers": options["workers"], "client": client}
    solver = Solver.of(**options, client=client)
    with resumable(output.path, survey) as checkpoint:
        with solver.compiling():
            given = picks_of(
                survey, None, given, options["phase"], checkpoint=checkpoint, **picking, **running
            )
        written_here = survey.reader.paths if output.traces and client is None else []
        with output_ahead(output.path, sum(path.stat().st_size for path in written_here)):
            statics = solver.statics(given)
            if output.traces:
                write_statics(survey, statics, output.path, **output.traces, **running)
            else:
                statics.write(output.path, crs=output.crs)
    return statics, survey


def statics_in_parts(
    files: tuple[str, ...], output: Output, given: dict[str, Any], client: Any
) -> Statics | None:
    """None, with nothing done, unless the survey is very large and the job allows parts."""
    options = dict(given)
    flags = pop_survey_options(options)
    flags["header_map"] = assignments(flags.get("header_map", ()), "--header-map")
    for_picks = pop_pick_options(options).values()
    picking = {name: options.pop(name) for name in PICKING}
    paths, phase = matching_files(files), options["phase"] or "P"
    needs_all = (
        len(paths) > 1
        or (options["method"], options["crossovers"]) != ("auto", None)
        or any(value not in (None, ()) for value in for_picks)
        or {name for name, value in flags.items() if value} - OF_EACH_HEADER
        or "first_break" in {*flags["header_map"], *((output.traces or {}).get("headers") or ())}
        or output.path.suffix.lower() == ".su"
    )
    if needs_all or not (whole := very_large(paths[0])):
        return None
    solver = Solver.of(**options, client=client)
    try:
        survey = PartedSurvey.of(whole, flags, phase, options["workers"], client, output.check)
    except UnfitError as error:
        click.echo(f"The survey is held whole, and not in parts, since {error}.", err=True)
        return None
    solver = replace(solver, smoothing_length=solver.smoothing_length or survey.spread_length)
    with resumable(output.path, survey) as checkpoint:
        with solver.compiling():
            picks = survey.picks(picking["feature"], picking["stack_blows"], checkpoint)
        statics = solver.statics(checked_picks(picks, phase, picking["correct_triggers"]))
        if output.traces:
            survey.write(statics, output.path, **output.traces)
        else:
            statics.write(output.path, crs=output.crs)
    return statics
