"""From a path to times: align each trace with its neighbours, and read the onset on their stack.

A clear trace outweighs its neighbours in that stack and keeps its own onset. A noisy one borrows
their waveform, but its time still comes from its own correlation, so that statics survive.
"""

from typing import NamedTuple

import numpy as np

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_kernel
from obspy_refraction.picking.conditioning.traces import smoothed
from obspy_refraction.picking.detection.evidence import Detection
from obspy_refraction.picking.onsets.reading import (
    Lobes,
    abrupt_onsets,
    nearest_crests,
    read_lobes,
    rebounds,
)
from obspy_refraction.picking.onsets.rivals import rivals
from obspy_refraction.picking.onsets.windows import (
    ONSET,
    PERIOD,
    best_lags,
    correlate,
    cut_windows,
    neighbours_of,
    stack_neighbours,
)
from obspy_refraction.picking.settings import Settings

SMOOTHING = 0.02  # periods; any more moves a sharp onset forwards
HISS_SMOOTHING, MOST_SMOOTHING = 0.08, 0.07  # periods: for hiss as large as the lobe, and at most
SMEAR = 1.0  # standard deviations of any further smoothing, by which it spreads an onset forwards
MISMATCH = 0.18  # how far the waveforms of neighbours differ, as a share of the first lobe
# In points: the largest lag and half the window, to align within a lobe and to find another lobe.
NUDGE, JUMP = (4, 12), (15, 18)
FIRST_STEP = 0.7  # of the lag, since the neighbours move towards the trace as well
GOOD_LIKENESS, POOR_LIKENESS = 0.85, 0.7
REVERSED_LIKENESS = 0.93  # higher, since any second lobe looks like a reversed first
MISSED_EVIDENCE = 0.25  # below this the STA/LTA has seen nothing
AT_SHOT = 0.1  # receiver spacings: a geophone this near feels the blow itself
CONTRAST_SPAN = 3 * PERIOD // 2
MOST_CONTRAST = 2.0  # an arrival seven times the noise is as plain as any
CLEAR_SUPPORT = 1.0  # more than chance gives anywhere in a gather of noise
# A gather is also clear if its mean contrast exceeds that of a path through noise by this scatter.
CHANCE_CONTRAST, CONTRAST_SCATTER = 0.25, 1.5
JUMP_GAIN = 0.3  # evidence that another lobe must gain over the path's
CLEAR_SWING = 0.65  # evidence: about four times the noise
RESCUE_REACH = (0.7, 4.0)  # periods; anything nearer may be the second lobe of a weak first


class Arrivals(NamedTuple):
    """What was found on each trace. One that is constant has nothing but an amplitude."""

    time_s: FloatArray
    lead_s: FloatArray  # from the STA/LTA's sample to that time
    rise_s: FloatArray  # from the onset to the crest of the first lobe
    evidence: FloatArray  # 0 to 1, from the trace's own STA/LTA
    support: FloatArray  # the mean contrast of the trace and its neighbours
    contrast: FloatArray  # the log of the amplitude after the onset over that before
    likeness: FloatArray  # correlation with the neighbours' stack
    noise: FloatArray  # as a share of the first lobe
    rival_s: FloatArray  # how far away another swing is, times the chance that it is the arrival
    second_lobe: FloatArray  # over the first
    polarity: FloatArray  # of the first motion
    amplitude: FloatArray  # RMS of the trace as recorded
    swell: FloatArray  # later waves over the noise; measured only where no onset shows
    parent: FloatArray  # the place in the gather of the next trace towards the shot, or -1


