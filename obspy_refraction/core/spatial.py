"""Interpolating and smoothing station values, along a line or over an area.

Points are arrays of shape (n, 1) for distance along a line and (n, 2) for a map.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.layout import STATION_RESOLUTION, Layout

MAP_NEIGHBOURS = 4
CELLS_PER_SIGMA = 4  # smoothing is done on a grid this fine
MOST_CELLS = 1000  # along one axis of that grid


def station_points(layout: Layout) -> FloatArray:
    """Where each station is: its distance on a line, its x and y in 3-D."""
    return layout.stations[["distance"] if layout.is_line else ["x", "y"]].to_numpy()


def nearest_distance(known: FloatArray, wanted: FloatArray) -> FloatArray:
    """How far each wanted point is from a known one."""
    return KDTree(known).query(wanted)[0]


def interpolation_matrix(known: FloatArray, wanted: FloatArray) -> csr_array:
    """Weights from known to wanted points: linear on a line, inverse distance squared on a map."""
    if known.shape[1] == 1:
        order = np.argsort(known[:, 0], kind="stable")
        place = np.interp(wanted[:, 0], known[order, 0], np.arange(len(known)))
        left = place.astype(int)
        columns = order[np.column_stack([left, np.minimum(left + 1, len(known) - 1)])]
        weights = np.column_stack([1 - (place - left), place - left])
    else:
        ranks = list(range(1, min(MAP_NEIGHBOURS, len(known)) + 1))
        distance, columns = KDTree(known).query(wanted, k=ranks)
        weights = 1 / (distance + STATION_RESOLUTION) ** 2
        weights /= weights.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(len(wanted)), columns.shape[1])
    return csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(wanted), len(known)))


def filled(points: FloatArray, values: FloatArray, known: BoolArray) -> FloatArray:
    """The values, with those that are not `known` interpolated from those that are."""
    result = np.array(values, dtype=float)
    if not known.all():
        result[~known] = interpolation_matrix(points[known], points[~known]) @ result[known]
    return result


def neighbour_pairs(points: FloatArray) -> tuple[IntArray, IntArray]:
    """Each pair of neighbouring points, once."""
    if points.shape[1] == 1 or len(points) < 2:
        order = np.argsort(points[:, 0], kind="stable")
        return order[:-1], order[1:]
    near = KDTree(points).query(points, k=min(MAP_NEIGHBOURS + 1, len(points)))[1]
    pairs = np.column_stack([np.repeat(np.arange(len(points)), near.shape[1]), near.ravel()])
    first, second = np.unique(np.sort(pairs, axis=1), axis=0).T
    return first[first != second], second[first != second]


def gaussian_sum(
    points: FloatArray, values: FloatArray, sigma: float, wanted: FloatArray
) -> FloatArray:
    """At each wanted point, the sum of the values weighted by exp(-distance² / 2 sigma²)."""
    both = np.vstack([points, wanted])
    cell = max(sigma / CELLS_PER_SIGMA, np.ptp(both, axis=0).max() / MOST_CELLS)
    origin = both.min(axis=0)
    grid = np.zeros((np.ptp(both, axis=0) / cell).astype(int) + 2)
    np.add.at(grid, tuple(np.rint((points - origin) / cell).astype(int).T), values)
    blurred = gaussian_filter(grid, sigma / cell, mode="constant")
    peak = (np.sqrt(2 * np.pi) * sigma / cell) ** points.shape[1]
    return peak * map_coordinates(blurred, ((wanted - origin) / cell).T, order=1)


def running_mean(points: FloatArray, values: FloatArray, length: float) -> FloatArray:
    """A Gaussian mean at each point, as wide as a plain running mean over `length` metres."""
    sigma = length / np.sqrt(12)
    level = values.mean()
    weight = gaussian_sum(points, np.ones(len(points)), sigma, points)
    return level + gaussian_sum(points, values - level, sigma, points) / weight
