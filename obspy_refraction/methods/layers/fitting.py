"""Fitting one kind of model by Gauss-Newton steps, and how well the picks then support it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.runner import ONE_THREAD, Runner
from obspy_refraction.forward.soft_layers.stack import Times
from obspy_refraction.methods.layers.blocks import Blocks
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.normal import DENSE_UNKNOWNS, Solution, solve_step
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.prior import Prior

SETTLED = 0.006  # of the misfit, for each observation
FIRST_CAUTION = 2.0  # Levenberg and Marquardt's damping
KEPT_PROMISE = 0.7  # of the gain that a step should bring
SHORTENING = 0.3
HELD, LEAST_TURNING = 300.0, 3
MOST_ALIKE = 0.8  # correlation
DETAIL_ITERATIONS = 5  # at least: its roughness takes a while to grow
LEAST_FREEDOM = 0.25
GROSS_SIGMAS, GROSS_FOLD = 4.0, 4  # a station whose picks are this far off moves to them at once


class Trial(NamedTuple):
    cost: float
    model: Model
    terms: FloatArray
    predicted: FloatArray
    derivatives: csr_array | Blocks | None
    times: Times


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
        self.terms, self._caution = np.zeros(len(observations.stations)), FIRST_CAUTION
        self.freedom, self.iterations, self.surprise, self.settled = 1.0, 0, np.inf, False
        self._time = float(arrivals.time[observations.picks].mean())
        self.prior = Prior.around(model, arrivals.stations.is_source, self._time)
        self._misfit = np.inf
        self._gradients_held = 0 if like else 2
        if like is not None:
            self.prior, self._caution = self.prior.like(like.prior), 0.1 * FIRST_CAUTION
        self.is_large = len(self.prior.centre) > DENSE_UNKNOWNS
        self.predicted, self.derivatives, self.times = self._predict(model)
        self.errors = observations.errors(self.residual, self.freedom, model.site)

    @property
    def unknowns(self) -> FloatArray:
        return np.append(self.model.unknowns, self.terms)

    @property
    def residual(self) -> FloatArray:
        return self.observations.values - self.predicted

    @property
    def weight(self) -> FloatArray:
        tails = self.observations.tails
        return (tails + 1) / (tails * self.errors**2 + self.residual**2)

    @property
    def scatter(self) -> float:
        """The robust standard deviation (s) of the picks' residuals."""
        return robust_sigma(self.residual[: len(self.observations.picks)])

    @property
    def kinship(self) -> float:
        """How many times larger errors are because neighbouring picks miss the model alike."""
        miss = (self.residual / self.errors)[: len(self.observations.picks)].clip(-3, 3)
        alike = np.clip(miss[1:] @ miss[:-1] / (miss @ miss + 1e-12), 0.0, MOST_ALIKE)
        return float(np.sqrt((1 + alike) / (1 - alike)))

    def run(self, until_iteration: int) -> "Fit":
        """Iterate until the fit settles. A later call goes on from where this one stops."""
        observations, failed, started = self.observations, False, self.iterations
        least = DETAIL_ITERATIONS if self.model.log_detail.size else self._gradients_held + 1
        while not self.settled and self.iterations < until_iteration:
            self._catch_up()
            if self.derivatives is None:
                self.derivatives = self._predict(self.model)[1]
            self.solution = solution = self.solved(self._damping())
            aim = self.unknowns + solution.step
            if self.is_large:
                self.derivatives = None  # or the step would hold them twice
            moved = self._advance(solution.step, self.iterations + 1 == until_iteration)
            before = self._misfit
            expected = self.prior.expecting(self.scatter, self._time)
            self.prior, determined = expected.learned(aim, solution.spread)
            self.freedom = max(1 - determined / len(observations), LEAST_FREEDOM)
            self.errors = observations.errors(self.residual, self.freedom, self.model.site)
            self._misfit = observations.misfit(self.residual, self.errors)
            self.iterations += 1
            still = abs(before - self._misfit) < SETTLED * len(observations)
            self.settled = (
                still and (self._caution < 1 if moved else failed) and self.iterations > least
            )
            failed = not moved
        if self.is_large:
            self.derivatives = None
        elif self.iterations > started:
            # Damping would hide both the cost of a needless unknown and its error.
            self.solution = self.solved(np.zeros(len(self.prior.centre)))
            occam = (self.solution.log_determinant - self.prior.log_determinant) / 2
            self.surprise = self._misfit + self.prior.cost(self.unknowns) + occam
            self.model = replace(self.model)  # a search keeps many fits, but not their caches
        return self

    def solved(self, damping: FloatArray) -> Solution:
        prior = self.prior
        restraint = prior.precision @ (self.unknowns - prior.centre)
        precision = (prior.precision + diags_array(damping)).tocsr()
        return solve_step(self.derivatives, self.weight, self.residual, precision, restraint)

    @property
    def unseen(self) -> IntArray:
        """The layers in which hardly a ray turns, and no uphole has a level."""
        model, holes = self.model, self.observations.upholes
        turned = np.bincount(
            self.times.layer[: len(self.observations.picks)], minlength=model.layers
        )
        seen = turned >= LEAST_TURNING
        if holes:
            seen[
                (model.depths @ model.site.fine.weights(holes.points).T < holes.depth).sum(axis=0)
            ] = True
        return np.flatnonzero(~seen)

    def _damping(self) -> FloatArray:
        """An unseen layer keeps its velocity: it would slow down, only to smooth its base."""
        caution, parts = np.full(len(self.prior.centre), self._caution), self.model.parts
        if self.iterations < self._gradients_held:
            caution[parts["curvature"]] = caution[parts["log_lift"]] = HELD
        for layer in self.unseen:
            caution[self.prior.fields[layer].at] = caution[parts["curvature"].start + layer] = HELD
        return caution * self.prior.damping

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
            self.terms, self.predicted = (
                self.terms + shift,
                self.predicted + observations.terms @ shift,
            )
            self.prior = self.prior.freeing(gross, self.terms)

    def _predict(
        self, model: Model, is_last: bool = False
    ) -> tuple[FloatArray, csr_array | Blocks | None, Times]:
        """A large fit needs derivatives only for a further step."""
        if self.is_large:
            return self.observations.predict_in_blocks(
                model, self.runner or ONE_THREAD, not is_last
            )
        return self.observations.predict(model, self.runner)

    def _advance(self, step: FloatArray, is_last: bool) -> bool:
        """Take the step, or the first of its stand-ins that lowers the cost."""
        limit, cost = 1.5 * self.prior.stride, self._cost(self.residual, self.unknowns)
        step = step.clip(-limit, limit)
        best, rows = self._tried(step, is_last), self.derivatives
        if isinstance(rows, csr_array):
            expected = self.predicted + rows @ step
            promised = cost - self._cost(self.observations.values - expected, self.unknowns + step)
            if cost - best.cost < KEPT_PROMISE * promised:
                # Velocity and depth trade along a curved valley: step back down to its floor.
                spread = self.solution.spread
                pull = rows.T @ (self.weight * (expected - best.predicted))
                bent = self._tried(step + (spread @ (pull @ spread)).clip(-limit, limit), is_last)
                best = min(best, bent, key=lambda trial: trial.cost)
        whole = best.cost < cost
        if not whole:
            best = self._tried(SHORTENING * step, is_last)
        if best.cost < cost:
            _, self.model, self.terms, self.predicted, self.derivatives, self.times = best
        self._caution *= 0.3 if whole else 2.0 if best.cost < cost else 8.0
        return best.cost < cost

    def _tried(self, step: FloatArray, is_last: bool) -> Trial:
        unknowns = self.unknowns + step
        model, terms = self.model.with_unknowns(unknowns), unknowns[-len(self.terms) :]
        unknowns = np.append(model.unknowns, terms)
        predicted, derivatives, times = self._predict(model, is_last)
        predicted = predicted + self.observations.terms @ terms
        cost = self._cost(self.observations.values - predicted, unknowns)
        return Trial(np.nan_to_num(cost, nan=np.inf), model, terms, predicted, derivatives, times)

    def _cost(self, residual: FloatArray, unknowns: FloatArray) -> float:
        return self.observations.cost(residual, self.errors) + self.prior.cost(unknowns)
