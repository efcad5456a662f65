"""Velocity on a grid under an area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_array

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import (
    OPTIONAL_NODE_VALUES,
    bracket,
    check_velocities,
    checked_axis,
    shaped,
)
from obspy_refraction.core.result import Result

if TYPE_CHECKING:
    from xarray import Dataset

# The default depth slices lie where these shares of the coverage have been passed.
SLICE_SHARES = (0.05, 0.2, 0.45, 0.8)


@dataclass(repr=False, eq=False)
class VelocityVolume(Result):
    """Velocity at the nodes of a grid under an area.

    Parameters
    ----------
    x, y, z
        Map coordinates and elevation (m), each ascending.
    velocity
        m/s, of shape (z, y, x); NaN above the ground.
    coverage
        Of the same shape: the length of ray in a cubic metre (1/m²), zero where none passes.
    surface
        The ground's elevation (m), of shape (y, x). By default, that of the highest velocities.
    doubts
        Reasons to distrust it.
    velocity_error
        m/s, one standard deviation, of the shape of `velocity`.

    Examples
    --------
    >>> layers = np.array([900.0, 500.0])[:, None, None] * np.ones((2, 2))
    >>> volume = VelocityVolume([0, 10], [0, 10], [-4, 0], layers)
    >>> float(volume.sample(5, 5, -1)), float(volume.at_depth(3)[0, 0])
    (600.0, 800.0)
    """

    x: FloatArray
    y: FloatArray
    z: FloatArray
    velocity: FloatArray
    coverage: FloatArray | None = None
    surface: FloatArray | None = None
    doubts: Sequence[Doubt] = ()
    velocity_error: FloatArray | None = None

    def __post_init__(self) -> None:
        self.x, self.y, self.z = (checked_axis(getattr(self, name), name) for name in "xyz")
        nodes = self.z.size, self.y.size, self.x.size
        if min(nodes) < 2:
            raise RefractionError(f"A volume needs two nodes or more each way, but has {nodes}.")
        for name in ("velocity", *OPTIONAL_NODE_VALUES):
            if getattr(self, name) is not None:
                setattr(self, name, shaped(getattr(self, name), name, "(z, y, x)", nodes))
        if self.surface is not None:
            self.surface = shaped(self.surface, "surface", "(y, x)", nodes[1:])
            if not np.isfinite(self.surface).all():
                raise RefractionError("The surface of a volume needs a number in every column.")
        check_velocities(self.velocity)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each node below the ground."""
        nodes = np.nonzero(np.isfinite(self.velocity))
        table = {"x": self.x[nodes[2]], "y": self.y[nodes[1]], "z": self.z[nodes[0]]}
        for name in ("velocity", *OPTIONAL_NODE_VALUES):
            if getattr(self, name) is not None:
                table[name] = getattr(self, name)[nodes]
        return pd.DataFrame(table)

    def sample(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> FloatArray:
        """Velocity at points, trilinearly.

        Parameters
        ----------
        x, y, z
            Map coordinates and elevations (m), which are broadcast together.

        Returns
        -------
        m/s; NaN above the ground, outside the volume and at its blanks.
        """
        points = np.stack(np.broadcast_arrays(z, y, x), axis=-1).astype(float)
        shape, points, ground = points.shape[:-1], points.reshape(-1, 3), self._ground()
        low, high = [self.z[0], self.y[0], self.x[0]], [np.inf, self.y[-1], self.x[-1]]
        inside = ((points >= low) & (points <= high)).all(axis=1)
        top = corner_weights((self.y, self.x), points[:, 1:]) @ ground.ravel()
        weights = corner_weights((self.z, self.y, self.x), points)
        blank = np.isnan(self.velocity) & (self.z[:, None, None] < ground)
        inside &= (points[:, 0] <= top + 1e-9) & (weights @ blank.ravel() < 0.5)
        return np.where(inside, weights @ self._filled().ravel(), np.nan).reshape(shape)

    def at_depth(self, depth: float, values: FloatArray | None = None) -> FloatArray:
        """A slice that follows the ground.

        Parameters
        ----------
        depth
            Metres below the ground.
        values
            What to slice, of the shape of `velocity`, which is the default.

        Returns
        -------
        An array of shape (y, x); NaN below the volume.
        """
        values, z = self.velocity if values is None else values, self._ground() - depth
        row, share = bracket(self.z, z)
        low, high = (np.take_along_axis(values, n[None], axis=0)[0] for n in (row, row + 1))
        high = np.where(np.isnan(self.velocity[(row + 1, *np.indices(z.shape))]), low, high)
        return np.where(z >= self.z[0], low + share * (high - low), np.nan)

    def to_xarray(self) -> "Dataset":
        """The volume as an xarray `Dataset`, laid out as in its netCDF file."""
        return handover.to_dataset(self)

    def write(
        self, path: PathLike, *, crs: str | None = None, depths: Sequence[float] | None = None
    ) -> None:
        """Save the volume, in the format of the file's extension.

        Parameters
        ----------
        path
            Ending in .nc, .vtk, .sgy, .xyz or .csv; or in .tif, for depth slices.
        crs
            The coordinate system of x and y, such as "EPSG:32633", for a GeoTIFF.
        depths
            Metres below the ground, one for each band of a GeoTIFF. By default four that span
            the coverage.
        """
        handover.save(self, path, crs=crs, depths=depths)

    def _describe(self) -> list[str]:
        axes = {"x": self.x, "y": self.y, "z": self.z}
        return [
            f"Velocity volume: {self.x.size} by {self.y.size} columns of {self.z.size} rows",
            ", ".join(f"{name} {axis[0]:.8g} to {axis[-1]:.8g} m" for name, axis in axes.items()),
            f"velocity {np.nanmin(self.velocity):.0f} to {np.nanmax(self.velocity):.0f} m/s",
        ]

    def _ground(self) -> FloatArray:
        """The surface, or else the elevation of each column's highest velocity."""
        if self.surface is not None:
            return self.surface
        known = np.isfinite(self.velocity)
        return _nearest(
            np.where(known.any(axis=0), self.z[::-1][known[::-1].argmax(axis=0)], np.nan)
        )

    def _extended(self, x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
        """Velocity anywhere: blanks and the outside take the nearest values."""
        points = np.stack(np.broadcast_arrays(z, y, x), axis=-1)
        weights = corner_weights((self.z, self.y, self.x), points.reshape(-1, 3))
        return (weights @ self._filled().ravel()).reshape(points.shape[:-1])

    def _filled(self) -> FloatArray:
        """Velocity whose blanks take the nearest values, vertically first."""
        known = np.isfinite(self.velocity)
        if known.all():
            return self.velocity
        rows = np.arange(self.z.size, dtype=np.int32)[:, None, None]
        under = np.maximum(np.maximum.accumulate(rows * known), known.argmax(axis=0))
        return _nearest(np.take_along_axis(self.velocity, under, axis=0))

    def _sampled_at(self, depth: float) -> BoolArray:
        """Where rays pass at a depth (m) below the ground; everywhere, if that is not known."""
        known = np.isfinite(self.velocity) if self.coverage is None else self.coverage > 0
        return self.at_depth(depth, known.astype(float)) > 0

    def _slice_depths(self) -> list[float]:
        """Round depths (m) that span the ground where the rays are."""
        known = np.isfinite(self.velocity)
        depth = (self._ground() - self.z[:, None, None])[known].clip(0)
        covered = self.coverage is not None and (self.coverage[known] > 0).any()
        weight = np.nan_to_num(np.asarray(self.coverage)[known]) if covered else None
        found = np.quantile(depth, SLICE_SHARES, weights=weight, method="inverted_cdf")
        return sorted({float(f"{one:.2g}") for one in found})


def corner_weights(axes: Sequence[FloatArray], points: FloatArray) -> csr_array:
    """The matrix that takes flattened values on a grid to (n, axes) points, linearly each way."""
    nodes, weights = np.zeros((len(points), 1), dtype=np.int64), np.ones((len(points), 1))
    for axis, values in zip(axes, points.T, strict=True):
        cell, share = (part[:, None] for part in bracket(axis, values))
        nodes = np.hstack([nodes * axis.size + cell, nodes * axis.size + cell + 1])
        weights = np.hstack([weights * (1 - share), weights * share])
    starts = np.arange(0, nodes.size + 1, nodes.shape[1])
    size = int(np.prod([axis.size for axis in axes]))
    return csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(points), size))


def _nearest(values: FloatArray) -> FloatArray:
    if not np.isnan(values).any():
        return values
    return values[
        tuple(distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True))
    ]
