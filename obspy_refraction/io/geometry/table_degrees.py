"""Tables whose positions are longitudes and latitudes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.layout import median_spacing, numeric_column
from obspy_refraction.io.geometry.geographic import is_on_earth, project
from obspy_refraction.io.records.recording import ReadOptions, Recording

PREFIXES = ("source_", "receiver_", "")
ANGLES = {"x": "longitude", "y": "latitude"}
WIDEST_SPACING = 0.1  # degrees, or 11 km; x and y further apart than this are metres


@dataclass
class Projector:
    """Puts every table of a job on one map: `crs`, or else the UTM zone of the first."""

    crs: str | None = None
    xy_are_degrees: bool = False  # said of the headers, and so perhaps of a table's x and y
    doubts: list[Doubt] = field(default_factory=list)
    was_used: bool = False

    def in_metres(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """The table with x and y in place of any longitudes and latitudes."""
        if self.xy_are_degrees:
            table = _renamed_if_degrees(table)
        prefixes = [prefix for prefix in PREFIXES if _has_only_angles(table, prefix, name)]
        if not prefixes:
            return table
        scratch = Recording()
        try:
            longitude, latitude = (
                np.concatenate([numeric_column(table, prefix + angle) for prefix in prefixes])
                for angle in ANGLES.values()
            )
            x, y = project(longitude, latitude, ReadOptions(projection=self.crs), scratch)
        except RefractionError as error:
            raise RefractionError(f"{name}: {error}") from error
        self.crs, self.was_used = scratch.provenance.crs or self.crs, True
        self.doubts += [doubt for _, doubt in scratch.doubts]
        for axis, values in (("x", x), ("y", y)):
            parts = np.split(values.round(4), len(prefixes))
            table = table.assign(
                **{p + axis: part for p, part in zip(prefixes, parts, strict=True)}
            )
        return table


def _has_only_angles(table: pd.DataFrame, prefix: str, name: str) -> bool:
    present = [prefix + angle in table for angle in ANGLES.values()]
    if f"{prefix}x" in table or not any(present):
        return False
    if not all(present):
        raise RefractionError(f"{name} needs both {prefix}longitude and {prefix}latitude.")
    return True


def _renamed_if_degrees(table: pd.DataFrame) -> pd.DataFrame:
    prefixes = [p for p in PREFIXES if f"{p}x" in table and f"{p}y" in table]
    if not prefixes:
        return table
    points = np.vstack([table[[f"{p}x", f"{p}y"]].dropna().to_numpy(float) for p in prefixes])
    points = np.unique(points, axis=0)
    if not is_on_earth(*points.T).all() or median_spacing(points) > WIDEST_SPACING:
        return table
    names = {p + axis: p + angle for p in prefixes for axis, angle in ANGLES.items()}
    return table.drop(columns=list(names.values()), errors="ignore").rename(columns=names)
