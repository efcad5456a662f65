"""The unknowns of a layered ground, and the layers that they stand for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import expit, logit

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.forward.soft_layers.stack import LayerStack
from obspy_refraction.methods.layers.site import PickledBare, Site

STEEPEST_EXPONENT = 0.95  # as good as linear; the mean of the law has another form at 1
UNIFORM = 1e-6  # the exponent of a layer that is given no gradient
PINCH = 0.02  # receiver spacings; a layer thins out smoothly below this, so that it can return
FASTEST_PATCH, SLOWEST_PATCH = 2.3, 4.0  # times faster and slower than the layer's median
FASTEST_ROCK = 8500.0  # m/s
PARTS = ("log_slowness", "depth", "log_detail", "flatness", "curvature", "log_lift")


@dataclass(frozen=True)
class Model(PickledBare):
    """Layers from the top down. A boundary is the base of the layer with its number.

    A boundary lies `depth + flatness * relief` under the ground, so one with a flatness of 0
    follows the ground, and one with 1 ignores it.
    """

    site: Site
    log_slowness: FloatArray  # (layer, node), at the layer's typical depth
    depth: FloatArray  # (boundary, node)
    flatness: FloatArray
    curvature: FloatArray  # the logit of each layer's exponent
    log_lift: FloatArray
    typical_depth: FloatArray  # m; no unknown
    top_is_given: bool = False  # the top layer's velocity, by the user
    log_detail: FloatArray = field(default_factory=lambda: np.empty((0, 0)))  # (x, level)
    level_depth: float = 1.0

    @classmethod
    def flat(
        cls, site: Site, velocities: FloatArray, depths: FloatArray, exponents: FloatArray
    ) -> "Model":
        """Layers that follow the ground, with these velocities (m/s) in their middles."""
        tops = np.append(0.0, depths)
        bases = np.append(depths, tops[-1] + site.reach / 20)
        return cls(
            site,
            np.outer(-np.log(velocities), np.ones(site.factors.size)),
            np.outer(depths, np.ones(site.depths.size)),
            np.zeros(len(depths)),
            logit(np.asarray(exponents) / STEEPEST_EXPONENT),
            np.log(tops + bases / 5),
            (tops + bases) / 2,
        )

    @property
    def layers(self) -> int:
        return len(self.log_slowness)

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each part lies among the `unknowns`."""
        edges = np.cumsum([0, *(getattr(self, name).size for name in PARTS)])
        return {name: slice(*edges[n : n + 2]) for n, name in enumerate(PARTS)}

    @property
    def unknowns(self) -> FloatArray:
        return np.concatenate([getattr(self, name).ravel() for name in PARTS])

    def with_unknowns(self, unknowns: FloatArray) -> "Model":
        """Velocities are kept plausible: the picks put no limit on how fast a patch may be."""
        parts: dict[str, Any] = {
            n: unknowns[at].reshape(getattr(self, n).shape) for n, at in self.parts.items()
        }
        usual = np.median(parts["log_slowness"], axis=1, keepdims=True)
        bounded = parts["log_slowness"].clip(
            usual - np.log(FASTEST_PATCH), usual + np.log(SLOWEST_PATCH)
        )
        parts["log_slowness"] = np.maximum(bounded, -np.log(FASTEST_ROCK))
        return replace(self, **parts)

    def with_detail(self, levels: int, deepest: float) -> "Model":
        """Free to vary within its layers too, on levels down to a depth (m). For a line."""
        detail = np.zeros((self.site.factors.size, levels))
        return replace(self, log_detail=detail, level_depth=deepest / (levels**2 - 1))

    def on(self, site: Site) -> "Model":
        """The same layers on other grids."""
        factors = self.site.factors.weights(site.factors.points)
        depths = self.site.depths.weights(site.depths.points)
        return replace(
            self, site=site, log_slowness=self.log_slowness @ factors.T, depth=self.depth @ depths.T
        )

    @property
    def exponents(self) -> FloatArray:
        return STEEPEST_EXPONENT * expit(self.curvature)

    @property
    def is_uniform(self) -> BoolArray:
        return self.exponents < 2 * UNIFORM

    @cached_property
    def _pinched(self) -> tuple[FloatArray, FloatArray]:
        """The boundaries' depths at the fine nodes, and each one's derivative by each free depth.

        Where boundaries would cross, the deeper holds: it is the better measured.
        """
        site, count = self.site, len(self.depth)
        depth = self.depth @ site.refining.T + np.outer(self.flatness, site.relief)
        by_free = np.eye(count)[:, :, None] * np.ones(site.fine.size)
        for upper in reversed(range(count - 1)):
            gap, slope = _positive(depth[upper + 1] - depth[upper], PINCH * site.spacing)
            depth[upper] = depth[upper + 1] - gap
            by_free[upper] = slope * by_free[upper] + (1 - slope) * by_free[upper + 1]
        depth, slope = _positive(depth, PINCH * site.spacing)
        return depth, by_free * slope[:, None]

    @property
    def depths(self) -> FloatArray:
        """Of each boundary under the ground (m), at the fine nodes."""
        return self._pinched[0]

    @cached_property
    def stack(self) -> LayerStack:
        site, lift = self.site, np.exp(self.log_lift)
        tops = site.ground - np.vstack([np.zeros(site.fine.size), self.depths])
        return LayerStack(
            np.ascontiguousarray(tops.T).reshape(*site.fine.shape, -1),
            site.fine.spacing,
            np.ascontiguousarray(np.exp(self.log_slowness).T).reshape(*site.factors.shape, -1),
            site.factors.spacing,
            np.column_stack([self.exponents, lift, self.typical_depth + lift]),
            np.exp(self.log_detail)[..., None],
            self.level_depth,
        )

    @cached_property
    def chain(self) -> csr_array:
        """The derivatives of the stack's tops, factors and laws by the unknowns."""
        stack, parts, layers = self.stack, self.parts, self.layers
        exponent, lift, scale = stack.laws.T
        curvatures, lifts = (parts[name].start + np.arange(layers) for name in PARTS[-2:])
        factors = stack.factors.reshape(-1, layers, 1)
        through_scale = factors * (exponent * lift / scale)[:, None]
        nodes = np.arange(factors.size).reshape(layers, -1).T
        cells = parts["log_detail"].start + np.arange(stack.detail.size)
        pieces = [
            self._tops_chain(),
            (
                np.dstack([factors, through_scale]),
                np.dstack(np.broadcast_arrays(nodes, lifts)),
                [2],
            ),
            # Each layer's exponent and lift. Its scale is no unknown.
            (
                np.column_stack([exponent * expit(-self.curvature), lift]),
                np.column_stack([curvatures, lifts]),
                [1, 1, 0],
            ),
            (stack.detail, cells, [1]),
        ]
        return vstack([_rows(*piece, parts["log_lift"].stop) for piece in pieces], format="csr")

    def _tops_chain(self) -> tuple[FloatArray, np.ndarray, list[int]]:
        """A top moves with its own boundary and those below: their nodes, and their flatness."""
        site, parts, count = self.site, self.parts, len(self.depth)
        upper, lower = np.triu_indices(count)
        corners = site.refining.indices.reshape(site.fine.size, 1, -1)
        shares = np.column_stack([site.refining.data.reshape(site.fine.size, -1), site.relief])
        values = -self._pinched[1][upper, lower].T[:, :, None] * shares[:, None]
        columns = np.empty(values.shape, np.int32)
        columns[..., :-1] = corners + (parts["depth"].start + lower * site.depths.size)[:, None]
        columns[..., -1] = parts["flatness"].start + lower
        return values, columns, [0, *(shares.shape[1] * np.arange(count, 0, -1))]


def _rows(values: FloatArray, columns: np.ndarray, counts: list[int], width: int) -> csr_array:
    """From entries in the order of their rows, whose numbers of entries repeat as `counts`."""
    repeats = values.size // sum(counts) if any(counts) else len(values)
    pointers = np.append(0, np.tile(counts, repeats).cumsum()).astype(np.int32)
    arrays = values.ravel(), columns.ravel().astype(np.int32, copy=False), pointers
    return csr_array(arrays, shape=(len(pointers) - 1, width))


def _positive(values: FloatArray, softness: float) -> tuple[FloatArray, FloatArray]:
    """A smooth maximum of the values and zero, and its slope."""
    root = np.sqrt(values**2 + 4 * softness**2)
    return (values + root) / 2, (1 + values / root) / 2
