"""How far the picks can be trusted, judged from their residuals along each shot's curve.

On real lines much of the error comes from the model above the datum, and is shared by
neighbouring traces. Counted as independent, a dense run of picks would outvote everything else,
and the velocity would swing by many times its formal error from one pass to the next.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, robust_sigma

SHARED_LENGTH = 0.1  # of the median offset: receivers this close share their error
# The scatter is never taken to be less than this share of the stated errors or, without any,
# of the time: exact times would else make the solver's own rounding significant.
LEAST_SCATTER, LEAST_TIME_ERROR = 0.5, 1e-4
CLIPPING = 3.0  # standard deviations at which strays are clipped
FEWEST_NEIGHBOURS = 10  # pairs of them, to say anything about the noise


class Noise(NamedTuple):
    error: FloatArray  # s, one standard deviation of each pick
    redundancy: FloatArray  # so many picks like this one are worth one independent pick
    shared: float  # s, the part of the error that neighbours have in common


def noise_of(observations: pd.DataFrame) -> Noise:
    """Split the residuals into each pick's own error and one that its neighbours share."""
    stated = observations["error_s"].where(observations["error_s"] > 0)
    if stated.notna().any():
        own, least = stated.fillna(stated.median()).to_numpy(), LEAST_SCATTER
    else:
        own, least = np.full(len(stated), LEAST_TIME_ERROR * observations["time_s"].median()), 1.0
    offset = observations["offset"].to_numpy()
    length = SHARED_LENGTH * np.median(np.abs(offset))
    place = offset + observations["shot"].to_numpy() * 2 * (np.ptp(offset) + length + 1)
    order = np.argsort(place, kind="stable")
    close = np.diff(place[order]) <= length
    first, second = order[:-1][close], order[1:][close]
    if first.size < FEWEST_NEIGHBOURS:
        return Noise(own, np.ones(own.size), 0.0)
    residual = (observations["datum_time_s"] - observations["traced_time_s"]).to_numpy()
    steps = residual[first] - residual[second]
    own = own * max(_sigma(steps / np.hypot(own[first], own[second])), least)
    together, apart = _sigma(residual[first] + residual[second]) ** 2, _sigma(steps) ** 2
    chance = 2 * (together + apart) / np.sqrt(first.size)  # two standard errors of the difference
    shared = max(together - apart - chance, 0.0) / 4
    before, after = (np.searchsorted(place[order], place + step) for step in (-length, length))
    variance = own**2 + shared
    return Noise(np.sqrt(variance), (own**2 + shared * (after - before)) / variance, shared**0.5)


def _sigma(values: FloatArray) -> float:
    limit = CLIPPING * robust_sigma(values)
    return float(np.sqrt(np.mean(values.clip(-limit, limit) ** 2)))
