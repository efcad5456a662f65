"""The ground's surface, and the grids on which the layers under it are described."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, kron
from scipy.spatial import KDTree, QhullError

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import FloatArray

MOST_FINE_NODES = 120_000
SHORT_LINE = 64  # nodes; with more, velocities get half as many as depths
FACTORS_PER_SPREAD = 50  # finer changes of velocity cannot be told from changes of depth
# Changes from node to node are a random walk, but smooth over this many nodes.
SMOOTH_NODES = 1.5


class PickledBare:
    """A dataclass that travels to a worker without its cached properties."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True)
class Grid(PickledBare):
    """Nodes from the origin, with bilinear values between them. A line has one row."""

    spacing: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, extent: FloatArray, spacing: float, most: int) -> "Grid":
        while np.prod(np.ceil(extent / spacing - 1e-6) + 1) > most:
            spacing *= 1.05
        columns, rows = np.ceil(extent / spacing - 1e-6).astype(int) + 1
        return cls(spacing, (max(int(columns), 2), int(rows)))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def points(self) -> FloatArray:
        return self.spacing * np.indices(self.shape, dtype=float).reshape(2, -1).T

    def weights(self, points: FloatArray) -> csr_array:
        """From values at the nodes to values at the points."""
        last = np.array(self.shape) - 1
        place = np.clip(points / self.spacing, 0, last)
        corner = np.minimum(place.astype(int), np.maximum(last - 1, 0))
        steps = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[: 4 if last[1] else 2]
        weights = np.prod(1 - np.abs((place - corner)[:, None] - steps), axis=2)
        columns = (corner[:, None] + steps) @ [self.shape[1], 1]
        pointers = np.arange(len(points) + 1) * len(steps)
        return csr_array((weights.ravel(), columns.ravel(), pointers), (len(points), self.size))

    @cached_property
    def roughness(self) -> csr_array:
        """The precision of a field that changes by about one from node to node."""
        along, across = (_second_differences(count) for count in self.shape)
        laplacian = kron(along, eye_array(self.shape[1])) + kron(eye_array(self.shape[0]), across)
        return csr_array(laplacian + SMOOTH_NODES**2 * laplacian @ laplacian)

    @cached_property
    def roughness_entries(self) -> coo_array:
        return self.roughness.tocoo()

    @cached_property
    def spectrum(self) -> FloatArray:
        """The eigenvalues of the roughness."""
        along, across = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in self.shape)
        laplacian = np.add.outer(along, across).ravel()
        return laplacian + (SMOOTH_NODES * laplacian) ** 2


def _second_differences(count: int) -> csr_array:
    if count == 1:
        return csr_array((1, 1))
    steps = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
    return csr_array(steps.T @ steps)


@dataclass(frozen=True)
class Site(PickledBare):
    """Points are (x, y) from `origin`; on a line, x is the distance along it and y is zero."""

    origin: FloatArray
    stations: FloatArray
    spacing: float  # m, between receivers
    reach: float  # m; the longest offsets
    fine: Grid  # holds the ground, and the boundaries as the rays see them
    ground: FloatArray  # elevation (m) at its nodes
    depths: Grid
    factors: Grid

    @classmethod
    def of(cls, arrivals: Arrivals) -> "Site":
        """With one value for each layer, until it is `gridded`."""
        stations = arrivals.stations
        points = np.pad(stations.points, ((0, 0), (0, 2 - stations.points.shape[1])))
        origin, extent = points.min(axis=0), np.ptp(points, axis=0)
        reach = float(np.percentile(arrivals.offset, 99))
        spacing = float(np.clip(stations.spacing, reach / 200, reach / 6))
        fine, whole = (
            Grid.over(extent, spacing / 2, MOST_FINE_NODES),
            Grid.over(extent, extent.max(), 4),
        )
        ground = _surface(points - origin, stations.ground, fine)
        return cls(origin, points - origin, spacing, reach, fine, ground, whole, whole)

    def gridded(
        self, most_nodes: int, coarseness: float = 1.0, factor_share: float = 0.5
    ) -> "Site":
        """With at most `most_nodes` on a boundary, `coarseness` receiver spacings apart."""
        extent = self.stations.max(axis=0)
        depths = Grid.over(extent, coarseness * self.spacing, most_nodes)
        wide = depths.spacing * (1 if depths.size <= SHORT_LINE else 2)
        factors = Grid.over(
            extent, max(wide, self.reach / FACTORS_PER_SPREAD), int(factor_share * most_nodes)
        )
        return replace(self, depths=depths, factors=factors)

    @cached_property
    def relief(self) -> FloatArray:
        return self.ground - self.ground.mean()

    @cached_property
    def refining(self) -> csr_array:
        """From the nodes of the depths to the fine ones."""
        return self.depths.weights(self.fine.points)


def _surface(points: FloatArray, elevation: FloatArray, grid: Grid) -> FloatArray:
    places, place = np.unique(points.round(3), axis=0, return_inverse=True)
    elevation = np.bincount(place.ravel(), elevation) / np.bincount(place.ravel())
    if grid.shape[1] == 1:
        return np.interp(grid.points[:, 0], places[:, 0], elevation)
    try:
        ground = LinearNDInterpolator(places, elevation)(grid.points)
    except QhullError:  # all in a row
        ground = np.full(grid.size, np.nan)
    outside = np.isnan(ground)
    ground[outside] = elevation[KDTree(places).query(grid.points[outside])[1]]
    return ground
