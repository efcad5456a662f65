"""The `info` command."""

import json
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.survey_options import survey_from, survey_options
from obspy_refraction.core.errors import Doubt, Severity, without_warnings

if TYPE_CHECKING:
    from obspy_refraction.core.survey import Survey


@click.command()
@click.argument("files", nargs=-1, required=True)
@survey_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, in SI units.")
def command(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Show what was read: counts, units, geometry and doubts.

    \b
    Example:
      obspy-refraction info shots/*.dat --geometry geometry.csv
    """
    from obspy_refraction.io.records.facts import survey_facts, survey_text

    with without_warnings(not as_json):  # the text lists the doubts itself
        survey = _read(files, options)
    click.echo(json.dumps(survey_facts(survey), indent=2) if as_json else survey_text(survey))


def _read(files: tuple[str, ...], options: dict[str, Any]) -> "Survey":
    """A file without a sample interval cannot be processed, but the rest of it can be shown."""
    from obspy_refraction.io.records.recording import MissingIntervalError

    try:
        return survey_from(files, dict(options))
    except MissingIntervalError as error:
        survey = survey_from(files, options | {"sample_interval": 1.0})
        survey.table["sample_interval_s"] = float("nan")
        survey.doubts = (*survey.doubts, Doubt(str(error), Severity.SERIOUS))
        return survey
