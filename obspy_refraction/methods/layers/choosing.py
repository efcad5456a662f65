"""Trying kinds of ground, and keeping the simplest that the picks ask for."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from obspy_refraction.arrivals.branches import (
    CURVE_GAIN,
    MOST_REFRACTORS,
    OffsetCurve,
    starts_direct,
)
from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.core.arrays import rms
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers import starts
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.holes import unseen_layers
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.observations import Holes, Observations
from obspy_refraction.methods.layers.site import Site
from obspy_refraction.methods.layers.under import Under

FIRST_LOOK, MOST_ITERATIONS = 4, 12
HOPELESS = 0.3  # of surprise for each observation, behind the best after a first look
# Neighbouring picks share their errors, so the evidence overstates every difference. This much
# surprise for each observation counts as one unit, and a further layer must gain it.
SHARED_ERROR, LEAST_MARGIN = 0.04, 10.0
FAINT_PENALTY = 2.0  # further margins, for a boundary at which velocity hardly changes
GRADIENT_PENALTY = 0.33  # margins
SHARPNESS = 3.0  # a kind that is one margin behind is e to this power less believed
LEAST_DOUBT = 14.0  # of surprise for a factor e, however few the picks
CRUST_WEIGHT = 0.35  # the least belief in each of the two readings of a crust
SMOOTH_MISFIT = 1.5  # times that of one refractor, on the mean curve; a worse gradient is not tried
SAME_SCATTER = 1.05  # a ratio
CLEAR_MISTIE = 2.0  # in errors of the holes
SAME_BOUNDARY = 0.2  # of the depth


@dataclass
class Search:
    """Fits of several kinds to the same observations."""

    observations: Observations
    site: Site
    runner: Runner
    fits: list[Fit] = field(default_factory=list)
    rivals: tuple[Fit, ...] = ()  # with and without slow ground under a crust
    is_tied: bool = False  # to the user's holes

    @property
    def margin(self) -> float:
        return SHARED_ERROR * len(self.observations) + LEAST_MARGIN

    @property
    def best(self) -> Fit:
        return min(self.fits, key=self._score)

    def _score(self, fit: Fit, gradient_penalty: float = GRADIENT_PENALTY) -> float:
        above, below = Under(fit, self.site.stations).at_boundaries
        faint = np.median(np.abs(np.log(above / below)), axis=1) < np.log(LEAST_CONTRAST)
        # Nor do the picks ask for a faster layer in which no ray turns.
        faint |= (
            np.isin(np.arange(1, fit.model.layers), fit.unseen)
            & (np.median(above / below, axis=1) > 1)
            & (not self.is_tied)
        )
        gradients = np.count_nonzero(~fit.model.is_uniform[:-1]) + 2 * (fit.model.layers == 1)
        return fit.surprise + self.margin * (
            max(fit.model.layers, 2) + FAINT_PENALTY * faint.sum() + gradient_penalty * gradients
        )

    @property
    def weights(self) -> list[float]:
        """How much each of the fits is believed. A gradient is as likely as none."""
        surprise = np.array([self._score(fit, 0.0) for fit in self.fits])
        odds = np.exp((surprise.min() - surprise) / max(self.margin / SHARPNESS, LEAST_DOUBT))
        odds = odds / odds.sum() * (1 - CRUST_WEIGHT * len(self.rivals))
        return list(odds + [CRUST_WEIGHT * (fit in self.rivals) for fit in self.fits])

    @property
    def richness(self) -> tuple[bool, int, int]:
        """Whether there may be a crust, and the best kind's numbers of layers and of gradients."""
        model = self.best.model
        return bool(self.rivals), model.layers, int(np.sum(~model.is_uniform[:-1]))

    def add(self, models: Iterable[Model], like: Fit | None = None) -> None:
        new = list(
            self.runner.map(lambda m: Fit(self.observations, m, like=like).run(FIRST_LOOK), models)
        )
        self.fits += new
        limit = min(fit.surprise for fit in self.fits) + HOPELESS * len(self.observations)
        hopeful = [fit for fit in new if fit.surprise < limit]
        list(self.runner.map(lambda fit: fit.run(MOST_ITERATIONS), hopeful))

    def explore(self, refractors: int | None, top_velocity: float | None) -> None:
        arrivals, picks = self.observations.arrivals, self.observations.picks
        picks = picks[arrivals.clear_of_shot[picks]]
        curve = OffsetCurve.of(arrivals.offset[picks], arrivals.time[picks])
        direct = starts_direct(arrivals, curve)

        def layered(count: int) -> list[Model]:
            branches = curve.branches(count, direct)
            if branches is None:
                return []
            return [
                starts.from_branches(self.observations, self.site, curve, branches, top_velocity)
            ]

        if refractors:
            self.add(layered(refractors))
            return self._prune()
        two, three = curve.branches(2, direct), curve.branches(3, direct)
        bends_again = two and three and three.misfit < CURVE_GAIN * two.misfit
        smooth, misfit = starts.gradient(self.site, curve)
        one = curve.branches(1, direct)
        may_be_smooth = not top_velocity and (one is None or misfit < SMOOTH_MISFIT * one.misfit)
        self.add([*layered(2), *layered(1), *[smooth] * may_be_smooth])
        if shallower := starts.without_faint_floor(self.best.model):
            self.add([shallower])
        if not top_velocity and (simpler := starts.merged(self.best.model)):
            self.add([simpler])
        if self.best.model.layers == 2:
            self.add([starts.with_hidden_layer(self.best.model)])
        best = self.best
        if crusted := starts.without_crust(best.model):
            self.fits.append(Fit(self.observations, crusted).run(MOST_ITERATIONS))
            self.rivals = best, self.fits[-1]
            return None
        if best.model.layers == MOST_REFRACTORS:
            self.add([starts.with_hidden_layer(best.model), *(layered(3) if bends_again else [])])
        if thinner := starts.without_skin(self.best.model):
            self.add([thinner])
        self._prune()

    def _prune(self) -> None:
        """First arrivals hardly feel a slight gradient, so a fit keeps one that is not there.

        Such a gradient can also be all that makes a fit with fewer layers look worse. That is so
        if, without it, the further layers explain nothing.
        """
        ranked = sorted(self.fits, key=self._score)
        best, of_each_kind = ranked[0], {fit.model.layers: fit for fit in reversed(ranked)}
        for layers in range(best.model.layers, 1, -1):
            fit = of_each_kind.get(layers)
            if fit and (plain := starts.without_gradients(fit.model, fit.times)):
                self.add([plain], like=fit)
                if fit is not best and self.fits[-1].scatter > SAME_SCATTER * best.scatter:
                    self.fits.pop()

    def tied(self, upholes: Holes, boreholes: Holes) -> "Search":
        """A search that honours these holes too, with a further layer if they ask for one."""
        best, known = self.best, self.observations
        model, deeper = best.model, None
        observations = replace(known, upholes=known.upholes.joined(upholes))
        if boreholes and model.layers > 1:
            depths = model.depths @ self.site.fine.weights(boreholes.points).T
            miss = np.abs(np.log(depths / (boreholes.depth + 1e-3)).mean(axis=1))[::-1]
            bedrock = 1 + int(miss.argmin()) if miss.min() < SAME_BOUNDARY else 1
            observations = replace(observations, boreholes=boreholes, bedrock=bedrock)
            mistie = boreholes.depth - depths[-bedrock]
            deeper = float(np.median(mistie))
        search = Search(observations, self.site, self.runner, is_tied=True)
        models = [fit.model for fit in self.rivals or [best]]
        first = Fit(observations, model)
        sigmas = (first.residual / first.errors)[len(known) :]
        if len(sigmas) and rms(sigmas) > CLEAR_MISTIE and not self.rivals:
            unseen = list(unseen_layers(model, deeper)) if observations.bedrock == 1 else []
            # A few holes that all miss one way could be met by dents in a boundary, but are not.
            one_way = (
                deeper is not None
                and abs(np.median(sigmas)) > 2 * CLEAR_MISTIE
                and abs(np.sign(sigmas).mean()) > 0.5
            )
            models = unseen if one_way and unseen else [*models, *unseen]
        search.add(models)
        return search
