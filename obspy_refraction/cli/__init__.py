"""The `obspy-refraction` command. Its modules import nothing heavy until a command runs."""

from obspy_refraction.cli.group import main

__all__ = ["main"]
