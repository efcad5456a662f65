"""Choosing the datum and the velocity that replaces the weathering."""

import math
from typing import Literal

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.near_surface import NearSurface
from obspy_refraction.core.spatial import running_mean, station_points

Datum = float | Literal["floating"] | None

SPREAD_PERCENTILE = 95  # of the offsets, so that one stray position does not set the length
VELOCITY_ROUNDING = -1  # decimal places: to 10 m/s, a value that a user can repeat


def check_datum(datum: Datum) -> None:
    finite = isinstance(datum, int | float | np.number) and math.isfinite(datum)
    if not (finite or datum is None or datum == "floating"):
        raise RefractionError(f"The datum is an elevation in metres or 'floating', not {datum!r}.")


def spread_length(offset: FloatArray, spacing: float) -> float:
    """The length (m) beyond which residual statics cannot resolve a wavelength."""
    return max(float(np.nanpercentile(np.abs(offset), SPREAD_PERCENTILE)), spacing)


def datum_elevations(layout: Layout, datum: Datum, smoothing_length: float) -> FloatArray:
    """The datum (m) at each station: flat, by default just below the lowest ground, or floating."""
    ground = layout.stations["z"].to_numpy()
    if datum == "floating":
        return running_mean(station_points(layout), ground, smoothing_length)
    return np.full(len(ground), math.floor(ground.min()) if datum is None else datum, dtype=float)


def typical_refractor_velocity(near: NearSurface) -> float:
    return round(float(np.median(near.refractor_velocity)), VELOCITY_ROUNDING)
