"""The options that say which picks to use, and how they divide into layers."""

import click

from obspy_refraction.cli.common import Numbers, options

phase_option = click.option(
    "--phase", help="The first arrivals to use.  [default: P, or the only phase]"
)
branch_options = options(
    phase_option,
    click.option(
        "--weathering-velocity", type=float, help="m/s.  [default: from direct waves and upholes]"
    ),
    click.option("--refractors", type=click.IntRange(1, 3), help="[default: from the picks]"),
    click.option("--crossovers", type=Numbers(), help="Offset (m) at which each refractor starts."),
)
