"""Depth slices of a volume as GeoTIFF."""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike, atomic_output
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.io.geometry.geographic import projected_crs
from obspy_refraction.io.models import gis
from obspy_refraction.io.models.regular import evenly_spaced_volume


def check_slices(crs: str | None, depths: Sequence[float] | None) -> None:
    """Refuse what `write` would refuse of any volume, so that no work is done in vain."""
    gis.require_rasterio()
    if crs is not None:
        projected_crs(crs)
    if depths is not None and not (np.size(depths) and np.all(np.asarray(depths) >= 0)):
        raise RefractionError(f"Slices lie 0 m or more below the ground, not at {depths}.")


def write(
    volume: VelocityVolume,
    path: PathLike,
    crs: str | None = None,
    depths: Sequence[float] | None = None,
) -> None:
    """A band of velocity (m/s) for each depth (m) below the ground; NaN where no ray passes."""
    check_slices(crs, depths)
    volume, rasterio = evenly_spaced_volume(volume, "GeoTIFF"), gis.require_rasterio()
    bands = {}
    for depth in volume._slice_depths() if depths is None else np.atleast_1d(depths):
        bands[depth] = np.where(volume._sampled_at(depth), volume.at_depth(depth), np.nan)
        if np.isnan(bands[depth]).all():
            raise RefractionError(
                f"Cannot write {path}: the volume has no sampled velocity {depth:g} m below the "
                f"ground. Slices at {volume._slice_depths()} m would have."
            )
    (west, east), (dx, dy) = volume.x[[0, -1]], (np.diff(a).mean() for a in (volume.x, volume.y))
    corner, system = np.array([dx, 0, west - dx / 2, 0, -dy, volume.y[-1] + dy / 2]), None
    if crs is None:
        warn_of([Doubt(f"{path} has the survey's x and y, but no coordinate system: give --crs.")])
    else:
        system = projected_crs(crs)
        corner /= gis._unit(system, np.array([[west, volume.y[0]], [east, volume.y[-1]]]))
    profile = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    profile |= {"width": volume.x.size, "height": volume.y.size, "count": len(bands)}
    profile |= {"crs": system and system.to_wkt(), "transform": rasterio.Affine(*corner)}
    # GDAL may only log a failed write, so Python writes the bytes.
    with rasterio.MemoryFile() as memory, atomic_output(path) as partial:
        with memory.open(**profile) as file:
            for number, (depth, band) in enumerate(bands.items(), 1):
                file.write(band[::-1].astype(np.float32), number)
                file.set_band_description(number, f"velocity (m/s) {depth:g} m below the ground")
        partial.write_bytes(memory.read())
