"""Putting geometry from tables, SPS files or a regular spread in place of that of the headers."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import COMPONENTS, GEOMETRY_COLUMNS, numeric_column
from obspy_refraction.core.survey import LIVE
from obspy_refraction.io.geometry import sps
from obspy_refraction.io.geometry.matching import describe_trace, match_rows
from obspy_refraction.io.geometry.spread import regular_spread
from obspy_refraction.io.geometry.station_lists import (
    STATIONS,
    is_station_list,
    positions_by_number,
)
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.geometry.topography import Ground, lopsided_elevations, on_ground
from obspy_refraction.io.text.columns import FOOT, GEOMETRY, GEOMETRY_WITHOUT_X, KINDS, Schema
from obspy_refraction.io.text.frames import standard_frame
from obspy_refraction.io.text.lines import matching_files, read_text
from obspy_refraction.io.text.table_header import known_columns
from obspy_refraction.io.text.tables import parse_table

Geometry: TypeAlias = (
    PathLike | pd.DataFrame | Mapping[str, Any] | Iterable[PathLike | pd.DataFrame]
)

VALUE_COLUMNS = [*GEOMETRY_COLUMNS, "first_sample_s", "component"]
NUMBER_COLUMNS = ["source_station", "receiver_station"]
UNNAMED = "The geometry table"
COMPONENT_WORDS = {
    **{name: name for name in COMPONENTS},
    **{"V": "Z", "VERTICAL": "Z", "INLINE": "X", "CROSSLINE": "Y", "RADIAL": "R"},
    **{"TRANSVERSE": "T", "NORTH": "N", "EAST": "E"},
}
# Table and headers share a coordinate system if x typically differs by less than this share of
# the survey's extent, plus the half metre by which headers round.
FRAME_TOLERANCE = 0.02


def apply_geometry(
    traces: pd.DataFrame,
    geometry: Geometry | None,
    *,
    topography: PathLike | None = None,
    topography_columns: str | None = None,
    sps_revision: str | None = None,
    slope_distance: bool = False,
    header_unit: float = 1.0,
    projector: Projector | None = None,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A copy of a survey's trace table with the given geometry, and the doubts (not yet warned of).

    `geometry` is a table (a path or a DataFrame), SPS files (a glob or list), a list of several
    of those, or a regular spread as `{"first_geophone": 0, "spacing": 2, "shots": [-1, 47]}`.
    It replaces only the cells that it has. A `topography` file then gives the elevations.
    `header_unit` is the length (m) of the unit in which the traces' positions were written.
    """
    doubts: list[Doubt] = []
    projector = projector or Projector()
    if isinstance(geometry, Mapping):
        spread, doubts = regular_spread(traces, geometry)
        traces = _overridden(traces, spread, doubts)
    elif geometry is not None:
        tables = _tables(geometry, traces, sps_revision, doubts)
        tables = [(name, projector.in_metres(table, name)) for name, table in tables]
        traces = _overridden(traces, _given(traces, tables, header_unit, doubts), doubts)
    ground = Ground(topography, topography_columns, slope_distance, header_unit == FOOT)
    traces, found = on_ground(traces, ground, projector)
    if topography is None and geometry is not None:
        doubts += lopsided_elevations(traces, "The geometry")
    return traces, [*doubts, *found, *projector.doubts]


