"""Shots and receivers as stations, on a line or over an area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.line import Line

# The optional geometry columns, and what stands in their place when they are not given.
GEOMETRY_DEFAULTS = {
    "source_y": 0.0,
    "source_z": 0.0,
    "source_depth": 0.0,
    "uphole_s": 0.0,
    "receiver_y": 0.0,
    "receiver_z": 0.0,
}
GEOMETRY_COLUMNS = [
    *("source_x", "source_y", "source_z", "source_depth", "uphole_s"),
    *("receiver_x", "receiver_y", "receiver_z"),
]
# Vertical; in-line (towards growing distance) and cross-line; radial and transverse; north, east.
COMPONENTS = ("Z", "X", "Y", "R", "T", "N", "E")

MAX_ELEVATION = 11_000.0  # m, up or down; anything larger is a map coordinate
STATION_RESOLUTION = 0.001  # m; positions that round to the same value are one station
# A layout is a line when distance along it reproduces most offsets to within this share.
LINE_OFFSET_TOLERANCE = 0.25
LINE_MAJORITY = 0.9
MOST_WINDING = 5.0  # no line is this many times longer than the diagonal of its area
STEEPEST_LEAN = 0.3  # run over drop; neighbours that stand more steeply are in one borehole
FEWEST_IN_BOREHOLE = 3  # two may be one station that was surveyed twice
WIDEST_GAP = 0.75  # of a string's length; a wider one is a slip in one elevation
SHORTEST_BOREHOLE = 1.0  # m; less is the scatter of repeated levellings


@dataclass(frozen=True)
class Layout:
    """The stations of a table of traces or picks, whatever the order of its rows.

    `stations` holds the sources and then the receivers, each by distance (by x and y in 3-D):
    `kind`, `x`, `y`, `z` (the ground), `distance` (NaN in 3-D), `source_depth` and `uphole_s`.
    `source` and `receiver` give each table row's place in it, or -1 for a row with no position.
    """

    stations: pd.DataFrame
    source: IntArray
    receiver: IntArray
    offset: FloatArray  # horizontal, m; on a line, negative towards smaller distance
    line: Line | None  # None in 3-D
    spacing: float  # median distance between neighbouring receivers, m

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Layout":
        """The layout of a table that has all the geometry columns."""
        placed = table[["source_x", "receiver_x"]].notna().all(axis=1).to_numpy()
        if not placed.any():
            raise RefractionError("No row has both source_x and receiver_x: give a geometry table.")
        rows = table if placed.all() else table[placed]
        sources, source = _stations(rows, "source")
        receivers, receiver = _stations(rows, "receiver")
        receiver += len(sources)
        stations = pd.concat([sources, receivers], ignore_index=True)
        points = stations[["x", "y"]].to_numpy()
        offset = np.hypot(*(axis[receiver] - axis[source] for axis in points.T))
        spread = np.unique(points[len(sources) :], axis=0)
        if len(spread) < 2:
            spread = np.unique(points, axis=0)
        spacing = median_spacing(spread)
        line = _line(points, spread, (source, receiver), offset, spacing)
        distance = line.project(points)[0] if line else np.full(len(points), np.nan)
        offset[distance[receiver] < distance[source]] *= -1
        stations.insert(4, "distance", distance)
        order = stations.sort_values(
            ["kind", "distance", "x", "y", "z", "source_depth"], ascending=[False] + [True] * 5
        ).index.to_numpy()
        place = np.argsort(order)
        columns = np.full((2, len(table)), -1, dtype=np.int64)
        columns[:, placed] = place[source], place[receiver]
        offsets = np.full(len(table), np.nan)
        offsets[placed] = offset
        stations = stations.iloc[order].reset_index(drop=True)
        return cls(stations, columns[0], columns[1], offsets, line, spacing)

    @property
    def is_line(self) -> bool:
        return self.line is not None

    @property
    def has_elevations(self) -> bool:
        """False when every elevation is the placeholder zero."""
        return bool(self.stations["z"].any())

    @property
    def source_distance(self) -> FloatArray:
        """Each row's source position along the line (m)."""
        return self.per_row(self.stations["distance"].to_numpy(), self.source)

    @property
    def receiver_distance(self) -> FloatArray:
        """Each row's receiver position along the line (m)."""
        return self.per_row(self.stations["distance"].to_numpy(), self.receiver)

    @property
    def azimuth(self) -> FloatArray:
        """Each row's direction from source to receiver, in degrees clockwise from +y (north)."""
        return self.azimuth_of(slice(None))

    def azimuth_of(self, rows: np.ndarray | slice) -> FloatArray:
        east, north = (
            self.per_row(values, self.receiver[rows]) - self.per_row(values, self.source[rows])
            for values in self.stations[["x", "y"]].to_numpy().T
        )
        return np.degrees(np.arctan2(east, north)) % 360

    @staticmethod
    def per_row(station_values: FloatArray, station: IntArray) -> FloatArray:
        """Station values spread over the rows; NaN where a row has no station."""
        return np.append(station_values, np.nan)[station]

    def require_line(self, method: str) -> Line:
        """The line, or an error that says that `method` needs one."""
        if self.line is None:
            raise RefractionError(
                f"{method} works on a 2-D line, but these stations cover an area. "
                "Select one line, or use delay times or tomography, which work in 3-D."
            )
        return self.line

    def describe(self) -> str:
        counts = self.stations["kind"].value_counts()
        extent = self.stations[["distance", "x", "y"]].agg(np.ptp)
        shape = (
            f"a line of {extent['distance']:.6g} m"
            if self.is_line
            else f"a 3-D area of {extent['x']:.6g} by {extent['y']:.6g} m"
        )
        return (
            f"{counts['source']} source and {counts['receiver']} receiver stations on {shape}, "
            f"receivers {self.spacing:.3g} m apart"
        )


