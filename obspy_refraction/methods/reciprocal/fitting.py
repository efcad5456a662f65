"""Mapping a given number of refractors: assign picks to branches, map, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.branches import Branches
from obspy_refraction.methods.delay_time.arrivals import Arrivals
from obspy_refraction.methods.delay_time.layers import LEAST_LOCAL_CONTRAST, Layers
from obspy_refraction.methods.head_waves import vertical_slowness
from obspy_refraction.methods.reciprocal.refractor import Guess, MappedRefractor, UnmappableError
from obspy_refraction.methods.weathering import Weathering, uphole_slowness
from obspy_refraction.methods.weathering_arrivals import weathering_of

UNUSED, DIRECT = -1, 0  # branches; refractors count from 1
MOST_ROUNDS = 6
SETTLED = 0.002  # the branches have settled when this share of the picks, or less, changes
# A direct wave is real if this share of its picks comes clearly before the head wave: by this
# many of the head waves' scatters, or by this share of its time.
CLEAR_SHARE, CLEAR_SIGMAS, CLEAR_LEAD = 0.2, 3.0, 0.3


@dataclass(frozen=True)
class Settings:
    weathering_velocity: float | None
    shot_correction: str
    refractors: int | None
    crossovers: Sequence[float] | None
    runner: Runner


class Fit:
    """The solution for one number of refractors."""

    refractors: list[MappedRefractor]
    weathering: Weathering
    layers: Layers
    predicted: FloatArray
    unmapped: Branches | None = None  # more refractors, which the mean curve hints at

    def __init__(
        self,
        arrivals: Arrivals,
        stray: BoolArray,
        uphole: FloatArray,
        start: Branches,
        settings: Settings,
    ) -> None:
        self.arrivals, self.stray, self.settings = arrivals, stray, settings
        self.uphole = uphole  # s, at each station as given, with or without a depth
        self.branch: IntArray = np.searchsorted(start.crossovers, arrivals.offset, side="right")
        self.branch[stray | ((self.branch > DIRECT) & ~arrivals.clear_of_shot)] = UNUSED
        self.layers = self._rough_layers(start)
        for round_number in range(MOST_ROUNDS):
            self._map()
            times = self.branch_times(arrivals)
            self.predicted = np.take_along_axis(times, self.branch.clip(0)[None], axis=0)[0]
            self.predicted[(self.branch == UNUSED) | np.isinf(self.predicted)] = np.nan
            first = self.branch if settings.crossovers is not None else self._first_branch(times)
            settled = round_number > 0 and np.mean(first != self.branch) <= SETTLED
            if settled or round_number == MOST_ROUNDS - 1:
                break
            self.branch = first

    @property
    def residual(self) -> FloatArray:
        return self.arrivals.time - self.predicted

    @property
    def shot_depth(self) -> FloatArray:
        """The depth (m) of each shot: as given, or as its correction implies."""
        stations = self.arrivals.stations
        if self.settings.shot_correction == "intercept":
            return np.maximum(stations.shot_depth, self.layers.depths[0] * stations.is_source)
        if self.settings.shot_correction == "uphole":
            implied = self.uphole / self.layers.slowness[0]
            return np.where(stations.shot_depth > 0, stations.shot_depth, implied)
        return stations.shot_depth

    def _rough_layers(self, start: Branches) -> Layers:
        """Flat layers from the mean curve, good enough to correct buried shots the first time."""
        stations, slowness = self.arrivals.stations, start.slownesses.copy()
        holes = stations.uphole > 0
        if self.settings.weathering_velocity is not None:
            slowness[0] = 1 / self.settings.weathering_velocity
        elif holes.any():
            slowness[0] = np.median(stations.uphole[holes] / stations.shot_depth[holes])
        slowness[0] = np.fmax(slowness[0], LEAST_LOCAL_CONTRAST * slowness[1])
        ones = np.ones(len(holes))
        return Layers.from_delays(
            np.outer(slowness, ones), np.outer(start.intercepts[1:] / 2, ones)
        )

    def _guess(self, index: int) -> Guess:
        layers, stations = self.layers, self.arrivals.stations
        per_metre = vertical_slowness(1 / layers.slowness[: index + 1], layers.slowness[index + 1])
        time_depth = (layers.thickness[: index + 1] * per_metre).sum(axis=0)
        below = np.maximum(stations.shot_depth - layers.depths[index], 0.0)
        saved = layers.burial(index, stations.shot_depth).saved + below * per_metre[index]
        if self.settings.shot_correction == "uphole":
            saved = np.where(self.uphole > 0, self.uphole, saved)
        elif self.settings.shot_correction == "intercept" and index == 0:
            saved = np.where(stations.is_source, np.inf, 0.0)
        elif self.settings.shot_correction == "intercept":
            saved = layers.burial(index, self.shot_depth).saved
        cover, slowness = np.median(layers.slowness[index : index + 2], axis=1)
        return Guess(slowness, cover, float(np.median(time_depth)), saved)

    def _map(self) -> None:
        self.refractors = [
            MappedRefractor(
                self.arrivals, self.branch == i + 1, self._guess(i), self.settings.runner
            )
            for i in range(len(self.layers.thickness))
        ]
        self.weathering = self._weathering()
        slowness = np.array(
            [self.weathering.slowness, *(r.speed.slowness for r in self.refractors)]
        )
        typical = np.median(slowness, axis=1)
        for number in np.flatnonzero(typical[:-1] < LEAST_LOCAL_CONTRAST * typical[1:]):
            origin = f", {self.weathering.origin}" if number == 0 else ""
            raise UnmappableError(
                f"The refractor ({1 / typical[number + 1]:.0f} m/s) is no faster than its cover "
                f"({1 / typical[number]:.0f} m/s{origin}), so it has no head wave and no depth. "
                "Check the weathering velocity, the crossovers and the picks."
            )
        self.layers = Layers.from_delays(
            slowness, np.array([r.time_depth for r in self.refractors])
        )

    def _weathering(self) -> Weathering:
        arrivals, stations, top = self.arrivals, self.arrivals.stations, self.refractors[0]
        if self.settings.weathering_velocity is not None:
            slowness = np.full(len(top.distance), 1 / self.settings.weathering_velocity)
            return Weathering(slowness, 0.0, "given")
        holes = np.flatnonzero(stations.uphole > 0)
        depth = stations.shot_depth[holes]
        in_holes = uphole_slowness(
            depth, stations.uphole[holes], top.time_depth[holes], top.speed.slowness[holes]
        )
        return weathering_of(arrivals, self._direct_picks(), holes, in_holes)

    def _direct_picks(self) -> IntArray:
        """The direct arrivals of shots without uphole times, unless they are head waves too."""
        arrivals, top = self.arrivals, self.refractors[0]
        untimed = arrivals.stations.uphole[arrivals.source] == 0
        direct = np.flatnonzero((self.branch == DIRECT) & untimed & (arrivals.slant > 0))
        head_wave = top.predict(arrivals)
        lead = head_wave - arrivals.time
        sigma = max(robust_sigma(lead[self.branch == DIRECT + 1]), top.sigma)
        clear = lead[direct] > np.minimum(CLEAR_SIGMAS * sigma, CLEAR_LEAD * head_wave[direct])
        return direct if clear.sum() >= max(2, CLEAR_SHARE * len(direct)) else direct[:0]

    def branch_times(self, arrivals: Arrivals) -> FloatArray:
        """The time of every branch for each pick; infinite where the branch does not exist."""
        direct = arrivals.slant * self._direct_slowness()[arrivals.source]
        times = np.array([direct, *(refractor.predict(arrivals) for refractor in self.refractors)])
        times[1:, ~arrivals.clear_of_shot] = np.inf
        depth = self.shot_depth
        passed = (depth > 0) & (depth >= self.layers.depths)
        times[:-1][passed[:, arrivals.source]] = np.inf
        return times

    def _direct_slowness(self) -> FloatArray:
        """Each shot's own, where it has one: a smooth field would misplace its crossover."""
        arrivals, count = self.arrivals, len(self.uphole)
        direct = self.branch == DIRECT
        source, slant = arrivals.source[direct], arrivals.slant[direct]
        top = np.bincount(source, slant * arrivals.time[direct], count)
        bottom = np.bincount(source, slant**2, count)
        own = (np.bincount(source, slant > 0, count) >= 2) & ("direct" in self.weathering.origin)
        return np.divide(top, bottom, out=self.weathering.slowness.copy(), where=own)

    def _first_branch(self, times: FloatArray) -> IntArray:
        return np.where(self.stray | np.isinf(times.min(axis=0)), UNUSED, times.argmin(axis=0))
