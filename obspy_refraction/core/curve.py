"""Values that vary along a line, and the ways in which users give them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError


@dataclass(frozen=True, eq=False)
class Curve:
    """Values along the line: straight between the nodes, and constant beyond them."""

    x: FloatArray
    values: FloatArray
    flags: IntArray | None = None  # rayinvr's inversion flags, kept only to be written again

    def __call__(self, x: ArrayLike) -> FloatArray:
        return np.interp(np.asarray(x, dtype=float), self.x, self.values)

    def thinned(self) -> "Curve":
        """The same curve without the nodes at which it runs straight on."""
        bends = np.abs(np.diff(np.diff(self.values) / np.diff(self.x))) > 1e-9
        kept = np.concatenate([[True], bends, [True]])[: self.x.size]
        return Curve(self.x[kept], self.values[kept])


def _numbers(entry: Any, name: str) -> FloatArray:
    try:
        values = np.array(entry, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not (values.size and np.isfinite(values).all()):
        raise RefractionError(
            f"{name} must be finite numbers: one, one for each x, or a pair (x, values) of equal "
            f"lengths. Found {entry!r:.80}."
        )
    return values


def ascending(x: Any, name: str) -> FloatArray:
    values = np.atleast_1d(_numbers(x, name))
    if values.ndim > 1 or (np.diff(values) <= 0).any():
        raise RefractionError(f"{name} must ascend from left to right, but is {values}.")
    return values


def as_curve(entry: Any, x: FloatArray, name: str) -> Curve:
    """A curve from a number, one value for each `x`, or a pair of positions and values."""
    if isinstance(entry, Curve):
        return entry
    values = _numbers(entry, name)
    if values.ndim == 0:
        return Curve(x[-1:], values[None])
    if values.ndim == 2 and len(values) == 2:
        return Curve(ascending(values[0], f"The x of {name}"), values[1])
    if values.shape != x.shape:
        raise RefractionError(
            f"{name} has {values.size} values for {x.size} positions. "
            "Give one number, one for each x, or a pair (x, values)."
        )
    return Curve(x, values)
