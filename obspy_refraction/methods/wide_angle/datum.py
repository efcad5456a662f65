"""The known crust above a flat datum, and the times that are left when it is traced away."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.curve import Curve
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.forward.layered.codes import REFLECTED, RayCode
from obspy_refraction.forward.layered.tracer import Rays

EVEN_NODES = 161  # on which the reflector and the velocity below the datum are held
DEPTH_SAMPLES = 8  # over which the starting velocity is averaged
THINNEST = 1e-3  # of the datum's depth below the surface: rays need some room under the datum
STEEPEST_CHANGE = 0.15  # of the velocity, between the middle of the layer and its top


def squared_distance(
    offset: ArrayLike, normal: ArrayLike, dip: ArrayLike, relation: str = "exact"
) -> FloatArray:
    """D**2 (m**2) in T**2 = (4 h**2 + D**2) / V**2, for a reflection from a dipping plane.

    `offset` is the distance between the ray's ends on the datum, and `normal` is h, the distance
    from the reflection point to the datum along the plane's normal. `dip` is in radians. The
    "paper" relation, offset * cos(dip), is exact only for h measured at the midpoint.
    """
    x, h, angle = np.asarray(offset), np.asarray(normal), np.asarray(dip)
    along = (x * np.cos(angle)) ** 2
    if relation == "paper":
        return along
    return along + (h + np.hypot(h, x * np.sin(angle))) ** 2 - 4 * h**2


@dataclass(frozen=True)
class Lower:
    """What is solved for: the reflector and the velocity above it, at the nodes of `Crust.x`."""

    depth: FloatArray
    velocity: FloatArray  # midway between the datum and the reflector
    gradient: float = 0.0  # vertical, 1/s

    def towards(self, other: "Lower", share: float) -> "Lower":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Lower(*(mine + share * (theirs - mine) for mine, theirs in pairs))


class Crust:
    """A model cut at the datum. Above it nothing changes, wherever the reflector moves."""

    def __init__(self, model: LayeredModel, datum: float, reflector: int) -> None:
        self.original, self.datum, self.reflector = model, datum, reflector
        self.x = np.linspace(*model.extent, EVEN_NODES)
        self.code = RayCode(reflector - 1, REFLECTED)  # the datum is one more boundary
        self._least_depth = datum + THINNEST * (datum - model._at_nodes.depth[0].min())
        x = np.union1d(model._nodes, _crossings(model, datum))
        depth, top, bottom = model._columns(x)
        depth, top, bottom = depth[:reflector], top[: reflector - 1], bottom[: reflector - 1]
        cut = np.minimum(depth, datum)
        kept = np.diff(cut, axis=0) / np.maximum(np.diff(depth, axis=0), model._pinched)
        bottom = np.where(depth[1:] > datum, top + kept * (bottom - top), bottom)
        cut[-1] = datum
        self._above = [[Curve(x, row).thinned() for row in rows] for rows in (cut, top, bottom)]

    def start(self, depth: float | None, velocity: float | None) -> Lower:
        """The model's own reflector and velocity, or the flat and uniform ones that are given."""
        own = self.original.depth(self.reflector, self.x)
        shares = (np.arange(DEPTH_SAMPLES)[:, None] + 0.5) / DEPTH_SAMPLES
        samples = np.minimum(
            self.datum + shares * (own - self.datum), own - 2 * self.original._pinched
        )
        speeds = 1 / (1 / self.original.velocity(self.x, samples)).mean(axis=0)
        known = np.isfinite(speeds)  # not where the reflector crops out
        return Lower(
            own if depth is None else np.full(self.x.size, depth),
            np.interp(self.x, self.x[known], speeds[known])
            if velocity is None
            else np.full(self.x.size, velocity),
        )

    def model_with(self, lower: Lower) -> LayeredModel:
        """The whole model, with a layer of its own between the datum and the reflector."""
        model, depth = self.original, np.maximum(lower.depth, self._least_depth)
        change = np.minimum(
            lower.gradient * (depth - self.datum) / 2, STEEPEST_CHANGE * lower.velocity
        )
        boundaries, tops, bottoms = (
            [*curves, Curve(self.x, row).thinned()]
            for curves, row in zip(
                self._above, (depth, lower.velocity - change, lower.velocity + change), strict=True
            )
        )
        x = np.union1d(self.x, model._nodes)
        below, reflector = model._columns(x), np.interp(x, self.x, depth)
        for layer in range(self.reflector - 1, len(model.velocities)):
            boundaries.append(Curve(x, np.maximum(below.depth[layer + 1], reflector)).thinned())
            tops.append(Curve(x, below.top[layer]).thinned())
            bottoms.append(Curve(x, below.bottom[layer]).thinned())
        if self.reflector < len(model.boundaries) and (reflector > below.depth[-1]).any():
            boundaries[-1] = Curve(x[-1:], boundaries[-1].values.max(keepdims=True))
        return LayeredModel(model.extent, boundaries, tops, bottoms)

    def correct(self, rays: Rays, times: FloatArray, relation: str) -> pd.DataFrame:
        """For each ray that was found: the time and the geometry between its ends on the datum."""
        found = np.flatnonzero(np.isfinite(rays.time))
        reflection = rays.reflection[found]
        down, up = self._datum_vertices(rays.paths[found], reflection)
        legs = np.stack([down[:, :2] - reflection, up[:, :2] - reflection])
        across, downwards = (legs / np.linalg.norm(legs, axis=2, keepdims=True)).sum(axis=0).T
        dip = np.arctan2(across, -downwards)  # of the plane that the ray takes the reflector for
        normal = (reflection[:, 1] - self.datum) / np.cos(dip)
        offset = np.abs(up[:, 0] - down[:, 0])
        traced = up[:, 2] - down[:, 2]
        columns = {
            "datum_time_s": times[found] - (rays.time[found] - traced),
            "traced_time_s": traced,
            "datum_offset": offset,
            "distance": np.sqrt(squared_distance(offset, normal, dip, relation)),
            "down_x": down[:, 0],
            "reflection_x": reflection[:, 0],
            "up_x": up[:, 0],
            "dip": dip,
            "normal": normal,
        }
        return pd.DataFrame(columns, index=found)

    def _datum_vertices(
        self, paths: np.ndarray, reflection: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where each ray last leaves the datum on its way down, and first regains it."""
        counts = np.array([len(path) for path in paths])
        vertices = np.concatenate(list(paths))
        at_reflector = np.flatnonzero(vertices[:, 0] == np.repeat(reflection[:, 0], counts))
        at_reflector = at_reflector[
            vertices[at_reflector, 1] > (self.datum + self._least_depth) / 2
        ]
        turn = at_reflector[np.searchsorted(at_reflector, np.cumsum(counts) - counts)]
        above = np.flatnonzero(
            vertices[:, 1] <= self.datum + 1e-3 * (self._least_depth - self.datum)
        )
        after = np.searchsorted(above, turn)
        return vertices[above[after - 1]], vertices[above[after]]


def _crossings(model: LayeredModel, datum: float) -> FloatArray:
    """Where boundaries pass through the datum."""
    height, x = model._at_nodes.depth - datum, model._nodes
    boundary, node = np.nonzero(height[:, :-1] * height[:, 1:] < 0)
    before, after = height[boundary, node], height[boundary, node + 1]
    return x[node] + np.diff(x)[node] * before / (before - after)