def complete_geometry(table: pd.DataFrame) -> pd.DataFrame:
    """A table with every geometry column, as floats. The one passed in is left as it is."""
    missing = [name for name in ("source_x", "receiver_x") if name not in table]
    if missing:
        raise RefractionError(
            f"The table has no column {' or '.join(missing)}; it has {list(table.columns)}."
        )
    table = table.copy(deep=False)
    table.index = pd.RangeIndex(len(table))
    for name in GEOMETRY_COLUMNS:
        values = numeric_column(table, name, GEOMETRY_DEFAULTS.get(name, np.nan))
        if name.endswith("_z") and values.isna().any():
            _refuse_partial_elevations(table, name, values)
        if name in GEOMETRY_DEFAULTS and values.isna().any():
            values = values.fillna(GEOMETRY_DEFAULTS[name])
        table[name] = values
    return table


def numeric_column(table: pd.DataFrame, name: str, default: float = np.nan) -> pd.Series:
    """A column as floats, or `default` where the table lacks it. Text and infinity are refused."""
    if name not in table:
        return pd.Series(default, index=table.index, dtype=float)
    column = table[name]
    values = column if column.dtype == float else pd.to_numeric(column, errors="coerce")
    values = values.astype(float)
    bad = (values.isna() & column.notna()) | np.isinf(values)
    if bad.any():
        row = int(bad.to_numpy().argmax())
        raise RefractionError(
            f"Row {row + 1}: {name} must be a finite number, but is {column.iloc[row]!r}."
        )
    return values


def _refuse_partial_elevations(table: pd.DataFrame, name: str, values: pd.Series) -> None:
    """A zero among real elevations would give a static that is wrong by the whole height."""
    gaps = values.isna() & table[name.replace("_z", "_x")].notna()
    if gaps.any() and values.fillna(0.0).any():
        raise RefractionError(
            f"{name} is empty in {gaps.sum()} rows, first in row {gaps.to_numpy().argmax() + 1}, "
            "but given in others. Fill it in, or give a topography file."
        )


