"""Distance along a straight or crooked line."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from obspy_refraction.core.arrays import FloatArray

# Stations within this share of the line's length from one axis lie on a straight line.
STRAIGHT_TOLERANCE = 0.005
# A crooked line is smoothed over this many stations, so that scatter does not lengthen it.
SMOOTHING_STATIONS = 1.5


@dataclass(frozen=True)
class Line:
    """A polyline on the map, continued straight beyond its ends."""

    vertices: FloatArray  # (n, 2) map coordinates, m
    distances: FloatArray  # (n,) distance along the line at each vertex, m

    @classmethod
    def along_x(cls, y: float = 0.0) -> "Line":
        """The line on which distance is the x coordinate itself."""
        return cls(np.array([[0.0, y], [1.0, y]]), np.array([0.0, 1.0]))

    @classmethod
    def through(cls, points: FloatArray) -> "Line":
        """The line through distinct map points in any order, with zero at its western end."""
        centre = points.mean(axis=0)
        axes = np.linalg.svd(points - centre, full_matrices=False)[2]
        along, across = (points - centre) @ axes[0], (points - centre) @ axes[1]
        if len(points) < 4 or np.abs(across).max() <= STRAIGHT_TOLERANCE * np.ptp(along):
            vertices = centre + np.outer([along.min(), along.max()], axes[0])
        else:
            vertices = _smoothed(points[_longest_chain(points - centre)])
        east, north = vertices[-1] - vertices[0]
        if (east if abs(east) > 1e-6 * abs(north) else north) < 0:
            vertices = vertices[::-1]
        steps = np.hypot(*np.diff(vertices, axis=0).T)
        return cls(vertices, np.concatenate([[0.0], np.cumsum(steps)]))

    def project(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Distance along the line and distance from it (m), for (n, 2) map points."""
        last = len(self.vertices) - 2
        nearest = KDTree(self.vertices).query(points)[1]
        segment = np.clip(nearest[:, None] + np.array([-1, 0]), 0, last)
        length = np.diff(self.distances)[segment]
        direction = np.diff(self.vertices, axis=0)[segment] / length[..., None]
        relative = points[:, None] - self.vertices[segment]
        along = np.clip(
            (relative * direction).sum(axis=2),
            np.where(segment == 0, -np.inf, 0.0),
            np.where(segment == last, np.inf, length),
        )
        away = np.linalg.norm(relative - along[..., None] * direction, axis=2)
        best = np.arange(len(points)), away.argmin(axis=1)
        return (self.distances[segment] + along)[best], away[best]

    def to_map(self, distance: FloatArray) -> FloatArray:
        """The (n, 2) map coordinates of distances along the line."""
        segment = np.clip(np.searchsorted(self.distances, distance) - 1, 0, len(self.vertices) - 2)
        share = (distance - self.distances[segment]) / np.diff(self.distances)[segment]
        return self.vertices[segment] + share[:, None] * np.diff(self.vertices, axis=0)[segment]


def _longest_chain(points: FloatArray) -> list[int]:
    """The longest path through the points' minimum spanning tree."""
    triangles = Delaunay(points, qhull_options="QJ").simplices
    pairs = np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    start, end = np.unique(np.sort(pairs, axis=1), axis=0).T
    lengths = np.hypot(*(points[start] - points[end]).T)
    tree = minimum_spanning_tree(coo_array((lengths, (start, end)), shape=(len(points),) * 2))
    first = int(dijkstra(tree, directed=False, indices=0).argmax())
    reach, previous = dijkstra(tree, directed=False, indices=first, return_predecessors=True)
    chain = [int(reach.argmax())]
    while chain[-1] != first:
        chain.append(int(previous[chain[-1]]))
    return chain


def _smoothed(chain: FloatArray) -> FloatArray:
    # Odd reflection keeps the two ends where they are.
    pad = int(4 * SMOOTHING_STATIONS) + 1
    padded = np.pad(chain, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, SMOOTHING_STATIONS, axis=0)[pad:-pad]
