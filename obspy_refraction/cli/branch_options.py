"""The options that say how picks divide into layers."""

import click

from obspy_refraction.cli.common import Numbers, options

branch_options = options(
    click.option("--phase", help="The first arrivals to use.  [default: P, or the only phase]"),
    click.option(
        "--weathering-velocity", type=float, help="m/s.  [default: from direct waves and upholes]"
    ),
    click.option("--refractors", type=click.IntRange(1, 3), help="[default: from the picks]"),
    click.option("--crossovers", type=Numbers(), help="Offset (m) at which each refractor starts."),
)
