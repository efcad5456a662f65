"""The `statics` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.cluster import cluster_client, scheduler_option
from obspy_refraction.cli.common import (
    INPUT,
    OUTPUT,
    Numbers,
    check_outputs,
    crs_option,
    output_options,
    present,
    report_option,
    workers_option,
)
from obspy_refraction.cli.method_options import upholes_option
from obspy_refraction.cli.pick_options import pick_file_options, pick_inputs, picks_alone
from obspy_refraction.cli.picking_options import picking_options
from obspy_refraction.cli.survey_options import assignments, survey_inputs, survey_options
from obspy_refraction.core.errors import RefractionError

TABLE_EXTENSIONS = {".csv", ".geojson", ".tif", ".tiff"}


def _datum(context: click.Context, parameter: click.Parameter, value: str | None) -> Any:
    if value is None or value.lower() == "floating":
        return value and "floating"
    try:
        return float(value)
    except ValueError:
        raise click.BadParameter(f"expected metres or 'floating', but got {value!r}") from None


@click.command()
@click.argument("files", nargs=-1)
@output_options("The traces with their statics (.sgy), or the station table alone (.csv).")
@click.option(
    "--datum",
    metavar="M|floating",
    callback=_datum,
    help="Elevation of a flat datum, or the smoothed ground.  [default: the lowest station]",
)
@click.option("--replacement-velocity", type=float, help="m/s.  [default: the refractor's]")
@click.option("--apply", is_flag=True, help="Shift the samples too.")
@click.option("--table", type=OUTPUT, help="Save the stations (.csv, .geojson or .tif).")
@crs_option
@report_option
@click.option("--picks", type=INPUT, help="Use these picks in place of picking.")
@click.option("--save-picks", type=OUTPUT, help="Save the picks, to edit or use again.")
@click.option(
    "--sps-output",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Copy the SPS source and receiver files here, with their statics.",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "delay-time", "reciprocal", "tomography"]),
    default="auto",
    show_default=True,
    help="Auto fits layers with gradients, and chooses their kind.",
)
@upholes_option
@click.option(
    "--phase",
    type=str.upper,
    metavar="P|S|CODE",
    help="A code is that of given picks.  [default: P]",
)
@picking_options
@click.option(
    "--weathering-velocity", type=float, help="m/s.  [default: from direct waves and upholes]"
)
@click.option("--refractors", type=click.IntRange(1, 3), help="[default: from the picks]")
@click.option("--crossovers", type=Numbers(), help="Offset (m) at which each refractor starts.")
@click.option("--max-offset", type=float, help="Leave out picks beyond this offset (m).")
@click.option(
    "--s-replacement-velocity",
    type=float,
    help="m/s, for S receiver statics.  [default: the replacement velocity / 1.73]",
)
@click.option(
    "--smoothing-length",
    type=float,
    help="m, for a floating datum and the long wavelengths.  [default: the spread's length]",
)
@click.option("--time-scalar", type=int, help="Finer header times: -10 for tenths of a ms.")
@click.option(
    "--header",
    metavar="NAME=BYTE",
    multiple=True,
    help="Store first_break or time_depth at a byte. May be repeated.",
)
@workers_option
@scheduler_option
@pick_file_options
@survey_options
def command(
    files: tuple[str, ...],
    output: Path,
    plot: Path | None,
    overwrite: bool,
    apply: bool,
    table: Path | None,
    crs: str | None,
    report: Path | None,
    picks: Path | None,
    save_picks: Path | None,
    sps_output: Path | None,
    time_scalar: int | None,
    header: tuple[str, ...],
    scheduler: str | None,
    **options: Any,
) -> None:
    """From field records to SEG-Y with refraction statics.

    FILES are records, or picks of any format, which give the station table alone. Corrected time
    = recorded time + static. A job that was interrupted resumes when the same command is run again.

    \b
    Examples:
      obspy-refraction statics line.sgy -o corrected.sgy --datum 200 \\
          --replacement-velocity 2700
      obspy-refraction statics picks.sgt -o stations.csv --report report.html
    """
    from obspy_refraction.cli.statics_of_records import Output, statics_in_parts, statics_of_whole
    from obspy_refraction.io.models.results import check_result_path
    from obspy_refraction.io.picks.files import pick_files
    from obspy_refraction.statics.sps import write_sps_statics
    from obspy_refraction.statics.workflow import refraction_statics

    if not files and picks is None:
        raise click.UsageError("Give the records, or the picks.")
    alone = pick_files(files) if files else list(filter(None, [picks]))
    if files and alone and picks:
        raise RefractionError(f"{alone[0]} holds picks already. --picks goes with records.")
    if not (alone or picks) and options["phase"] not in (None, "P", "S"):
        raise click.BadParameter("records are picked for P or S", param_hint="--phase")
    named: list[str | Path] = [*files, *filter(None, [picks, options["upholes"]])]
    inputs = [*survey_inputs(named, options), *pick_inputs(named, options)]
    sps, revision = [*options["sps"], *options["geometry"]], options["sps_revision"]
    copies = _sps_copies(sps, sps_output)
    check_outputs([output, table, save_picks, plot, report, *copies], inputs, overwrite)
    headers = _header_bytes(header)
    writes_traces = apply or headers or time_scalar or output.suffix.lower() not in TABLE_EXTENSIONS
    if alone and writes_traces:
        raise RefractionError(
            "Picks alone give a table of stations: name a .csv with -o. For traces with statics "
            "(SEG-Y, --apply, --header, --time-scalar), give the records, and the picks after "
            "--picks."
        )
    for path in filter(None, [table, None if writes_traces else output]):
        check_result_path(path, crs)
    if alone:
        survey, statics = None, refraction_statics(picks_alone(alone, options), **options)
        statics.write(output, crs=crs)
    else:
        patch = {"apply": apply, "time_scalar": time_scalar, "headers": headers}
        target = Output(output, crs, patch if writes_traces else None)
        with cluster_client(scheduler) as client:
            needs_picks = picks or save_picks or report
            if not needs_picks and (found := statics_in_parts(files, target, options, client)):
                survey, statics = None, found
            else:
                statics, survey = statics_of_whole(files, picks, target, options, client)
    if table:
        statics.write(table, crs=crs)
    if save_picks:
        statics.picks.write(save_picks)
    if sps_output:
        write_sps_statics(sps, statics, sps_output, sps_revision=revision)
    present(statics, plot, report, survey)


def _sps_copies(sps: list[str], folder: Path | None) -> list[Path]:
    """The copies that `--sps-output` would write into a folder that exists."""
    from obspy_refraction.io.geometry.sps_statics import sps_copies

    if folder is None:
        return []
    if not sps:
        raise RefractionError("--sps-output copies the SPS files. Give them with --sps.")
    return [copy for copy in sps_copies(sps, folder).values() if folder.exists()]


def _header_bytes(words: tuple[str, ...]) -> dict[str, int] | None:
    settings = assignments(words, "--header")
    if not all(byte.strip().isdecimal() for byte in settings.values()):
        raise RefractionError(f"--header takes NAME=BYTE, but got {' '.join(words)}.")
    return {name: int(byte) for name, byte in settings.items()} or None