def _stations(rows: pd.DataFrame, kind: str) -> tuple[pd.DataFrame, IntArray]:
    names = {f"{kind}_{axis}": axis for axis in "xyz"}
    if kind == "source":
        names["source_depth"] = "source_depth"
    keys = list(names)
    if kind == "source":
        names["uphole_s"] = "uphole_s"
    # Traces in a row mostly share their shot, or their receiver: the first stands for the rest.
    columns = [rows[name].to_numpy() for name in names]
    new = np.append(True, np.logical_or.reduce([own[1:] != own[:-1] for own in columns]))
    firsts = rows[list(names)] if new.all() else rows[list(names)].iloc[np.flatnonzero(new)]
    label = np.zeros(len(firsts), dtype=np.int64)
    for name in keys:
        rounded = np.rint(firsts[name].to_numpy() / STATION_RESOLUTION)
        codes, values = pd.factorize(rounded, sort=True)
        label = pd.factorize(label * len(values) + codes, sort=True)[0] if label.any() else codes
    # The largest value, so that the result does not depend on the order of the rows.
    stations = firsts.groupby(label).max().rename(columns=names)
    stations = stations.reindex(columns=["x", "y", "z", "source_depth", "uphole_s"], fill_value=0.0)
    stations.insert(0, "kind", kind)
    return stations, label[np.cumsum(new) - 1]


def median_spacing(points: FloatArray) -> float:
    """The median distance (m) from a point to its nearest neighbour; 1 for a lone point."""
    if len(points) < 2:
        return 1.0
    return float(np.median(KDTree(points).query(points, k=2)[0][:, 1]))


def borehole_numbers(stations: pd.DataFrame) -> IntArray:
    """For stations with `kind`, `x`, `y` and `z`: the borehole that each is in, or -1."""
    numbers = np.full(len(stations), -1)
    for rows in stations.groupby("kind").indices.values():
        places, place = np.unique(stations[["x", "y", "z"]].iloc[rows], axis=0, return_inverse=True)
        if len(places) < FEWEST_IN_BOREHOLE:
            continue
        # Shrunk in height, so that a sensor's nearest are those of its own hole.
        shrunk = places * [1, 1, STEEPEST_LEAN]
        other = KDTree(shrunk).query(shrunk, k=[2, 3])[1].ravel()
        one = np.arange(len(places)).repeat(2)
        step = shrunk[other] - shrunk[one]
        steep = np.hypot(step[:, 0], step[:, 1]) < np.abs(step[:, 2])
        links = coo_array((steep[steep], (one[steep], other[steep])), shape=(len(places),) * 2)
        string = connected_components(links, directed=False)[1]
        sensors = pd.DataFrame({"string": string, "z": places[:, 2]}).sort_values("z")
        gaps = sensors.groupby("string")["z"].diff().groupby(sensors["string"])
        height, gap = gaps.sum(), gaps.max()
        deep = (height >= SHORTEST_BOREHOLE) & (gap <= WIDEST_GAP * height)
        found = np.where(deep.to_numpy()[string], string + numbers.max() + 1, -1)
        numbers[rows] = found[place.ravel()]
    return numbers


def _line(
    points: FloatArray,
    spread: FloatArray,
    pairs: tuple[IntArray, IntArray],
    offset: FloatArray,
    spacing: float,
) -> Line | None:
    """The line through the receivers, if distance along it stands for the real geometry."""
    if np.ptp(points[:, 1]) < STATION_RESOLUTION:
        return Line.along_x(float(points[0, 1]))
    if (len(spread) - 1) * spacing > MOST_WINDING * np.hypot(*np.ptp(spread, axis=0)):
        return None
    one_y = np.ptp(spread[:, 1]) < STATION_RESOLUTION
    line = Line.along_x(float(spread[0, 1])) if one_y else Line.through(spread)
    beside = line.project(spread)[1] > 3 * spacing
    distance = line.project(points)[0]
    along = np.abs(distance[pairs[1]] - distance[pairs[0]])
    faithful = np.abs(along - offset) <= LINE_OFFSET_TOLERANCE * offset + 2 * spacing
    return line if min(faithful.mean(), 1 - beside.mean()) >= LINE_MAJORITY else None
