"""The picks of one phase, as the plain arrays that the solver works on."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import neighbour_pairs, station_points

LEAST_PICKS = 6
LEAST_SIGMA = 1e-3  # of the mean time: a method's own approximations are never smaller
LEAST_GAP = 0.1  # receiver spacings; even geophones side by side differ in their planting
# A pick within this share of the shot's depth from the hole can stand in for an uphole time.
UPHOLE_REACH = 0.6
SAME_OFFSET = 0.1  # of that depth


@dataclass(frozen=True)
class Stations:
    points: FloatArray
    is_source: BoolArray
    shot_depth: FloatArray  # m below `ground`; also of a sensor in a borehole or under water
    uphole: FloatArray  # s; zero where unknown
    spacing: float
    ground: FloatArray  # elevation (m) of the surface, which may be that of water

    @cached_property
    def holes(self) -> IntArray:
        """The buried shots that have an uphole time."""
        return np.flatnonzero(self.uphole > 0)

    @cached_property
    def neighbours(self) -> list[IntArray]:
        """The first and the second station of each pair of neighbouring receivers."""
        receivers = np.flatnonzero(~self.is_source)
        return [receivers[ends] for ends in neighbour_pairs(self.points[receivers])]

    @cached_property
    def neighbour_gaps(self) -> FloatArray:
        """How far apart those pairs are, in receiver spacings."""
        first, second = self.neighbours
        gaps = np.linalg.norm(self.points[first] - self.points[second], axis=1) / self.spacing
        return np.maximum(gaps, LEAST_GAP)


@dataclass(frozen=True)
class Arrivals:
    rows: IntArray  # in the table of picks
    source: IntArray
    receiver: IntArray
    offset: FloatArray  # m, unsigned
    slant: FloatArray  # m, straight from the shot at its depth
    time: FloatArray
    trust: FloatArray  # relative weight from the stated errors; 1 for a typical pick
    manual: BoolArray
    stations: Stations

    @classmethod
    def of(cls, picks: Picks, wanted: BoolArray, surface: Surface | None = None) -> "Arrivals":
        layout, table = picks.layout, picks.table
        rows = np.flatnonzero(wanted)
        source, receiver = layout.source[rows], layout.receiver[rows]
        offset = np.abs(layout.offset[rows])
        surface = surface or Surface.of(layout)
        depth, ground = surface.depth, surface.elevation
        elevation = ground - depth
        slant = np.hypot(offset, elevation[receiver] - elevation[source])
        time = table["time_s"].to_numpy()[rows]

        uphole = np.where(depth > 0, np.maximum(layout.stations["uphole_s"].to_numpy(), 0.0), 0.0)
        above = (offset < UPHOLE_REACH * depth[source]) & (uphole[source] == 0) & (time > 0)
        above &= depth[receiver] == 0
        # Only the nearest serve: further out the ray bends, and a straight one makes it too fast.
        nearest = pd.Series(offset[above]).groupby(source[above]).transform("min").to_numpy()
        above[above] = offset[above] <= nearest + SAME_OFFSET * depth[source[above]]
        vertical = pd.Series(time[above] * depth[source[above]] / slant[above])
        estimates = vertical.groupby(source[above]).median()
        uphole[estimates.index] = estimates

        is_source = (layout.stations["kind"] == "source").to_numpy()
        stations = Stations(
            station_points(layout), is_source, depth, uphole, layout.spacing, ground
        )
        trust = _trust(table["error_s"].to_numpy()[rows])
        manual = table["manual"].to_numpy()[rows]
        trust[manual] = np.maximum(trust[manual], 1.0)
        return cls(rows, source, receiver, offset, slant, time, trust, manual, stations)

    def select(self, kept: BoolArray) -> "Arrivals":
        """Some of the arrivals, with all the stations."""
        names = [field.name for field in fields(self) if field.name != "stations"]
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    @cached_property
    def clear_of_shot(self) -> BoolArray:
        """The picks far enough from the shot's hole to be head waves."""
        return (self.offset > self.stations.shot_depth[self.source]) & (self.time > 0)

    @cached_property
    def least_sigma(self) -> float:
        return LEAST_SIGMA * float(np.mean(np.abs(self.time)))

    def along_refractor(
        self, depth: FloatArray, picks: IntArray | slice = slice(None)
    ) -> FloatArray:
        """How far (m) head waves run along a refractor at this depth under each station.

        That is further than the offset where the refractor follows sloping ground.
        """
        source, receiver, offset = self.source[picks], self.receiver[picks], self.offset[picks]
        ground = self.stations.ground
        rise, climb = (z[receiver] - z[source] for z in (ground, ground - depth))
        return np.fmax((offset**2 + rise * climb) / np.sqrt(offset**2 + climb**2 + 1e-12), offset)

    def require_enough(self) -> None:
        if self.clear_of_shot.sum() < LEAST_PICKS:
            raise RefractionError(
                f"Delay times need at least {LEAST_PICKS} picks away from the shot, but there are "
                f"{self.clear_of_shot.sum()}. Check the geometry, the offset limit and the picks."
            )


def _trust(error: FloatArray) -> FloatArray:
    """Half of a typical pick's variance is put down to the model, so no pick can dominate."""
    stated = error > 0
    if not stated.any():
        return np.ones(len(error))
    return 2 / (1 + np.where(stated, error / np.median(error[stated]), 1.0) ** 2)
