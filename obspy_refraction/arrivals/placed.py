"""Picks between points under a surface, as the methods of velocity grids see them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import nnls

from obspy_refraction.arrivals.crust import crust_picks
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    robust_sigma,
    rows_by_label,
)
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layout import STATION_RESOLUTION, Layout, median_spacing
from obspy_refraction.core.picks import Picks

FEWEST_PICKS = 4  # at three offsets or more: the least that shows a curvature
TREND_POINTS = 30  # offsets at which the line's mean travel-time curve is fitted
TREND_ROUNDS = 4
WILD_FACTOR, WILD_SIGMAS = 3.0, 6.0  # a wild pick is beyond both, from the line's curve
PLAUSIBLE_VELOCITIES = (40.0, 9000.0)  # m/s: below shear waves in peat, above the upper mantle


@dataclass(frozen=True)
class PlacedArrivals(ABC):
    """The usable first arrivals of one phase, sorted by source and receiver.

    `rows` gives their places in the picks. `stations`, `sources` and `receivers` hold a place on
    the line or the map, and last the depth below the surface, in metres.
    """

    picks: Picks
    rows: IntArray
    time: FloatArray
    stations: FloatArray
    doubts: tuple[Doubt, ...]
    surface: Surface

    @abstractmethod
    def heights(self) -> FloatArray:
        """The elevation (m) of the surface above each station."""

    @cached_property
    def rise(self) -> FloatArray:
        """How far (m) each receiver lies above its source."""
        level, layout = self.heights() - self.stations[:, -1], self.picks.layout
        return level[layout.receiver[self.rows]] - level[layout.source[self.rows]]

    @cached_property
    def detour(self) -> FloatArray:
        """The time (s) that a pair gains on the map over the mesh."""
        return np.zeros(self.rows.size)

    @cached_property
    def sources(self) -> FloatArray:
        return self.stations[self.picks.layout.source[self.rows]]

    @cached_property
    def receivers(self) -> FloatArray:
        return self.stations[self.picks.layout.receiver[self.rows]]

    @cached_property
    def offset(self) -> FloatArray:
        """Unsigned horizontal distance (m) on the map; or the straight one, if `in_boreholes`."""
        offset = np.abs(self.picks.layout.offset[self.rows])
        if self.in_boreholes:
            return np.hypot(offset, self.rise)
        return offset

    @cached_property
    def in_boreholes(self) -> bool:
        """Whether most picks have an end in a borehole, so that they form no refraction curve."""
        layout, inside = self.picks.layout, self.surface.in_borehole
        return bool((inside[layout.source] | inside[layout.receiver])[self.rows].mean() > 0.5)

    @cached_property
    def spacing(self) -> float:
        """The receiver spacing (m), within limits for spreads that are very sparse or dense."""
        reach = self.offset.max()
        return float(
            np.clip(sensor_spacing(self.picks.layout, self.surface), reach / 400, reach / 4)
        )

    @cached_property
    def trend(self) -> tuple[FloatArray, FloatArray]:
        """Offsets (m) and times (s) of a concave curve through the picks of the whole survey."""
        edges = np.linspace(0, np.sqrt(self.offset.max()), TREND_POINTS + 1)[1:-1] ** 2
        groups = rows_by_label(np.searchsorted(edges, self.offset))
        offset = np.array([np.median(self.offset[group]) for group in groups])
        time = np.array([np.median(self.time[group]) for group in groups])
        weight = np.array([group.size for group in groups], dtype=float)
        keep = offset > 0
        offset, time, weight = offset[keep], time[keep], weight[keep]
        # Least absolute misfit, since a class of few picks may be all strays.
        fitted = median_filter(time, 5, mode="nearest")
        for _ in range(TREND_ROUNDS):
            fitted = concave_fit(offset, time, weight / np.hypot(time - fitted, 0.05 * fitted))
        return np.append(0.0, offset), np.append(0.0, fitted)

    @cached_property
    def wild(self) -> BoolArray:
        """Which picks are so far from the survey's curve that no ground explains them."""
        expected = np.interp(np.hypot(self.offset, self.sources[:, -1]), *self.trend)
        ratio = np.log(self.time / np.maximum(expected, self.trend[1][1]))
        return np.abs(ratio) > max(np.log(WILD_FACTOR), WILD_SIGMAS * robust_sigma(ratio))

    @cached_property
    def surface_velocity(self) -> float:
        """The velocity (m/s) along the shortest paths, or up the shot holes if that is less."""
        path = np.hypot(self.picks.layout.offset[self.rows], self.rise)
        shot = self.picks.layout.source[self.rows]
        nearest = path <= np.sort(path)[min(np.unique(shot).size, path.size - 1)] * 1.01
        velocity = float(np.median(path[nearest] / self.time[nearest]))
        if self.holes.size:
            uphole = self.picks.layout.stations["uphole_s"].to_numpy()[self.holes]
            velocity = min(velocity, float(np.median(self.stations[self.holes, -1] / uphole)))
        return velocity

    @cached_property
    def holes(self) -> IntArray:
        """The stations that are buried shots with an uphole time."""
        stations = self.picks.layout.stations
        return np.flatnonzero((stations["uphole_s"] > 0) & (stations["source_depth"] > 0))

    @cached_property
    def deep_velocity(self) -> float:
        """The apparent velocity (m/s) over the far half of the offsets."""
        return self.velocity_beyond(0.5)

    def velocity_beyond(self, share: float) -> float:
        """The apparent velocity (m/s) beyond a share of the longest offset."""
        offset, time = self.trend
        run = (1 - share) * offset[-1]
        rise = time[-1] - np.interp(share * offset[-1], offset, time)
        mean = offset[-1] / time[-1]
        # A curve that ends flat says nothing, and would give any velocity.
        fastest = max(min(PLAUSIBLE_VELOCITIES[1], 5 * mean), mean)
        return float(max(run / max(rise, run / fastest), self.surface_velocity))


