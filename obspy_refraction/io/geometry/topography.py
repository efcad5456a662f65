"""Elevations from a separate file, for a table of traces or of picks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree, QhullError

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import STATION_RESOLUTION, borehole_numbers
from obspy_refraction.core.line import Line
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.geometry.taped import levelled
from obspy_refraction.io.geometry.topography_file import points_for, walked
from obspy_refraction.io.text.columns import KINDS

REACH = 2.0  # spacings of the file's points, beyond which an elevation is extrapolated
MAX_BEYOND = 0.5  # share of the stations out of reach at which the file is for another line


class Ground(NamedTuple):
    """What the user says of the ground under the stations."""

    topography: PathLike | None = None
    columns: str | None = None
    slope_distance: bool = False  # the stations' x was taped along it
    in_feet: bool = False  # the stations were measured in feet, and so perhaps the topography


def on_ground(
    table: pd.DataFrame, ground: Ground, projector: Projector
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The table with the topography's elevations, and with horizontal positions."""
    if ground.topography is not None:
        return apply_topography(table, ground.topography, *ground[1:], projector)
    return levelled(table) if ground.slope_distance else (table, [])


def apply_topography(
    table: pd.DataFrame,
    path: PathLike,
    columns: str | None = None,
    slope_distance: bool = False,
    in_feet: bool = False,
    projector: Projector | None = None,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A copy of the table with `source_z` and `receiver_z` interpolated from a topography file.

    `columns` names the file's columns, as in "x,y,z" or "distance/km,-,depth/km". Without it they
    are taken from the header, or else from the values.
    """
    ends = [table.reindex(columns=[f"{kind}_x", f"{kind}_y"]).to_numpy(float) for kind in KINDS]
    positions = np.vstack(ends)
    placed = ~np.isnan(positions[:, 0])
    if not placed.any():
        raise RefractionError(f"{path} cannot be used before the stations have positions.")
    codes, distinct = pd.factorize(positions[placed, 0] + 1j * np.nan_to_num(positions[placed, 1]))
    stations = np.column_stack([distinct.real, distinct.imag])
    points, doubts = points_for(stations, path, columns, in_feet, projector or Projector())
    if "slope_distance" in points and "distance" not in points:
        slope_distance = True
    if slope_distance and "slope_distance" in points:
        points["distance"] = points["slope_distance"]
    elif "slope_distance" in points:
        message = f"{path} has both distances. The stations' x was taken as the horizontal one."
        doubts.append(Doubt(f"{message} If it was taped, give --slope-distance."))
    elevation, gap, spacing = _elevations(points, stations, path, doubts)
    beyond = gap > REACH * spacing
    if beyond.mean() > MAX_BEYOND:
        raise RefractionError(
            f"{path} does not cover the survey: {beyond.sum()} of {len(gap)} stations lie up to "
            f"{gap.max():.6g} m outside it. Check its origin and units, and name its columns with "
            "--topography-columns, such as distance/km,z."
        )
    if beyond.any():
        message = (
            f"{beyond.sum()} of {len(gap)} stations lie up to {gap.max():.4g} m outside {path}, "
            "and got the elevation of its nearest point."
        )
        doubts.append(Doubt(message))
    z = np.full(len(positions), np.nan)
    z[placed] = elevation[codes]
    table = table.assign(source_z=z[: len(table)], receiver_z=z[len(table) :])
    if not slope_distance:
        return table, doubts
    profile = points.groupby("distance")["z"].mean() if "distance" in points else None
    table, found = levelled(table, profile)
    return table, doubts + found


def lopsided_elevations(table: pd.DataFrame, source: PathLike) -> list[Doubt]:
    """A doubt if only the sources or only the receivers have elevations, well away from zero."""
    z = table.reindex(columns=[f"{kind}_z" for kind in KINDS]).apply(pd.to_numeric, errors="coerce")
    given = z.any().to_numpy()
    if given.sum() != 1:
        return []
    values = z.iloc[:, int(given.argmax())]
    if values.min() <= 0 <= values.max():
        return []
    kind = KINDS[int(given.argmax())]
    places = table.reindex(columns=[f"{kind}_{axis}" for axis in "xyz"]).set_axis([*"xyz"], axis=1)
    places = places.apply(pd.to_numeric, errors="coerce").fillna(0.0).drop_duplicates()
    if values.max() < 0 and (borehole_numbers(places.assign(kind=kind)) >= 0).all():
        return []
    message = (
        f"{source}: {values.name} runs from {values.min():g} to {values.max():g} m, but "
        f"{z.columns[given.argmin()]} is zero or missing. Give both, or a topography file."
    )
    return [Doubt(message, Severity.SERIOUS)]


def _elevations(
    points: pd.DataFrame, stations: FloatArray, path: PathLike, doubts: list[Doubt]
) -> tuple[FloatArray, FloatArray, float]:
    """Each station's elevation and distance outside the points, and the points' spacing (m)."""
    z = points["z"].to_numpy()
    has_map = "x" in points and "y" in points and np.ptp(points["y"]) > 0
    if np.ptp(stations[:, 1]) >= STATION_RESOLUTION:
        if not has_map:
            raise RefractionError(
                f"The stations have map coordinates, but {path} has only distances, which could "
                "run from either end. Give it the columns x, y and z."
            )
        return _on_map(points[["x", "y"]].to_numpy(), z, stations)
    if "distance" in points or not has_map:
        distance = points["distance" if "distance" in points else "x"].to_numpy()
        return _along(distance, z, stations[:, 0], path)
    on_map = _on_map(points[["x", "y"]].to_numpy(), z, stations)
    if np.mean(on_map[1] > REACH * on_map[2]) <= MAX_BEYOND:
        return on_map
    message = f"{path} has no distances, so x = 0 was put at its first point. Check that it is so."
    doubts.append(Doubt(message))
    return _along(walked(points["x"].to_numpy(), points["y"].to_numpy()), z, stations[:, 0], path)


def _along(
    distance: FloatArray, z: FloatArray, at: FloatArray, path: PathLike | None = None
) -> tuple[FloatArray, FloatArray, float]:
    groups = pd.Series(z).groupby(distance)
    profile, spread = groups.mean(), groups.max() - groups.min()
    known = profile.index.to_numpy()
    spacing = float(np.median(np.diff(known))) if len(known) > 1 else 0.0
    if path is not None and spread.max() > spacing / 10:
        raise RefractionError(f"{path} gives two elevations at {spread.idxmax():g} m. Remove one.")
    gap = np.maximum(np.maximum(known[0] - at, at - known[-1]), 0.0)
    # A file of few points must not reach far beyond its ends.
    return np.interp(at, known, profile), gap, min(spacing, (known[-1] - known[0]) / 20)


def _on_map(
    points: FloatArray, z: FloatArray, stations: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Along the line if the points follow one, and else in triangles between them."""
    points, first = np.unique(points, axis=0, return_index=True)
    z, tree = z[first], KDTree(points)
    spacing = float(np.median(tree.query(points, k=2)[0][:, 1]))
    gap, nearest = tree.query(stations)
    line = Line.through(points)
    distance, beside = line.project(points)
    if beside.max() <= spacing / 2:
        along, away = line.project(stations)
        elevation, outside, _ = _along(distance, z, along)
        return elevation, np.hypot(outside, away), spacing
    from scipy.interpolate import LinearNDInterpolator  # slow to load, and rarely needed

    try:
        elevation = LinearNDInterpolator(points - points[0], z)(stations - points[0])
    except QhullError:
        elevation = np.full(len(stations), np.nan)
    inside = np.isfinite(elevation)
    return np.where(inside, elevation, z[nearest]), np.where(inside, 0.0, gap), spacing
