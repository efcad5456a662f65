"""Thin rays, traced back from receivers through a field of times."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.eikonal.field import TimeField
from obspy_refraction.forward.eikonal.sweeping import ALONG, DOWN, TIME, cell_of, share_of

STEP_CELLS = 0.7  # a step crosses this share of a cell, so that none is jumped
STEPS_PER_NODE = 8  # a ray with more steps than this for each column and row has lost its way

# The values, the columns and the row lengths of some rows of a sparse matrix.
Rows = tuple[FloatArray, NDArray[np.int32], NDArray[np.int32]]


def ray_lengths(field: TimeField, x: FloatArray, depth: FloatArray, times: FloatArray) -> Rows:
    """The length (m) of each receiver's ray that belongs to each node, given its time (s).

    By Fermat's principle it is the derivative of the time with respect to the node's slowness.
    """
    mesh = field.mesh
    ground = mesh.x, mesh.surface, mesh.depth, field.slowness.ravel()
    return _trace(*ground, field.nodes, *field.source[:2], x, depth, times)


def as_matrix(pieces: list[Rows], nodes: int) -> csr_array:
    """Rows, one piece under another."""
    values, columns, counts = (np.concatenate(part) for part in zip(*pieces, strict=True))
    starts = np.append(0, np.cumsum(counts))
    if starts[-1] < 2**31:
        starts = starts.astype(np.int32)
    return csr_array((values, columns, starts), shape=(counts.size, nodes))


@kernel(inline="always")
def _between(field: FloatArray, i: int, k: int, u: float, w: float, part: int) -> float:
    left = field[i, k, part] + w * (field[i, k + 1, part] - field[i, k, part])
    right = field[i + 1, k, part] + w * (field[i + 1, k + 1, part] - field[i + 1, k, part])
    return left + u * (right - left)


@kernel()
def _trace(
    x: FloatArray,
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    field: FloatArray,
    source_x: float,
    source_depth: float,
    end_x: FloatArray,
    end_depth: FloatArray,
    times: FloatArray,
) -> Rows:
    rows = depth.size
    most_steps = STEPS_PER_NODE * (x.size + rows)
    room = min(x.size * rows, 4 * (most_steps + 8))
    lengths = np.empty(end_x.size * room)
    nodes = np.empty(end_x.size * room + 1, dtype=np.int32)
    counts = np.zeros(end_x.size, dtype=np.int32)
    gathered = np.zeros(x.size * rows)
    filled = 0
    for ray in range(end_x.size):
        first = filled
        here_x, here_d = end_x[ray], end_depth[ray]
        i, k = min(max(np.searchsorted(x, here_x) - 1, 0), x.size - 2), cell_of(depth, here_d, 0)
        u, w = share_of(x, here_x, i), share_of(depth, here_d, k)
        along, down = _between(field, i, k, u, w, ALONG), _between(field, i, k, u, w, DOWN)
        latest, stalled = times[ray], False
        for step in range(most_steps):
            width, height = x[i + 1] - x[i], depth[k + 1] - depth[k]
            to_x, to_d = here_x - source_x, here_d - source_depth
            left = max(abs(to_x) / width, abs(to_d) / height)
            arrived = left <= 1 or step == most_steps - 1
            pace = max(abs(along) / width, abs(down) / height)
            if arrived:
                size, along, down = 1.0, to_x, to_d
            elif stalled or pace * width < 1e-3:  # where two branches meet head on
                size, along, down = STEP_CELLS / left, to_x, to_d
            else:
                size = STEP_CELLS / pace
            # The midpoint rule, with the last heading standing in for the one at the start.
            middle_x = min(max(here_x - size * along / 2, x[0]), x[-1])
            middle_d = min(max(here_d - size * down / 2, 0.0), depth[-1])
            i, k = cell_of(x, middle_x, i), cell_of(depth, middle_d, k)
            u, w = share_of(x, middle_x, i), share_of(depth, middle_d, k)
            time = _between(field, i, k, u, w, TIME)
            stalled, latest = time >= latest and not stalled, time
            if not arrived:
                along, down = _between(field, i, k, u, w, ALONG), _between(field, i, k, u, w, DOWN)
                size = min(size, 1 / max(abs(along) / width, abs(down) / height, 1e-12))
            step_x = min(max(here_x - size * along, x[0]), x[-1]) - here_x
            step_d = min(max(here_d - size * down, 0.0), depth[-1]) - here_d
            here_x, here_d = here_x + step_x, here_d + step_d
            rise = step_x * (surface[i + 1] - surface[i]) / (x[i + 1] - x[i]) - step_d
            length = math.sqrt(step_x * step_x + rise * rise)
            for right in range(2):
                for lower in range(2):
                    node = (i + right) * rows + k + lower
                    part = length * (u if right else 1 - u) * (w if lower else 1 - w)
                    nodes[filled] = node
                    filled += (gathered[node] == 0) & (part > 0)
                    gathered[node] += max(part, 0.0)
            if arrived:
                break
        # A ray strays a little from the fastest path: make its lengths add up to the time.
        spent = 0.0
        for entry in range(first, filled):
            spent += gathered[nodes[entry]] * slowness[nodes[entry]]
        for entry in range(first, filled):
            lengths[entry], gathered[nodes[entry]] = (
                gathered[nodes[entry]] * times[ray] / spent,
                0.0,
            )
        counts[ray] = filled - first
    return lengths[:filled].copy(), nodes[:filled].copy(), counts