def _given(
    traces: pd.DataFrame,
    tables: list[tuple[str, pd.DataFrame]],
    header_unit: float,
    doubts: list[Doubt],
) -> pd.DataFrame:
    """The values that the geometry gives, one row a trace. A later table overrides an earlier."""
    given = pd.DataFrame(index=traces.index)
    lists = [entry for entry in tables if _is_list(set(entry[1]))]
    for name, table in tables:
        if _is_list(set(table)):
            continue
        values = _values(table, name, NUMBER_COLUMNS if lists else [])
        rows, found = match_rows(traces, table, name)
        doubts += found
        values = values.reset_index(drop=True).reindex(rows).set_axis(traces.index)
        doubts += _empty_cells(traces, values, rows >= 0, name)
        for column, cells in values.items():
            given[column] = cells.where(cells.notna(), given[column]) if column in given else cells
    numbers = pd.DataFrame(
        {kind: given.get(f"{kind}_station", traces[f"{kind}_x"] / header_unit) for kind in KINDS}
    )
    for name, table in lists:
        values, found = positions_by_number(
            numbers, (traces["status"] == LIVE).to_numpy(), table, name
        )
        doubts += found
        given = given.assign(**values)
    return given.drop(columns=NUMBER_COLUMNS, errors="ignore")


def _is_list(columns: set[str]) -> bool:
    return is_station_list(columns) and not columns & {"source_x", "receiver_x"}


def _tables(
    geometry: Any, traces: pd.DataFrame, sps_revision: str | None, doubts: list[Doubt]
) -> list[tuple[str, pd.DataFrame]]:
    """Each table with its name, indexed by line or row. All SPS files make one."""
    single = isinstance(geometry, str | os.PathLike | pd.DataFrame)
    if not single and not isinstance(geometry, Iterable):
        raise RefractionError(f"The geometry must be a path or a DataFrame, but is {geometry!r}.")
    tables, sps_texts = [], {}
    for entry in [geometry] if single else geometry:
        if isinstance(entry, pd.DataFrame):
            schema = _schema(partial(_named_in, entry))
            tables.append((UNNAMED, standard_frame(entry, UNNAMED, schema)))
            continue
        for path in matching_files(entry):
            text = read_text(path)
            if sps.recognises(text):
                sps_texts[path] = text
            else:
                schema = _schema(partial(known_columns, text))
                tables.append((str(path), parse_table(text, path, schema).rename_axis("line")))
    for name, table in tables:
        known = {*GEOMETRY_WITHOUT_X.kinds, *STATIONS.kinds} - set(GEOMETRY.kinds)
        doubts += GEOMETRY.misspellings((str(c) for c in table if c not in known), name)
    if sps_texts:
        table, found = sps.geometry_table(sps_texts, traces, sps_revision)
        tables.insert(0, ("The SPS relation file", table))
        doubts += found
    return tables


def _schema(named: Callable[[Schema], set[str]]) -> Schema:
    """That of a list of stations or of a table of traces, by the columns that a header names."""
    if named(GEOMETRY) >= {"source_x", "receiver_x"}:
        return GEOMETRY
    return STATIONS if _is_list(named(STATIONS) | named(GEOMETRY)) else GEOMETRY_WITHOUT_X


def _named_in(frame: pd.DataFrame, schema: Schema) -> set[str]:
    return {found[0] for heading in frame if (found := schema.identify(str(heading)))}


def _values(table: pd.DataFrame, name: str, others: list[str]) -> pd.DataFrame:
    """The columns that override the headers, checked; NaN for an empty cell."""
    columns = [column for column in [*VALUE_COLUMNS, *others] if column in table]
    if not columns or table.columns.has_duplicates:
        raise RefractionError(
            f"{name} needs columns such as source_x and receiver_x, each once, but has "
            f"{', '.join(map(str, table.columns))}. For station numbers, give a list with the "
            "columns station, x, y and z too."
        )
    try:
        values = pd.DataFrame(
            {column: numeric_column(table, column) for column in columns if column != "component"},
            index=table.index,
        )
    except RefractionError as error:
        raise RefractionError(f"{name}: {error}") from error
    if "component" in table:
        words = table["component"].astype(object).fillna("").astype(str)
        words = words.str.upper().str.replace(r"[\s_-]", "", regex=True)
        values["component"] = words.map(COMPONENT_WORDS).astype(object)
        if (bad := values["component"].isna() & (words != "")).any():
            raise RefractionError(
                f"{name}, {table.index.name} {bad.idxmax()}: the component must be one of "
                f"{', '.join(COMPONENTS)}, but is {words[bad].iloc[0]!r}."
            )
    return values


