"""Models to start from: those of the mean time curve, and a fitted one with a layer more."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from obspy_refraction.arrivals.branches import Branches, OffsetCurve
from obspy_refraction.arrivals.direct_wave import assumed_weathering
from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST, vertical_slowness
from obspy_refraction.arrivals.layers import Layers
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.soft_layers.stack import Times
from obspy_refraction.methods.layers.model import STEEPEST_EXPONENT, UNIFORM, Model
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.site import Site

TOP_EXPONENT, EXPONENT = 0.15, 0.05  # small, but enough for rays to dive and feel them
NEARLY_LINEAR = 0.9
GENTLE_LIFT = 1.0  # of its thickness, for a top layer whose direct wave hardly curves
SLIGHT_GROWTH = 1.3  # of velocity within a layer
KEPT_ABOVE_HIDDEN, KEPT_ABOVE_SLOW = 0.7, 0.15
# A crust is this many times faster than the rest of its layer, and over this many nodes the
# thickness makes up for at least this share of a change in its delay.
CRUST_RATIO, CRUST_LAG, CRUST_SLOPE = 1.4, 3, 0.45
MERGED_RATIO = 2.6  # layers of less contrast may be steps in one gradient
LEVELS = np.linspace(0.05, 0.95, 10)[:, None]  # through a layer, for its means
NO_LAYER = 0.03  # of the vertical time
THINNEST = 0.05  # of the receiver spacing


def from_branches(
    observations: Observations,
    site: Site,
    curve: OffsetCurve,
    branches: Branches,
    top_velocity: float | None,
) -> Model:
    """Flat layers with the slopes and intercepts of the mean curve."""
    arrivals, holes, slowness = (
        observations.arrivals,
        observations.upholes,
        branches.slownesses.copy(),
    )
    if top_velocity is not None:
        slowness[0] = 1 / top_velocity
    elif not slowness[0] > 0 and holes:
        shallow = holes.depth <= np.percentile(holes.depth, 25)
        slowness[0] = np.median(holes.value[shallow] / holes.depth[shallow])
    elif not slowness[0] > 0:
        slowness[0] = assumed_weathering(arrivals, slowness[1]).slowness[0]
    # A buried shot has saved part of its delay, or all of it.
    depth = np.median(arrivals.stations.shot_depth[arrivals.source])
    saved = np.minimum(
        depth * vertical_slowness(1 / slowness[0], slowness[1:]), branches.intercepts[1]
    )
    layers = Layers.from_delays(slowness[:, None], (branches.intercepts[1:] + saved)[:, None] / 2)
    depths = np.cumsum(np.maximum(layers.thickness[:, 0], THINNEST * site.spacing))
    top = UNIFORM if top_velocity else _top_exponent(curve, branches.crossovers[0])
    exponents = np.append(top, np.full(len(depths), EXPONENT))
    velocities = np.append(top_velocity or 1 / layers.slowness[0, 0], 1 / layers.slowness[1:, 0])
    model = Model.flat(site, velocities, depths, exponents)
    if top == TOP_EXPONENT:
        model.log_lift[0], model.curvature[0] = np.log(GENTLE_LIFT * depths[0]), logit(2 * top)
    # The direct wave has measured the upper part of its layer.
    model.log_slowness[0] -= np.log(replace(model).stack.law(0, depths[:1] / 5))
    return replace(model, top_is_given=top_velocity is not None)


def _top_exponent(curve: OffsetCurve, crossover: float) -> float:
    """Where velocity grows as depth ** n, time grows as offset ** (1 - n)."""
    near = curve.offset < crossover
    if near.sum() < 3:
        return TOP_EXPONENT
    slope = np.polyfit(np.log(curve.offset[near]), np.log(curve.time[near]), 1)[0]
    return float(np.clip(1.3 * (1 - slope), TOP_EXPONENT, 0.8))


def gradient(site: Site, curve: OffsetCurve) -> tuple[Model, float]:
    """No boundary at all: the linear or power law that fits the mean curve, and its misfit (s)."""
    offset, time, weight = curve.offset, curve.time, curve.weight / curve.weight.sum()
    lifts = np.geomspace(0.005, 2.0, 40)[:, None] * offset[-1]
    exponents = np.linspace(0.1, 0.8, 15)[:, None]
    shapes = np.vstack([2 * lifts * np.arcsinh(offset / lifts / 2), offset ** (1 - exponents)])
    scales = shapes * time @ weight / (shapes**2 @ weight)
    misfits = np.sqrt((scales[:, None] * shapes - time) ** 2 @ weight)
    best, depth = int(misfits.argmin()), site.reach / 40
    if best < len(lifts):
        exponent, lift = NEARLY_LINEAR, lifts[best, 0]
        velocity = (1 + depth / lift) / scales[best]
    else:  # a ray turns at about a third of its offset, at its apparent velocity
        exponent, lift = exponents[best - len(lifts), 0], depth / 10
        velocity = (3 * depth) ** exponent / (1 - exponent) / scales[best]
    model = Model.flat(site, np.array([velocity]), np.empty(0), np.array([exponent]))
    return replace(model, log_lift=np.log([lift])), float(misfits[best])


def mean_slowness(model: Model, layer: int) -> FloatArray:
    """Of a layer above the last, at the nodes of the depths."""
    site = model.site
    factor = np.exp(site.factors.weights(site.depths.points) @ model.log_slowness[layer])
    top, base = _bounds(model, layer)
    levels = top + LEVELS * (base - top)
    return factor * model.stack.law(layer, levels).mean(axis=0)


def thickness(model: Model, layer: int) -> FloatArray:
    top, base = _bounds(model, layer)
    return base - top


def refractor_slowness(model: Model) -> float:
    return float(np.exp(np.median(model.log_slowness[-1])))


def _bounds(model: Model, layer: int) -> FloatArray:
    depths = np.vstack([np.zeros(model.site.fine.size), model.depths])[layer : layer + 2]
    return depths @ model.site.fine.weights(model.site.depths.points).T


def with_hidden_layer(model: Model) -> Model:
    """With a layer on the refractor whose velocity lies midway to it."""
    layer = model.layers - 2
    between = np.median(mean_slowness(model, layer)) * refractor_slowness(model)
    return split(model, layer, KEPT_ABOVE_HIDDEN, between**-0.5)


def without_crust(model: Model) -> Model | None:
    """With slow ground under a layer that looks like a crust in places, if one does.

    First arrivals cannot see under a crust, and take it for a thick fast layer. So it shows as a
    layer that gets thicker just where it gets faster.
    """
    p = refractor_slowness(model)
    for layer in range(model.layers - 1):
        slowness, thick = mean_slowness(model, layer), thickness(model, layer)
        slowest, fastest = 1 / np.percentile(slowness, [85, 5])
        per_metre = vertical_slowness(1 / slowness, p).clip(0.1 * p)
        logs = np.log([per_metre, thick + thick.mean() / 10]).reshape(2, *model.site.depths.shape)
        slower, thicker = (logs[:, CRUST_LAG:] - logs[:, :-CRUST_LAG]).reshape(2, -1)
        thick_enough = np.median(thick) > model.site.spacing / 2
        if (
            thick_enough
            and fastest > CRUST_RATIO * slowest
            and -slower @ thicker > CRUST_SLOPE * (slower @ slower)
        ):
            return split(model, layer, KEPT_ABOVE_SLOW, slowest)
    return None


def split(model: Model, layer: int, kept: float, velocity: float) -> Model:
    """With all but the share `kept` of a layer replaced by one of this velocity (m/s).

    The new layer has the delay of what it replaces, so the deepest head wave keeps its times.
    """
    site, p = model.site, refractor_slowness(model)
    top, base = _bounds(model, layer)
    old, new = (
        vertical_slowness(v, p).clip(0.1 * p) for v in (1 / mean_slowness(model, layer), velocity)
    )
    middle = top + kept * (base - top)
    lowered = (base - middle) * (old / new - 1)
    relief = site.fine.weights(site.depths.points) @ site.relief
    flatness = kept * model.flatness[layer] + (1 - kept) * np.append(0.0, model.flatness)[layer]
    depth = model.depth.copy()
    depth[layer:] += lowered
    slowness = model.log_slowness.copy()
    slowness[-1] = np.log(p)  # its changes may have stood in for the missing layer
    typical = float(np.mean(middle + base + lowered) / 2)
    return replace(
        model,
        log_slowness=np.insert(slowness, layer + 1, -np.log(velocity), axis=0),
        depth=np.insert(depth, layer, middle - flatness * relief, axis=0),
        flatness=np.insert(model.flatness, layer, flatness),
        curvature=np.insert(model.curvature, layer + 1, logit(EXPONENT / STEEPEST_EXPONENT)),
        log_lift=np.insert(model.log_lift, layer + 1, np.log(typical)),
        typical_depth=np.insert(model.typical_depth, layer + 1, typical),
    )


def merged(model: Model) -> Model | None:
    """With the two most alike of the layers above the last as one with a gradient, if they are."""
    if model.layers < 3:
        return None
    site, p = model.site, refractor_slowness(model)
    means = np.array([mean_slowness(model, layer) for layer in range(model.layers - 1)])
    ratios = np.median(means[:-1] / means[1:], axis=1)
    if not 1 / LEAST_CONTRAST < ratios.min() < MERGED_RATIO:
        return None
    layer = int(ratios.argmin())
    (top, middle), base = _bounds(model, layer), _bounds(model, layer + 1)[1]
    # Rays have measured the upper layer, and the top of the lower.
    depths = np.array([(top + middle) / 2, middle + (base - middle) / 4])
    lift = float(np.mean(top + (middle - top) / 3))
    exponent = np.log(ratios[layer]) / np.log(np.divide(*(depths.mean(axis=1) + lift)[::-1]))
    exponent = float(np.clip(exponent, EXPONENT, 0.85))
    typical = float(depths.mean())

    def law(depth: FloatArray) -> FloatArray:
        return ((depth + lift) / (typical + lift)) ** -exponent

    factor = np.sqrt(np.prod(means[layer : layer + 2] / law(depths), axis=0))
    delay = (
        np.diff([top, middle, base], axis=0) * vertical_slowness(1 / means[layer : layer + 2], p)
    ).sum(axis=0)
    lower = base
    for _ in range(4):
        levels = top + LEVELS * (lower - top)
        lower = top + delay / vertical_slowness(1 / (factor * law(levels)), p).clip(0.2 * p).mean(
            axis=0
        )
    depth = model.depth.copy()
    depth[layer + 1 :] += lower - base
    single = {
        "log_slowness": site.depths.weights(site.factors.points) @ np.log(factor),
        "curvature": logit(exponent / STEEPEST_EXPONENT),
        "log_lift": np.log(lift),
        "typical_depth": typical,
    }
    parts = {name: np.delete(getattr(model, name), layer, axis=0) for name in single}
    for name, value in single.items():
        parts[name][layer] = value
    return replace(
        model,
        depth=np.delete(depth, layer, axis=0),
        flatness=np.delete(model.flatness, layer),
        **parts,
    )


def without_faint_floor(model: Model) -> Model | None:
    """Without a last layer that is hardly faster than the refractor above it."""
    if model.layers < 3:
        return None
    contrast = np.median(mean_slowness(model, model.layers - 2)) / refractor_slowness(model)
    if not 1 / LEAST_CONTRAST < contrast < LEAST_CONTRAST or model.is_uniform[-2]:
        return None
    names = "log_slowness", "depth", "flatness", "curvature", "log_lift", "typical_depth"
    parts: dict[str, Any] = {name: getattr(model, name)[:-1] for name in names}
    return replace(model, **parts)


def without_skin(model: Model) -> Model | None:
    """Without a layer that has thinned to nothing."""
    delays = np.array(
        [thickness(model, n) * mean_slowness(model, n) for n in range(model.layers - 1)]
    )
    shares = np.percentile(delays / delays.sum(axis=0), 90, axis=1) if model.layers > 2 else [1.0]
    if min(shares) > NO_LAYER or model.top_is_given:
        return None
    names = "log_slowness", "depth", "flatness", "curvature", "log_lift", "typical_depth"
    parts: dict[str, Any] = {
        n: np.delete(getattr(model, n), np.argmin(shares), axis=0) for n in names
    }
    return replace(model, **parts)


def without_gradients(model: Model, rays: Times) -> Model | None:
    """With its slight gradients above the refractor taken out; or all, if none is slight."""
    layers = np.flatnonzero(~model.is_uniform[:-1])
    if not layers.size:
        return None
    bounds = np.array([_bounds(model, layer).mean(axis=1) for layer in layers.tolist()])
    upper = model.stack.law(layers, bounds @ [0.95, 0.05])
    slight = upper < SLIGHT_GROWTH * model.stack.law(layers, bounds[:, 1])
    p, depth = refractor_slowness(model), model.depth.copy()
    log_slowness, curvature = model.log_slowness.copy(), model.curvature.copy()
    for layer, is_slight, bound in zip(layers.tolist(), slight, bounds, strict=True):
        if is_slight or not slight.any():
            # It keeps the velocity that its rays have measured.
            dived = rays.depth[rays.layer == layer]
            reached = np.clip(np.median(dived), *bound) if dived.size else bound[0]
            near_top = model.stack.law(layer, (bound[0] + reached) / 2)
            faster = model.stack.law(layer, bound[0] + LEVELS * np.ptp(bound)).mean() / near_top
            old = mean_slowness(model, layer)
            before, after = vertical_slowness(1 / np.array([old, old / faster]), p).clip(0.1 * p)
            depth[layer:] += thickness(model, layer) * (before / after - 1)
            log_slowness[layer] += np.log(near_top)
            curvature[layer] = logit(UNIFORM / STEEPEST_EXPONENT)
    return replace(model, log_slowness=log_slowness, depth=depth, curvature=curvature)
