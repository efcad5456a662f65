"""What the two commands for crustal profiles share."""

import click

sea_floor_option = click.option(
    "--sea-floor",
    type=click.Choice(["sources", "receivers", "both", "none"]),
    help="Which stations lie under the water layer.  [default: the fewer]",
)
