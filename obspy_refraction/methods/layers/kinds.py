"""Putting a fitted ground into words."""

import numpy as np

from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.under import Under

CLEAR_GROWTH = 1.1  # of velocity, from a layer's top to its base


def growth(under: Under, layer: int) -> tuple[float, float]:
    """A layer's typical velocity (m/s) near its top, and at its base."""
    top, base = under.bounds[layer : layer + 2]
    first, last = (
        np.median(1 / under.slowness_in(layer, at)) for at in (top + (base - top) / 20, base)
    )
    return float(first), float(last)


def slow_layers(fit: Fit) -> list[int]:
    """Those that lie under a clearly faster one, along a fifth of the stations or more."""
    above, below = Under(fit, fit.model.site.stations).at_boundaries
    return [
        int(n) + 1 for n in np.flatnonzero(np.mean(below > LEAST_CONTRAST * above, axis=1) > 0.2)
    ]


def kind_of(fit: Fit) -> str:
    under, cover = Under(fit, fit.model.site.stations), fit.model.layers - 1
    if cover == 0:
        return "velocity that grows with depth, with no boundary"
    ends = np.array([growth(under, layer) for layer in range(cover)])
    rising = np.count_nonzero(ends[:, 1] > CLEAR_GROWTH * ends[:, 0])
    if not rising:
        return f"{cover} layers without gradients on a refractor".replace(
            "1 layers without gradients", "1 layer without a gradient"
        )
    return f"{cover} layers on a refractor, {'' if cover == 1 else f'{rising} '}with a gradient"
