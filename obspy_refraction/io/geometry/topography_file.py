"""The points of a topography file: what its columns are, and their unit."""

import re

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, without_warnings
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import MAX_ELEVATION
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.text.columns import LENGTH, Schema, to_si
from obspy_refraction.io.text.lines import lines_of, read_text
from obspy_refraction.io.text.numbers import numbers_under_title, require_values
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.tables import parse_table

TOPOGRAPHY = Schema(
    dict.fromkeys(["distance", "slope_distance", "x", "y", "z", "depth"], LENGTH),
    {"height": "z", "altitude": "z", "position": "distance", "chainage": "distance"}
    | {"horizontal_distance": "distance"}
    | dict.fromkeys(["tape", "tape_distance", "taped_distance", "slope_dist"], "slope_distance"),
)
WITHOUT_X = TOPOGRAPHY.with_numbers(["longitude", "latitude"])
PLACES = {"x", "distance", "slope_distance", "longitude"}
CLOSE_FIT = 0.8  # of the length that a topography and its stations cover
STATE_UNIT = "State the unit in its headings, or with --topography-columns, as in distance/ft,z/ft."
NO_DATA = (-9999.0, -999.25, 9999.0)
TAPE_TOLERANCE = 0.05  # share by which a taped distance may differ from that on the map


def points_for(
    stations: FloatArray, path: PathLike, columns: str | None, in_feet: bool, projector: Projector
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The file's points. Columns without a unit are in that of the stations, if they fit so."""
    with without_warnings():  # the reading that is kept gives its own
        feet, metres = (
            _read_points(path, columns, unit, projector, False)[0] for unit in ("ft", "m")
        )
    if feet.equals(metres):
        return _read_points(path, columns, None, projector)
    fit_in_feet, fit_in_metres = (_overlap(points, stations) for points in (feet, metres))
    if in_feet:
        unit = "m" if fit_in_metres > fit_in_feet else "ft"
        points, doubts = _read_points(path, columns, unit, projector)
        word = {"m": "metres, which fit them better", "ft": "feet too"}[unit]
        message = (
            f"The stations were in feet. Lengths without a unit in {path} were read as {word}."
        )
        return points, [*doubts, Doubt(f"{message} {STATE_UNIT}")]
    points, doubts = _read_points(path, columns, None, projector)
    if fit_in_feet > max(CLOSE_FIT, fit_in_metres):
        message = f"{path} was read as metres, but would span the stations exactly in feet."
        doubts.append(Doubt(f"{message} {STATE_UNIT}"))
    return points, doubts


def _overlap(points: pd.DataFrame, stations: FloatArray) -> float:
    """The length that points and stations share, as a part of that which either covers."""
    axis = int(np.ptp(stations, axis=0).argmax())
    names = ["y"] if axis else ["distance", "slope_distance", "x"]
    shares = [0.0]
    for _, values in points.filter(names).items():
        low, high = (values.min(), stations[:, axis].min()), (values.max(), stations[:, axis].max())
        shares.append((min(high) - max(low)) / (max(high) - min(low) or 1.0))
    return max(shares)


def _read_points(
    path: PathLike, columns: str | None, unit: str | None, projector: Projector, check: bool = True
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The file's z, with its distance or its x and y. `unit` is for columns that state none."""
    text, doubts = read_text(path), []
    schema = TOPOGRAPHY if known_columns(text, TOPOGRAPHY) & PLACES else WITHOUT_X
    named = known_columns(text, schema)
    if columns is None and named & {"z", "depth"} and named & PLACES:
        units = {name: unit for name, kind in TOPOGRAPHY.kinds.items() if kind == LENGTH}
        points = parse_table(text, path, schema, units=units)
        points = points[list(named)].dropna(how="all")
        if points.isna().any().any():
            raise RefractionError(
                f"{path}, line {points.isna().any(axis=1).idxmax()}: a cell is empty."
            )
    else:
        block, lines = numbers_under_title(text, path)
        require_values(block, lines, path, "a value")
        title = " ".join(line.text for line in lines_of(text) if line.number < lines[0].number)
        stated = "/" in (columns or "")
        if not stated and re.search(r"(?<![a-z])(ft|feet)(?![a-z])", title, re.IGNORECASE):
            unit = "ft"
            message = (
                f"The title of {path} names feet, so lengths without a unit were read in feet."
            )
            doubts.append(Doubt(f"{message} {STATE_UNIT}"))
        if columns is None:
            columns = _guess_columns(block, path)
            if block.shape[1] > 2:
                doubts.append(
                    Doubt(f"The columns of {path} were read as {columns}.", Severity.NOTE)
                )
        points = _named_columns(block, columns, unit, path)
    points = projector.in_metres(points, str(path))
    if "z" not in points:
        points["z"] = -points["depth"]
    if len(points) < 2:
        raise RefractionError(f"{path} needs at least two points.")
    marked = points["z"].isin([*NO_DATA, *to_si(np.array(NO_DATA), LENGTH, "ft")])
    if check and len(odd := points["z"][(points["z"].abs() > MAX_ELEVATION) | marked]):
        raise RefractionError(
            f"{path} gives an elevation of {odd.iloc[0]:g} m. Remove "
            "marks for missing values, or name the columns with --topography-columns."
        )
    return points, doubts


def _named_columns(
    block: FloatArray, columns: str, unit: str | None, path: PathLike
) -> pd.DataFrame:
    points = {}
    words = re.split(r"\s*,\s*|\s+", columns.strip())
    for word, values in zip(words, block.T, strict=False):
        if found := WITHOUT_X.identify(word):
            is_length = WITHOUT_X.kinds[found[0]] == LENGTH
            points[found[0]] = to_si(values, LENGTH, found[1] or unit) if is_length else values
    complete = points.keys() & {"z", "depth"} and points.keys() & PLACES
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


def walked(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(x), np.diff(y)))])


def _is_distance(values: FloatArray, x: FloatArray, y: FloatArray) -> bool:
    path = walked(x, y)
    return bool(np.abs(np.abs(values - values[0]) - path).max() <= TAPE_TOLERANCE * path[-1])
