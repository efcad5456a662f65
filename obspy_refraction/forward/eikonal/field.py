"""The first arrivals of one source, everywhere on a mesh."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.compiling import kernel
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.forward.eikonal.sweeping import RANGE, TIME, cell_of, share_of, time_field


@dataclass(frozen=True)
class TimeField:
    """Times and ray directions from a source at (distance, depth), through `slowness` (s/m)."""

    mesh: Mesh
    slowness: FloatArray
    source: tuple[float, float, float]  # distance, depth and elevation, m
    nodes: FloatArray

    @classmethod
    def solve(cls, mesh: Mesh, slowness: FloatArray, x: float, depth: float) -> "TimeField":
        if slowness.shape != mesh.shape or min(mesh.shape) < 2:
            raise ValueError(f"slowness {slowness.shape} does not fit a mesh of {mesh.shape}")
        source = float(x), float(depth), float(np.interp(x, mesh.x, mesh.surface) - depth)
        nodes = time_field(mesh.x, mesh.surface, mesh.depth, slowness, *source)
        return cls(mesh, slowness, source, nodes)

    @property
    def times(self) -> FloatArray:
        """The time (s) at each node."""
        return self.nodes[..., TIME]

    def at(self, x: FloatArray, depth: FloatArray) -> FloatArray:
        """The times (s) at points inside the mesh."""
        mesh = self.mesh
        source_x, _, source_z = self.source
        return _times_at(
            mesh.x,
            mesh.surface,
            mesh.depth,
            self.slowness,
            self.nodes,
            source_x,
            source_z,
            x,
            depth,
        )


@kernel()
def _times_at(
    x: FloatArray,
    surface: FloatArray,
    depth: FloatArray,
    slowness: FloatArray,
    field: FloatArray,
    source_x: float,
    source_z: float,
    point_x: FloatArray,
    point_depth: FloatArray,
) -> FloatArray:
    """Bilinear interpolation, less the error that it makes on a cone around the source."""
    times = np.empty(point_x.size)
    i = k = 0
    for point in range(point_x.size):
        i, k = cell_of(x, point_x[point], i), cell_of(depth, point_depth[point], k)
        u, w = share_of(x, point_x[point], i), share_of(depth, point_depth[point], k)
        time = cone = s = 0.0
        for right in range(2):
            for lower in range(2):
                weight = (u if right else 1 - u) * (w if lower else 1 - w)
                time += weight * field[i + right, k + lower, TIME]
                cone += weight * field[i + right, k + lower, RANGE]
                s += weight * slowness[i + right, k + lower]
        z = (1 - u) * surface[i] + u * surface[i + 1] - point_depth[point]
        reach = np.hypot(point_x[point] - source_x, z - source_z)
        # The mean slowness so far bounds the correction, which keeps the time from going negative.
        times[point] = time - min(s, time / max(cone, 1e-12)) * (cone - reach)
    return times
