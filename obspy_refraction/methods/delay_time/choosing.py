"""Whether the picks support one more refractor."""

import numpy as np

from obspy_refraction.core.arrays import BoolArray, rms
from obspy_refraction.methods.delay_time.fitting import Fit
from obspy_refraction.methods.head_waves import LEAST_CONTRAST

PICK_GAIN = 0.85  # it must cut the misfit of all the picks to this share,
NEAR_GAIN = 0.5  # or that of the picks before the deepest branch, which are few in 3-D, to this
LEAST_COVERAGE = 0.6  # share of the stations that must see a refractor twice or more
OUTLIER_SIGMAS = 4.0  # a misfit counts no residual as larger
# A top layer with less than this share of the delay is not worth asking the user about.
NEGLIGIBLE_SKIN = 0.25


def is_better(trial: Fit, best: Fit) -> bool:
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
    *shallow, deepest = (refractor.fold >= 2 for refractor in trial.refractors)
    shares = [deepest[seen & ~is_source].mean()]
    shares += [max(one[seen & is_source].mean(), one[seen & ~is_source].mean()) for one in shallow]
    return bool(min(shares) >= LEAST_COVERAGE)


def _fits_better(trial: Fit, best: Fit) -> bool:
    def misfit(fit: Fit, picks: BoolArray) -> float:
        limit = OUTLIER_SIGMAS * best.sigma
        size = rms(np.clip(fit.residual[picks], -limit, limit)) * fit.freedom_factor
        return max(size, best.least_sigma)

    both = np.isfinite(trial.residual) & np.isfinite(best.residual)
    near = both & (trial.branch < len(trial.refractors))
    gain, near_gain = (misfit(trial, picks) / misfit(best, picks) for picks in (both, near))
    return gain < PICK_GAIN or (gain < 1 and near_gain < NEAR_GAIN)
