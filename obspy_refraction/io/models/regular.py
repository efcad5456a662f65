"""Even spacing, for the formats that store a first node and a step."""

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.volume import VelocityVolume

EVEN = 1e-4  # of a step; more than the rounding of single-precision coordinates
MOST_REFINEMENT = 8  # times the nodes of an uneven axis


def evenly_spaced(grid: VelocityGrid, what: str) -> VelocityGrid:
    """The grid itself, or its velocity resampled to the finest of its uneven steps."""
    if min(grid.velocity.shape) < 2:
        raise RefractionError(f"{what} needs two columns and two rows or more. Use netCDF.")
    x, z = _even(grid.x), _even(grid.z)
    if x is grid.x and z is grid.z:
        return grid
    warn_of(
        [Doubt(f"{what} needs even steps, so the grid was resampled. netCDF keeps it as it is.")]
    )
    columns = [
        None if values is None else np.interp(x, grid.x, values)
        for values in (grid.surface, grid.map_x, grid.map_y)
    ]
    return VelocityGrid(x, z, grid.sample(x, z[:, None]), None, *columns)  # type: ignore[arg-type]


def evenly_spaced_volume(volume: VelocityVolume, what: str) -> VelocityVolume:
    """The same for a volume."""
    x, y, z = _even(volume.x), _even(volume.y), _even(volume.z)
    if x is volume.x and y is volume.y and z is volume.z:
        return volume
    warn_of(
        [Doubt(f"{what} needs even steps, so the volume was resampled. netCDF keeps it as it is.")]
    )
    return VelocityVolume(x, y, z, volume.sample(x, y[:, None], z[:, None, None]))


def _even(axis: FloatArray) -> FloatArray:
    steps = np.diff(axis)
    if np.ptp(steps) <= EVEN * steps.min():
        return axis
    count = min(round(np.ptp(axis) / steps.min()), MOST_REFINEMENT * axis.size)
    return np.linspace(axis[0], axis[-1], count + 1)
