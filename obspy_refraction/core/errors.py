"""Errors for what cannot be done, and doubts about what was done."""

import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum

from obspy_refraction.core.wording import agreeing


class RefractionError(Exception):
    """Bad input or an impossible request. The message names the cause and the remedy.

    Examples
    --------
    >>> from obspy_refraction import RefractionError, line_layout
    >>> try:
    ...     line_layout(spacing=-2)
    ... except RefractionError as error:
    ...     print(error)
    spacing must be a finite number above zero, but is -2.
    """

    def __str__(self) -> str:
        return agreeing(super().__str__())


class RefractionWarning(UserWarning):
    """A result was produced, but there is reason to doubt it.

    Attributes
    ----------
    serious
        The result should not be used before looking into it.

    Examples
    --------
    To stop a script at any doubt:

    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RefractionWarning)
    ...     warnings.warn("Low fold.", RefractionWarning)
    Traceback (most recent call last):
    obspy_refraction.core.errors.RefractionWarning: Low fold.
    """

    serious = False


class Severity(IntEnum):
    """How much a doubt matters.

    A `NOTE` is worth knowing, and is not raised as a warning. With a `CAUTION`, part of the result
    may be off. A `SERIOUS` doubt must be looked into before the result is used.

    Examples
    --------
    >>> Doubt("Low fold.").severity < Severity.SERIOUS
    True
    """

    NOTE = 0  # worth knowing; shown in summaries, and not raised as a warning
    CAUTION = 1  # part of the result may be off
    SERIOUS = 2  # do not use the result before looking into it


@dataclass(frozen=True)
class Doubt:
    """One reason to distrust a result. Every result lists its own in `.doubts`.

    Parameters
    ----------
    message
        A sentence that carries the count and the remedy.
    severity
        How much it matters.

    Examples
    --------
    >>> print(Doubt("The datum was assumed.", Severity.NOTE))
    note: The datum was assumed.
    """

    message: str
    severity: Severity = Severity.CAUTION

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", agreeing(self.message))

    def __str__(self) -> str:
        return f"{self.severity.name.lower()}: {self.message}"


def worst_first(doubts: Iterable[Doubt]) -> list[Doubt]:
    """The distinct doubts, most severe first."""
    return sorted(dict.fromkeys(doubts), key=lambda doubt: -doubt.severity)


def warn_of(doubts: Iterable[Doubt]) -> None:
    """Raise a `RefractionWarning` for each doubt above a note. Call it once, where they arise."""
    for doubt in worst_first(doubts):
        if doubt.severity > Severity.NOTE:
            warning = RefractionWarning(doubt.message)
            warning.serious = doubt.severity == Severity.SERIOUS
            warnings.warn(warning, stacklevel=3)


@contextmanager
def without_warnings(quiet: bool = True) -> Iterator[None]:
    """Silence `RefractionWarning` for a step whose doubts are told elsewhere, or do not matter."""
    with warnings.catch_warnings():
        if quiet:
            warnings.simplefilter("ignore", RefractionWarning)
        yield


def require_positive(**values: float | None) -> None:
    """Refuse any of the named arguments that is given but not a finite number above zero."""
    for name, value in values.items():
        if value is not None and not (math.isfinite(value) and value > 0):
            raise RefractionError(f"{name} must be a finite number above zero, but is {value}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` of the argument `name` that is not among the `choices`."""
    if not (isinstance(value, str) and value in choices):
        raise RefractionError(f"{name} must be one of {', '.join(choices)}, but is {value!r}.")
