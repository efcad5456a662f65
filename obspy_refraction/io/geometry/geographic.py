"""Longitude and latitude (WGS 84) as metres on a map."""

from typing import TYPE_CHECKING

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.io.records.recording import ReadOptions, Recording

if TYPE_CHECKING:
    import pyproj

SCALE_TOLERANCE = 0.005  # a map that stretches lengths by more biases every velocity as much


def degrees_from(angle: FloatArray, unit: int) -> FloatArray:
    """Degrees from SEG-Y's seconds of arc (2), degrees (3) or packed DDDMMSS.ss (4).

    >>> degrees_from(np.array([-123000.0]), 4).tolist()
    [-12.5]
    """
    if unit != 4:
        return angle / (3600 if unit == 2 else 1)
    degrees, rest = np.divmod(np.abs(angle), 10000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(angle) * (degrees + minutes / 60 + seconds / 3600)


def is_on_earth(longitude: FloatArray, latitude: FloatArray) -> BoolArray:
    return (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)


def projected_crs(crs: str) -> "pyproj.CRS":
    import pyproj  # slow to load, and most surveys do without

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise RefractionError(
            f"{crs!r} is no known coordinate system. Give a code such as EPSG:32633."
        ) from error
    if not system.is_projected:
        raise RefractionError(
            f"{crs} ({system.name}) is not a map projection, and x and y are metres. Give the "
            "projected system that they are in, such as their UTM zone."
        )
    return system


def project(
    longitude: FloatArray, latitude: FloatArray, options: ReadOptions, into: Recording
) -> tuple[FloatArray, FloatArray]:
    """x and y (m) in the user's projection, or in the points' UTM zone. NaN stays NaN."""
    import pyproj

    known = np.isfinite(longitude + latitude)
    x, y = np.full((2, len(known)), np.nan)
    if not known.any():
        return x, y
    longitude, latitude = longitude[known], latitude[known]
    if not is_on_earth(longitude, latitude).all():
        raise RefractionError(
            f"Longitudes reach {np.abs(longitude).max():g} degrees and latitudes "
            f"{np.abs(latitude).max():g}, which is not on Earth. Check their order and unit; for "
            "SEG-Y, see --coordinate-unit and --coordinate-scalar."
        )
    centre = float(np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)), latitude.mean()
    name = options.projection or into.provenance.crs or _local_projection(*centre)
    crs = projected_crs(name)
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    metres = crs.axis_info[0].unit_conversion_factor
    points = np.array(transformer.transform(longitude, latitude)) * metres
    if not np.isfinite(points).all():
        raise RefractionError(f"The survey lies outside {name}. Give another --projection.")
    x[known], y[known] = points
    into.provenance.crs = str(name)
    into.doubt(f"Longitudes and latitudes were projected to {name}.", Severity.NOTE, "source_x")
    stretch = pyproj.Proj(crs).get_factors(*centre).meridional_scale - 1
    if abs(stretch) > SCALE_TOLERANCE:
        into.doubt(
            f"{name} stretches lengths here by {stretch:.1%}, and velocities with them. "
            "Give another --projection.",
            about="source_x",
        )
    return x, y


def _local_projection(longitude: float, latitude: float) -> str:
    if -80 <= latitude <= 84:
        return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"
    return f"+proj=aeqd +lat_0={latitude:.2f} +lon_0={longitude:.2f} +datum=WGS84"
