"""Finding how many refractors the picks support."""

import numpy as np

from obspy_refraction.arrivals.branches import (
    LEAST_INTERCEPT,
    Branches,
    NoRefractorError,
    mean_branches,
)
from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import BoolArray, rms
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.delay_time.fitting import Fit

PICK_GAIN = 0.85  # it must cut the misfit of all the picks to this share,
NEAR_GAIN = 0.5  # or that of the picks before the deepest branch, which are few in 3-D, to this
LEAST_COVERAGE = 0.6  # share of the stations that must see a refractor twice or more
FEW_SHOTS = 3
OUTLIER_SIGMAS = 4.0  # a misfit counts no residual as larger
# A top layer with less than this share of the delay is not worth asking the user about.
NEGLIGIBLE_SKIN = 0.25
# A large survey's refractors are counted on some of its shots: about this many picks, at this fold.
TRIAL_PICKS, TRIAL_FOLD = 80_000, 5
TRIAL_TOLERANCE = 0.01  # for the solver: such a fit is only compared, and then made anew
TRIAL_ROUNDS = 4  # a refractor that has not shown itself by then is given up


def automatic_fit(
    arrivals: Arrivals, refractors: int | None, weathering_velocity: float | None, runner: Runner
) -> Fit:
    """The fit with the refractors that were asked for, or with as many as the picks support."""
    start, *richer = mean_branches(arrivals, arrivals.clear_of_shot, refractors)
    sample = _some_shots(arrivals) if richer else arrivals

    def tried(split: Branches) -> Fit:
        fit = Fit(sample, split, weathering_velocity, runner)
        for refractor in fit.refractors if sample is not arrivals else ():
            refractor.tolerance = TRIAL_TOLERANCE
        return fit

    best = tried(start).run()
    if (
        refractors
        and not best.weathering
        and start.intercepts[1] < LEAST_INTERCEPT * start.intercepts[-1]
    ):
        raise NoRefractorError(
            f"The picks do not show {refractors} refracted branches: the first is the direct wave."
        )
    for split in richer:
        try:
            trial = tried(split).run(TRIAL_ROUNDS)
            if not (_is_better(trial, best) and _is_better(trial.run(), best)):
                break
        except NoRefractorError:
            break
        best, start = trial, split
    return best if sample is arrivals else Fit(arrivals, start, weathering_velocity, runner).run()


def _some_shots(arrivals: Arrivals) -> Arrivals:
    count = len(arrivals.time)
    fold = count / np.count_nonzero(np.bincount(arrivals.receiver))
    share = max(TRIAL_PICKS / count, TRIAL_FOLD / fold)
    if share > 0.5:
        return arrivals
    # Steps of the golden ratio spread the shots evenly, whatever the pattern of their lines.
    return arrivals.select(arrivals.source * (5**0.5 - 1) / 2 % 1 < share)


def _is_better(trial: Fit, best: Fit) -> bool:
    return _is_layered(trial, best) and _is_covered(trial, best) and _fits_better(trial, best)


def _is_layered(trial: Fit, best: Fit) -> bool:
    slowness = np.array([np.median(refractor.slowness) for refractor in trial.refractors])
    if trial.weathering is not None:
        slowness = np.insert(slowness, 0, np.median(trial.weathering.slowness))
    elif best.weathering is not None:
        # The trial takes the direct wave for a head wave, under a skin that no pick has seen.
        skin, whole = (np.median(trial.refractors[index].delays_beside) for index in (0, -1))
        if skin < NEGLIGIBLE_SKIN * whole:
            return False
    return bool(np.all(slowness[:-1] >= LEAST_CONTRAST * slowness[1:]))


def _is_covered(trial: Fit, best: Fit) -> bool:
    """The deepest refractor sets each receiver's static; the others need only be known at shots."""
    is_source, seen = trial.arrivals.stations.is_source, best.refractors[-1].fold > 0
    # With few shots, a receiver's picks cannot be shared out twice to each refractor.
    least = 2 if np.median(best.refractors[-1].fold[seen & ~is_source]) > FEW_SHOTS else 1
    *shallow, deepest = (refractor.fold >= least for refractor in trial.refractors)
    shares = [deepest[seen & ~is_source].mean()]
    shares += [max(one[seen & is_source].mean(), one[seen & ~is_source].mean()) for one in shallow]
    return bool(min(shares) >= LEAST_COVERAGE)


def _fits_better(trial: Fit, best: Fit) -> bool:
    def misfit(fit: Fit, picks: BoolArray) -> float:
        limit = OUTLIER_SIGMAS * best.sigma
        size = rms(np.clip(fit.residual[picks], -limit, limit)) * fit.freedom_factor
        return max(size, best.arrivals.least_sigma)

    both = np.isfinite(trial.residual) & np.isfinite(best.residual)
    near = both & (trial.branch < len(trial.refractors))
    gain, near_gain = (misfit(trial, picks) / misfit(best, picks) for picks in (both, near))
    return gain < PICK_GAIN or (gain < 1 and near_gain < NEAR_GAIN)
