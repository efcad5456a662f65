"""Fitting a given number of refractors: assign picks to branches, solve, reweight, repeat."""

import numpy as np

from obspy_refraction.arrivals.branches import DIRECT, UNUSED, Branches, NoRefractorError
from obspy_refraction.arrivals.direct_wave import (
    assumed_weathering,
    direct_arrivals,
    given_weathering,
    hole_slowness,
    shots_with_direct_wave,
    weathering_of,
)
from obspy_refraction.arrivals.layers import Burial, Layers
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import FloatArray, IntArray, cauchy_weight, rms, robust_sigma
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.delay_time.refractor import Refractor
from obspy_refraction.methods.delay_time.slowness import SlownessGrid

LEAST_ROUNDS, MOST_ROUNDS = 3, 15
SETTLED = 0.05  # the delays have settled when they change by this share of the picks' scatter
LEAST_REFRACTED_PICKS = 3
NODES_PER_SPREAD = 5  # finer changes of velocity cannot be told from changes of delay
LEAST_NODE_SPACING = 4  # in receiver spacings
# A manual pick counts in full up to this residual. Beyond it, it pulls as hard as about four
# automatic picks can, so that one slip of the hand cannot overrule a whole station.
MANUAL_SIGMAS = 5.0


def _require_growing(slowness: float, number: int) -> None:
    if not slowness > 0:
        raise NoRefractorError(
            f"The times of refractor {number} do not grow with offset everywhere. "
            "Check the geometry and the picks, or ask for fewer refractors."
        )


