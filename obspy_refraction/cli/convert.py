"""`obspy-refraction convert`"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import OUTPUT, check_outputs, crs_option, overwrite_option, told
from obspy_refraction.cli.pick_options import (
    PICK_FORMATS,
    pick_file_options,
    pick_inputs,
    picks_from,
)
from obspy_refraction.cli.survey_options import survey_from, survey_inputs, survey_options
from obspy_refraction.core.errors import RefractionError

if TYPE_CHECKING:
    from obspy_refraction.core.result import Result
    from obspy_refraction.core.survey import Survey

GRID_SUFFIXES = (".nc", ".grd", ".xyz", ".vtk")  # nothing else is written under these


class Ranges(click.ParamType):
    """Whole numbers and ranges of them, as in 2,5-9."""

    name = "N,N-N,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[range]:
        found = [re.fullmatch(r"(-?[0-9]+)(?:-([0-9]+))?", w.strip()) for w in value.split(",")]
        ranges = [range(int(m[1]), int(m[2] or m[1]) + 1) for m in found if m]
        if len(ranges) < len(found) or not all(ranges):
            self.fail(
                f"expected numbers or rising ranges like 2,5-9, but found {value!r}", param, ctx
            )
        return ranges


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True)
@click.argument("output", metavar="OUT", type=OUTPUT)
@click.option("--to", type=PICK_FORMATS, help="Pick format to write.  [default: by extension]")
@click.option("--phase", help="Keep only the picks of this phase.")
@click.option("--record", type=Ranges(), help="Keep only these field records, as in 2,5-9.")
@click.option("--channel", type=Ranges(), help="Keep only these channels of the field records.")
@click.option("--time-scalar", type=int, help="Unit of SEG-Y's times: 1 is ms, -10 a tenth.")
@crs_option
@overwrite_option
@pick_file_options
@survey_options
def command(inputs: tuple[str, ...], output: Path, overwrite: bool, **options: Any) -> None:
    """Convert pick files, a velocity grid, field records or a station table.

    The input is recognised by its content, and the output's format by its extension. Picks become
    .csv, .sgt, .vs, .in (rayinvr), .txt (plain columns) or .xml (QuakeML); a grid .nc, .grd,
    .sgy, .xyz, .csv or .vtk; field records one .sgy or .su; stations .geojson or .tif. Several
    pick files or records are merged.

    \b
    Examples:
      obspy-refraction convert picks.vs picks.sgt --topography topo.txt
      obspy-refraction convert shot*.sg2 line.sgy --geometry geometry.csv
      obspy-refraction convert line.sgy shot2.su --record 2 --channel 1-24
      obspy-refraction convert stations.csv stations.geojson --crs EPSG:32633
    """
    from obspy_refraction.io.models.grids import is_grid_file, read_grid
    from obspy_refraction.io.models.results import MAP_SUFFIXES, POINT_SUFFIXES
    from obspy_refraction.io.records.surveys import is_waveform_file
    from obspy_refraction.io.text.lines import matching_files

    paths, suffix = matching_files(inputs), output.suffix.lower()
    check_outputs([output], pick_inputs(paths, options) + survey_inputs(paths, options), overwrite)
    if is_grid_file(paths[0]) or suffix in GRID_SUFFIXES:
        _refuse_unused(options, "a grid")
        _save(read_grid(_only(paths, "grid")), output)
    elif is_waveform_file(paths[0]):
        _convert_records(paths, output, options)
    elif suffix in POINT_SUFFIXES + MAP_SUFFIXES:
        _convert_stations(_only(paths, "station table"), output, options)
    else:
        _convert_picks(paths, output, options)


def _convert_records(paths: list[Path], output: Path, options: dict[str, Any]) -> None:
    from obspy_refraction.io.records.output import write_survey

    survey, time_scalar = survey_from(paths, options), options.pop("time_scalar")
    chosen = {name: options.pop(name) for name in ("record", "channel")}
    _refuse_unused(options, "field records")
    for name, ranges in chosen.items():
        if ranges:
            survey = survey.select(**{name: _present(survey, name, ranges)})
    write_survey(survey, output, time_scalar=time_scalar)
    click.echo(f"{survey.summary(without=told)}\nWrote {output}")


def _present(survey: "Survey", name: str, ranges: list[range]) -> list[int]:
    """The survey's numbers within the ranges, each of which must have some."""
    numbers = survey.table[name].unique().tolist()
    for wanted in ranges:
        if not any(number in wanted for number in numbers):
            asked = f"{wanted[0]}" if wanted[0] == wanted[-1] else f"{wanted[0]}-{wanted[-1]}"
            raise RefractionError(
                f"--{name} {asked} matches no trace: the numbers run from {min(numbers)} to "
                f"{max(numbers)}."
            )
    return [number for number in numbers if any(number in wanted for wanted in ranges)]


def _convert_picks(paths: list[Path], output: Path, options: dict[str, Any]) -> None:
    from obspy_refraction.core.errors import Severity
    from obspy_refraction.io.picks.files import write_picks

    picks = picks_from(paths, options)
    format, phase = options.pop("to"), options.pop("phase")
    _refuse_unused(options, "picks")
    if phase is not None:
        name = picks.table["phase"][picks.rows_of(phase)].iloc[0]
        picks = picks.select(picks.table["phase"] == name)
    doubts = write_picks(picks, output, format)
    notes = [f"  {doubt}" for doubt in doubts if doubt.severity == Severity.NOTE]
    click.echo("\n".join([picks.summary(without=told), *notes, f"Wrote {output}"]))


def _convert_stations(path: Path, output: Path, options: dict[str, Any]) -> None:
    from obspy_refraction.io.models.results import write_result
    from obspy_refraction.io.text.tables import read_table

    crs = options.pop("crs")
    _refuse_unused(options, "a station table")
    stations = read_table(path, required=["x", "y"])
    write_result(stations, output, crs)
    click.echo(f"Wrote {output} from {len(stations)} stations")


def _save(result: "Result", output: Path) -> None:
    result.write(output)
    click.echo(f"{result.summary(without=told)}\nWrote {output}")


def _only(paths: list[Path], what: str) -> Path:
    if len(paths) > 1:
        raise RefractionError(f"Convert one {what} at a time; {len(paths)} files were given.")
    return paths[0]


def _refuse_unused(options: dict[str, Any], what: str) -> None:
    given = [name.replace("_", "-") for name, value in options.items() if value not in (None, ())]
    if given:
        raise RefractionError(
            f"--{' and --'.join(given)} cannot be used with {what}. Leave it out."
        )
