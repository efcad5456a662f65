"""The options of the automatic picker, for the commands that run it."""

import click

from obspy_refraction.cli.common import options

feature_option = click.option(
    "--feature",
    type=click.Choice(["auto", "onset", "peak", "trough"]),
    default="auto",
    show_default=True,
    help="What the picker times: by default the onset, or the main lobe of correlated vibroseis.",
)
picking_options = options(
    feature_option,
    click.option(
        "--correct-triggers", is_flag=True, help="Take the shots' trigger errors out of the picks."
    ),
    click.option(
        "--stack-blows/--no-stack-blows",
        default=True,
        show_default=True,
        help="Pick repeated blows at one point, and left and right ones, on their stack.",
    ),
)
