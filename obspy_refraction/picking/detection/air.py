"""The sound of the blow, which comes first wherever the soil is slower than the air.

It is told from the ground's arrival by its time together with its pitch. Either alone would not
do: soil may be as fast as sound, and arrivals beside the shot are sharp too.
"""

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.compiling import fast_kernel
from obspy_refraction.picking.conditioning.traces import Traces, smoothed

SOUND_SPEEDS = (325.0, 355.0)  # m/s, from frost to desert heat
AUDIBLE_OFFSETS = (0.9, 80.0)  # m; nearer it is one with the blow, farther it is never first
AHEAD_OF_SOUND = 0.3  # periods by which the STA/LTA feels it coming
SOUND_LENGTH_S = 0.005
SMOOTHING_S = 0.0008  # it takes out half of a wave of 230 Hz, and little of one of 100 Hz
SHRILL = 0.22  # the rough part of a swing over its smooth part, at which half its ratio is lost


def discount_sound(
    ratios: SampleArray, traces: Traces, short: IntArray, offset: FloatArray, period: float
) -> None:
    """Lower the STA/LTA's ratios of the shrill swings that arrive at the speed of sound."""
    interval = traces.interval_s
    rows = np.flatnonzero((offset > AUDIBLE_OFFSETS[0]) & (offset < AUDIBLE_OFFSETS[1]))
    if not rows.size or interval > 2 * SMOOTHING_S:
        return
    start_s, offset = traces.start_s[rows], offset[rows]
    first = (offset / SOUND_SPEEDS[1] - start_s) / interval - AHEAD_OF_SOUND * period
    last = (offset / SOUND_SPEEDS[0] + SOUND_LENGTH_S - start_s) / interval
    spans = np.clip([first, last], 0, ratios.shape[1]).astype(np.int64)
    sizes = np.maximum(short[rows], round(SOUND_LENGTH_S / 2 / interval))
    samples = np.ascontiguousarray(traces.samples[rows, : spans.max() + 2 * sizes.max()])
    smooth = smoothed(samples, np.full(len(rows), SMOOTHING_S / interval))
    _discount(ratios, rows, samples, smooth, sizes, spans)


@fast_kernel
def _discount(
    ratios: SampleArray,
    rows: IntArray,
    samples: SampleArray,
    smooth: SampleArray,
    sizes: IntArray,
    spans: IntArray,
) -> None:
    for k in range(len(rows)):
        trace, level, size = samples[k], smooth[k], sizes[k]
        first, hiss = spans[0, k], 0.0
        for i in range(max(first - 4 * size, 0), first):
            hiss += np.square(trace[i] - level[i]) / min(4 * size, first)
        for i in range(first, min(spans[1, k], len(trace) - size - 1)):
            rough = 0.0
            for j in range(i, i + size + 1):
                rough += np.square(trace[j] - level[j]) / (size + 1)
            swing = np.square(SHRILL * (level[i + size] - level[i])) + 1e-20
            ratios[rows[k], i] /= 1 + np.square(max(rough - 2 * hiss, 0.0) / swing)
