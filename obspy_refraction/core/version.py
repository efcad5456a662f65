"""The release, for the package, its command and the files that it writes."""

__version__ = "0.1.0"
