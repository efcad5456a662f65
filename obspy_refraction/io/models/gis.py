"""Station tables for a GIS: points as GeoJSON, and maps of a 3-D survey as GeoTIFF."""

import json
from types import ModuleType

import numpy as np
import pandas as pd
import pyproj
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay, KDTree

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.layout import median_spacing
from obspy_refraction.core.line import Line
from obspy_refraction.io.geometry.geographic import projected_crs
from obspy_refraction.io.text.columns import FOOT
from obspy_refraction.io.text.lines import write_text

DEGREE_DECIMALS = 8  # a millimetre
FOOT_DECIMALS = 4  # the finest scalar of SEG-Y
FOOT_ROUNDING = 0.005  # of the last of those decimals; readers round to 0.1 micrometre
AREA_MARGIN = 3.0  # degrees; zones are often used somewhat beyond their edges
FIRST_BANDS = ("static_s", "source_static_s", "depth", "refractor_velocity")
# Properties of the ground, which sources measure as well. A source's times depend on its depth.
GROUND_COLUMNS = ("z", "depth", "refractor_velocity", "weathering_velocity")
UNMAPPED_COLUMNS = ("x", "y", "distance", "source_depth", "uphole_s")
REACH = 1.5  # long sides of a typical triangle; fills the boxes between crossing lines of stations
MAX_CELLS = 2000  # along a map's longer side
LINE_WIDTH = 0.9  # station spacings; stations that keep within it of one path are no area


def require_rasterio() -> ModuleType:
    try:
        import rasterio
    except ImportError as error:
        raise RefractionError(
            "GeoTIFF needs rasterio: pip install 'obspy-refraction[gis]'. GeoJSON does not."
        ) from error
    return rasterio


def write_geojson(table: pd.DataFrame, path: PathLike, crs: str) -> None:
    """A point for each row, in longitude and latitude (RFC 7946), with its cells as properties."""
    degrees = _degrees(table, projected_crs(crs), path).round(DEGREE_DECIMALS)
    known = table.notna() & ~table.isin([np.inf, -np.inf])
    rows = table.astype(object).where(known, None).to_dict("records")
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}, "properties": row}
        for point, row in zip(degrees.tolist(), rows, strict=True)
    ]
    lines = ",\n".join(json.dumps(feature, default=str) for feature in features)
    write_text(['{"type": "FeatureCollection", "features": [\n', lines, "\n]}\n"], path)


def write_geotiff(table: pd.DataFrame, path: PathLike, crs: str) -> None:
    """A band for each quantity, named in its description: linear between stations, NaN beyond."""
    rasterio, system = require_rasterio(), projected_crs(crs)
    _degrees(table, system, path)
    points = table[["x", "y"]].drop_duplicates().to_numpy(dtype=float)
    if not _is_area(points):
        raise RefractionError(
            f"Cannot map {path}: the stations lie along one line. Save them as .geojson."
        )
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    receivers = table[table["kind"] == "receiver"] if "kind" in table else table
    spread = receivers[["x", "y"]].drop_duplicates().to_numpy(dtype=float)
    spacing = median_spacing(spread if len(spread) > 1 else points)
    cell = float(f"{max(spacing / 2, np.ptp(points, axis=0).max() / MAX_CELLS):.2g}")
    x, y = np.arange(west, east + cell / 2, cell), np.arange(north, south - cell / 2, -cell)
    bands = _bands(table, np.stack(np.meshgrid(x, y), axis=-1), cell)
    if not bands:
        raise RefractionError(f"Cannot map {path}: no column has values over an area.")
    corner = np.array([cell, 0, west - cell / 2, 0, -cell, north + cell / 2]) / _unit(
        system, points
    )
    profile = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    profile |= {"width": len(x), "height": len(y), "count": len(bands)}
    # GDAL may only log a failed write, so Python writes the bytes.
    with rasterio.MemoryFile() as memory, atomic_output(path) as partial:
        with memory.open(
            crs=system.to_wkt(), transform=rasterio.Affine(*corner), **profile
        ) as file:
            for number, (name, band) in enumerate(bands.items(), 1):
                file.write(band, number)
                file.set_band_description(number, name)
        partial.write_bytes(memory.read())


