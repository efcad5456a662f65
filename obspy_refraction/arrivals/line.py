"""The picks of a line as the velocity-section methods see them, and the mesh that suits them."""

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
SAME_PLACE = 0.1  # of the receiver spacing; closer stations share one ground elevation
TREND_POINTS = 30  # offsets at which the line's mean travel-time curve is fitted
TREND_ROUNDS = 4
WILD_FACTOR, WILD_SIGMAS = 3.0, 6.0  # a wild pick is beyond both, from the line's curve
PLAUSIBLE_VELOCITIES = (40.0, 9000.0)  # m/s: below shear waves in peat, above the upper mantle
STEEPEST_GROUND = 3.0  # rise over run; more between neighbours is a slip in the elevations


@dataclass(frozen=True)
class LineArrivals:
    """The usable first arrivals of one phase, sorted by source and receiver.

    `rows` gives their places in the picks. `ground` holds (distance, elevation) of the surface;
    `stations`, `sources` and `receivers` hold (distance, depth below that surface), in metres.
    """

    picks: Picks
    rows: IntArray
    time: FloatArray
    ground: FloatArray
    stations: FloatArray
    doubts: tuple[Doubt, ...]
    surface: Surface

    @classmethod
    def of(cls, picks: Picks, phase: str | int | None, method: str) -> "LineArrivals":
        layout = picks.layout
        layout.require_line(method)
        surface, wanted = Surface.of(layout), picks.rows_of(phase)
        x = layout.stations["distance"].to_numpy()
        ground, stations = _ground(x, surface, SAME_PLACE * _sensor_spacing(layout, surface))
        crust, doubts = crust_picks(Arrivals.of(picks, wanted))
        rows, time = np.flatnonzero(wanted)[~crust], picks.table["time_s"].to_numpy()
        apart = np.hypot(*(stations[layout.source[rows]] - stations[layout.receiver[rows]]).T)
        distinct, timed = apart > STATION_RESOLUTION, time[rows] > 0
        doubts += [*unused_doubts(distinct, timed), *surface.doubts(), *_cliffs(ground)]
        rows = rows[distinct & timed]
        offsets = np.unique(apart[distinct & timed].round(3))
        if rows.size < FEWEST_PICKS or offsets.size < FEWEST_PICKS - 1 or len(ground) < 2:
            raise RefractionError(
                f"{method} needs {FEWEST_PICKS} picks or more with times above zero, at three "
                f"offsets or more, but has {rows.size} at {offsets.size}. Pick more traces, and "
                "check the geometry."
            )
        rows = rows[np.lexsort((time[rows], layout.receiver[rows], layout.source[rows]))]
        doubts += _units(float(np.median(apart[distinct & timed]) / np.median(time[rows])))
        return cls(picks, rows, time[rows], ground, stations, tuple(doubts), surface)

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
            return np.hypot(offset, self.elevation(self.sources) - self.elevation(self.receivers))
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
            np.clip(_sensor_spacing(self.picks.layout, self.surface), reach / 400, reach / 4)
        )

    @cached_property
    def trend(self) -> tuple[FloatArray, FloatArray]:
        """Offsets (m) and times (s) of a concave curve through the picks of the whole line."""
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
        """Which picks are so far from the line's curve that no ground explains them."""
        expected = np.interp(np.hypot(self.offset, self.sources[:, 1]), *self.trend)
        ratio = np.log(self.time / np.maximum(expected, self.trend[1][1]))
        return np.abs(ratio) > max(np.log(WILD_FACTOR), WILD_SIGMAS * robust_sigma(ratio))

    @cached_property
    def surface_velocity(self) -> float:
        """The velocity (m/s) along the shortest paths, or up the shot holes if that is less."""
        rise = self.elevation(self.sources) - self.elevation(self.receivers)
        path = np.hypot(self.picks.layout.offset[self.rows], rise)
        shot = self.picks.layout.source[self.rows]
        nearest = path <= np.sort(path)[min(np.unique(shot).size, path.size - 1)] * 1.01
        velocity = float(np.median(path[nearest] / self.time[nearest]))
        if self.holes.size:
            uphole = self.picks.layout.stations["uphole_s"].to_numpy()[self.holes]
            velocity = min(velocity, float(np.median(self.stations[self.holes, 1] / uphole)))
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


def concave_fit(offset: FloatArray, time: FloatArray, weight: FloatArray) -> FloatArray:
    """The least-squares piecewise-linear curve from the origin whose slope never grows.

    >>> concave_fit(np.array([1.0, 2, 3]), np.array([3.0, 3, 5]), np.ones(3)).round(2)
    array([2.67, 3.67, 4.67])
    """
    hinges = np.minimum.outer(offset, offset) / offset.max()
    root = np.sqrt(weight)
    return hinges @ nnls(hinges * root[:, None], time * root, maxiter=30 * offset.size)[0]


def _sensor_spacing(layout: Layout, surface: Surface) -> float:
    """The distance (m) between neighbouring receivers, which in boreholes is vertical."""
    receivers = (layout.stations["kind"] == "receiver").to_numpy()
    if not surface.in_borehole.any() or (receivers & ~surface.in_borehole).sum() > 2:
        return layout.spacing
    places = layout.stations[["x", "y", "z"]].to_numpy()[surface.in_borehole]
    return median_spacing(np.unique(places, axis=0))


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


def unused_doubts(distinct: BoolArray, timed: BoolArray) -> list[Doubt]:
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


def _units(velocity: float) -> list[Doubt]:
    if PLAUSIBLE_VELOCITIES[0] <= velocity <= PLAUSIBLE_VELOCITIES[1]:
        return []
    message = (
        f"The picks travel at about {velocity:.3g} m/s, which no ground does. Check that times "
        "are in seconds and distances in metres."
    )
    return [Doubt(message, Severity.SERIOUS)]
