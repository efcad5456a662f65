"""One refractor mapped by the reciprocal method: its speed, then a time-depth for each station."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.shear import DELAY_TIME, INTERPOLATED
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.spatial import nearest_distance
from obspy_refraction.methods.reciprocal.curves import (
    FORWARD,
    REVERSE,
    Curve,
    along_line,
    continued,
)
from obspy_refraction.methods.reciprocal.pairs import PairedDepths, ReciprocalTimes, times_at_shots
from obspy_refraction.methods.reciprocal.velocity import (
    LEAST_REVERSED,
    SLOWNESS_PRECISION,
    RefractorSpeed,
    VelocityFunction,
)

RECIPROCAL, PHANTOM = "reciprocal", "phantom"
NEIGHBOURS = "between receivers"  # a shot within the spread
SHORT_COVERAGE = 0.5  # of the receivers; a velocity from fewer says little of the whole line
REACH_SPACINGS = 1.5  # a geophone so near a shot stands for the ground above it


class UnmappableError(RefractionError):
    """These picks do not let the reciprocal method map this refractor."""


@dataclass(frozen=True)
class Guess:
    """What is roughly known of a refractor before it is mapped."""

    slowness: float  # s/m
    xy: float  # m; 2 Z tan(i)
    time_depth: float  # s
    saved: FloatArray  # s; what each shot's burial saves, were it above the refractor
    below: FloatArray  # m; how far each shot lies inside the refractor
    depth: FloatArray  # m
    profile: FloatArray | None  # s/m, at each station, if another method has found it


class MappedRefractor:
    """Arrays have one value a station; those of shape (2, stations) are forward and reverse."""

    def __init__(self, arrivals: Arrivals, chosen: BoolArray, guess: Guess, runner: Runner) -> None:
        self.stations = stations = arrivals.stations
        self.distance = stations.points[:, 0]
        self.guess = guess
        self.curves = self.curves_of(arrivals, chosen)
        self._require_reversed_coverage()
        self.speed = RefractorSpeed.of(
            self.distance, self.curves, stations.spacing, guess.time_depth, guess.xy
        )
        forward, reverse = (curve.seen for curve in self.curves)
        short = (forward & reverse).sum() < SHORT_COVERAGE * (forward | reverse).sum()
        self.borrowed_speed = bool(short and guess.profile is not None)
        if short and guess.profile is not None:
            self.speed = self.speed.with_slowness(self.distance, guess.profile)
        self.sigma = float(np.mean([curve.sigma for curve in self.curves]))
        ends = np.concatenate([arrivals.source[chosen], arrivals.receiver[chosen]])
        self.fold: IntArray = np.bincount(ends, minlength=len(self.distance))
        self.relief = self._relief()
        self.corrections = self._corrections(guess.saved)
        self.extrapolated = False
        self._pair(REACH_SPACINGS * stations.spacing, runner)
        if not self.paired.pairs.any():
            self.extrapolated = True
            self._pair(np.inf, runner)
        self.time_depth, self.error, self.method = self._time_depths()
        own = self._shot_delays(self.time_depth)
        self.source_delay = np.where(np.isfinite(own), own, self.time_depth) - self.correction

    @property
    def correction(self) -> FloatArray:
        """What each shot's times gain when it is brought to the surface (s)."""
        return self.corrections.mean(axis=0)

    def curves_of(self, arrivals: Arrivals, chosen: BoolArray) -> tuple[Curve, Curve]:
        """The forward and reverse curves, as if no shot lay deeper than the refractor's top."""
        raised = replace(arrivals, time=arrivals.time - self._climb(arrivals))
        forward, reverse = (
            Curve.of(raised, chosen, way, self.guess.slowness) for way in (FORWARD, REVERSE)
        )
        return forward, reverse

    def path_time(self, arrivals: Arrivals) -> FloatArray:
        """The time (s) along the refractor for each arrival."""
        source, receiver, speed = arrivals.source, arrivals.receiver, self.speed
        beside = arrivals.offset - np.abs(self.distance[receiver] - self.distance[source])
        return (
            np.abs(speed.travel[receiver] - speed.travel[source]) + beside * speed.slowness[source]
        )

    def predict(self, arrivals: Arrivals) -> FloatArray:
        source_delay = self.source_delay[arrivals.source]
        path = self.path_time(arrivals) + self._climb(arrivals)
        return source_delay + path + self.time_depth[arrivals.receiver]

    def generalised(self, xy: float) -> FloatArray:
        """Palmer's time-depth: the forward time read XY/2 ahead, and the reverse XY/2 behind."""
        changes = [
            along_line(self.distance, relief, self.distance + direction * xy / 2) - relief
            for direction, relief in zip((FORWARD, REVERSE), self.relief, strict=True)
        ]
        return self.time_depth + sum(changes) / 2

    def _climb(self, arrivals: Arrivals) -> FloatArray:
        """What a slope, and the slant path from a shot inside the refractor, add to a level one."""
        run = np.maximum(arrivals.along_refractor(self.guess.depth) - self.guess.xy / 2, 0.0)
        level = np.maximum(arrivals.offset - self.guess.xy / 2, 0.0)
        return (np.hypot(run, self.guess.below[arrivals.source]) - level) * self.guess.slowness

    def _require_reversed_coverage(self) -> None:
        function = VelocityFunction.of(self.distance, *self.curves)
        if not function.is_usable:
            forward, reverse = (curve.seen.sum() for curve in self.curves)
            raise UnmappableError(
                f"No reversed coverage: the reciprocal method needs {LEAST_REVERSED} or more "
                f"receivers with head waves from both sides, but {len(function.time)} have them "
                f"({forward} forward, {reverse} reverse). Add shots at the other end, or use "
                "slope-intercept or delay times, which work from one side."
            )
        if function.slowness <= 0:
            raise UnmappableError(
                "The velocity function does not rise along the line, so the picks are not head "
                "waves of one refractor. Check the geometry and the crossovers."
            )

    def _relief(self) -> FloatArray:
        """Each curve less the time along the refractor, which leaves the time-depth's shape."""
        forward, reverse = (c.level - c.direction * self.speed.travel for c in self.curves)
        whole = (
            continued(self.distance, forward, reverse),
            continued(self.distance, reverse, forward),
        )
        return np.array([along_line(self.distance, one, self.distance) for one in whole])

    def _whole_curve(self, side: int) -> FloatArray:
        return self.relief[side] + self.curves[side].direction * self.speed.travel

    def _corrections(self, saved: FloatArray) -> FloatArray:
        """Burial saves a shot no more than the whole time-depth, which is then its intercept."""
        intercepts = np.array([self._whole_curve(i) + c.shift for i, c in enumerate(self.curves)])
        # Under a dip, it is the intercept of the branch that runs the other way that is exact.
        intercepts = np.where(np.isnan(intercepts[::-1]), intercepts, intercepts[::-1])
        inside = saved >= intercepts.mean(axis=0)
        corrections = np.where(inside, intercepts.clip(0), saved)
        return np.where(np.isfinite(corrections), corrections, 0.0)

    def _pair(self, reach: float, runner: Runner) -> None:
        shots = int(self.stations.is_source.sum())
        forward, reverse = (
            times_at_shots(curve, self._whole_curve(side), self.distance, shots, reach)
            + self.corrections[side, :shots, None]
            for side, curve in enumerate(self.curves)
        )
        self.reciprocal = ReciprocalTimes(forward, reverse.T)
        self.paired = PairedDepths.of(self.curves, self.corrections, self.reciprocal.mean, runner)

    def _time_depths(self) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """From pairs where there are any, else from phantomed curves, else from one side."""
        stations, paired = self.stations, self.paired.pairs > 0
        forward, reverse = (curve.seen for curve in self.curves)
        shape = np.where(forward | reverse, self.relief.mean(axis=0), np.nan)
        time_depth = continued(self.distance, self.paired.time_depth, shape)
        error = along_line(
            self.distance, np.where(paired, self.paired.error(self.sigma), np.nan), self.distance
        )
        # A delay time also carries the error of the velocity, over the way from the nearest pair.
        way = nearest_distance(stations.points[paired], stations.points)
        drift = SLOWNESS_PRECISION * self.speed.slowness * way * ~(forward & reverse)
        error[~paired] = np.hypot(error, np.hypot(self.sigma, drift))[~paired]

        away = nearest_distance(stations.points[forward | reverse], stations.points)
        within = stations.is_source & (away <= REACH_SPACINGS * stations.spacing)
        spread = self.distance[forward | reverse]
        within &= (self.fold == 0) | (
            self.distance == self.distance.clip(spread.min(), spread.max())
        )
        off_end = stations.is_source & ~within & (self.fold > 0)
        time_depth[off_end] = self._shot_delays(time_depth)[off_end]
        measured = np.isfinite(time_depth)
        relief = robust_sigma(time_depth - np.nanmedian(time_depth))
        error[~measured & ~within] = np.hypot(error, relief)[~measured & ~within]
        method = np.select(
            [paired, forward & reverse, measured, within],
            [RECIPROCAL, PHANTOM, DELAY_TIME, NEIGHBOURS],
            INTERPOLATED,
        )
        between = along_line(self.distance, time_depth, self.distance)
        return np.where(measured, time_depth, between), error, method.astype(object)

    def _shot_delays(self, time_depth: FloatArray) -> FloatArray:
        """The time-depth at each shot that its own head waves give."""
        travel, delays = self.speed.travel, []
        for curve, correction in zip(self.curves, self.corrections, strict=True):
            path = np.abs(travel[curve.receiver] - travel[curve.source])
            delay = curve.time + correction[curve.source] - path - time_depth[curve.receiver]
            delays.append(pd.Series(delay, index=curve.source))
        return pd.concat(delays).groupby(level=0).median().reindex(range(len(travel))).to_numpy()
