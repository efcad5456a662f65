"""The options of every command that reads waveforms."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import INPUT, Numbers
from obspy_refraction.cli.reading_flags import SHARED, Flags, named_files, with_flags
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike

if TYPE_CHECKING:
    from obspy_refraction.core.survey import Survey

_OPTIONS: Flags = {
    "geometry": {
        "metavar": "FILE",
        "multiple": True,
        "help": "A geometry table or station list, which overrides the headers. May be repeated.",
    },
    "sps": {
        "metavar": "FILE",
        "multiple": True,
        "help": "SPS source, receiver and relation files: repeat it, or quote a wildcard.",
    },
    "sps_revision": {"type": click.Choice(["0", "2.1"]), "help": "[default: by content]"},
    "first_geophone": {
        "type": Numbers(),
        "help": "Regular spread: x of channel 1 (m), once or for each record.  [default: 0]",
    },
    "spacing": {"type": Numbers(), "help": "Regular spread: from one channel to the next (m)."},
    "shots": {"type": Numbers(), "help": "Regular spread: x of each record's shot (m)."},
    **SHARED,
    "coordinate_unit": {
        "type": click.Choice(["length", "arcsec", "degrees", "dms"]),
        "help": "What SEG-Y coordinates are, in place of bytes 89-90.",
    },
    "coordinate_scalar": {"type": int, "help": "In place of bytes 71-72; -100 divides by 100."},
    "elevation_scalar": {"type": int, "help": "In place of bytes 69-70."},
    "header_map": {
        "metavar": "NAME=BYTE[:TYPE]",
        "multiple": True,
        "help": "Read a SEG-Y field from other bytes, as in receiver_x=181:f4. May be repeated.",
    },
    "sample_interval": {"type": float, "metavar": "SECONDS", "help": "In place of the headers'."},
    "sample_format": {
        "type": click.Choice(["ibm", "ieee"]),
        "help": "The kind of float in a SEG-Y file, in place of bytes 3225-3226.",
    },
    "delay_sign": {
        "type": click.Choice([1, -1]),
        "help": "Take the recording delay as written, or reverse it.  [default: by instrument]",
    },
    "inventory": {"type": INPUT, "help": "Continuous data: the stations, as StationXML."},
    "shot_times": {"type": INPUT, "help": "Continuous data: the shots, as QuakeML or a table."},
    "window": {
        "type": Numbers(),
        "metavar": "START,END",
        "help": "Continuous data: seconds to cut around each shot.  [default: from the offsets]",
    },
}
_SPREAD = ("first_geophone", "spacing", "shots")


def survey_options(function: Any) -> Any:
    """Add `--geometry` and the other flags for reading waveforms."""
    return with_flags(function, _OPTIONS)


def survey_from(
    files: PathLike | Iterable[PathLike], options: dict[str, Any], client: Any = None
) -> "Survey":
    """Read waveform files or globs. Their flags are removed from `options`."""
    from obspy_refraction.io.records.surveys import read_survey

    settings = pop_survey_options(options)
    geometry = pop_geometry(settings)
    settings["header_map"] = assignments(settings.get("header_map", ()), "--header-map")
    return read_survey(files, geometry, workers=options.get("workers"), client=client, **settings)


def pop_geometry(settings: dict[str, Any]) -> Any:
    """The geometry that the flags of `pop_survey_options` give, which are removed from them."""
    tables = [*settings.pop("sps", ()), *settings.pop("geometry", ())]
    spread = {name: settings.pop(name) for name in _SPREAD if name in settings}
    if tables and spread:
        raise RefractionError("Give a regular spread or --geometry and --sps, but not both.")
    return tables or spread or None


def pop_survey_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags for reading waveforms from `options`, and return those that were given."""
    settings = {name: options.pop(name, None) for name in _OPTIONS}
    return {name: value for name, value in settings.items() if value not in (None, ())}


def survey_inputs(files: PathLike | Iterable[PathLike], options: dict[str, Any]) -> list[Path]:
    """Every file that `survey_from` will read, for `check_outputs`."""
    from obspy_refraction.io.text.lines import matching_files

    named = [*named_files(_OPTIONS, options), *options.get("geometry", ()), *options.get("sps", ())]
    return matching_files(files) + (matching_files(named) if named else [])


def assignments(words: Iterable[str], flag: str) -> dict[str, str]:
    """Words such as NAME=BYTE, also with commas between them, as a dictionary."""
    pairs = [part.partition("=") for word in words for part in word.split(",")]
    for name, sign, value in pairs:
        if not (name and value):
            raise RefractionError(f"{flag} takes NAME=BYTE, but got {name + sign + value!r}.")
    settings = {name.strip().lower().replace("-", "_"): value for name, _, value in pairs}
    if len(settings) < len(pairs):
        raise RefractionError(f"{flag} gives a name twice. Give each once.")
    return settings