def refine(found: Detection, path: IntArray, signs: FloatArray, settings: Settings) -> Arrivals:
    """The arrivals near a path, in the order of `found`."""
    samples = smoothed(found.samples, SMOOTHING * found.periods)
    neighbours, point = neighbours_of(found.parents), found.periods / PERIOD
    point_s, alone = point * found.interval_s, np.zeros(len(path))

    def cut(centres: FloatArray, signs: FloatArray) -> tuple[SampleArray, SampleArray, FloatArray]:
        windows, noise = cut_windows(samples, centres, signs, found.periods)
        return windows, stack_neighbours(windows, _weights(noise), alone, neighbours), noise

    windows, noise = cut_windows(samples, path.astype(float), signs, found.periods)
    if (rows := np.flatnonzero((wanted := _smoothing(windows)) > SMOOTHING)).size:
        periods = found.periods[rows]
        samples[rows] = own = smoothed(found.samples[rows], wanted[rows] * periods)
        windows[rows], noise[rows] = cut_windows(
            own, path[rows].astype(float), signs[rows], periods
        )
    pilots = stack_neighbours(windows, _weights(noise), alone, neighbours)
    matches = correlate(windows, pilots, *JUMP)
    start, signs = _jump(found, path, signs, matches, settings.feature != "onset")
    unlike = (start == path) & (matches[:, JUMP[0]] < POOR_LIKENESS)
    start, signs = _rescue(found, samples, start, signs, pilots, unlike)
    centres = np.where(start == path, path + FIRST_STEP * point * _lag(windows, pilots), start)
    centres += point * _lag(*cut(centres, signs)[:2])
    windows, pilots, noise = cut(centres, signs)
    stacks = stack_neighbours(windows, _weights(noise), noise**-2, neighbours)
    lobes = read_lobes(stacks, noise, found.recorded_interval_s / point_s)
    evidence = np.maximum(signs * found.at(found.evidence, start), 0)
    if settings.feature == "onset":
        time = centres + point * _seen_onsets(stacks, lobes, settings)
        time += SMEAR * np.maximum(wanted - SMOOTHING, 0) * found.periods
        _mend_beside_shot(time, found, windows, centres, evidence)
    else:
        sign, lag = settings.lobe
        time = centres + point * nearest_crests(sign * stacks, lobes.crest + lag * PERIOD)
    contrast = np.minimum(_contrast(windows, noise), _opening_contrast(found, centres))
    return Arrivals(
        time_s=(time - found.zero) * found.interval_s,
        lead_s=(time - start) * found.interval_s,
        rise_s=(lobes.crest - lobes.onset) * point_s,
        evidence=evidence,
        support=_support(contrast, neighbours),
        contrast=np.where(time < found.counts - found.periods / 4, contrast, -MOST_CONTRAST),
        likeness=correlate(windows, pilots, 0, PERIOD)[:, 0].astype(float),
        noise=noise,
        rival_s=rivals(found.evidence, found.earlier, start, signs, found.periods)
        * found.interval_s,
        second_lobe=lobes.second,
        polarity=signs,
        amplitude=found.amplitude,
        swell=np.zeros(len(path)),
        parent=np.where(found.parents < 0, -1.0, found.places[found.parents]),
    )


