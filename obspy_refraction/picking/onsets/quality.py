"""Which picks to keep, how far to trust them, and what the neighbours add to a noisy one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.picking.onsets.refining import (
    CLEAR_SUPPORT,
    MOST_CONTRAST,
    POOR_LIKENESS,
    Arrivals,
)
from obspy_refraction.picking.onsets.windows import LEAST_NOISE

LEAST_SUPPORT = 0.3  # the best path through pure noise finds less contrast than this
# A trace's contrast and likeness must add up to this, and to this share of its neighbours' contrast
# besides: among clear traces, a faint one is a faulty channel.
LEAST_SHOWING, SHARE_OF_SUPPORT = 0.0, 0.5
LEAST_SWELL = 2.0  # steady noise seldom doubles from one stretch of a record to another
NOISE_DELAY = 0.18  # periods by which noise as large as the first lobe moves a pick
UNLIKE_NOISE = 1.5  # the most noise, as a multiple of the part that the neighbours lack
REAL_DELAY = 3.0  # standard deviations: a larger step is real, or a neighbour is on another cycle
# The share of an unusual rise that is blamed on the foot, and the noise at which half of it is.
CREST_SHARE, HIDING_NOISE = 0.33, 0.012
BEST_PRECISION = 0.025  # periods

# The error budget, set so that people's picks lie within two errors. Its parts add in squares.
ONSET_ERROR = 0.035  # periods: no two people agree on where a lobe starts
PATH_ERROR, LONGEST_PATH = 0.009, 5.0  # of the travel time, up to so many periods: onsets blur
NOISE_ERROR = 0.6  # of the delay that noise can cause
MISFIT_ERROR = 0.6  # of a misfit to the neighbours or the survey, beyond twice the usual one
UNLIKE_ERROR = 0.25  # periods for each unit by which the likeness to the neighbours is poor
RIVAL_ERROR = 0.8  # of the way to an equally good swing
FAINT_ERROR, CLEAR_EVIDENCE = 0.18, 0.75  # periods for each unit of evidence that is lacking
IMPLIED_ERROR = 0.25  # periods, for a time that the trace itself does not show
HALF_QUALITY_ERROR = 0.1  # periods
POOR_QUALITY = 0.5
OPEN_CHANNEL = 0.02  # of the usual amplitude: less than the worst planting leaves
OFFSET_RINGS = 10  # of equal count, in which the usual amplitude is taken


class Estimates(NamedTuple):
    """The picks as they are reported. All is NaN where there is none."""

    time_s: FloatArray
    error_s: FloatArray
    quality: FloatArray


def has_arrival(found: Arrivals) -> BoolArray:
    least = LEAST_SHOWING + SHARE_OF_SUPPORT * found.support
    shows = found.contrast + np.maximum(found.likeness, 0) > least
    return shows & (found.support > LEAST_SUPPORT)


def where_anything_is_clear(found: Arrivals) -> Arrivals:
    """Faint arrivals count only beside clear ones: in pure noise even the period is chance."""
    if not (found.support > CLEAR_SUPPORT).any():
        found.support[:] = 0.0
    return found


def fit_weights(found: Arrivals) -> FloatArray:
    """About 1 for a clear pick among clear neighbours, and 0 for none."""
    strength = found.evidence / CLEAR_EVIDENCE * found.support / MOST_CONTRAST
    return np.where(has_arrival(found), strength**2, 0.0)


def estimate(
    found: Arrivals, predicted: FloatArray, parent: IntArray, period_s: float
) -> Estimates:
    """Weigh each time against the survey's prediction, as corrected by the traces on either side.

    The weight of the prediction comes from how well it foretells the clear traces. Where the
    ground is rough it foretells them badly, and every pick keeps its own time.
    """
    kept = has_arrival(found)
    if not kept.any():
        return Estimates(*np.full((3, len(kept)), np.nan))
    # What comes before the arrival is no noise if the neighbours have it too.
    noise = np.minimum(found.noise, UNLIKE_NOISE * np.sqrt(np.maximum(1 - found.likeness**2, 1e-4)))
    own = np.where(kept, NOISE_DELAY * period_s * noise, np.inf)
    residual = np.where(kept, np.nan_to_num(found.time_s - predicted), 0.0)
    weight = 1 / (own**2 + (BEST_PRECISION * period_s) ** 2)
    total = _sum_of_neighbours(weight, parent)
    flanked = kept & (total > 0)
    beside = _sum_of_neighbours(weight * residual, parent) / np.where(total > 0, total, 1.0)
    surprise = np.where(flanked, residual - beside, 0.0)
    usual = robust_sigma(surprise[flanked & (own <= np.median(own[kept]))])
    usual = np.fmax(usual, BEST_PRECISION * period_s)
    chance = 1 / (1 + (surprise / (REAL_DELAY * np.hypot(own, usual))) ** 4)
    time = found.time_s - chance * surprise / (1 + (usual / own) ** 2)
    variance = (ONSET_ERROR * period_s) ** 2 + (NOISE_ERROR * own) ** 2
    variance += (FAINT_ERROR * period_s * np.maximum(CLEAR_EVIDENCE - found.evidence, 0)) ** 2
    variance += (RIVAL_ERROR * found.rival_s) ** 2
    variance += (UNLIKE_ERROR * period_s * np.maximum(POOR_LIKENESS - found.likeness, 0)) ** 2
    for misfit in (np.abs(surprise), np.abs(residual)):
        variance += (MISFIT_ERROR * np.maximum(misfit - 2 * np.median(misfit[kept]), 0)) ** 2
    variance += (PATH_ERROR * np.minimum(time, LONGEST_PATH * period_s)) ** 2
    # A live trace whose onset is drowned gets the time that its neighbours imply.
    implied = ~kept & (total > 0) & (found.support > LEAST_SUPPORT) & (found.swell > LEAST_SWELL)
    time = np.where(implied, predicted + beside, time)
    doubt = (IMPLIED_ERROR * period_s) ** 2 + (2 * usual) ** 2 + beside**2
    variance, kept = np.where(implied, doubt, variance), kept | implied
    quality = 1 / (1 + variance / (HALF_QUALITY_ERROR * period_s) ** 2)
    return Estimates(*(np.where(kept, part, np.nan) for part in (time, np.sqrt(variance), quality)))


def steadied(found: Arrivals, period_s: float) -> Arrivals:
    """Noise moves the foot of a lobe more than its crest: draw unusual rises to the usual one."""
    kept = has_arrival(found)
    if not kept.any():
        return found
    excess = np.clip(found.rise_s - np.median(found.rise_s[kept]), -period_s / 4, period_s / 4)
    hiding = found.noise - LEAST_NOISE
    return found._replace(
        time_s=found.time_s + CREST_SHARE * hiding / (hiding + HIDING_NOISE) * excess
    )


def without_open_channels(
    estimates: Estimates, amplitude: FloatArray, offset: FloatArray, gather: IntArray
) -> Estimates:
    """Drop the poor picks on traces that are far fainter than their shot and offset lead to expect.

    A channel without a geophone picks up the trigger and its neighbours, which can look like an
    arrival. A faint trace with a good pick is only one of low gain.
    """
    poor = estimates.quality < POOR_QUALITY
    if not poor.any():
        return estimates
    level = pd.Series(np.log(np.where(amplitude > 0, amplitude, np.nan)))
    ring = np.digitize(offset, np.quantile(offset, np.arange(1, OFFSET_RINGS) / OFFSET_RINGS))
    for label in (ring, gather):
        level -= level.groupby(label).transform("median")
    unconnected = poor & (level.to_numpy() < np.log(OPEN_CHANNEL))
    return Estimates(*(np.where(unconnected, np.nan, part) for part in estimates))


def _sum_of_neighbours(values: FloatArray, parent: IntArray) -> FloatArray:
    linked = parent >= 0
    children = np.bincount(parent[linked], values[linked], len(values))
    return np.where(linked, values[parent], 0.0) + children
