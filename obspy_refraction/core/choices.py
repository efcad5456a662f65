"""Checking an argument that is one of a few words."""

from collections.abc import Collection

from obspy_refraction.core.errors import RefractionError


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` of the argument `name` that is not among the `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise RefractionError(f"{name} must be one of {', '.join(choices)}, but is {value!r}.")
