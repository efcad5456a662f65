"""Models to start from: those of the mean time curve, and a fitted one with a layer more."""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from obspy_refraction.arrivals.branches import Branches, OffsetCurve
from obspy_refraction.arrivals.direct_wave import assumed_weathering
from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.layers import Layers
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.methods.layers.model import STEEPEST_EXPONENT, Model
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.site import Site

TOP_EXPONENT, EXPONENT = 0.15, 0.05  # small, but enough for rays to dive and feel them
GRADIENT_EXPONENT = 0.5
UNIFORM = 1e-6
THINNEST = 0.05  # of the receiver spacing


def from_branches(
    observations: Observations, site: Site, branches: Branches, top_velocity: float | None
) -> Model:
    """Flat layers with the slopes and intercepts of the mean curve."""
    arrivals, holes, slowness = observations.arrivals, observations.upholes, branches.slownesses.copy()
    if top_velocity is not None:
        slowness[0] = 1 / top_velocity
    elif not slowness[0] > 0 and holes:
        shallow = holes.depth <= np.percentile(holes.depth, 25)
        slowness[0] = np.median(holes.value[shallow] / holes.depth[shallow])
    elif not slowness[0] > 0:
        slowness[0] = assumed_weathering(arrivals, slowness[1]).slowness[0]
    # A buried shot has saved part of its delay, or all of it.
    depth = np.median(arrivals.stations.shot_depth[arrivals.source])
    saved = np.minimum(depth * vertical_slowness(1 / slowness[0], slowness[1:]), branches.intercepts[1])
    layers = Layers.from_delays(slowness[:, None], (branches.intercepts[1:] + saved)[:, None] / 2)
    depths = np.cumsum(np.maximum(layers.thickness[:, 0], THINNEST * site.spacing))
    exponents = np.append(UNIFORM if top_velocity else TOP_EXPONENT, np.full(len(depths), EXPONENT))
    velocities = np.append(top_velocity or 1 / layers.slowness[0, 0], 1 / layers.slowness[1:, 0])
    model = Model.flat(site, velocities, depths, exponents)
    return replace(model, top_is_given=top_velocity is not None)


def gradient(site: Site, curve: OffsetCurve) -> Model:
    """No boundary at all: velocity grows with depth, and the far picks travel at their own."""
    velocity = curve.offset[-1] / curve.time[-1]
    return Model.flat(site, np.array([velocity]), np.empty(0), np.array([GRADIENT_EXPONENT]))


def mean_slowness(model: Model, layer: int) -> FloatArray:
    """Of a layer above the last, at the nodes of the depths."""
    site = model.site
    factor = np.exp(site.factors.weights(site.depths.points) @ model.log_slowness[layer])
    top, base = _bounds(model, layer)
    levels = top + np.linspace(0.1, 0.9, 5)[:, None] * (base - top)
    return factor * model.stack.law(layer, levels).mean(axis=0)


def thickness(model: Model, layer: int) -> FloatArray:
    top, base = _bounds(model, layer)
    return base - top


def refractor_slowness(model: Model) -> float:
    return float(np.exp(np.median(model.log_slowness[-1])))


def _bounds(model: Model, layer: int) -> FloatArray:
    depths = np.vstack([np.zeros(model.site.fine.size), model.depths])[layer : layer + 2]
    return depths @ model.site.fine.weights(model.site.depths.points).T


def split(model: Model, layer: int, kept: float, velocity: float) -> Model:
    """With all but the share `kept` of a layer replaced by one of this velocity (m/s).

    The new layer has the delay of what it replaces, so the deepest head wave keeps its times.
    """
    site, p = model.site, refractor_slowness(model)
    top, base = _bounds(model, layer)
    old, new = (vertical_slowness(v, p).clip(0.1 * p) for v in (1 / mean_slowness(model, layer), velocity))
    middle = top + kept * (base - top)
    lowered = (base - middle) * (old / new - 1)
    relief = site.fine.weights(site.depths.points) @ site.relief
    flatness = kept * model.flatness[layer] + (1 - kept) * np.append(0.0, model.flatness)[layer]
    depth = model.depth.copy()
    depth[layer:] += lowered
    typical = float(np.mean(middle + base + lowered) / 2)
    return replace(
        model,
        log_slowness=np.insert(model.log_slowness, layer + 1, -np.log(velocity), axis=0),
        depth=np.insert(depth, layer, middle - flatness * relief, axis=0),
        flatness=np.insert(model.flatness, layer, flatness),
        curvature=np.insert(model.curvature, layer + 1, logit(EXPONENT / STEEPEST_EXPONENT)),
        log_lift=np.insert(model.log_lift, layer + 1, np.log(typical)),
        typical_depth=np.insert(model.typical_depth, layer + 1, typical),
    )
