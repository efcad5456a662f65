"""The options of every command that reads pick files."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obspy_refraction.cli.common import INPUT
from obspy_refraction.cli.reading_flags import SHARED, Flags, named_files, with_flags
from obspy_refraction.core.files import PathLike

if TYPE_CHECKING:
    from obspy_refraction.core.picks import Picks

PICK_FORMATS = click.Choice(["csv", "sgt", "vs", "tx", "columns", "quakeml"], case_sensitive=False)

_OPTIONS: Flags = {
    "pick_format": {"type": PICK_FORMATS, "help": "Format of the picks.  [default: by content]"},
    "time_unit": {
        "type": click.Choice(["s", "ms", "us"]),
        "help": "Unit of the times in the pick file, if not its format's own.",
    },
    **SHARED,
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


def pop_pick_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the flags for reading picks from `options`, and return them."""
    return {name: options.pop(name) for name in _OPTIONS if name in options}


def pick_inputs(paths: PathLike | Iterable[PathLike], options: dict[str, Any]) -> list[Path]:
    """Every file that `picks_from` will read, for `check_outputs`."""
    from obspy_refraction.io.text.lines import matching_files

    return [*matching_files(paths), *map(Path, named_files(_OPTIONS, options))]
