"""How much deeper the bedrock would be under a layer too thin to give a first arrival."""

import numpy as np

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.core.arrays import FloatArray

DISTINCT = 1.3  # the least contrast between such a layer and the bedrock
TRIED = np.linspace(0.1, 1.0, 10)[:, None]  # its velocities, from the cover's to that limit


def hidden_extra(thickness: FloatArray, cover: FloatArray, bedrock: FloatArray) -> FloatArray:
    """The most depth (m) that a hidden layer adds, under a layer on bedrock (m, m/s, m/s).

    The layer is hidden while its head wave passes above the crossover of the other two (Soske,
    1959), and it takes the place of cover with the same delay.

    >>> hidden_extra(np.array([10.0]), np.array([500.0]), np.array([4000.0])).round(1)
    array([4.4])
    """
    bedrock = np.maximum(bedrock, 1.01 * DISTINCT * cover)
    hidden = cover * (bedrock / DISTINCT / cover) ** TRIED
    per_metre = vertical_slowness(cover, 1 / bedrock)
    crossover = 2 * thickness * per_metre / (1 / cover - 1 / bedrock)
    left = crossover * (1 / cover - 1 / hidden) / (2 * vertical_slowness(cover, 1 / hidden))
    gain = per_metre / vertical_slowness(hidden, 1 / bedrock) - 1
    return np.max((thickness - left) * gain, axis=0)
