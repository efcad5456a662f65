"""A 2-D model of layers with curved boundaries, velocity gradients and pinch-outs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.curve import Curve, as_curve, ascending
from obspy_refraction.core.errors import RefractionError, require_positive
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.picks import PicksLike, as_picks
from obspy_refraction.core.result import Result, span

SLOWEST_GROUND = 20.0  # m/s; nothing is slower, and no velocity in km/s is higher
# Boundaries may cross by this share of the model's thickness, since files round their nodes.
CROSSING_TOLERANCE = 1e-3
PINCHED = 1e-6  # share of the model's thickness under which a layer is absent
GRID_SHAPE = (200, 400)  # rows and columns of the default grid: enough for a figure
LARGEST_GRID = 50_000_000  # nodes; more means a spacing in the wrong unit


def require_metres_per_second(name: str, velocities: ArrayLike) -> None:
    """Refuse velocities that are not finite, not positive, or evidently in km/s."""
    values = np.atleast_1d(np.asarray(velocities, dtype=float))
    for value in values[~(np.isfinite(values) & (values >= SLOWEST_GROUND))][:1]:
        require_positive(**{name: float(value)})
        raise RefractionError(
            f"{name} must be in m/s, but {value:g} looks like km/s. Give {1e3 * value:g}."
        )


class Columns(NamedTuple):
    """A model at some positions: a row for each boundary or layer, a column for each position."""

    depth: FloatArray
    top: FloatArray
    bottom: FloatArray


class LayeredModel(Result):
    """Layers from the top down. In each, velocity is linear in depth from its top to its bottom.

    Each boundary and velocity is a number, one value for each `x`, or a pair `(x, values)` with
    nodes of its own. A layer pinches out where its boundaries meet. Layers count from 1, and
    boundary n is the top of layer n, as in rayinvr.

    Parameters
    ----------
    x
        Distances along the line (m), the first and last being the model's edges.
    boundaries
        Depths (m, positive down from elevation zero): the surface, the top of each further layer,
        and the base.
    velocities
        At the top of each layer (m/s). None continues the layer above.
    bottom_velocities
        At the bottom of each layer (m/s). None means no vertical gradient.

    Examples
    --------
    >>> model = LayeredModel(
    ...     x=[0, 200e3],
    ...     boundaries=[0, [30e3, 40e3], 60e3],
    ...     velocities=[6000, 8000],
    ...     bottom_velocities=[6800, None],
    ... )
    >>> float(model.depth(2, 100e3)), float(model.velocity(0, 15e3))
    (35000.0, 6400.0)
    """

    def __init__(
        self,
        x: ArrayLike,
        boundaries: Sequence[Any],
        velocities: Sequence[Any],
        bottom_velocities: Sequence[Any] | None = None,
    ) -> None:
        along = ascending(x, "x")
        if along.size < 2:
            raise RefractionError("x needs at least the two edges of the model.")
        bottoms = [None] * len(velocities) if bottom_velocities is None else bottom_velocities
        if not (len(boundaries) - 1 == len(velocities) == len(bottoms) > 0):
            raise RefractionError(
                "Each layer needs a top and a bottom velocity, and the boundaries include the "
                f"surface and the base, but there are {len(boundaries)} boundaries, "
                f"{len(velocities)} velocities and {len(bottoms)} bottom velocities."
            )
        if velocities[0] is None:
            raise RefractionError("Layer 1 needs a velocity: it has no layer above to continue.")
        self.extent = float(along[0]), float(along[-1])
        self.boundaries = tuple(
            as_curve(entry, along, f"boundary {n}") for n, entry in enumerate(boundaries, 1)
        )
        self.velocities = _velocity_curves(velocities, along, "top")
        self.bottom_velocities = _velocity_curves(bottoms, along, "bottom")
        curves = filter(None, [*self.boundaries, *self.velocities, *self.bottom_velocities])
        nodes = np.concatenate([self.extent, *(curve.x for curve in curves)])
        self._nodes = np.unique(np.clip(nodes, *self.extent))
        depths = np.array([boundary(self._nodes) for boundary in self.boundaries])
        self._thickness = float(np.ptp(depths))
        self._refuse_crossings(depths)
        self._at_nodes = self._resolve(np.maximum.accumulate(depths))
        self.doubts = ()

    def depth(self, boundary: int, x: ArrayLike) -> FloatArray:
        """The depth (m) of a boundary, counted from 1 at the surface, at distances `x` (m)."""
        if not 1 <= boundary <= len(self.boundaries):
            raise RefractionError(
                f"There is no boundary {boundary}: they run from 1, the surface, "
                f"to {len(self.boundaries)}, the base."
            )
        return Curve(self._nodes, self._at_nodes.depth[boundary - 1])(x)

    def velocity(self, x: ArrayLike, depth: ArrayLike) -> FloatArray:
        """The velocity (m/s) at points; NaN above the surface and below the base."""
        along, down = np.broadcast_arrays(np.asarray(x, float), np.asarray(depth, float))
        velocity = np.full(along.shape, np.nan)
        for layer in range(len(self.velocities)):
            upper, lower = self.depth(layer + 1, along), self.depth(layer + 2, along)
            inside = (down >= upper) & (down <= lower) & (lower - upper > self._pinched)
            top = np.interp(along[inside], self._nodes, self._at_nodes.top[layer])
            bottom = np.interp(along[inside], self._nodes, self._at_nodes.bottom[layer])
            share = (down - upper)[inside] / (lower - upper)[inside]
            velocity[inside] = top + share * (bottom - top)
        return velocity

    def to_grid(self, dx: float | None = None, dz: float | None = None) -> VelocityGrid:
        """The model on a grid of spacing `dx` by `dz` (m), whose `z` is minus the depth."""
        require_positive(dx=dx, dz=dz)
        (left, right), depth = self.extent, self._at_nodes.depth
        dz = dz or self._thickness / GRID_SHAPE[0]
        dx = dx or (right - left) / GRID_SHAPE[1]
        rows, columns = (
            int(np.ceil(n - 1e-9)) + 1 for n in (self._thickness / dz, (right - left) / dx)
        )
        if rows * columns > LARGEST_GRID:
            raise RefractionError(
                f"A spacing of {dx:g} by {dz:g} m gives {rows * columns:.2g} nodes. "
                "Give a coarser one, in metres."
            )
        x, down = left + dx * np.arange(columns), depth.min() + dz * np.arange(rows)[::-1]
        velocity = self.velocity(x, np.minimum(down[:, None], depth[-1].max()))
        return VelocityGrid(x, 0.0 - down, velocity, surface=0.0 - self.depth(1, x))

    def trace(
        self,
        picks: PicksLike,
        rays: "str | Sequence[str] | Mapping[Any, str | Sequence[str]]" = "first",
        *,
        sea_floor: str | None = None,
        workers: int | None = None,
    ) -> Any:
        """Times, ray paths and reflection points between the shots and receivers of `picks`.

        `rays` maps each phase to a ray code or a list of codes, of which the earliest counts;
        without a mapping it holds for every row. The codes are rayinvr's: "3.1" turns in layer 3,
        "3.2" reflects from its bottom, and "3.3" is the head wave along its bottom. "first" is the
        first arrival. Picks without elevations are placed on the surface; under a water layer,
        `sea_floor` says which of "sources", "receivers", "both" or "none" lie on the sea floor
        (by default the fewer).

        Examples
        --------
        >>> from obspy_refraction import Picks
        >>> model = LayeredModel([0, 100e3], [0, 30e3, 40e3], [6000, 8000])
        >>> picks = Picks(pd.DataFrame({"source_x": [0], "receiver_x": 80e3, "time_s": 16.7}))
        >>> model.trace(picks, "1.2").table[["predicted_s", "reflection_x"]].round(2)
           predicted_s  reflection_x
        0        16.67       40000.0
        """
        return handover.trace_rays(
            self, as_picks(picks), rays, sea_floor=sea_floor, workers=workers
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row for each layer at each node of the model."""
        depth, top, bottom = self._at_nodes
        layer, x = np.meshgrid(np.arange(len(top)) + 1, self._nodes, indexing="ij")
        columns = {"layer": layer, "x": x, "top_depth": depth[:-1], "bottom_depth": depth[1:]}
        columns |= {"top_velocity": top, "bottom_velocity": bottom}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the model: as rayinvr's `v.in` (.in), as its table (.csv), or else as a grid."""
        handover.save(self, path)

    @property
    def _pinched(self) -> float:
        return PINCHED * self._thickness

    def _columns(self, x: FloatArray) -> Columns:
        return Columns(
            *(np.array([np.interp(x, self._nodes, row) for row in rows]) for rows in self._at_nodes)
        )

    def _refuse_crossings(self, depths: FloatArray) -> None:
        overlap = -np.diff(depths, axis=0)
        layer, node = np.unravel_index(overlap.argmax(), overlap.shape)
        if overlap.max() > CROSSING_TOLERANCE * self._thickness:
            raise RefractionError(
                f"Boundary {layer + 2} lies {overlap.max():.6g} m above boundary {layer + 1} at "
                f"x = {self._nodes[node]:.6g} m. Depths are positive down; "
                "to pinch a layer out, let its boundaries meet."
            )
        if (depths[-1] <= depths[0]).all():
            raise RefractionError("The model has no thickness: put its base below its surface.")

    def _resolve(self, depths: FloatArray) -> Columns:
        """The model at its nodes, with the velocities that were left to follow from others."""
        top, bottom = np.empty((2, len(self.velocities), self._nodes.size))
        above = None  # velocity at the bottom of the last layer that is not pinched out
        for n, (upper, lower) in enumerate(
            zip(self.velocities, self.bottom_velocities, strict=True)
        ):
            top[n] = upper(self._nodes) if upper else above
            bottom[n] = lower(self._nodes) if lower else top[n]
            absent = depths[n + 1] - depths[n] <= self._pinched
            beside = np.pad(absent, 1, mode="edge")
            absent &= beside[:-2] & beside[2:]  # the tip of a wedge still belongs to it
            above = bottom[n] if above is None else np.where(absent, above, bottom[n])
        return Columns(depths, top, bottom)

    def _describe(self) -> list[str]:
        depth, top, bottom = self._at_nodes
        left, right = self.extent
        return (
            [f"Layered model: {len(top)} layers from x = {left:.6g} to {right:.6g} m"]
            + [
                f"layer {n + 1}: top at {span(depth[n])} m, {span([top[n], bottom[n]])} m/s"
                for n in range(len(top))
            ]
            + [f"base at {span(depth[-1])} m"]
        )


def as_layered_model(model: LayeredModel | PathLike) -> LayeredModel:
    """The model itself, or the one in the file that it names."""
    return model if isinstance(model, LayeredModel) else handover.load_layered_model(model)


def _velocity_curves(entries: Sequence[Any], x: FloatArray, side: str) -> tuple[Curve | None, ...]:
    curves: list[Curve | None] = []
    for layer, entry in enumerate(entries, 1):
        name = f"The {side} velocity of layer {layer}"
        curves.append(curve := None if entry is None else as_curve(entry, x, name))
        if curve:
            require_metres_per_second(name, curve.values)
    return tuple(curves)
