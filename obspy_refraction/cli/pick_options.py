"""The options of every command that reads pick files."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import INPUT, Numbers
from obspy_refraction.cli.reading_flags import SHARED, Flags, named_files, refuse_unused, with_flags
from obspy_refraction.cli.survey_options import pop_geometry, pop_survey_options, survey_from
from obspy_refraction.core.files import PathLike

if TYPE_CHECKING:
    from obspy_refraction.core.picks import Picks
    from obspy_refraction.core.survey import Survey

PICK_FORMATS = click.Choice(
    ["csv", "sgt", "vs", "gp", "tx", "columns", "quakeml"], case_sensitive=False
)

_OPTIONS: Flags = {
    "pick_format": {"type": PICK_FORMATS, "help": "Format of the picks.  [default: by content]"},
    "time_unit": {
        "type": click.Choice(["s", "ms", "us"]),
        "help": "Unit of the times in the pick file, if not its format's own.",
    },
    **SHARED,
    "shifts": {
        "type": Numbers(),
        "help": "Metres to add to x in each pick file, for spreads with a tape of their own.",
    },
    "source_stations": {"type": INPUT, "help": "Number, x, y, z: for picks by shot number."},
    "receiver_stations": {"type": INPUT, "help": "The same for receiver numbers."},
}


def pick_file_options(function: Any) -> Any:
    """Add the flags for reading picks. Put it above `survey_options`, whose flags it shares."""
    return with_flags(function, _OPTIONS)


def picks_from(paths: PathLike | Iterable[PathLike], options: dict[str, Any]) -> "Picks":
    """Read and merge pick files or globs. Their flags are removed from `options`."""
    from obspy_refraction.io.picks.files import read_picks

    settings = pop_pick_options(options)
    return read_picks(paths, format=settings.pop("pick_format", None), **settings)


def picks_alone(paths: Iterable[PathLike], options: dict[str, Any]) -> "Picks":
    """Read picks on a command that also takes records. All reading flags leave `options`.

    `--geometry` and `--sps` place picks that name their record and channel. Other picks keep
    their own positions beside SPS files, which may be there only to take the statics.
    """
    from obspy_refraction.core.errors import without_warnings
    from obspy_refraction.core.picks import trace_keys
    from obspy_refraction.io.picks.files import read_picks

    reading = pop_pick_options(options)
    reading["format"] = reading.pop("pick_format")
    settings = pop_survey_options(options)
    if settings.get("sps") and not settings.get("geometry"):
        with without_warnings():
            bare: dict[str, Any] = {"topography": None, "slope_distance": False}
            first = read_picks(paths, **reading | bare)
        if not trace_keys(first.table):
            del settings["sps"]
    geometry, revision = pop_geometry(settings), settings.pop("sps_revision", None)
    refuse_unused(settings, "waveforms", "picks")
    return read_picks(paths, geometry=geometry, sps_revision=revision, **reading)


def survey_and_picks(
    files: Iterable[PathLike], path: PathLike | None, options: dict[str, Any], client: Any = None
) -> tuple["Survey", "Picks | None"]:
    """Read records, and the pick file that goes with them. All reading flags leave `options`."""
    shared = {name: options[name] for name in SHARED if options.get(name)}
    survey = survey_from(files, options, client)
    reading = pop_pick_options(options)
    if path is None:
        refuse_unused(reading, "pick files", "waveforms without --picks")
        return survey, None
    return survey, _picks_for(survey, path, reading, shared) if shared else picks_from(
        path, reading
    )


def _picks_for(
    survey: "Survey", path: PathLike, reading: dict[str, Any], shared: dict[str, Any]
) -> "Picks":
    """The records' unit and tape are the picks' too, unless these lie on their traces without."""
    from obspy_refraction.core.errors import RefractionError, warn_of, without_warnings
    from obspy_refraction.core.picks import TracePicks
    from obspy_refraction.statics.matching import count_in_place

    units = {name: shared[name] for name in ("length_unit", "projection") if name in shared}
    best, most = None, -1
    for flags in ({}, units, shared):
        with without_warnings(), suppress(RefractionError):
            picks = picks_from(path, reading | flags)
            timed = picks.table["time_s"].count()
            count = timed if isinstance(picks, TracePicks) else count_in_place(picks, survey)
            if count > most:
                best, most = picks, count
            if count >= timed:
                break
    if best is None:
        return picks_from(path, reading | units)  # for its error
    warn_of(best.doubts)
    return best


def pop_pick_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags for reading picks from `options`, and return them."""
    return {name: options.pop(name) for name in _OPTIONS if name in options}


def pick_inputs(paths: PathLike | Iterable[PathLike], options: dict[str, Any]) -> list[Path]:
    """Every file that `picks_from` will read, for `check_outputs`."""
    from obspy_refraction.io.text.lines import matching_files

    return [*matching_files(paths), *map(Path, named_files(_OPTIONS, options))]
