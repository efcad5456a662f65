"""Mapping the refractor under one layer of weathering, or under layers that are already known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT, UNUSED, Branches
from obspy_refraction.arrivals.direct_wave import (
    assumed_weathering,
    direct_arrivals,
    given_weathering,
    hole_slowness,
    shots_with_direct_wave,
    weathering_of,
)
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.layers import LEAST_LOCAL_CONTRAST, Layers
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.spatial import filled
from obspy_refraction.methods.delay_time import DelayTimeModel
from obspy_refraction.methods.reciprocal.refractor import Guess, MappedRefractor, UnmappableError

MOST_ROUNDS = 6
LEAST_WEIGHT = 0.25  # in the delay-time solution: a residual of four standard deviations
BURIED_ROUNDS = 4  # the refractor's depth and a buried shot's correction depend on each other
SETTLED = 0.002  # the branches have settled when this share of the picks, or less, changes


@dataclass(frozen=True)
class Settings:
    weathering_velocity: float | None
    shot_correction: str
    refractors: int | None
    crossovers: Sequence[float] | None
    runner: Runner


@dataclass(frozen=True)
class Problem:
    grounded: Grounded
    stray: BoolArray
    uphole: FloatArray  # s, at each station as given, with or without a depth
    settings: Settings


class Fit:
    """The deepest refractor, the layers above it, and the branch of each arrival."""

    refractor: MappedRefractor
    weathering: Weathering
    layers: Layers
    branch: IntArray
    predicted: FloatArray

    def __init__(self, problem: Problem) -> None:
        self.grounded, self.stray = problem.grounded, problem.stray
        self.arrivals = self.grounded.arrivals
        self.uphole, self.settings = problem.uphole, problem.settings

    @property
    def residual(self) -> FloatArray:
        return self.arrivals.time - self.predicted

    @property
    def number(self) -> int:
        """The branch of the deepest refractor."""
        return len(self.layers.thickness)

    @property
    def shot_depth(self) -> FloatArray:
        """The depth (m) of each shot: as given, or as its correction implies."""
        stations = self.arrivals.stations
        if self.settings.shot_correction == "intercept":
            return np.maximum(stations.shot_depth, self.layers.depths[-1] * stations.is_source)
        if self.settings.shot_correction == "uphole":
            implied = self.uphole / self.layers.slowness[0]
            return np.where(stations.shot_depth > 0, stations.shot_depth, implied)
        return stations.shot_depth

    def _map(self, depth_is_known: bool, profile: FloatArray | None = None) -> None:
        layers, stations = self.layers, self.arrivals.stations
        per_metre = vertical_slowness(1 / layers.slowness[:-1], layers.slowness[-1])
        below = np.maximum(stations.shot_depth - layers.depths[-1], 0.0)
        above = layers.thickness_above(stations.shot_depth)
        saved = (above * per_metre).sum(axis=0) + below * per_metre[-1]
        if self.settings.shot_correction == "uphole":
            saved = np.where(self.uphole > 0, self.uphole, saved)
        elif self.settings.shot_correction == "intercept":
            saved = np.where(stations.is_source, np.inf, 0.0)
        slowness = float(np.median(layers.slowness[-1]))
        xy = float(np.median(2 * slowness * (layers.thickness / per_metre).sum(axis=0)))
        time_depth = float(np.median(_time_depth(layers, self.number)))
        guess = Guess(
            slowness, xy, time_depth, saved, below * depth_is_known, layers.depths[-1], profile
        )
        chosen = self.branch == self.number
        self.refractor = MappedRefractor(self.arrivals, chosen, guess, self.settings.runner)

    def with_time_depth(self, time_depth: FloatArray) -> Layers:
        """The layers, with the last refractor moved to these time-depths and its own speed."""
        between = self.layers.slowness[1:-1]
        slowness = np.array([self.weathering.slowness, *between, self.refractor.speed.slowness])
        cover, below = np.median(slowness[-2:], axis=1)
        if cover < LEAST_LOCAL_CONTRAST * below:
            origin = f", {self.weathering.origin}" if self.number == 1 else ""
            raise UnmappableError(
                f"The refractor ({1 / below:.0f} m/s) is no faster than its cover "
                f"({1 / cover:.0f} m/s{origin}), so it has no head wave and no depth. "
                "Check the weathering velocity, the crossovers and the picks."
            )
        upper = [_time_depth(self.layers, number) for number in range(1, self.number)]
        return Layers.from_delays(slowness, np.array([*upper, time_depth]))


def _time_depth(layers: Layers, number: int) -> FloatArray:
    per_metre = vertical_slowness(1 / layers.slowness[:number], layers.slowness[number])
    return (layers.thickness[:number] * per_metre).sum(axis=0)


class LayeredFit(Fit):
    """The deepest of several refractors.

    The shallower ones are first arrivals over so few offsets that they rarely have reversed
    coverage. They, the weathering and the branches are therefore taken from delay times.
    """

    def __init__(self, problem: Problem, model: DelayTimeModel) -> None:
        super().__init__(problem)
        table, residuals = model.table, model.residuals.iloc[self.arrivals.rows]
        ends = [*(f"_{number}" for number in range(1, model.refractors)), ""]
        velocities = table[["weathering_velocity", *(f"refractor_velocity{end}" for end in ends)]]
        points, receivers = self.arrivals.stations.points, ~self.arrivals.stations.is_source
        depths = [filled(points, table[f"depth{end}"].to_numpy(), receivers) for end in ends]
        predicted = residuals["predicted_s"].to_numpy() - self.grounded.stripped[self.arrivals.rows]
        self.layers = Layers(1 / velocities.to_numpy().T, np.diff(depths, axis=0, prepend=0))
        share = float(table["depth_error"].median() / table["depth"].mean())
        given = self.settings.weathering_velocity is not None
        self.weathering = Weathering(
            self.layers.slowness[0], share, "given" if given else "from the delay-time solution"
        )
        branch = residuals["branch"].to_numpy(dtype=np.int64)
        # Much too early for the deepest head wave, a pick belongs to some shallower one.
        early = (residuals["weight"] < LEAST_WEIGHT) & (residuals["residual_s"] < 0)
        misplaced = early.to_numpy() & (branch == model.refractors) & ~self.arrivals.manual
        self.branch = np.where(self.stray | misplaced, UNUSED, branch)
        self._map(depth_is_known=True, profile=self.layers.slowness[-1])
        self.layers = self.with_time_depth(self.refractor.time_depth)
        self.predicted = np.select(
            [self.branch == self.number, self.branch != UNUSED],
            [self.refractor.predict(self.arrivals), predicted],
            np.nan,
        )


class OneLayerFit(Fit):
    """One refractor: assign the picks to the direct wave and the head wave, map, and repeat."""

    def __init__(self, problem: Problem, start: Branches) -> None:
        super().__init__(problem)
        arrivals = self.arrivals
        self.branch = (arrivals.offset >= start.crossovers[0]).astype(np.int64)
        self.branch[self.stray | ((self.branch > DIRECT) & ~arrivals.clear_of_shot)] = UNUSED
        self.layers = self._rough_layers(start)
        given = given_weathering(arrivals, self.settings.weathering_velocity)
        least_rounds = BURIED_ROUNDS if arrivals.stations.shot_depth.any() else 2
        for rounds in range(1, MOST_ROUNDS + 1):
            self._map(depth_is_known=rounds > 1)
            head_wave = self.refractor.predict(arrivals)
            self.weathering = given or self._measured_weathering(head_wave, rounds > 1)
            self.layers = self.with_time_depth(self.refractor.time_depth)
            times = self._branch_times(head_wave)
            self.predicted = np.where(self.branch == DIRECT, times[0], times[1])
            self.predicted[(self.branch == UNUSED) | np.isinf(self.predicted)] = np.nan
            first = self._first_branch(times)
            settled = rounds >= least_rounds and np.mean(first != self.branch) <= SETTLED
            if settled or rounds == MOST_ROUNDS:
                break
            self.branch = first

    def _rough_layers(self, start: Branches) -> Layers:
        """A flat layer from the mean curve, good enough to correct buried shots the first time."""
        stations, slowness = self.arrivals.stations, start.slownesses.copy()
        holes = stations.uphole > 0
        if self.settings.weathering_velocity is not None:
            slowness[0] = 1 / self.settings.weathering_velocity
        elif holes.any():
            slowness[0] = np.median(stations.uphole[holes] / stations.shot_depth[holes])
        if not slowness[1] > 0:
            raise UnmappableError(
                "The head waves do not get later with offset. Check the geometry."
            )
        slowness[0] = np.fmax(slowness[0], LEAST_LOCAL_CONTRAST * slowness[1])
        ones = np.ones(len(holes))
        return Layers.from_delays(np.outer(slowness, ones), start.intercepts[1] / 2 * ones[None])

    def _measured_weathering(self, head_wave: FloatArray, depth_is_known: bool) -> Weathering:
        arrivals, refractor = self.arrivals, self.refractor
        depth = self.layers.depths[0] if depth_is_known else None
        candidates = (self.branch == DIRECT) & shots_with_direct_wave(arrivals, depth)
        sigma = robust_sigma((arrivals.time - head_wave)[self.branch > DIRECT])
        direct = direct_arrivals(arrivals, candidates, head_wave, max(sigma, refractor.sigma))
        in_holes = hole_slowness(arrivals, refractor.time_depth, refractor.speed.slowness)
        measured = weathering_of(arrivals, direct, in_holes)
        return measured or assumed_weathering(arrivals, refractor.speed.slowness)

    def _branch_times(self, head_wave: FloatArray) -> FloatArray:
        """The direct and head-wave time of each pick; infinite where that wave does not exist."""
        arrivals, depth = self.arrivals, self.shot_depth
        direct = arrivals.slant * self._direct_slowness()[arrivals.source]
        direct[((depth > 0) & (depth >= self.layers.depths[0]))[arrivals.source]] = np.inf
        return np.array([direct, np.where(arrivals.clear_of_shot, head_wave, np.inf)])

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
        if self.settings.crossovers is not None:
            return self.branch
        return np.where(self.stray | np.isinf(times.min(axis=0)), UNUSED, times.argmin(axis=0))
