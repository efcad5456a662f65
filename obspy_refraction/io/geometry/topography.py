"""Elevations from a separate file, for a table of traces or of picks."""

import re

import numpy as np
import pandas as pd
from scipy.spatial import KDTree, QhullError

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import MAX_ELEVATION, STATION_RESOLUTION
from obspy_refraction.core.line import Line
from obspy_refraction.io.text.columns import KINDS, LENGTH, Schema, to_si
from obspy_refraction.io.text.lines import read_text
from obspy_refraction.io.text.numbers import numbers_under_title, require_values
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.tables import parse_table

TOPOGRAPHY = Schema(
    dict.fromkeys(["distance", "x", "y", "z", "depth"], LENGTH),
    {"height": "z", "altitude": "z", "position": "distance", "chainage": "distance"},
)
NO_DATA = (-9999.0, -999.25, 9999.0)
TAPE_TOLERANCE = 0.05  # share by which a taped distance may differ from that on the map
REACH = 2.0  # spacings of the file's points, beyond which an elevation is extrapolated
MAX_BEYOND = 0.5  # share of the stations out of reach at which the file is for another line


def apply_topography(
    table: pd.DataFrame, path: PathLike, columns: str | None = None
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A copy of the table with `source_z` and `receiver_z` interpolated from a topography file.

    `columns` names the file's columns, as in "x,y,z" or "distance/km,-,depth/km". Without it they
    are taken from the header, or else from the values.
    """
    points, doubts = _read_points(path, columns)
    ends = [table.reindex(columns=[f"{kind}_x", f"{kind}_y"]).to_numpy(float) for kind in KINDS]
    positions = np.vstack(ends)
    placed = ~np.isnan(positions[:, 0])
    if not placed.any():
        raise RefractionError(f"{path} cannot be used before the stations have positions.")
    codes, distinct = pd.factorize(positions[placed, 0] + 1j * np.nan_to_num(positions[placed, 1]))
    stations = np.column_stack([distinct.real, distinct.imag])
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
    return table.assign(source_z=z[: len(table)], receiver_z=z[len(table) :]), doubts


def lopsided_elevations(table: pd.DataFrame, source: PathLike) -> list[Doubt]:
    """A doubt if only the sources or only the receivers have elevations, well away from zero."""
    z = table.reindex(columns=[f"{kind}_z" for kind in KINDS]).apply(pd.to_numeric, errors="coerce")
    given = z.any().to_numpy()
    if given.sum() != 1:
        return []
    values = z.iloc[:, int(given.argmax())]
    if values.min() <= 0 <= values.max():
        return []
    message = (
        f"{source}: {values.name} runs from {values.min():g} to {values.max():g} m, but "
        f"{z.columns[given.argmin()]} is zero or missing. Give both, or a topography file."
    )
    return [Doubt(message, Severity.SERIOUS)]


def _read_points(path: PathLike, columns: str | None) -> tuple[pd.DataFrame, list[Doubt]]:
    """The file's z, with its distance or its x and y, or all of them."""
    text, doubts = read_text(path), []
    named = known_columns(text, TOPOGRAPHY)
    if columns is None and named & {"z", "depth"} and named & {"x", "distance"}:
        points = parse_table(text, path, TOPOGRAPHY)
        points = points[list(named)].dropna(how="all")
        if points.isna().any().any():
            raise RefractionError(
                f"{path}, line {points.isna().any(axis=1).idxmax()}: a cell is empty."
            )
    else:
        block, lines = numbers_under_title(text, path)
        require_values(block, lines, path, "a value")
        if columns is None:
            columns = _guess_columns(block, path)
            if block.shape[1] > 2:
                doubts.append(
                    Doubt(f"The columns of {path} were read as {columns}.", Severity.NOTE)
                )
        points = _named_columns(block, columns, path)
    if "z" not in points:
        points["z"] = -points["depth"]
    if len(points) < 2:
        raise RefractionError(f"{path} needs at least two points.")
    if len(odd := points["z"][(points["z"].abs() > MAX_ELEVATION) | points["z"].isin(NO_DATA)]):
        raise RefractionError(
            f"{path} gives an elevation of {odd.iloc[0]:g} m. Remove "
            "marks for missing values, or name the columns with --topography-columns."
        )
    return points, doubts


def _named_columns(block: FloatArray, columns: str, path: PathLike) -> pd.DataFrame:
    points = {}
    words = re.split(r"\s*,\s*|\s+", columns.strip())
    for word, values in zip(words, block.T, strict=False):
        if found := TOPOGRAPHY.identify(word):
            points[found[0]] = to_si(values, LENGTH, found[1])
    complete = points.keys() & {"z", "depth"} and points.keys() & {"x", "distance"}
    if not complete or len(points) != len(words) - words.count("-"):
        raise RefractionError(
            f"{columns!r} does not describe the {block.shape[1]} columns of {path}. Name x or "
            "distance, z or depth, and perhaps y, with - for a column to skip."
        )
    return pd.DataFrame(points)


def _guess_columns(block: FloatArray, path: PathLike) -> str:
    width = block.shape[1]
    if width == 2:
        return "distance,z"
    if width == 3:
        first, second, third = block.T
        if np.allclose(first, third):
            return "distance,z,-"
        if _is_distance(third, first, second):
            raise RefractionError(
                f"{path} holds map coordinates and distance along the line, but no elevation. "
                "If that is not so, name its columns with --topography-columns."
            )
        on_map = np.abs(second).max() > MAX_ELEVATION
        if np.ptp(third) > 0 and (on_map or np.ptp(second) == 0 or not _ascends(first)):
            return "x,y,z"
    if width == 4:
        if _is_distance(*block.T[:3]):
            return "distance,x,y,z"
        if (np.diff(block[:, 0]) == 1).all():
            return "-,x,y,z"
    raise RefractionError(
        f"Cannot tell what the {width} columns of {path} are. Add a header line, or name them "
        "with --topography-columns, such as x,y,z or -,distance,z."
    )


def _ascends(values: FloatArray) -> bool:
    return bool((np.diff(values) > 0).all())


def _walked(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(x), np.diff(y)))])


def _is_distance(values: FloatArray, x: FloatArray, y: FloatArray) -> bool:
    walked = _walked(x, y)
    return bool(np.abs(np.abs(values - values[0]) - walked).max() <= TAPE_TOLERANCE * walked[-1])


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
    return _along(_walked(points["x"].to_numpy(), points["y"].to_numpy()), z, stations[:, 0], path)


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
