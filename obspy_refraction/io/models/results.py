"""Saving a result's table in the format of the file's extension."""

from pathlib import Path

import pandas as pd

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.io.geometry.geographic import projected_crs
from obspy_refraction.io.text.table_output import write_table

TABLE_SUFFIXES = (".csv", ".txt")
POINT_SUFFIXES = (".geojson", ".json")
MAP_SUFFIXES = (".tif", ".tiff")


def write_result(table: pd.DataFrame, path: PathLike, crs: str | None = None) -> None:
    """Save a table as `.csv`; given the `crs` of its x and y, also as `.geojson` or `.tif`."""
    check_result_path(path, crs)
    suffix = Path(path).suffix.lower()
    if crs is None or suffix in TABLE_SUFFIXES:
        write_table(table, path)
        return
    from obspy_refraction.io.models import gis

    (gis.write_geojson if suffix in POINT_SUFFIXES else gis.write_geotiff)(table, path, crs)


def check_result_path(path: PathLike, crs: str | None = None) -> None:
    """Refuse a name that `write_result` would refuse, so that no work is done in vain."""
    suffix = Path(path).suffix.lower()
    if suffix in TABLE_SUFFIXES:
        return
    if suffix not in POINT_SUFFIXES + MAP_SUFFIXES:
        raise RefractionError(
            f"Cannot tell the format of {path} from its extension: use .csv, .geojson or .tif."
        )
    if crs is None:
        raise RefractionError(
            f"{path} needs the coordinate system of x and y: give one, such as --crs EPSG:32633. "
            "On a command without that flag, save a .csv and give it to obspy-refraction convert."
        )
    from obspy_refraction.io.models import gis

    projected_crs(crs)
    if suffix in MAP_SUFFIXES:
        gis.require_rasterio()