def _unit(system: pyproj.CRS, points: FloatArray) -> float:
    """What one of the system's units is among these points, which are in metres.

    Headers and tables do not say which foot they are in, and are read in feet of 0.3048 m. The US
    survey foot is longer by 2 ppm, or metres on a State Plane grid. So points that are round
    numbers in the foot of the readers were read in it, and go back by it.
    """
    unit = float(system.axis_info[0].unit_conversion_factor)
    steps = points[np.isfinite(points)] / FOOT * 10**FOOT_DECIMALS
    were_feet = np.mean(np.abs(steps - np.rint(steps)) < FOOT_ROUNDING) > 0.9
    return FOOT if were_feet and np.isclose(unit, FOOT, rtol=1e-4) else unit


def _degrees(table: pd.DataFrame, system: pyproj.CRS, path: PathLike) -> FloatArray:
    """Longitude and latitude of the rows, once it is plain that they lie on the map."""
    if not {"x", "y"} <= set(table.columns) or not table["y"].any():
        raise RefractionError(
            f"Cannot write {path}: this table has no map coordinates x and y. Save it as .csv, "
            "or give a geometry with source_y and receiver_y."
        )
    transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    points = table[["x", "y"]].to_numpy(dtype=float)
    x, y = points.T / _unit(system, points)
    longitude, latitude = degrees = np.array(transformer.transform(x.tolist(), y.tolist()))
    if not np.isfinite(degrees).all():
        raise RefractionError(f"Cannot write {path}: some x and y are no place in {system.name}.")
    if area := system.area_of_use:
        width = (area.east - area.west) % 360 or 360
        outside = (longitude - area.west + AREA_MARGIN) % 360 > width + 2 * AREA_MARGIN
        outside |= (latitude < area.south - AREA_MARGIN) | (latitude > area.north + AREA_MARGIN)
        if outside.any():
            message = (
                f"{path}: {outside.sum()} stations fall outside the area of {system.name}, near "
                f"{latitude[outside][0]:.2f} N, {longitude[outside][0]:.2f} E. Check the system."
            )
            warn_of([Doubt(message)])
    return degrees.T


def _is_area(points: FloatArray) -> bool:
    """Whether distinct points spread in two directions, rather than along a (crooked) line."""
    if len(points) < 3:
        return False
    away = Line.through(points).project(points)[1]
    return bool(np.mean(away > LINE_WIDTH * median_spacing(points)) > 0.1)


def _bands(table: pd.DataFrame, nodes: FloatArray, cell: float) -> dict[str, np.ndarray]:
    values = table.select_dtypes("number").drop(columns=list(UNMAPPED_COLUMNS), errors="ignore")
    values = values.astype(float).replace([np.inf, -np.inf], np.nan)
    if "kind" in table:
        is_source = table["kind"] == "source"
        if "static_s" in values:
            values["source_static_s"] = values["static_s"].where(is_source)
        of_receivers = values.columns.difference([*GROUND_COLUMNS, "source_static_s"])
        values.loc[is_source, of_receivers] = np.nan
    names = [name for name in dict.fromkeys([*FIRST_BANDS, *values]) if name in values]
    values = values.groupby([table["x"], table["y"]]).mean()
    bands: dict[str, np.ndarray] = {}
    alike: dict[bytes, list[str]] = {}  # columns known at the same stations share their triangles
    for name in names:
        alike.setdefault(values[name].notna().to_numpy().tobytes(), []).append(name)
    for group in alike.values():
        rows = values[group].dropna()
        points = rows.index.to_frame().to_numpy(dtype=float)
        if _is_area(points):
            maps = _interpolated(points - nodes[0, 0], rows.to_numpy(), nodes - nodes[0, 0], cell)
            bands |= dict(zip(rows.columns, np.moveaxis(maps, -1, 0), strict=True))
    return {str(name): bands[name] for name in names if name in bands}


def _interpolated(
    points: FloatArray, values: FloatArray, nodes: FloatArray, cell: float
) -> np.ndarray:
    """Linear in triangles, and NaN in holes that are wider than the gaps between lines."""
    triangles = Delaunay(points)
    corners = points[triangles.simplices]
    edge = np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1))
    maps = LinearNDInterpolator(triangles, values)(nodes).astype(np.float32)
    distance, nearest = KDTree(points).query(nodes)
    rim = np.isnan(maps[..., 0]) & (distance <= cell)  # so that each station's own cell is filled
    maps[rim] = values[nearest[rim]]
    maps[distance > max(REACH * edge, cell)] = np.nan
    return maps
