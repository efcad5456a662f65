"""Fitting one kind of model by Gauss-Newton steps, and how well the picks then support it."""

import numpy as np
import pandas as pd
from scipy.sparse import diags_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.normal import (
    DENSE_UNKNOWNS, Solution, dense_solution, sampled_solution,
)
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.prior import Prior

TAILS, SURE_TAILS = 4.0, 25.0  # Student's degrees of freedom: of picks, and of what is trusted
SETTLED = 0.006  # of the surprise, for each observation
FIRST_CAUTION = 2.0  # Levenberg and Marquardt's damping
SHORTENINGS = (1.0, 0.35)
LEAST_FREEDOM = 0.25
TERM_GUESS = 0.002  # of the mean time
GROSS_SIGMAS, GROSS_FOLD = 4.0, 4  # a station whose picks are this far off moves to them at once
DRAWS = 2  # of a large survey's models, for its roughness


class Fit:
    """`surprise` is minus the log of the evidence: misfit, roughness, and Occam's factor."""

    solution: Solution

    def __init__(
        self,
        observations: Observations,
        model: Model,
        runner: Runner | None = None,
        like: "Fit | None" = None,
    ) -> None:
        self.observations, self.model, self.runner = observations, model, runner
        arrivals = observations.arrivals
        self._added, self._caution = np.zeros(1 + len(observations.stations)), FIRST_CAUTION
        self.freedom, self.iterations, self.surprise, self.settled = 1.0, 0, np.inf, False
        guess = TERM_GUESS * float(np.abs(arrivals.time).mean())
        self.prior = Prior.around(model, arrivals.stations.is_source, guess, observations.lag_error)
        if like is not None:
            self.prior = self.prior.like(like.prior)
        self.predicted, self.derivatives, self.times = observations.predict(model, runner)
        self.errors = observations.errors(self.residual, self.freedom, model.site)
        self._tails = np.where(observations.sure, SURE_TAILS, TAILS)

    @property
    def unknowns(self) -> FloatArray:
        return np.append(self.model.unknowns, self._added)

    @property
    def terms(self) -> FloatArray:
        """What each station adds to its times (s), beyond the layers."""
        return self._added[1:]

    @property
    def lag(self) -> float:
        return float(self._added[0])

    @property
    def residual(self) -> FloatArray:
        return self.observations.values - self.predicted

    @property
    def weight(self) -> FloatArray:
        return (self._tails + 1) / (self._tails * self.errors**2 + self.residual**2)

    @property
    def trust(self) -> FloatArray:
        """Near 1 for an observation that fits, and near 0 for an outlier."""
        return 1 / (1 + (self.residual / self.errors) ** 2 / self._tails)

    def run(self, until_iteration: int) -> "Fit":
        """Iterate until the surprise settles. A later call goes on from where this one stops."""
        observations = self.observations
        while not self.settled and self.iterations < until_iteration:
            self._catch_up()
            prior, before = self.prior, self.surprise
            self.solution = solution = self.solved(self._caution, DRAWS)
            aim = self.unknowns + solution.step
            share = self._advance(solution.step)
            self._caution *= 0.3 if share == 1 else 1.5 if share else 8.0
            self.prior, determined = prior.learned(aim, solution.spread)
            self.freedom = max(1 - determined / len(observations), LEAST_FREEDOM)
            self.errors = observations.errors(self.residual, self.freedom, self.model.site)
            occam = np.nan_to_num(solution.log_determinant - prior.log_determinant) / 2
            cost = self._cost(self.residual, self.unknowns, prior)
            self.surprise = cost + float(np.log(self.errors).sum()) + occam
            self.iterations += 1
            self.settled = abs(before - self.surprise) < SETTLED * len(observations) and (share > 0 or self._caution > 50)
        return self

    def solved(self, damping: float, draws: int) -> Solution:
        prior, rows, weight = self.prior, self.derivatives, self.weight
        pull = rows.T @ (weight * self.residual) - prior.precision @ (self.unknowns - prior.centre)
        precision = (prior.precision + diags_array(damping * prior.damping)).tocsr()
        if len(pull) <= DENSE_UNKNOWNS:
            return dense_solution(rows, weight, precision, pull)
        pulls = prior.random_pulls(draws)
        return sampled_solution(rows, weight, precision, pull, pulls, self.runner or Runner(1))

    def _catch_up(self) -> None:
        """A shot with a gross trigger error would otherwise stay a gather of outliers."""
        observations = self.observations
        source = observations.arrivals.source[observations.picks]
        late = (self.residual / self.errors)[: len(source)]
        fold = np.bincount(source, minlength=len(self.terms))
        lopsided = np.bincount(source, np.sign(late) * (np.abs(late) > GROSS_SIGMAS), len(fold))
        if (gross := (np.abs(lopsided) > fold / 2) & (fold >= GROSS_FOLD)).any():
            median = pd.Series(self.residual[: len(source)]).groupby(source).median()
            shift = np.where(gross, median.reindex(range(len(fold))), 0.0)
            shift = np.append(0.0, shift)
            self._added, self.predicted = self._added + shift, self.predicted + observations.terms @ shift
            self.prior = self.prior.freeing(gross, self.terms)

    def _advance(self, step: FloatArray) -> float:
        start, cost = self.unknowns, self._cost(self.residual, self.unknowns, self.prior)
        step = step.clip(-1.5 * self.prior.stride, 1.5 * self.prior.stride)
        for share in SHORTENINGS:
            unknowns = start + share * step
            model, terms = self.model.with_unknowns(unknowns), unknowns[-len(self._added) :]
            predicted, derivatives, times = self.observations.predict(model, self.runner)
            predicted = predicted + self.observations.terms @ terms
            if self._cost(self.observations.values - predicted, unknowns, self.prior) < cost:
                self.model, self._added, self.predicted = model, terms, predicted
                self.derivatives, self.times = derivatives, times
                self.share = share
                return share
        self.share = 0
        return 0.0

    def _cost(self, residual: FloatArray, unknowns: FloatArray, prior: Prior) -> float:
        misfit = (self._tails + 1) / 2 * np.log1p((residual / self.errors) ** 2 / self._tails)
        return float(misfit.sum()) + prior.cost(unknowns)
