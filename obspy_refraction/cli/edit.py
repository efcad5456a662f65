"""The `edit` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import (
    OUTPUT,
    check_outputs,
    overwrite_option,
    told,
    workers_option,
)
from obspy_refraction.cli.pick_options import pick_file_options, picks_from
from obspy_refraction.cli.picking_options import feature_option
from obspy_refraction.cli.survey_options import survey_from, survey_inputs, survey_options
from obspy_refraction.core.errors import RefractionError


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--picks",
    type=OUTPUT,
    required=True,
    help="The picks to edit and save. A new file starts from automatic picks.",
)
@click.option("-o", "--output", type=OUTPUT, help="Save here, and leave --picks as it is.")
@overwrite_option
@click.option("--phase", help="The phase to edit.  [default: P, or the only one]")
@feature_option
@workers_option
@pick_file_options
@survey_options
def command(
    files: tuple[str, ...],
    picks: Path,
    output: Path | None,
    overwrite: bool,
    phase: str | None,
    feature: str,
    workers: int | None,
    **options: Any,
) -> None:
    """Correct picks by hand, in a window that lists its keys.

    Closing the window saves. Edited picks are marked as manual, and the picker and the methods
    respect them. Give the file to `statics --picks`, or to any method.

    \b
    Example:
      obspy-refraction edit line.sgy --picks picks.csv
    """
    from obspy_refraction.plot.editor.editing import edit_picks

    inputs = survey_inputs(files, options)
    if output:
        check_outputs([output], [*inputs, picks], overwrite)
    else:
        check_outputs([picks], inputs, overwrite=True)
    survey = survey_from(files, options)
    reading = {name: value for name, value in options.items() if value is not None}
    if reading and not output:
        flag = next(iter(reading)).replace("_", "-")
        raise RefractionError(
            f"Saving would rewrite {picks} so that --{flag} no longer suits it. "
            "Name a new file with -o."
        )
    start = picks_from(picks, reading) if reading else picks
    result = edit_picks(survey, start, output=output, phase=phase, feature=feature, workers=workers)
    click.echo(result.summary(without=told))
    click.echo(f"{result.table['manual'].sum()} manual picks and deletions in {output or picks}")
