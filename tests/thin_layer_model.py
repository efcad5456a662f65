"""Spencer's base model, in units in which the layer's depth and the host's P velocity are 1."""

import numpy as np

from obspy_refraction import Medium
from obspy_refraction.forward.thin_layer.coefficients import scatter


def solid(vp, poisson_ratio, density):
    return Medium(vp, vp * np.sqrt((1 - 2 * poisson_ratio) / (2 - 2 * poisson_ratio)), density)


HOST, LAYER = solid(1, 0.25, 1), solid(2, 0.25, 1.2)
# The same model with a depth of 500 m and a host of 2,000 m/s, whose unit of time is 0.25 s.
FIELD_MODEL = {
    "host": solid(2000, 0.25, 2000),
    "layer": solid(4000, 0.25, 2400),
    "depth": 500,
    "thickness": 50,
}


def coefficients(p, host=HOST, layer=LAYER):
    """The matrix `[leaving, arriving]`, and the vertical slownesses."""
    velocity = np.array([host.vp, host.vs, layer.vp, layer.vs], dtype=float)
    vertical = np.sqrt(velocity**-2 - p**2 + 0j)
    matrix = np.empty((4, 4), dtype=complex)
    scatter(p + 0j, vertical, velocity, layer.density / host.density, matrix)
    return matrix, vertical


def samples(stream):
    return np.array([trace.data for trace in stream], dtype=float)


def misfit(traces, reference):
    return np.linalg.norm(traces - reference, axis=-1) / np.linalg.norm(reference, axis=-1)
