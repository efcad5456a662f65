"""Connecting a command to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from obspy_refraction.core.errors import RefractionError

scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Share the work out on this Dask scheduler, whose workers must see the same files.",
)


@contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise RefractionError(
            "--scheduler needs Dask. Install the dask extra: pip install '.[dask]'."
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RefractionError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            raise RefractionError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            )
        yield client