class Fit:
    """The state of the solution for one number of refractors."""

    weathering: Weathering | None = None
    layers: Layers  # at the ground, as the receivers have them

    def __init__(
        self,
        arrivals: Arrivals,
        start: Branches,
        weathering_velocity: float | None,
        runner: Runner,
        *,
        fixed_branches: bool = False,
    ) -> None:
        self.arrivals, self.fixed_branches = arrivals, fixed_branches
        self.given = given_weathering(arrivals, weathering_velocity)
        self._rounds, self._settled = 0, False
        self.branch: IntArray = np.searchsorted(start.crossovers, arrivals.offset, side="right")
        self.branch[(self.branch > DIRECT) & ~arrivals.clear_of_shot] = UNUSED
        self.predicted: FloatArray = start.times(arrivals.offset)
        self.refractors = [
            self._start(start, number, runner) for number in range(1, len(start.slownesses))
        ]
        self._reweight()

    @property
    def residual(self) -> FloatArray:
        return self.arrivals.time - self.predicted

    def run(self, until_round: int = MOST_ROUNDS) -> "Fit":
        """Iterate until the delays settle. A later call goes on from where this one stops."""
        while not self._settled and self._rounds < until_round:
            before = np.array([refractor.delays for refractor in self.refractors])
            self._solve()
            head_waves = [refractor.predict(self.arrivals) for refractor in self.refractors]
            self._update_layers(np.minimum.reduce(head_waves))
            self._assign(head_waves)
            self._reweight()
            change = rms(before - [refractor.delays for refractor in self.refractors])
            self._rounds += 1
            self._settled = self._rounds >= LEAST_ROUNDS and change < SETTLED * self.sigma
        return self

    def with_weathering(self) -> "Fit":
        """Go on with an assumed weathering, if the picks have given none."""
        if self.weathering is None:
            self.given = assumed_weathering(self.arrivals, self.refractors[0].slowness)
            self._rounds, self._settled = 0, False
        return self.run()

    def _start(self, start: Branches, number: int, runner: Runner) -> Refractor:
        _require_growing(start.slownesses[number], number)
        stations = self.arrivals.stations
        offsets = self.arrivals.offset[self._picks_of(number)]
        spacing = max(
            np.percentile(offsets, 90) / NODES_PER_SPREAD, LEAST_NODE_SPACING * stations.spacing
        )
        grid = SlownessGrid.over(stations.points, spacing)
        guess = [start.intercepts[number] / 2, start.slownesses[number]]
        unknowns = np.repeat(guess, [len(stations.points), grid.size])
        zeros = np.zeros(len(stations.points))
        at_surface = Burial(zeros, zeros, zeros)
        return Refractor(self.arrivals, grid, unknowns, runner, at_surface, zeros.astype(int))

    def _picks_of(self, number: int) -> IntArray:
        picks = np.flatnonzero(self.branch == number)
        if len(picks) < LEAST_REFRACTED_PICKS:
            raise NoRefractorError(
                f"Only {len(picks)} picks come from refractor {number}. Ask for fewer refractors "
                "or other crossovers, and check any weathering velocity that was given."
            )
        return picks

    def _solve(self) -> None:
        for number in range(len(self.refractors), 0, -1):
            refractor = self.refractors[number - 1]
            deepest = self.refractors[-1] if number < len(self.refractors) else None
            refractor.fit(self._picks_of(number), self.weight, self.sigma, deepest)
            _require_growing(refractor.slowness.min(), number)

    def _update_layers(self, head_wave: FloatArray) -> None:
        shot_depth = self.arrivals.stations.shot_depth
        slowness = [refractor.slowness for refractor in self.refractors]
        delays = np.array([refractor.delays_beside for refractor in self.refractors])
        self.weathering = self.given or self._measured_weathering(head_wave, delays[0], slowness[0])
        if self.weathering is None:
            return
        cover, below = np.median(self.weathering.slowness), np.median(slowness[0])
        if cover <= below:
            raise NoRefractorError(
                f"The refractor ({1 / below:.0f} m/s) is no faster than its cover "
                f"({1 / cover:.0f} m/s, {self.weathering.origin}), so it has no head wave. "
                "Check the weathering velocity, the shot depths and the picks."
            )
        self.layers = Layers.from_delays(np.array([self.weathering.slowness, *slowness]), delays)
        for index, refractor in enumerate(self.refractors):
            refractor.burial = self.layers.burial(index, shot_depth)

    def _measured_weathering(
        self, head_wave: FloatArray, time_depth: FloatArray, slowness: FloatArray
    ) -> Weathering | None:
        arrivals, depth = self.arrivals, self.layers.depths[0] if self.weathering else None
        candidates = (self.branch == DIRECT) & shots_with_direct_wave(arrivals, depth)
        sigma = robust_sigma((arrivals.time - head_wave)[self.branch > DIRECT])
        direct = direct_arrivals(arrivals, candidates, head_wave, max(sigma, arrivals.least_sigma))
        return weathering_of(arrivals, direct, hole_slowness(arrivals, time_depth, slowness))

    def _assign(self, head_waves: list[FloatArray]) -> None:
        """Give each pick to the branch that the model says is first, whatever its own time."""
        arrivals = self.arrivals
        direct = np.full(len(arrivals.time), np.inf)
        if self.weathering is not None:
            slowness = self.weathering.slowness
            direct = arrivals.slant * (slowness[arrivals.source] + slowness[arrivals.receiver]) / 2
        times = np.array([direct, *head_waves])
        times[1:, ~arrivals.clear_of_shot] = np.inf
        for branch, beneath in enumerate(self.refractors):
            times[branch, beneath.burial.inside[arrivals.source]] = np.inf
        if not self.fixed_branches:
            # Until the direct wave is established, its candidates stay out of the refractors.
            waiting = (self.branch == DIRECT) & (self.weathering is None)
            self.branch = np.where(waiting, DIRECT, times.argmin(axis=0))
        self.predicted = np.take_along_axis(times, np.maximum(self.branch, 0)[None], axis=0)[0]
        impossible = np.isinf(self.predicted)
        self.predicted[impossible] = np.nan
        if self.weathering is not None and not self.fixed_branches:
            self.branch[impossible] = UNUSED

    def _reweight(self) -> None:
        residual = self.residual
        scaled = residual * np.sqrt(self.arrivals.trust)
        sigma = robust_sigma(scaled[self.branch > DIRECT]) * self.freedom_factor
        self.sigma = float(np.fmax(sigma, self.arrivals.least_sigma))
        self.robust_weight = np.nan_to_num(cauchy_weight(scaled, self.sigma))
        manual = self.arrivals.manual & np.isfinite(residual)
        reach = MANUAL_SIGMAS * self.sigma
        self.robust_weight[manual] = reach / np.maximum(np.abs(scaled[manual]), reach)
        self.weight = self.robust_weight * self.arrivals.trust

    @property
    def freedom_factor(self) -> float:
        """Residuals understate the errors when there are few picks for each unknown."""
        unknowns = sum(np.count_nonzero(one.fold) for one in self.refractors)
        share = unknowns / max(int(np.count_nonzero(self.branch > DIRECT)), 1)
        return float(1 / np.sqrt(max(1 - share, 0.25)))