def usable_rows(
    picks: Picks, phase: str | int | None, stations: FloatArray, method: str
) -> tuple[IntArray, list[Doubt]]:
    """The rows that say something of the ground between these stations, and why others do not."""
    layout, wanted = picks.layout, picks.rows_of(phase)
    crust, doubts = crust_picks(Arrivals.of(picks, wanted))
    rows, time = np.flatnonzero(wanted)[~crust], picks.table["time_s"].to_numpy()
    apart = np.linalg.norm(stations[layout.source[rows]] - stations[layout.receiver[rows]], axis=1)
    distinct, timed = apart > STATION_RESOLUTION, time[rows] > 0
    rows, apart = rows[distinct & timed], apart[distinct & timed]
    offsets = np.unique(apart.round(3))
    if rows.size < FEWEST_PICKS or offsets.size < FEWEST_PICKS - 1:
        raise RefractionError(
            f"{method} needs {FEWEST_PICKS} picks or more with times above zero, at three "
            f"offsets or more, but has {rows.size} at {offsets.size}. Pick more traces, and "
            "check the geometry."
        )
    doubts += _unused(distinct, timed) + _units(float(np.median(apart) / np.median(time[rows])))
    return rows[np.lexsort((time[rows], layout.receiver[rows], layout.source[rows]))], doubts


def concave_fit(offset: FloatArray, time: FloatArray, weight: FloatArray) -> FloatArray:
    """The least-squares piecewise-linear curve from the origin whose slope never grows.

    >>> concave_fit(np.array([1.0, 2, 3]), np.array([3.0, 3, 5]), np.ones(3)).round(2)
    array([2.67, 3.67, 4.67])
    """
    hinges = np.minimum.outer(offset, offset) / offset.max()
    root = np.sqrt(weight)
    return hinges @ nnls(hinges * root[:, None], time * root, maxiter=30 * offset.size)[0]


def sensor_spacing(layout: Layout, surface: Surface) -> float:
    """The distance (m) between neighbouring receivers, which in boreholes is vertical."""
    receivers = (layout.stations["kind"] == "receiver").to_numpy()
    if not surface.in_borehole.any() or (receivers & ~surface.in_borehole).sum() > 2:
        return layout.spacing
    places = layout.stations[["x", "y", "z"]].to_numpy()[surface.in_borehole]
    return median_spacing(np.unique(places, axis=0))


def _unused(distinct: BoolArray, timed: BoolArray) -> list[Doubt]:
    coincident, untimed = int((~distinct).sum()), int((distinct & ~timed).sum())
    reasons = [
        (
            coincident,
            "have the shot on the receiver, which says nothing of the ground",
            Severity.NOTE,
        ),
        (untimed, "have a time of zero or less away from the shot", Severity.CAUTION),
    ]
    return [
        Doubt(f"{count} picks {reason}; they are left out.", severity)
        for count, reason, severity in reasons
        if count
    ]


def _units(velocity: float) -> list[Doubt]:
    if PLAUSIBLE_VELOCITIES[0] <= velocity <= PLAUSIBLE_VELOCITIES[1]:
        return []
    message = (
        f"The picks travel at about {velocity:.3g} m/s, which no ground does. Check that times "
        "are in seconds and distances in metres."
    )
    return [Doubt(message, Severity.SERIOUS)]
