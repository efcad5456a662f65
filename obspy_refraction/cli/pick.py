"""The `pick` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.cluster import cluster_client, scheduler_option
from obspy_refraction.cli.common import (
    INPUT,
    check_outputs,
    output_options,
    present,
    resumable,
    workers_option,
)
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, survey_and_picks
from obspy_refraction.cli.picking_options import picking_options
from obspy_refraction.cli.survey_options import survey_inputs, survey_options
from obspy_refraction.core.errors import RefractionError


@click.command()
@click.argument("files", nargs=-1, required=True)
@pick_file_options
@survey_options
@click.option(
    "--phase",
    type=click.Choice(["P", "S", "PPS"], case_sensitive=False),
    default="P",
    show_default=True,
    help="P on vertical traces, S on a shear-wave line, or P and the converted PPS.",
)
@click.option("--picks", type=INPUT, help="Your own picks. They guide the picker and are kept.")
@picking_options
@output_options("The picks (.csv, or another pick format).")
@workers_option
@scheduler_option
def command(
    files: tuple[str, ...],
    phase: str,
    picks: Path | None,
    feature: str,
    correct_triggers: bool,
    stack_blows: bool,
    output: Path,
    plot: Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Pick first breaks, and check the survey with them.

    A job that was interrupted resumes when the same command is run again.

    \b
    Example:
      obspy-refraction pick shots/*.dat --geometry geometry.csv -o picks.csv
    """
    from obspy_refraction.picking.first_breaks import pick_first_breaks

    _check_name(output)
    inputs = [*survey_inputs(files, options), *pick_inputs(files, options), picks]
    check_outputs([output, plot], inputs, overwrite)
    with cluster_client(scheduler) as client:
        survey, guide = survey_and_picks(files, picks, options, client)
        with resumable(output, survey) as checkpoint:
            result = pick_first_breaks(
                survey,
                phase=phase,
                guide=guide,
                feature=feature,
                correct_triggers=correct_triggers,
                stack_blows=stack_blows,
                workers=workers,
                client=client,
                checkpoint=checkpoint,
            )
            result.write(output)
    present(result, plot)


def _check_name(output: Path) -> None:
    """Refuse an unknown extension now, not after the picking."""
    from obspy_refraction.io.picks.files import SUFFIXES

    if output.suffix.lower() not in SUFFIXES:
        raise RefractionError(
            f"Cannot tell the format of {output} from its extension: use {', '.join(SUFFIXES)}."
        )
