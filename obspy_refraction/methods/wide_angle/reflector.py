"""From the elements' normal times to a smooth reflector, with errors."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.methods.wide_angle.analysis import UNIFORM, Equations, Solution

# Smoothing widths that are tried, as shares of the median offset. The least is about the
# half-width of a wide-angle Fresnel zone; anything narrower also makes the dips unstable.
WIDTHS = (0.04, 0.055, 0.075, 0.1)
SLOPE_DAMPING = 0.02  # keeps the local slope in bounds where a few elements stand alone
UNCHECKED_VELOCITY = 0.02  # its relative error along a stretch that only one shot sees
STRAY_ELEMENT = 2.5  # standard deviations from the smooth reflector, beyond which weight falls


def reflector_table(
    equations: Equations,
    solution: Solution,
    observations: pd.DataFrame,
    velocity: float,
    datum: float,
    widths: FloatArray,
) -> tuple[pd.DataFrame, float]:
    """A row for each element, and the one of the smoothing `widths` (m) that predicts them best.

    `velocity` (m/s) is the one that the design was scaled with. The squared thickness below the
    datum is what is smoothed, since its errors are symmetric even where it is near zero.
    """
    x, cosine = (
        equations.element_mean(values.to_numpy())
        for values in (observations["reflection_x"], np.cos(observations["dip"]))
    )
    design, slope = equations.element_mean(equations.design), solution.terms[UNIFORM]
    squared_time = equations.element_mean(equations.squared_time) - design @ solution.terms
    factor = (velocity * cosine / 2) ** 2 / slope
    thickness = factor * squared_time
    own_variance = (factor * solution.scale) ** 2 / equations.element_weight
    sensitivity = -factor[:, None] * design
    sensitivity[:, UNIFORM] -= thickness / slope

    width = min(widths, key=lambda width: _prediction_error(x, thickness, own_variance, width))
    smoother, variance = _robust_smoother(x, thickness, own_variance, width)
    smooth = smoother @ thickness
    smooth_variance = smoother**2 @ variance + _shared(smoother @ sensitivity, solution)
    shots = pd.Series(equations.shot).groupby(equations.element).nunique().to_numpy()
    alone = (2 * smoother @ (shots < 2) - 1).clip(0, 1)  # 1 where one shot is all there is
    smooth_variance += (2 * UNCHECKED_VELOCITY * alone * (smoother @ sensitivity[:, UNIFORM])) ** 2
    time_variance = solution.scale**2 / equations.element_weight + _shared(design, solution)
    columns = {
        "x": x,
        "depth": datum + _root(smooth),
        "depth_error": _root_error(smooth, smooth_variance),
        "fold": np.bincount(equations.element),
        "element_depth": datum + _root(thickness),
        "element_error": _root_error(thickness, own_variance + _shared(sensitivity, solution)),
        "normal_time_s": _root(squared_time),
        "normal_time_error_s": _root_error(squared_time, time_variance),
        "shots": shots,
    }
    return pd.DataFrame(columns), float(width)


def _shared(sensitivity: FloatArray, solution: Solution) -> FloatArray:
    """The variance that comes from the velocity, and so is common to all elements."""
    return ((sensitivity @ solution.covariance) * sensitivity).sum(axis=1)


def _root(squared: FloatArray) -> FloatArray:
    return np.sqrt(squared.clip(0))


def _root_error(squared: FloatArray, variance: FloatArray) -> FloatArray:
    squared, error = squared.clip(0), np.sqrt(variance)
    return (_root(squared + error) - _root(squared - error)) / 2


def _smoother(x: FloatArray, variance: FloatArray, width: float) -> FloatArray:
    """The matrix of a local straight-line fit with Gaussian weights."""
    away = (x - x[:, None]) / width
    weights = np.exp(-0.5 * away**2) / variance
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * away).sum(axis=1, keepdims=True)
    spread = (weights * (away - centre) ** 2).sum(axis=1, keepdims=True) + SLOPE_DAMPING
    return weights * (1 - centre * (away - centre) / spread)


def _prediction_error(
    x: FloatArray, values: FloatArray, variance: FloatArray, width: float
) -> float:
    """Mallows's Cp, with a misfit that strays cannot dominate."""
    smoother = _smoother(x, variance, width)
    misfit = (values - smoother @ values) ** 2 / variance
    return float(
        STRAY_ELEMENT**2 * np.log1p(misfit / STRAY_ELEMENT**2).sum() + 2 * smoother.trace()
    )


def _robust_smoother(
    x: FloatArray, values: FloatArray, variance: FloatArray, width: float
) -> tuple[FloatArray, FloatArray]:
    """The smoother, and the variances raised to what the scatter about it shows."""
    raised = variance
    for _ in range(3):
        scatter = np.abs(values - _smoother(x, raised, width) @ values) / np.sqrt(variance)
        scale = max(robust_sigma(scatter), 1.0)
        raised = variance * scale**2 * np.maximum(scatter / (STRAY_ELEMENT * scale), 1.0) ** 2
    return _smoother(x, raised, width), raised
