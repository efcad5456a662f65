"""Trying kinds of ground, and keeping the simplest that the picks ask for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from obspy_refraction.arrivals.branches import MOST_REFRACTORS, OffsetCurve, starts_direct
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers import starts
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.site import Site

FIRST_LOOK, MOST_ITERATIONS = 4, 12
HOPELESS = 0.3  # of surprise for each observation, behind the best after a first look
# Neighbouring picks share their errors, so the evidence overstates every difference. This much
# surprise for each observation counts as one unit, and a further layer must gain it.
SHARED_ERROR, LEAST_MARGIN = 0.04, 4.0
KEPT_ABOVE_HIDDEN, KEPT_ABOVE_SLOW = 0.7, 0.2
CRUST_RATIO = 1.5  # a layer whose velocity changes so much sideways may be a crust in places
SLOW_SHARE = 0.65  # of a layer's velocity, for a slow layer under it that holes may show


@dataclass
class Search:
    """Fits of several kinds to the same observations."""

    observations: Observations
    site: Site
    runner: Runner
    fits: list[Fit] = field(default_factory=list)

    @property
    def margin(self) -> float:
        return max(SHARED_ERROR * len(self.observations), LEAST_MARGIN)

    @property
    def best(self) -> Fit:
        return min(self.fits, key=self._score)

    def _score(self, fit: Fit) -> float:
        return fit.surprise + self.margin * fit.model.layers

    @property
    def weights(self) -> list[float]:
        """How much each of the fits is believed."""
        surprise = np.array([self._score(fit) for fit in self.fits])
        odds = np.exp((surprise.min() - surprise) / self.margin)
        return list(odds / odds.sum())

    def add(self, models: Iterable[Model]) -> None:
        new = list(self.runner.map(lambda m: Fit(self.observations, m).run(FIRST_LOOK), models))
        self.fits += new
        limit = min(fit.surprise for fit in self.fits) + HOPELESS * len(self.observations)
        hopeful = [fit for fit in new if fit.surprise < limit]
        list(self.runner.map(lambda fit: fit.run(MOST_ITERATIONS), hopeful))

    def explore(self, refractors: int | None, top_velocity: float | None, has_holes: bool) -> None:
        arrivals, picks = self.observations.arrivals, self.observations.picks
        picks = picks[arrivals.clear_of_shot[picks]]
        curve = OffsetCurve.of(arrivals.offset[picks], arrivals.time[picks])
        direct = starts_direct(arrivals, curve)

        def layered(count: int) -> list[Model]:
            branches = curve.branches(count, direct)
            if branches is None:
                return []
            return [starts.from_branches(self.observations, self.site, branches, top_velocity)]

        if refractors:
            self.add(layered(refractors))
            return
        smooth = [] if top_velocity else [starts.gradient(self.site, curve)]
        self.add([*layered(2), *layered(1), *smooth])
        for count in range(2, MOST_REFRACTORS + 1):
            if (model := self.best.model).layers == count:
                self.add([*_with_hidden_layer(model), *(layered(count) if count > 2 else [])])
        self.add(_with_slow_layer(self.best.model, has_holes))


def _with_hidden_layer(model: Model) -> Iterator[Model]:
    layer = model.layers - 2
    between = np.median(starts.mean_slowness(model, layer)) * starts.refractor_slowness(model)
    yield starts.split(model, layer, KEPT_ABOVE_HIDDEN, between**-0.5)


def _with_slow_layer(model: Model, has_holes: bool) -> Iterator[Model]:
    """First arrivals cannot see one. Holes can, and a fast layer that comes and goes hints at it."""
    for layer in range(min(model.layers - 2, 1), model.layers - 1) if model.layers > 1 else ():
        slowest, usual, fastest = 1 / np.percentile(starts.mean_slowness(model, layer), [85, 50, 5])
        if fastest > CRUST_RATIO * slowest:
            yield starts.split(model, layer, KEPT_ABOVE_SLOW, slowest)
        elif has_holes:
            yield starts.split(model, layer, KEPT_ABOVE_SLOW, SLOW_SHARE * usual)