def _smoothing(windows: SampleArray) -> FloatArray:
    """As much (periods) as the hiss and the electrical bursts ahead of each arrival call for."""
    ahead = windows[:, ONSET - 3 * PERIOD // 2 : ONSET]
    bends = ahead[:, 2:] - 2 * ahead[:, 1:-1] + ahead[:, :-2]
    hiss = np.sqrt(np.einsum("ij,ij->i", bends, bends) / bends.shape[1])
    return np.minimum(HISS_SMOOTHING * np.sqrt(hiss), MOST_SMOOTHING).astype(float)


def _seen_onsets(stacks: SampleArray, lobes: Lobes, settings: Settings) -> FloatArray:
    """Later than the lobe's foot where that is hidden by noise, or lies in an earlier lobe."""
    rebound = settings.tuning.rebound * rebounds(stacks, lobes.onset, lobes.crest)
    return lobes.onset + settings.hidden_share * PERIOD / 4 + rebound


def _mend_beside_shot(
    time: FloatArray,
    found: Detection,
    windows: SampleArray,
    centres: FloatArray,
    evidence: FloatArray,
) -> None:
    """There the wavelet may be too brief for the STA/LTA: take the first motion of any kind."""
    struck = found.shot < found.zero
    if struck.any():
        struck &= found.offset < AT_SHOT * np.median(found.gap)
    rows = np.flatnonzero((found.parents < 0) & ((evidence < MISSED_EVIDENCE) | struck))
    abrupt = centres[rows] + abrupt_onsets(windows[rows]) * found.periods[rows] / PERIOD
    time[rows] = np.maximum(np.where(np.isnan(abrupt), time[rows], abrupt), found.shot[rows])


def _weights(noise: FloatArray) -> FloatArray:
    return 1 / (noise**2 + MISMATCH**2)


def _lag(windows: SampleArray, pilots: SampleArray) -> FloatArray:
    """The lag to the pilot in points, shortened where the match is poor."""
    lag, likeness = best_lags(correlate(windows, pilots, *NUDGE), 1.0)
    return lag * np.clip(likeness / GOOD_LIKENESS, 0, 1) ** 2


def _jump(
    found: Detection, path: IntArray, signs: FloatArray, matches: SampleArray, sweep: bool
) -> tuple[FloatArray, FloatArray]:
    """Leave the path for a reversed or much delayed arrival, if correlation and STA/LTA agree."""
    (lag, same), (reversed_lag, opposite) = best_lags(matches, 1.0), best_lags(matches, -1.0)
    flip = (opposite > REVERSED_LIKENESS) & (1 - opposite < (1 - same) / 2)
    move = (same > GOOD_LIKENESS) & (np.abs(lag) > NUDGE[0])
    other = path + np.where(flip, reversed_lag, lag) * found.periods / PERIOD
    turned = np.where(flip, -signs, signs)
    better = (flip | move) & (found.worth(other, turned) > found.worth(path, signs) + JUMP_GAIN)
    better |= flip & sweep  # all its lobes look like arrivals to the STA/LTA
    return np.where(better, other, path), np.where(better, turned, signs)


def _rescue(
    found: Detection,
    samples: SampleArray,
    start: FloatArray,
    signs: FloatArray,
    pilots: SampleArray,
    unlike: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """Give a trace that the path missed its own first clear swing, if that is like its neighbours'.

    On a dune a reversed geophone may lie periods away from both of them.
    """
    worth = found.worth(start, signs)
    rows = np.flatnonzero(unlike & (worth < CLEAR_SWING - JUMP_GAIN / 2))
    if not rows.size:
        return start, signs
    own = np.abs(found.evidence[rows]) - found.earlier[rows]
    best = own.argmax(axis=1)
    turned = np.where(found.evidence[rows, best] < 0, -1.0, 1.0)
    windows, _ = cut_windows(samples[rows], best.astype(float), turned, found.periods[rows])
    likeness = best_lags(correlate(windows, pilots[rows], NUDGE[0], JUMP[1]), 1.0)[1]
    sure = (own.max(axis=1) > CLEAR_SWING) & (likeness > GOOD_LIKENESS)
    away = np.abs(best - start[rows]) / found.period
    sure &= (away > RESCUE_REACH[0]) & (away < RESCUE_REACH[1]) & (best > found.periods[rows])
    start, signs = start.copy(), signs.copy()
    start[rows[sure]], signs[rows[sure]] = best[sure], turned[sure]
    return start, signs


def _contrast(windows: SampleArray, noise: FloatArray) -> FloatArray:
    quarter = PERIOD // 4
    after = windows[:, ONSET : ONSET + CONTRAST_SPAN]
    swings = after[:, quarter:] - after[:, :-quarter]
    power = np.einsum("ij,ij->i", swings, swings) / swings.shape[1]
    return np.clip(0.5 * np.log(power / noise**2 + 1e-9), -MOST_CONTRAST / 2, MOST_CONTRAST)


def _opening_contrast(found: Detection, centres: FloatArray) -> FloatArray:
    """A limit for arrivals with little before them, which must stand above the record's end."""
    size = min(round(2 * found.period), found.samples.shape[1])
    recorded = np.maximum(centres, 0) / (2 * found.periods)
    rows = np.flatnonzero(recorded < 1)
    opening, end = found.samples[rows, :size].std(axis=1), found.samples[rows, -size:].std(axis=1)
    limit = np.full(len(centres), MOST_CONTRAST)
    ratio = np.log((opening + 1e-9) / (end + 1e-9))
    limit[rows] = np.maximum(ratio, 0) + MOST_CONTRAST * recorded[rows]
    return limit


def _support(contrast: FloatArray, neighbours: IntArray) -> FloatArray:
    """The mean contrast about each trace. None at all in a gather that is nowhere clear."""
    support = np.empty(len(contrast))
    _mean_with_neighbours(contrast, neighbours, support)
    throughout = contrast.mean() - CHANCE_CONTRAST > CONTRAST_SCATTER / np.sqrt(len(contrast))
    return support * (throughout or support.max() > CLEAR_SUPPORT)


@fast_kernel
def _mean_with_neighbours(values: FloatArray, neighbours: IntArray, means: FloatArray) -> None:
    for row in range(len(values)):
        total, count = values[row], 1.5  # a trace with few neighbours has less support
        for other in neighbours[row]:
            if other >= 0:
                total, count = total + values[other], count + 1
        means[row] = total / count
