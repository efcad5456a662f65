"""The mesh under a line's stations, and its values as a regular grid."""

import math

import numpy as np

from obspy_refraction.arrivals.line import LineArrivals
from obspy_refraction.arrivals.placed import PlacedArrivals
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.line import Line
from obspy_refraction.forward.eikonal.mesh import Mesh

COLUMNS_PER_SPREAD = 60  # across the longest offset, with one or two to a receiver spacing
TOP_ROW = 0.2  # of the receiver spacing: slow soil is often thinner than that spacing
ROW_GROWTH = 1.12  # from one row to the next, as resolution fades with depth
DEPTH_PER_OFFSET = 0.5  # of the longest: in the steepest linear gradient, rays are half circles
CLOSEST_COLUMNS = 0.3  # of a cell; a station nearer than that to a column gets none of its own
FINEST = 4.0  # rows of a grid to the mesh's top row; more bring its times no closer to the mesh's
MOST_NODES = 2_000_000  # of a mesh or a grid, to bound the memory


def mesh_under(
    arrivals: LineArrivals, cell_size: float | None = None, depth: float | None = None
) -> Mesh:
    """A mesh with a column at each station and rows that thicken downwards."""
    spacing, reach = arrivals.spacing, arrivals.offset.max()
    width = cell_size or spacing / np.clip(round(COLUMNS_PER_SPREAD * spacing / reach), 1, 2)
    top = 2 * TOP_ROW * cell_size if cell_size else TOP_ROW * spacing
    levels = row_depths(arrivals, depth, width, top, ROW_GROWTH, DEPTH_PER_OFFSET)
    if levels.size * np.ptp(arrivals.ground[:, 0]) / width > MOST_NODES:
        raise RefractionError(
            f"Cells of {width:g} m under a line of {np.ptp(arrivals.ground[:, 0]):g} m make more "
            f"than {MOST_NODES:,} nodes. Check the positions, or choose a larger cell size."
        )
    x = _columns(arrivals.ground[:, 0], width)
    return Mesh(x, np.interp(x, *arrivals.ground.T), levels)


def row_depths(
    arrivals: PlacedArrivals,
    depth: float | None,
    width: float,
    top: float,
    growth: float,
    depth_per_offset: float,
) -> FloatArray:
    """Depths (m) from a row `top` thick, down to `depth` or a share of the longest offset."""
    deepest = arrivals.stations[:, -1].max()
    if depth is not None and depth <= deepest:
        raise RefractionError(
            f"The depth of the section, {depth:g} m, must exceed that of the deepest station, "
            f"{deepest:g} m."
        )
    depth = depth or deepest + depth_per_offset * arrivals.offset.max()
    rows = max(math.ceil(math.log1p(depth * (growth - 1) / top) / math.log(growth)), 4)
    levels = growth ** np.arange(rows + 1) - 1
    levels *= depth / levels[-1]
    if arrivals.surface.in_borehole.any() or arrivals.surface.water.any():
        return _down_to_sensors(levels, deepest, width)
    return levels


def standing_for_top(below: FloatArray, step: float) -> FloatArray:
    """The depths (m) at which to read a grid's nodes, which are `step` apart and so far `below`.

    A column's top node also stands for the ground above it. It is read where that keeps the
    vertical time, which matters under a thin slow skin.
    """
    return np.where(below < step, below * (below + step) / (2 * below + step), below)


class Raster:
    """The regular grid that shows a mesh down to `depth` (m), and the way from one to the other.

    It is about as fine as the mesh's top row, or finer if that gives fewer than `nodes`.
    """

    def __init__(self, mesh: Mesh, line: Line, depth: float | None = None, nodes: int = 0) -> None:
        self._line = line
        length, depth = np.ptp(mesh.x), depth or mesh.depth[-1]
        low, high = mesh.surface.min() - depth, mesh.surface.max()
        width = min(np.median(np.diff(mesh.x)), 2.5 * mesh.depth[1])
        fineness = np.clip(
            (nodes * width / length * mesh.depth[1] / (high - low)) ** 0.5, 1, FINEST
        )
        columns = max(round(fineness * length / width), 1) + 1
        self.x = np.linspace(mesh.x[0], mesh.x[-1], columns)
        self.surface = mesh.ground(self.x)
        step = rounded_step(max(mesh.depth[1] / fineness, (high - low) * columns / MOST_NODES))
        self.z = step * np.arange(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)
        below = self.surface - self.z[:, None]
        self._inside = (below >= -1e-9) & (below <= depth + step)
        depths = standing_for_top(below[self._inside], step)
        self._matrix = mesh.interpolator(self.x[np.nonzero(self._inside)[1]], depths)

    def of(self, values: FloatArray) -> FloatArray:
        """Node values on the grid; NaN above the ground and below the mesh."""
        image = np.full(self._inside.shape, np.nan)
        image[self._inside] = self._matrix @ values.ravel()
        return image

    def grid(self, velocity: FloatArray, coverage: FloatArray) -> VelocityGrid:
        east, north = self._line.to_map(self.x).T
        mapped = north.any() or not np.allclose(east, self.x)
        return VelocityGrid(
            self.x,
            self.z,
            1 / self.of(1 / velocity),
            np.where(self.of(np.sign(coverage)) >= 0.5, self.of(coverage), 0.0),
            self.surface,
            *((east, north) if mapped else (None, None)),
        )


def _down_to_sensors(levels: FloatArray, deepest: float, width: float) -> FloatArray:
    """Rows that do not thicken beyond half a cell's width until they have passed the sensors."""
    steps = np.diff(levels)
    thin = steps <= max(width / 2, steps[1])
    even = np.full(
        math.ceil(max(deepest - steps[thin].sum(), 0) / steps[thin][-1]), steps[thin][-1]
    )
    rows = np.cumsum(np.concatenate([[0.0], steps[thin], even, steps[~thin]]))
    return np.append(rows[rows < levels[-1] - steps[thin][-1] / 2], levels[-1])


def _columns(stations: FloatArray, width: float) -> FloatArray:
    kept = [stations[0]]
    for x in stations[1:-1]:
        if min(x - kept[-1], stations[-1] - x) >= CLOSEST_COLUMNS * width:
            kept.append(x)
    kept.append(stations[-1])
    cells = np.maximum(np.rint(np.diff(kept) / width), 1)
    return np.interp(np.arange(cells.sum() + 1), np.append(0, np.cumsum(cells)), kept)


def rounded_step(step: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    choices = 10.0 ** math.floor(math.log10(step)) * np.array([1, 2, 2.5, 5, 10])
    return float(choices[np.abs(np.log(choices / step)).argmin()])
