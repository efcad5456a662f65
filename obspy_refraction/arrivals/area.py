"""The picks of an area, the mesh under its stations, and that mesh's values as a volume."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import diags_array, eye_array, kron, vstack
from scipy.sparse.linalg import spsolve

from obspy_refraction.arrivals.mesh import rounded_step, row_depths, standing_for_top
from obspy_refraction.arrivals.placed import PlacedArrivals, usable_rows
from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.grid import bracket
from obspy_refraction.core.memory import available_memory
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.volume import VelocityVolume, corner_weights
from obspy_refraction.forward.eikonal.block import Block

COLUMNS_PER_SPREAD = 24, 80  # across the longest offset; within these, one to a receiver spacing
TOP_ROW = 0.1  # of a cell's width; rows are cheaper than columns
ROW_GROWTH = 1.15
DEPTH_PER_OFFSET = 0.3  # of the longest; under land surveys hardly a ray goes deeper
# The ground between stations bends as little as it can, and levels off far from them.
BENDING, TENSION = 0.05, 0.01
VOLUME_NODES = 30_000_000  # beyond this, a volume's rows are thicker than the mesh's top row
# Bytes at the peak of an inversion: for each node of the mesh, of the volume, and of each ray.
NODE_BYTES, VOLUME_BYTES, RAY_BYTES = 450, 60, 32
NODES_PER_CELL = 5.0  # that a ray touches, for each cell that it crosses


@dataclass(frozen=True)
class AreaArrivals(PlacedArrivals):
    """The arrivals of an area. Places are x and y."""

    @classmethod
    def of(cls, picks: Picks, phase: str | int | None, method: str) -> "AreaArrivals":
        surface = Surface.of(picks.layout)
        stations = np.column_stack([picks.layout.stations[["x", "y"]], surface.depth])
        rows, doubts = usable_rows(picks, phase, stations, method)
        time = picks.table["time_s"].to_numpy()[rows]
        return cls(picks, rows, time, stations, (*doubts, *surface.doubts()), surface)

    def heights(self) -> FloatArray:
        return self.surface.elevation


def block_under(
    arrivals: AreaArrivals, cell_size: float | None = None, depth: float | None = None
) -> Block:
    """A mesh of square columns whose rows thicken downwards, unless it is too large for memory."""
    reach, places = arrivals.offset.max(), arrivals.stations[:, :2]
    usual = np.clip(arrivals.spacing, *(reach / np.array(COLUMNS_PER_SPREAD[::-1])))
    cell = cell_size or float(f"{usual:.2g}")

    def rows(width: float) -> FloatArray:
        return row_depths(arrivals, depth, width, TOP_ROW * width, ROW_GROWTH, DEPTH_PER_OFFSET)

    def needed(width: float) -> float:
        columns, levels = np.prod(np.ptp(places, axis=0) / width + 2), rows(width)
        shown = min(columns * (levels[-1] + np.ptp(arrivals.heights())) / levels[1], VOLUME_NODES)
        crossed = arrivals.offset.sum() / width + arrivals.offset.size * levels.size / 2
        rays = RAY_BYTES * NODES_PER_CELL * crossed
        return float(NODE_BYTES * columns * levels.size + VOLUME_BYTES * shown + rays)

    if needed(cell) > (memory := available_memory()):
        wider = (float(f"{cell * 1.1**n:.2g}") for n in range(1, 400))
        fits = next((width for width in wider if width < reach and needed(width) <= memory), None)
        remedy = f"Cells of {fits:g} m would fit: give --cell-size {fits:g}. " if fits else ""
        extent = " by ".join(f"{side:.6g}" for side in np.ptp(places, axis=0))
        raise RefractionError(
            f"Cells of {cell:g} m under {extent} m, with {arrivals.rows.size:,} rays, need about "
            f"{needed(cell) / 1e9:,.1f} GB, but {memory / 1e9:.1f} GB are free. {remedy}"
            "Check the positions, or invert a part of the survey."
        )
    # Through a receiver, so that those of a regular survey lie on nodes.
    anchor = places[arrivals.picks.layout.receiver[arrivals.rows[0]]]
    x, y = (
        at
        + cell
        * np.arange(
            first := math.floor(ends.min() + 1e-6), max(math.ceil(ends.max() - 1e-6), first + 1) + 1
        )
        for at, ends in zip(anchor, ((places - anchor) / cell).T, strict=True)
    )
    return Block(x, y, _ground(x, y, places, arrivals.heights()), rows(cell))


class VolumeRaster:
    """The regular grid that shows a mesh, and the way from one to the other."""

    def __init__(self, mesh: Block) -> None:
        self._mesh = mesh
        low, high = mesh.surface.min() - mesh.depth[-1], mesh.surface.max()
        step = rounded_step(max(mesh.depth[1], (high - low) * mesh.surface.size / VOLUME_NODES))
        self.z = step * np.arange(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)
        self._step = step

    def of(self, values: FloatArray) -> FloatArray:
        """Node values as (z, y, x); NaN above the ground and below the mesh."""
        mesh, step, values = self._mesh, self._step, values.transpose(1, 0, 2)
        image = np.empty((self.z.size, *values.shape[:2]))
        north, east = np.indices(values.shape[:2])
        for level, z in zip(image, self.z, strict=True):
            below = mesh.surface.T - z
            inside = (below >= -1e-9) & (below <= mesh.depth[-1] + step)
            row, share = bracket(mesh.depth, standing_for_top(below.clip(0), step))
            found = (1 - share) * values[north, east, row] + share * values[north, east, row + 1]
            level[:] = np.where(inside, found, np.nan)
        return image

    def grid(self, velocity: FloatArray, coverage: FloatArray) -> VelocityVolume:
        mesh = self._mesh
        coverage = np.where(self.of(np.sign(coverage)) >= 0.5, self.of(coverage), 0.0)
        velocity = 1 / self.of(1 / velocity)
        return VelocityVolume(mesh.x, mesh.y, self.z, velocity, coverage, mesh.surface.T)


def _ground(x: FloatArray, y: FloatArray, places: FloatArray, heights: FloatArray) -> FloatArray:
    """The smoothest surface through the stations, as (x, y)."""
    level = float(np.median(heights))
    if not (heights - level).any():
        return np.full((x.size, y.size), level)
    east, north = (
        diags_array([-1.0, 1.0], offsets=[0, 1], shape=(axis.size - 1, axis.size))
        for axis in (x, y)
    )
    slopes = vstack([kron(east, eye_array(y.size)), kron(eye_array(x.size), north)])
    bends = [kron(east.T @ east, eye_array(y.size)), kron(eye_array(x.size), north.T @ north)]
    # The rim's rows would level the ground there.
    inner = np.zeros((2, x.size, y.size), dtype=bool)
    inner[0, 1:-1], inner[1, :, 1:-1] = True, True
    bending = vstack(
        [
            *(b.tocsr()[i.ravel()] for b, i in zip(bends, inner, strict=True)),
            2**0.5 * kron(east, north),
        ]
    )
    through = corner_weights((x, y), places)
    normal = through.T @ through + BENDING**2 * bending.T @ bending + TENSION**2 * slopes.T @ slopes
    found = spsolve(normal.tocsc(), through.T @ (heights - level), permc_spec="MMD_AT_PLUS_A")
    return level + found.reshape(x.size, y.size)
