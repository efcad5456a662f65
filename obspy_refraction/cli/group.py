"""The group of all commands, and how it shows errors and warnings."""

import atexit
import gc
import warnings
from typing import Any

import click

from obspy_refraction.cli.common import show_warning, told
from obspy_refraction.cli.convert import command as convert
from obspy_refraction.cli.delta_t_v import command as delta_t_v
from obspy_refraction.cli.edit import command as edit
from obspy_refraction.cli.info import command as info
from obspy_refraction.cli.intercept_section import command as intercept_section
from obspy_refraction.cli.pick import command as pick
from obspy_refraction.cli.reciprocal import command as reciprocal
from obspy_refraction.cli.section import command as section
from obspy_refraction.cli.slope_intercept import command as slope_intercept
from obspy_refraction.cli.statics import command as statics
from obspy_refraction.cli.synthesize import command as synthesize
from obspy_refraction.cli.thin_layer import command as thin_layer
from obspy_refraction.cli.tomography import command as tomography
from obspy_refraction.cli.wide_angle import command as wide_angle
from obspy_refraction.core.errors import RefractionError, RefractionWarning
from obspy_refraction.core.memory import share_one_heap
from obspy_refraction.core.version import __version__

COMMANDS = {
    "info": info,
    "pick": pick,
    "edit": edit,
    "statics": statics,
    "section": section,
    "slope-intercept": slope_intercept,
    "reciprocal": reciprocal,
    "delta-t-v": delta_t_v,
    "tomography": tomography,
    "intercept-section": intercept_section,
    "wide-angle": wide_angle,
    "thin-layer": thin_layer,
    "synthesize": synthesize,
    "convert": convert,
}

# Else Python would sweep all the objects of pandas and numba several times before it exits.
atexit.register(gc.freeze)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        told.clear()
        share_one_heap()
        with warnings.catch_warnings():
            warnings.simplefilter("always", RefractionWarning)
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except RefractionError as error:
                raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__)
def main() -> None:
    """Seismic refraction: first breaks, statics and velocity sections.

    \b
    Example:
      obspy-refraction statics line.sgy -o corrected.sgy
    """
