"""From a layout to the table of traces: stations on the ground, components, and their order."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layout import GEOMETRY_COLUMNS, Layout, complete_geometry
from obspy_refraction.core.spatial import station_points
from obspy_refraction.forward.synthetic.ground import Field, LayeredGround, values_of
from obspy_refraction.forward.synthetic.sections import Section

ORDERS = ("shot", "receiver", "cmp")
INTO_REFRACTOR = 1.0  # m, for shots drilled through the weathering


def geometry_of(layout: Any) -> pd.DataFrame:
    """The positions and record numbers of a table, or of anything that has one."""
    table = layout if isinstance(layout, pd.DataFrame) else getattr(layout, "table", None)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise RefractionError(
            "The layout must be a geometry table with one row a trace, such as line_layout gives."
        )
    table = complete_geometry(table)
    if table[["source_x", "receiver_x"]].isna().any(axis=None):
        raise RefractionError("Every row of the layout needs both source_x and receiver_x.")
    for name in ("component", "phase"):  # a trace's position is listed once for each
        if name in table and table[name].nunique() > 1:
            table = table[table[name] == table[name].mode().iloc[0]].reset_index(drop=True)
    if "record" not in table or table["record"].isna().any():
        shot = ["source_x", "source_y", "source_depth"]
        table["record"] = table.groupby(shot, sort=False).ngroup() + 1
    if "channel" not in table or table["channel"].isna().any():
        table["channel"] = table.groupby("record").cumcount() + 1
    return table[["record", "channel", *GEOMETRY_COLUMNS]].copy()


def with_topography(ground: LayeredGround, table: pd.DataFrame) -> LayeredGround:
    """The model, under the layout's elevations if it has none of its own."""
    if ground.elevation is not None or not table[["source_z", "receiver_z"]].any(axis=None):
        return ground
    layout = Layout.of(table)
    known = layout.stations.groupby(["x", "y"], as_index=False)[["z", "distance"]].mean()
    points, line = known[["x", "y"]].to_numpy(), layout.line
    along = known.sort_values("distance")

    def elevation(x: FloatArray, y: FloatArray) -> FloatArray:
        if line is not None:
            distance = line.project(np.column_stack([x.ravel(), y.ravel()]))[0]
            return np.interp(distance, along["distance"], along["z"]).reshape(x.shape)
        inside = LinearNDInterpolator(points, known["z"])(x, y)
        return np.where(np.isnan(inside), NearestNDInterpolator(points, known["z"])(x, y), inside)

    return replace(ground, elevation=elevation)


def place_stations(
    table: pd.DataFrame, ground: LayeredGround | Section, source_depth: Field | str | None
) -> None:
    """Set the table's elevations and shot depths, to the centimetre, and its uphole times."""
    if not (isinstance(ground, Section) and ground.has_elevations):
        for kind in ("source", "receiver"):
            station, places = pd.factorize(table[f"{kind}_x"] + 1j * table[f"{kind}_y"])
            x, y = np.real(places.to_numpy()), np.imag(places.to_numpy())
            table[f"{kind}_z"] = ground._surface(x, y).round(2)[station] + 0.0
    names = {"source_x": "x", "source_y": "y", "source_z": "z", "source_depth": "source_depth"}
    by_shot = table.groupby(list(names), sort=False)
    shot, shots = by_shot.ngroup().to_numpy(), by_shot.head(1)[list(names)].rename(columns=names)
    if source_depth is not None:
        shots["source_depth"] = _depths(shots, ground, source_depth).round(2)
    if (shots["source_depth"] < 0).any():
        raise RefractionError("source_depth counts down from the ground: it cannot be negative.")
    table["source_depth"] = shots["source_depth"].to_numpy()[shot]
    table["uphole_s"] = ground._under(shots, None)["uphole_s"].to_numpy()[shot]


def _depths(shots: pd.DataFrame, ground: LayeredGround | Section, depth: Field | str) -> FloatArray:
    if not isinstance(depth, str):
        return values_of(depth, shots["x"].to_numpy(), shots["y"].to_numpy(), "source_depth")
    if depth != "refractor":
        raise RefractionError(f'source_depth is in metres or "refractor", not {depth!r}.')
    return ground._under(shots, None)["depth"].to_numpy() + INTO_REFRACTOR


def radial_cosines(layout: Layout, component: str) -> FloatArray:
    """The cosine between a sensor and the direction from the shot; NaN for a vertical sensor."""
    if component == "Z":
        return np.full(len(layout.offset), np.nan)
    if layout.is_line:
        return np.sign(layout.offset) * (component == "X")
    place = layout.stations[component.lower()].to_numpy()
    return (place[layout.receiver] - place[layout.source]) / np.maximum(layout.offset, 1e-9)


def trace_order(table: pd.DataFrame, layout: Layout, order: str) -> IntArray:
    """The rows by shot, by receiver, or by midpoint bin (half a receiver spacing) and offset."""
    if order == "shot":
        return np.argsort(table["record"].to_numpy(), kind="stable")
    if order == "receiver":
        return np.lexsort((layout.source, layout.receiver))
    axes = station_points(layout).T
    bins = [
        np.floor((place[layout.source] + place[layout.receiver]) / layout.spacing + 0.25)
        for place in axes
    ]
    return np.lexsort((np.abs(layout.offset), *bins))
