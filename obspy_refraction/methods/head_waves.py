"""The relations between layer thickness and head-wave delay."""

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray

# Two branches whose velocities differ by less than this ratio cannot be told apart on field data.
LEAST_CONTRAST = 1.15


def vertical_slowness(velocity: ArrayLike, ray_parameter: ArrayLike) -> FloatArray:
    """Delay (s) that one metre of a layer (m/s) adds to a ray of this horizontal slowness (s/m).

    Zero where the ray cannot enter the layer.
    """
    squared = np.asarray(velocity, dtype=float) ** -2 - np.asarray(ray_parameter) ** 2
    return np.sqrt(np.maximum(squared, 0.0))


def depth_from_time_depth(time_depth: ArrayLike, v1: ArrayLike, v2: ArrayLike) -> FloatArray:
    """Perpendicular depth (m) under a uniform layer `v1` to a faster refractor `v2` (m/s).

    >>> float(depth_from_time_depth(0.02, 600, 1000).round(1))
    15.0
    """
    return np.asarray(time_depth) / vertical_slowness(v1, 1 / np.asarray(v2, dtype=float))
