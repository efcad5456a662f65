"""Filtering the traces on show, and snapping a click to what they hold."""

from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfiltfilt

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.plot.wiggles import Record

SNAPS = ("off", "onset", "peak", "trough")
FILTER_ORDER = 2  # each way; a steeper one rings ahead of the onset
HIGHEST_CORNER = 0.9  # of the Nyquist frequency
REACH = 0.25  # periods; from further off, a stronger second lobe draws the onset to it
DITHER = 0.01  # of the swing: the criterion is infinite on exact zeros, and drawn to near ones
FEWEST_SAMPLES = 4  # on either side of a click


def filtered(record: Record, low_cut: float | None, high_cut: float | None) -> Record:
    """Zero-phase Butterworth filters, with corners in Hz."""
    samples, nyquist = record.samples, 0.5 / record.interval_s
    for corner, kind in ((low_cut, "highpass"), (high_cut, "lowpass")):
        if corner is not None:
            band = butter(FILTER_ORDER, min(corner / nyquist, HIGHEST_CORNER), kind, output="sos")
            samples = sosfiltfilt(band, samples, padlen=0)
    return replace(record, samples=samples)


def snapped(
    record: Record, traces: IntArray, times: FloatArray, feature: str, period_s: float
) -> FloatArray:
    """Each time moved to the feature within a quarter period of it, if there is one."""
    if feature == "off":
        return times
    reach = max(round(REACH * period_s / record.interval_s), FEWEST_SAMPLES)
    places = (times - record.start_s[traces]) / record.interval_s
    for number, (trace, place) in enumerate(zip(traces, places.copy(), strict=True)):
        first = max(round(place) - reach, 0)
        part = record.samples[trace, first : max(round(place) + reach + 1, 0)]
        if len(part) > FEWEST_SAMPLES and np.ptp(part) > 0:
            sign = -1 if feature == "trough" else 1
            found = _onset(part) if feature == "onset" else _crest(sign * part, place - first)
            places[number] = first + found
    return record.start_s[traces] + record.interval_s * places


def _onset(part: FloatArray) -> float:
    """The last quiet sample, by Akaike's criterion on the variances before and after (Maeda)."""
    from obspy.signal.trigger import aic_simple

    dither = DITHER * np.ptp(part) * (-1.0) ** np.arange(len(part))
    return float(1 + np.argmin(aic_simple(part + dither)[1:-2]))


def _crest(part: FloatArray, near: float) -> float:
    """The highest local maximum, between samples by a parabola."""
    crests = 1 + np.flatnonzero((part[1:-1] > part[:-2]) & (part[1:-1] >= part[2:]))
    if not crests.size:
        return near
    top = crests[part[crests].argmax()]
    before, middle, after = part[top - 1 : top + 2]
    return float(top + (before - after) / (2 * (before - 2 * middle + after)))
