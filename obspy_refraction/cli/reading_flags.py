"""What the flags for reading records and those for reading picks have in common."""

from collections.abc import Mapping
from typing import Any

import click

from obspy_refraction.cli.common import INPUT
from obspy_refraction.core.errors import RefractionError

Flags = dict[str, dict[str, Any]]  # the keywords of `click.option`, by the flag's name in Python

SHARED: Flags = {
    "topography": {"type": INPUT, "help": "Elevations: a file of x and z, or of x, y and z."},
    "topography_columns": {
        "metavar": "NAMES",
        "help": "What the topography's columns are, such as -,x,y,z or distance/km,depth/km.",
    },
    "slope_distance": {
        "is_flag": True,
        "default": None,
        "help": "The positions were taped along the ground: make them horizontal.",
    },
    "projection": {
        "metavar": "CRS",
        "help": "Map projection for longitudes and latitudes.  [default: their UTM zone]",
    },
    "length_unit": {
        "type": click.Choice(["m", "km", "ft"]),
        "help": "Unit of the positions in the records or picks, if not the one that they state.",
    },
}


def with_flags(function: Any, flags: Flags) -> Any:
    """Add those of the flags that a command does not have yet."""
    present = {parameter.name for parameter in getattr(function, "__click_params__", [])}
    for name in reversed(flags):
        if name not in present:
            function = click.option(f"--{name.replace('_', '-')}", **flags[name])(function)
    return function


def refuse_unused(settings: Mapping[str, Any], meant_for: str, given: str) -> None:
    """Refuse the flags among `settings` that were given, since they are for another input."""
    if flags := [f"--{name.replace('_', '-')}" for name, value in settings.items() if value]:
        raise RefractionError(
            f"{' and '.join(flags)} can only be used with {meant_for}, but the input is {given}."
        )


def named_files(flags: Flags, options: Mapping[str, Any]) -> list[Any]:
    """The input files that these flags were given."""
    names = (name for name, flag in flags.items() if flag.get("type") is INPUT)
    return [options[name] for name in names if options.get(name)]
