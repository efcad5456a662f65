"""The picks of a line as the velocity-section methods see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obspy_refraction.arrivals.placed import PlacedArrivals, sensor_spacing, usable_rows
from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks

SAME_PLACE = 0.1  # of the receiver spacing; closer stations share one ground elevation
STEEPEST_GROUND = 3.0  # rise over run; more between neighbours is a slip in the elevations


@dataclass(frozen=True)
class LineArrivals(PlacedArrivals):
    """The arrivals of a line. Places are distances along it; `ground` is (distance, elevation)."""

    ground: FloatArray

    @classmethod
    def of(cls, picks: Picks, phase: str | int | None, method: str) -> "LineArrivals":
        layout = picks.layout
        layout.require_line(method)
        surface, x = Surface.of(layout), layout.stations["distance"].to_numpy()
        ground, stations = _ground(x, surface, SAME_PLACE * sensor_spacing(layout, surface))
        rows, doubts = usable_rows(picks, phase, stations, method)
        if len(ground) < 2:
            raise RefractionError(
                f"{method} needs stations at two places or more, but all are in one borehole. "
                "Give its times as an uphole survey."
            )
        doubts += [*surface.doubts(), *_cliffs(ground)]
        time = picks.table["time_s"].to_numpy()[rows]
        return cls(picks, rows, time, stations, tuple(doubts), surface, ground)

    def heights(self) -> FloatArray:
        return np.interp(self.stations[:, 0], *self.ground.T)

    @cached_property
    def detour(self) -> FloatArray:
        """The time (s) that a pair gains on the map over the line: off-line shots and bends."""
        return self.detour_of(
            self.sources, self.receivers, np.abs(self.picks.layout.offset[self.rows])
        )

    def detour_of(
        self, sources: FloatArray, receivers: FloatArray, offset: FloatArray
    ) -> FloatArray:
        distance, time = self.trend

        def time_to(reach: FloatArray) -> FloatArray:
            path = np.hypot(reach, sources[:, 1])
            return (
                np.interp(path, distance, time) + (path - distance[-1]).clip(0) / self.deep_velocity
            )

        return time_to(offset) - time_to(np.abs(sources[:, 0] - receivers[:, 0]))

    def elevation(self, points: FloatArray) -> FloatArray:
        """The elevation (m) of (distance, depth) points."""
        return np.interp(points[:, 0], *self.ground.T) - points[:, 1]


def _ground(x: FloatArray, surface: Surface, tolerance: float) -> tuple[FloatArray, FloatArray]:
    """The surface through the highest station at each place, and the stations below it."""
    z = surface.elevation
    order = np.argsort(x, kind="stable")
    place = np.empty(x.size, dtype=np.int64)
    start, count = x[order[0]], 0
    for station in order:
        if x[station] - start > tolerance:
            start, count = x[station], count + 1
        place[station] = count
    by_height = np.lexsort((-z, place))
    highest = by_height[np.flatnonzero(np.diff(place[by_height], prepend=-1))]
    ground = np.column_stack([x[highest], z[highest]])
    ground[[0, -1], 0] = x.min(), x.max()
    below = np.maximum(np.interp(x, *ground.T) - z, 0.0)
    return ground, np.column_stack([x, below + surface.depth])


def _cliffs(ground: FloatArray) -> list[Doubt]:
    run, rise = np.diff(ground, axis=0).T
    usual = np.median(run) if run.size else 0.0
    steep = np.flatnonzero(np.abs(rise) > STEEPEST_GROUND * np.maximum(run, usual))
    if steep.size == 0:
        return []
    message = (
        f"The ground jumps between neighbouring stations in {steep.size} places, first by "
        f"{rise[steep[0]]:.3g} m at {ground[steep[0], 0]:.6g} m. Check the elevations."
    )
    return [Doubt(message, Severity.SERIOUS)]
