"""Ground that undulates at random."""

from collections.abc import Sequence

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.synthetic.ground import Field, LayeredGround

SWELLS = np.array([2.3, 1.4, 1.0, 0.6])  # their wavelengths, over the typical one


def rolling_ground(
    velocities: Sequence[float],
    thicknesses: Sequence[float],
    *,
    elevation: float | None = None,
    relief: float = 0.0,
    variation: float = 0.0,
    hill_length: float = 600.0,
    vp_vs: float = 2.5,
    seed: int = 0,
) -> LayeredGround:
    """Layers whose thicknesses vary by up to the share `variation`, under hills of `relief` (m).

    Examples
    --------
    >>> ground = rolling_ground([800, 2700], [20], elevation=200, relief=10)
    >>> heights = ground.elevation(np.arange(5000.0), np.zeros(5000))
    >>> bool(190 <= heights.min() < 197 and 203 < heights.max() <= 210)
    True
    """
    random = np.random.default_rng([seed, 2])
    surface = _undulating(elevation or 0.0, relief, hill_length, random)
    layers = [_undulating(mean, variation * mean, hill_length, random) for mean in thicknesses]
    return LayeredGround(velocities, layers, surface if relief else elevation, vp_vs)


def _undulating(mean: float, height: float, length: float, random: np.random.Generator) -> Field:
    """Swells that cross each other, and never stray more than `height` from `mean`."""
    azimuths = random.uniform(0, np.pi) + np.pi * random.permutation(len(SWELLS)) / len(SWELLS)
    phases = random.uniform(0, 2 * np.pi, len(SWELLS))

    def field(x: FloatArray, y: FloatArray) -> FloatArray:
        total = np.zeros(np.shape(x))
        for swell, azimuth, phase in zip(SWELLS, azimuths, phases, strict=True):
            along = x * np.cos(azimuth) + y * np.sin(azimuth)
            total += swell * np.sin(2 * np.pi * along / (swell * length) + phase)
        return mean + height * total / SWELLS.sum()

    return field
