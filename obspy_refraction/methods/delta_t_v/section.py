"""Layers under each midpoint, and from them a section and one mean profile."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.placed import concave_fit
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.methods.delta_t_v.stacking import Curves
from obspy_refraction.methods.delta_t_v.stripping import local_slopes, strip_layers

INVERSION_DROP = 0.1  # a smaller relative fall in velocity comes from ordinary pick noise
LEAST_SHARE_OF_PROFILES = 0.15  # the mean profile ends where fewer midpoints reach


@dataclass(frozen=True)
class Stripping:
    """How curves are turned into layers; see `delta_t_v`."""

    slopes: str
    regression_points: int
    fit_curves: bool
    max_velocity: float
    interface: str

    def layers(self, offset: FloatArray, time: FloatArray, weight: FloatArray) -> FloatArray:
        if self.fit_curves:
            time = concave_fit(offset, time, weight)
        slope = local_slopes(offset, time, self.regression_points)
        refit = self.regression_points if self.slopes == "refit" else 0
        return strip_layers(offset, time, slope, refit, self.max_velocity)


@dataclass(frozen=True)
class Profiles:
    """The layers of each midpoint that has any: top and bottom velocity, and vertical thickness."""

    x: FloatArray
    datum: FloatArray
    layers: list[FloatArray]
    interface: str

    @classmethod
    def of(cls, curves: Curves, stripping: Stripping, every: int = 1) -> "Profiles":
        found = {}
        for place in range(0, curves.x.size, every):
            known = np.isfinite(curves.time[place])
            if known.sum() >= 2:
                parts = (part[place, known] for part in (curves.offset, curves.time, curves.weight))
                layers = stripping.layers(*parts)
                layers[:, 2] *= np.hypot(1, curves.dip[place])
                if layers.size:
                    found[place] = layers
        places = list(found)
        return cls(curves.x[places], curves.datum[places], [*found.values()], stripping.interface)

    def table(self) -> pd.DataFrame:
        counts = [len(layers) for layers in self.layers]
        top, bottom, thickness = np.concatenate(self.layers).T
        depth, velocity = np.hstack([self._interfaces(layers)[:, 1:] for layers in self.layers])
        above = np.concatenate([np.append(0.0, layers[:-1, 1]) for layers in self.layers])
        return pd.DataFrame(
            {
                "x": np.repeat(self.x, counts),
                "z": np.repeat(self.datum, counts) - depth,
                "depth": depth,
                "velocity": velocity,
                "thickness": thickness,
                "top_velocity": top,
                "bottom_velocity": bottom,
                "inversion": top < (1 - INVERSION_DROP) * above,
            }
        )

    def mean(self, depth: FloatArray) -> FloatArray:
        """The median velocity at each depth, made to grow downwards so that rays can turn."""
        velocity, reached = self._at(np.tile(depth, (self.x.size, 1)))
        share = reached.mean(axis=0)
        deep = share < LEAST_SHARE_OF_PROFILES
        median = np.nanmedian(np.where(reached | deep, velocity, np.nan), axis=0)
        return np.maximum.accumulate(median)

    def section(self, mesh: Mesh) -> tuple[FloatArray, FloatArray]:
        """Velocity at the mesh's nodes, and one where a profile reaches them or else zero."""
        above_ground = self.datum - mesh.ground(self.x)
        velocity, reached = self._at(np.maximum(mesh.depth + above_ground[:, None], 0.0))
        section = np.tile(self.mean(mesh.depth), (mesh.x.size, 1))
        coverage = np.zeros(mesh.shape)
        for row in np.flatnonzero(reached.any(axis=0)):
            known = reached[:, row]
            section[:, row] = np.interp(mesh.x, self.x[known], velocity[known, row])
            coverage[:, row] = np.interp(mesh.x, self.x, known, left=0, right=0) >= 0.5
        # Nothing is known below a profile's end, least of all that the ground slows there.
        return np.where(coverage > 0, section, np.maximum.accumulate(section, axis=1)), coverage

    def _at(self, depth: FloatArray) -> tuple[FloatArray, np.ndarray]:
        interfaces = [self._interfaces(layers) for layers in self.layers]
        velocity = [np.interp(down, *known) for down, known in zip(depth, interfaces, strict=True)]
        return np.array(velocity), depth <= np.array([[known[0, -1]] for known in interfaces])

    def _interfaces(self, layers: FloatArray) -> FloatArray:
        """The depth and the one velocity of the surface and of each layer's base, as two rows."""
        top, bottom, thickness = layers.T
        points = np.zeros((2, len(layers) + 1))
        points[0, 1:], points[1, 0], points[1, 1:] = thickness.cumsum(), top[0], bottom
        upper, lower = bottom[:-1], top[1:]
        points[1, 1:-1] = (
            (upper + lower) / 2 if self.interface == "mean" else np.minimum(upper, lower)
        )
        return points
