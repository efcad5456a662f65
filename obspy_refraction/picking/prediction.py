"""What the rest of the survey says about each trace: a robust surface-consistent fit.

time = curve(offset) + shot + share(offset) * receiver, where the share grows from 0 for the direct
wave to 1 for the deepest head wave.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma

ROUNDS = 6
CURVE_PICKS = 50_000
CURVE_KNOTS = 16


def predict_times(time_s, weight, offset, shot, receiver, period_s):
    known = np.isfinite(time_s) & (weight > 0)
    time_s, weight = np.where(known, time_s, 0.0), np.where(known, weight, 0.0)
    sample = np.flatnonzero(known)
    trust = weight
    shot_term = delay = np.zeros(len(time_s))
    for turn in range(ROUNDS):
        knots, times = fit_curve(
            offset[sample], (time_s - shot_term - delay)[sample], trust[sample]
        )
        curve = np.interp(offset, knots, times)
        intercept = np.maximum.accumulate(np.maximum(times - knots * np.gradient(times, knots), 0))
        share = np.interp(
            offset,
            knots,
            np.clip(intercept / max(np.interp(np.median(offset), knots, intercept), 1e-9), 0.1, 1),
        )
        rest = time_s - curve
        if turn == 0:
            import pandas as pd

            shot_term = (
                pd.Series(np.where(weight > 0.5 * np.median(weight[known]), rest, np.nan))
                .groupby(shot)
                .transform("median")
                .fillna(0)
                .to_numpy()
            )
        else:
            shot_term = (
                np.bincount(shot, trust * (rest - delay)) / (np.bincount(shot, trust) + 1e-9)
            )[shot]
        misfit = rest - shot_term - delay
        scale = max(2 * robust_sigma(misfit[sample]), period_s / 8)
        trust = weight / (1 + (misfit / scale) ** 2) ** 2
        top, bottom = trust * share * (rest - shot_term), trust * share**2
        tops, bottoms = (
            np.bincount(receiver, top)[receiver],
            np.bincount(receiver, bottom)[receiver],
        )
        delay = share * tops / (bottoms + 0.3)
    return curve + shot_term + share * (tops - top) / (bottoms - bottom + 0.3)


def fit_curve(offset, time_s, weight):
    order = np.argsort(offset, kind="stable")
    offset, time_s, weight = offset[order], time_s[order], weight[order]
    edges = np.linspace(0, 1, CURVE_KNOTS + 1) ** 2 * offset[-1]
    bounds = np.unique(np.r_[0, np.searchsorted(offset, edges[1:-1]), len(offset)])
    points = np.array(
        [
            (
                _median(offset[a:b], weight[a:b]),
                _median(time_s[a:b], weight[a:b]),
                weight[a:b].sum(),
            )
            for a, b in zip(bounds[:-1], bounds[1:])
        ]
    )
    knots, times, mass = points.T
    gaps = np.diff(knots)
    slopes = np.diff(times) / gaps
    steepest = int(np.argmax(slopes[: len(slopes) // 2 + 1]))
    slopes[steepest:] = isotonic_regression(
        slopes[steepest:],
        weights=(gaps * np.minimum(mass[1:], mass[:-1]))[steepest:] + 1e-12,
        increasing=False,
    ).x
    fitted = np.r_[0, np.cumsum(np.maximum(slopes, 0) * gaps)]
    fitted += _median(times - fitted, mass)
    return np.r_[knots, 2 * knots[-1]], np.r_[fitted, fitted[-1] + max(slopes[-1], 0) * knots[-1]]


def _median(values, weights):
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return values[order[np.searchsorted(total, total[-1] / 2)]]
