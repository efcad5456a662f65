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