def _empty_cells(
    traces: pd.DataFrame, values: pd.DataFrame, matched: np.ndarray, name: str
) -> list[Doubt]:
    empty = values.filter(["source_x", "receiver_x"]).isna().any(axis=1).to_numpy()
    empty = empty & matched & (traces["status"] == LIVE).to_numpy()
    if not empty.any():
        return []
    message = (
        f"{name} has an empty source_x or receiver_x for {empty.sum()} live traces, first "
        f"{describe_trace(traces, int(empty.argmax()))}. Only their headers can place them."
    )
    return [Doubt(message)]


def _overridden(traces: pd.DataFrame, given: pd.DataFrame, doubts: list[Doubt]) -> pd.DataFrame:
    given = given.dropna(axis=1, how="all")
    headers = traces.reindex(columns=GEOMETRY_COLUMNS)
    result = traces.copy(deep=False)
    for name, cells in given.items():
        if name in traces:
            old = traces[name].astype(object) if name == "component" else traces[name]
            cells = cells.where(cells.notna(), old)
        result[name] = cells
    stranded = _separate_frames(result, headers, given, doubts)
    for kind in KINDS:
        # Among real elevations, the headers' zero is not one.
        name = f"{kind}_z"
        if name in given and given[name].any() and not headers[name].any():
            result[name] = given[name]
            stranded = stranded | (given[name].isna() & given.isna().all(axis=1)).to_numpy()
    for name in result.columns.intersection(["source_x", "receiver_x"]):
        result[name] = result[name].mask(stranded)
    return result


def _separate_frames(
    result: pd.DataFrame, headers: pd.DataFrame, given: pd.DataFrame, doubts: list[Doubt]
) -> np.ndarray:
    """Keep map coordinates and distances along the line apart. Returns the traces left unplaced."""
    xs = [f"{kind}_x" for kind in KINDS]
    named = [name for name in xs if name in given]
    shift = np.abs(given[named].to_numpy() - headers[named].to_numpy())
    nowhere = np.zeros(len(result), dtype=bool)
    if np.isnan(shift).all():
        return nowhere
    extent = np.nanmax(headers[xs]) - np.nanmin(headers[xs])
    if np.nanmedian(shift) <= FRAME_TOLERANCE * extent + 0.5:
        return nowhere
    from_headers = given.reindex(columns=xs).isna().any(axis=1).to_numpy()
    is_correction = np.nanmedian(shift) <= extent and from_headers.mean() > 0.5
    lacking = [f"{name[:-1]}y" for name in named if f"{name[:-1]}y" not in given]
    if headers[lacking].any().any():
        if is_correction or len(named) < 2 or len(lacking) < 2:
            raise RefractionError(
                f"The geometry moves {' and '.join(named)} by about {np.nanmedian(shift):.6g} m, "
                f"but has no {' or '.join(lacking)} to replace that of the headers. Give x and y, "
                "or distances along the line for every source and receiver."
            )
        result[lacking] = 0.0
        message = (
            "The geometry has x but no y, and its x is not that of the headers. It was taken as "
            "distance along the line, and the headers' y was dropped."
        )
        doubts.append(Doubt(message))
        return from_headers
    mixed = from_headers & (result["status"] == LIVE).to_numpy()
    if (mixed := mixed & result[xs].notna().all(axis=1).to_numpy()).any():
        message = (
            f"The geometry moves positions by about {np.nanmedian(shift):.6g} m, while "
            f"{mixed.sum()} live traces keep one from their headers. Check that both share one "
            "coordinate system."
        )
        doubts.append(Doubt(message, Severity.CAUTION if is_correction else Severity.SERIOUS))
    return nowhere
