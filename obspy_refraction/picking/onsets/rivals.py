"""Other swings that might have been picked: a sharp onset is still unsure if there are two."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, SampleArray
from obspy_refraction.core.compiling import fast_kernel

FAINT_SWING = 0.38  # evidence: noise often reaches it
LEAST_LEAD = 0.15  # evidence over that, which any pick is credited with
HANDICAP = 0.45  # evidence: a later swing is expected to be the clearer
OWN_LOBE, FARTHEST = 0.4, 1.5  # periods


def rivals(
    evidence: SampleArray,
    earlier: SampleArray,
    picks: FloatArray,
    signs: FloatArray,
    periods: FloatArray,
) -> FloatArray:
    """The samples to the best other swing of the same sign, shortened as it is less good."""
    result = np.zeros(len(picks))
    _find_rivals(evidence, earlier, picks, signs, periods, result)
    return result


@fast_kernel
def _find_rivals(
    evidence: SampleArray,
    earlier: SampleArray,
    picks: FloatArray,
    signs: FloatArray,
    periods: FloatArray,
    result: FloatArray,
) -> None:
    last = evidence.shape[1] - 1
    for row in range(len(picks)):
        swing, before, sign = evidence[row], earlier[row], signs[row]
        pick, reach = min(max(int(picks[row]), 0), last), int(FARTHEST * periods[row])
        own = best = -1.0
        for i in range(max(pick - reach, 0), min(pick + reach, last)):
            worth = sign * swing[i] - before[i]
            if abs(i - pick) < OWN_LOBE * periods[row]:
                own = max(own, worth)
            elif worth - HANDICAP * (i > pick) > best:
                best, result[row] = worth - HANDICAP * (i > pick), abs(i - pick)
        result[row] *= min(max(best - FAINT_SWING, 0.0) / max(own - FAINT_SWING, LEAST_LEAD), 1.0)
