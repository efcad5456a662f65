"""The `obspy-refraction` command. Its modules import nothing heavy until a command runs."""

import warnings
from importlib import import_module
from typing import Any

import click

from obspy_refraction import __version__
from obspy_refraction.core.errors import RefractionError, RefractionWarning

# Each is the `command` of the module of that name.
COMMANDS = [
    *("info", "pick", "edit", "statics", "slope-intercept", "reciprocal", "delta-t-v"),
    *("tomography", "intercept-section", "wide-angle", "thin-layer", "synthesize", "convert"),
]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", RefractionWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except RefractionError as error:
                raise click.ClickException(str(error)) from error


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Seismic refraction: first breaks, statics and velocity sections.

    \b
    Example:
      obspy-refraction statics line.sgy -o corrected.sgy
    """
