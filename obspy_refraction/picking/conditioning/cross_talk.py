"""Electrical noise that reaches all channels at once, as no wave can. It goes out in place.

It is subtracted and not muted, since the end of a mute would look like an arrival.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray

TALK_START_S = 0.001  # cross-talk begins within this time of the shot
TALK_SPAN_S = 0.04  # and has died away by this one
TALK_STEP_S = 0.0005  # changes over this time measure it, whatever the sample rate
OVER_QUIET = 4.0
FAR_TRACES = 24  # on which no wave can arrive at once
SHAPES = 3  # cables and recorders pass a burst on differently
SHARE = 0.25  # of a trace's changes, which a shape must explain
FEWEST_PILOTS = 3
CRACKLE_SPAN_S = 0.15
CRACKLE_SMOOTHING_S = 0.002  # what passes it is left alone: 94 % of a wave of 60 Hz
CRACKLE_HZ = 300.0  # the least; far traces may share a wave of lower frequency
WIDESPREAD = 0.4  # of the far traces


def remove_cross_talk(
    samples: SampleArray, offset: FloatArray, start_s: FloatArray, interval_s: float
) -> None:
    """Subtract the trigger's pulse, which reaches the far traces at the shot instant."""
    step = max(round(TALK_STEP_S / interval_s), 1)
    span = max(round(TALK_SPAN_S / interval_s), 12 * step)
    first = np.maximum(np.rint(-start_s / interval_s).astype(np.int64) - 2 * step, 0)
    if start_s.max() > TALK_START_S or first.max() + span > samples.shape[1]:
        return
    far = _farthest(offset)
    opening = samples[far[:, None], first[far, None] + np.arange(span)]
    activity = np.sort(np.abs(opening[:, step:] - opening[:, :-step]), axis=0)[(len(far) - 1) // 2]
    peak = int(activity[: 2 * step + round(TALK_START_S / interval_s)].argmax())
    quiet = max(np.sort(activity)[len(activity) // 4], activity[peak] / 100)
    if not activity[peak] > OVER_QUIET * quiet:
        return
    calm = np.convolve(activity[peak:] < 2 * quiet, np.ones(2 * step), "valid") == 2 * step
    if not calm.any():
        return
    length = peak + 2 * int(calm.argmax()) + 2 * step  # its tail is too slow to show as activity
    places = np.minimum(first[:, None] + np.arange(length), samples.shape[1] - 1)
    opening = np.take_along_axis(samples, places, axis=1)
    tail = max(length // 3, 2 * step)
    burst = opening - opening[:, -tail:].mean(axis=1, keepdims=True)
    fade = np.minimum(np.arange(length)[::-1] / tail, 1)
    np.put_along_axis(samples, places, opening - fade * _shared(burst, far, 0), axis=1)


def remove_crackle(
    samples: SampleArray, offset: FloatArray, start_s: FloatArray, interval_s: float
) -> None:
    """Subtract bursts of high frequency, as of a bouncing contact, that may hide the arrival."""
    sigma = CRACKLE_SMOOTHING_S / interval_s
    first = np.maximum(np.rint(-start_s / interval_s).astype(np.int64), 0)
    span = min(round(CRACKLE_SPAN_S / interval_s), samples.shape[1] - int(first.max()))
    if sigma < 2 or span < 10 * sigma:
        return
    far, places = _farthest(offset), first[:, None] + np.arange(span)
    rough = np.diff(samples[far[:, None], places[far]], 2, axis=1)
    if _followers(rough, np.arange(len(far)))[1].mean() < WIDESPREAD:
        return
    high = opening = np.take_along_axis(samples, places, axis=1)
    for _ in range(2):
        high = high - gaussian_filter1d(high, sigma, mode="mirror")
    crackle = _shared(high, far, WIDESPREAD / 2)
    if np.diff(crackle[far]).std() > 2 * np.pi * CRACKLE_HZ * interval_s * crackle[far].std():
        np.put_along_axis(samples, places, opening - crackle, axis=1)


def _farthest(offset: FloatArray) -> IntArray:
    return np.argsort(-np.abs(offset), kind="stable")[: min(FAR_TRACES, (len(offset) + 1) // 2)]


def _shared(burst: SampleArray, far: IntArray, least_share: float) -> SampleArray:
    """The far traces' median waveforms, in the size in which each trace has them."""
    rest = burst.copy()
    for _ in range(SHAPES):
        sizes, follows = _followers(np.diff(rest, axis=1), far)
        pilots = far[follows[far]]
        if len(pilots) < max(FEWEST_PILOTS, least_share * len(far)):
            break
        pilots = pilots[np.abs(sizes[pilots]) >= np.median(np.abs(sizes[pilots])) / 2]
        shape = np.median(rest[pilots] / sizes[pilots, None], axis=0)
        rest[follows] -= np.outer(sizes[follows], shape)
    return burst - rest


def _followers(changes: SampleArray, far: IntArray) -> tuple[SampleArray, np.ndarray]:
    """How much of the far traces' commonest pattern each trace has, and whether that is much."""
    power = np.einsum("ij,ij->i", changes, changes) + np.float32(1e-30)
    unit = changes[far] / np.sqrt(power[far, None])
    pattern = np.linalg.eigh(unit @ unit.T)[1][:, -1] @ unit
    sizes = changes @ (pattern / (np.linalg.norm(pattern) + 1e-30))
    return sizes, sizes**2 > SHARE * power
