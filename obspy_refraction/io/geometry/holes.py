"""Tables of drilled holes: uphole surveys, and boreholes to bedrock."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import MAX_ELEVATION
from obspy_refraction.io.text.columns import FASTEST_GROUND, LENGTH, SLOWEST_GROUND, TIME, Schema
from obspy_refraction.io.text.frames import standard_frame
from obspy_refraction.io.text.lines import read_text
from obspy_refraction.io.text.tables import parse_table

HolesLike: TypeAlias = PathLike | pd.DataFrame

_LENGTHS = dict.fromkeys(["x", "y", "depth"], LENGTH)
_PLACES = {
    **dict.fromkeys(["distance", "position", "chainage", "east", "hole_x"], "x"),
    **dict.fromkeys(["north", "hole_y"], "y"),
}
_TIMES = ["t", "travel_time", "uphole", "uphole_time", "vertical_time", "one_way_time", "owt"]
_BEDROCK = ["bedrock", "bedrock_depth", "depth_to_bedrock", "depth_to_rock", "rockhead_depth"]
UPHOLES = Schema(
    {**_LENGTHS, "time_s": TIME},
    {**_PLACES, "source_depth": "depth", **dict.fromkeys(_TIMES, "time_s")},
)
BOREHOLES = Schema(_LENGTHS, {**_PLACES, **dict.fromkeys(_BEDROCK, "depth")})

PICKING_NOISE = 0.0025  # s; three deviations of the difference of two times picked to 0.6 ms
UNTIMED_DEPTH = 1.0  # m; from less deep, a time may round to zero
FASTEST_ROCK = 7000.0  # m/s; a deeper level is later by at least the time at this velocity


def read_upholes(source: HolesLike) -> pd.DataFrame:
    """Read uphole surveys, one row for each level of each hole.

    Parameters
    ----------
    source
        A table's path or a DataFrame, with `x`, optionally `y`, `depth` below the ground and
        `time_s`. Headings may state other units than m and s, as in `time_ms` or `depth (ft)`.

    Returns
    -------
    pandas.DataFrame
        `x`, `y` (NaN if not given), `depth` (m) and `time_s` (vertical, one way), sorted by hole
        and depth. The rows of a hole share their x and y.

    Examples
    --------
    >>> read_upholes(pd.DataFrame({"x": 10, "depth": [4, 2], "time_ms": [8, 4]}))
          x   y  depth  time_s
    0  10.0 NaN    2.0   0.004
    1  10.0 NaN    4.0   0.008
    """
    table, name = _read(source, UPHOLES, "The uphole table")
    _refuse(table, name, table["time_s"] < 0, "time_s is negative. Give the time from the shot")
    _refuse(
        table,
        name,
        (table["time_s"] == 0) & (table["depth"] > UNTIMED_DEPTH),
        "time_s is zero below the ground. Remove the levels that have no time",
    )
    _check_units(table, name)
    table = table.sort_values(["x", "y", "depth"], kind="stable")
    for _, hole in table.groupby(["x", "y"], dropna=False):
        _check_rising(hole, name)
    return table.reset_index(drop=True)


def read_boreholes(source: HolesLike) -> pd.DataFrame:
    """Read drilled depths to bedrock, one row a hole.

    Parameters
    ----------
    source
        A table's path or a DataFrame, with `x`, optionally `y`, and `depth` below the ground.
        Headings may state another unit than m, as in `depth (ft)`.

    Returns
    -------
    pandas.DataFrame
        `x`, `y` (NaN if not given) and `depth` (m), in the table's order.

    Examples
    --------
    >>> read_boreholes(pd.DataFrame({"Chainage": [20], "Depth to bedrock (ft)": [25]}))
          x   y  depth
    0  20.0 NaN   7.62
    """
    return _read(source, BOREHOLES, "The borehole table")[0].reset_index(drop=True)


def _read(source: HolesLike, schema: Schema, unnamed: str) -> tuple[pd.DataFrame, str]:
    """The schema's columns, complete and indexed by line or row, and the table's name."""
    required = [column for column in schema.kinds if column != "y"]
    if isinstance(source, pd.DataFrame):
        name, table = unnamed, standard_frame(source, unnamed, schema, required=required)
    else:
        name = str(source)
        table = parse_table(read_text(source), source, schema, required=required)
        table = table.rename_axis("line")
    table = table.reindex(columns=list(schema.kinds)).astype(float).dropna(how="all")
    if table.empty:
        raise RefractionError(f"{name} has no rows with values.")
    for column, cells in table.items():
        if column in required or cells.notna().any():
            _refuse(table, name, cells.isna(), f"{column} is empty. Fill it in, or remove the row")
    depth = table["depth"]
    _refuse(table, name, depth < 0, "depth is negative. Give depths below the ground, as positive")
    _refuse(table, name, depth > MAX_ELEVATION, "no hole is this deep. Check the column depth")
    return table, name


def _refuse(table: pd.DataFrame, name: str, bad: pd.Series, fault: str) -> None:
    if bad.any():
        raise RefractionError(f"{name}, {table.index.name} {bad.idxmax()}: {fault}.")


def _check_units(table: pd.DataFrame, name: str) -> None:
    levels = table[(table["depth"] > 0) & (table["time_s"] > 0)]
    if levels.empty:
        raise RefractionError(f"{name} has no level below the ground with a time.")
    velocity = levels["depth"] / levels["time_s"]
    slow = velocity < SLOWEST_GROUND
    if slow.any() or velocity.median() > FASTEST_GROUND:
        at = slow.idxmax() if slow.any() else velocity.idxmax()
        remedy = (
            "If the times are milliseconds, head their column time_ms"
            if slow.any()
            else "Check the units in the headings of depth and time"
        )
        raise RefractionError(
            f"{name}, {table.index.name} {at}: {levels['time_s'][at]:g} s from a depth of "
            f"{levels['depth'][at]:g} m is {velocity[at]:.3g} m/s, which no ground gives. {remedy}."
        )


def _check_rising(hole: pd.DataFrame, name: str) -> None:
    """Refuse a hole, sorted by depth, in which a level is earlier than noise can explain."""
    depth, time = hole["depth"].to_numpy(), hole["time_s"].to_numpy()
    reduced = time - depth / FASTEST_ROCK
    early = np.maximum.accumulate(reduced) - reduced > PICKING_NOISE
    for below in np.flatnonzero(early):
        above = int(reduced[:below].argmax())
        if time[below] >= time[above] or depth[below] == depth[above]:
            continue
        x, y = hole[["x", "y"]].iloc[0]
        place = f"x = {x:.10g}" + ("" if np.isnan(y) else f", y = {y:.10g}")
        raise RefractionError(
            f"{name}, {hole.index.name} {hole.index[below]}: in the hole at {place} m the times "
            f"fall with depth, from {1e3 * time[above]:.4g} ms at {depth[above]:g} m "
            f"({hole.index.name} {hole.index[above]}) to {1e3 * time[below]:.4g} ms at "
            f"{depth[below]:g} m. Give vertical times from each level to the ground, and correct "
            "or remove the wrong level."
        )
