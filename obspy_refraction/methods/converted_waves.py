"""Elastic ratios of the weathering layer from P and converted-wave (PPS) time-depths.

After Hearn and Meulenbroek (2011), Exploration Geophysics 42.
"""

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray

# Below this Vp/Vs the bulk modulus would be negative: no solid has such a ratio.
LEAST_VP_VS = float(np.sqrt(4 / 3))


def corrected_vp_vs(
    time_depth_ratio: ArrayLike, weathering_velocity: ArrayLike, refractor_velocity: ArrayLike
) -> FloatArray:
    """Vp/Vs of the layer, from the ratio of its PPS time-depth to its P time-depth.

    The S ray rises more steeply than the P ray, so the ratio g* overstates Vp/Vs. With r the
    layer's P velocity over the refractor's (both m/s): Vp/Vs = sqrt(g*^2 (1 - r^2) + r^2).
    NaN where the ratio is not positive, or the refractor is no faster than the layer.

    Examples
    --------
    >>> float(corrected_vp_vs(2.62797, 1000, 3000).round(4))
    2.5
    """
    ratio = np.asarray(time_depth_ratio, dtype=float)
    sine = np.asarray(weathering_velocity, dtype=float) / np.asarray(refractor_velocity)
    squared = ratio**2 * (1 - sine**2) + sine**2
    return np.sqrt(np.where((ratio > 0) & (sine < 1), squared, np.nan))


def poissons_ratio(vp_vs: ArrayLike) -> FloatArray:
    """Poisson's ratio, (g^2 - 2) / (2 g^2 - 2), of an isotropic solid with Vp/Vs = g.

    NaN for a ratio below sqrt(4/3), which no solid has.

    Examples
    --------
    >>> float(poissons_ratio(3**0.5).round(4))
    0.25
    """
    ratio = np.asarray(vp_vs, dtype=float)
    squared = np.where(ratio >= LEAST_VP_VS, ratio, np.nan) ** 2
    return (squared - 2) / (2 * squared - 2)
