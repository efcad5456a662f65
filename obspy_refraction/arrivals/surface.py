"""Where the surface is, when some stations stand in boreholes or under water."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray, robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.layout import Layout, borehole_numbers
from obspy_refraction.core.result import span
from obspy_refraction.core.spatial import (
    filled,
    interpolation_matrix,
    nearest_distance,
    neighbour_pairs,
    station_points,
)

# A shot floats if it stands above the receivers beside it by more than the sum of this height (m),
# this slope times its distance from them, and this many of the usual steps between them.
LEAST_HEIGHT, STEEPEST_BANK, STEPS = 0.5, 0.7, 2.0
FEWEST_AFLOAT = 3  # fewer high shots among others are slips in the elevations
LEVEL = 0.3  # m; shots on one body of water differ by no more
MOST_SHOTS = 0.8  # if this share is high, level or not, the receivers are buried


@dataclass(frozen=True)
class Surface:
    """For each station: the surface above it, which may be that of water, and its depth (m)."""

    elevation: FloatArray
    depth: FloatArray  # of the sensor, or of the shot in its hole
    in_borehole: BoolArray  # one of a string of stations, each under the last
    bed: FloatArray  # the elevation of the receivers where they lie under the shots, else the same

    @classmethod
    def of(cls, layout: Layout) -> "Surface":
        stations, points = layout.stations, station_points(layout)
        z, hole = stations["z"].to_numpy(), borehole_numbers(stations)
        in_borehole, elevation = hole >= 0, z.copy()
        if in_borehole.any():
            top = pd.Series(z).groupby(hole).transform("max").to_numpy()
            around = z if in_borehole.all() else filled(points, z, ~in_borehole)
            elevation[in_borehole] = np.maximum(top, around)[in_borehole]
        elevation, bed = _flooded(layout, elevation, ~in_borehole)
        depth = elevation - z + stations["source_depth"].to_numpy().clip(0)
        return cls(elevation, depth, in_borehole, bed)

    @property
    def water(self) -> FloatArray:
        """The depth (m) of the water, or of the cover of buried receivers, at each station."""
        return self.elevation - self.bed

    def doubts(self) -> Iterator[Doubt]:
        if (under := (self.water > 0) & (self.depth >= self.water)).any():
            yield Doubt(
                f"The shots stand {span(self.water[under], '.3g')} m above {under.sum()} receivers "
                "beside them, which were taken to lie under water, or buried. If they do not, "
                "check the elevations."
            )
        if self.in_borehole.any():
            yield Doubt(
                f"{self.in_borehole.sum()} stations lie under one another, and were taken to be in "
                f"boreholes, down to {self.depth[self.in_borehole].max():.3g} m.",
                Severity.NOTE,
            )


def _flooded(layout: Layout, z: FloatArray, outside: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The elevations of the surface and of the bed. They differ where the shots float."""
    is_source, points = (layout.stations["kind"] == "source").to_numpy(), station_points(layout)
    shots, receivers = np.flatnonzero(outside & is_source), np.flatnonzero(outside & ~is_source)
    # All zero, the receivers' elevations are missing.
    if shots.size == 0 or receivers.size < 2 or not z[receivers].any():
        return z, z
    below = interpolation_matrix(points[receivers], points[shots]) @ z[receivers]
    first, second = neighbour_pairs(points[receivers])
    least = LEAST_HEIGHT + STEPS * robust_sigma(z[receivers[first]] - z[receivers[second]])
    height, away = z[shots] - below, _away(layout, shots, receivers)
    high = height > least + STEEPEST_BANK * away
    if not high.any():
        return z, z
    level = (np.abs(z[shots] - np.median(z[shots[high]])) <= LEVEL) & (height > 0)
    if high[away <= layout.spacing].sum() >= max(MOST_SHOTS * (away <= layout.spacing).sum(), 2):
        afloat = height > 0
    elif (high & level).sum() >= FEWEST_AFLOAT:
        afloat = level
    else:
        return z, z
    surface, bed = z.copy(), z.copy()
    bed[shots[afloat]] = below[afloat]
    near = interpolation_matrix(points[shots], points[receivers]) @ afloat.astype(float) > 0
    above = interpolation_matrix(points[shots[afloat]], points[receivers]) @ z[shots[afloat]]
    surface[receivers[near]] = np.maximum(above, z[receivers])[near]
    return surface, bed


def _away(layout: Layout, shots: np.ndarray, receivers: np.ndarray) -> FloatArray:
    """How far (m) each shot is from where the receivers give the ground's elevation."""
    places = layout.stations[["x", "y"]].to_numpy()
    nearest = nearest_distance(places[receivers], places[shots])
    return np.sqrt(np.maximum(nearest**2 - (layout.spacing / 2) ** 2, 0.0))
