"""Velocity on a grid under a line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.result import Result

if TYPE_CHECKING:
    from obspy import Stream
    from xarray import Dataset

OPTIONAL_NODE_VALUES = ("coverage", "velocity_error")
OPTIONAL_COLUMN_VALUES = ("surface", "map_x", "map_y")


@dataclass(repr=False, eq=False)
class VelocityGrid(Result):
    """Velocity at the nodes of a section.

    Parameters
    ----------
    x, z
        Distance along the line and elevation (m), both ascending.
    velocity
        m/s, of shape (z, x); NaN above the ground.
    coverage
        Of the same shape; zero where no ray passes.
    surface, map_x, map_y
        The ground's elevation and the map coordinates (m) of each column.
    doubts
        Reasons to distrust it.
    velocity_error
        m/s, one standard deviation, of the shape of `velocity`.

    Examples
    --------
    >>> grid = VelocityGrid([0, 10], [-4, 0], [[900, 900], [500, 500]])
    >>> float(grid.sample(5, -1))
    600.0
    """

    x: FloatArray
    z: FloatArray
    velocity: FloatArray
    coverage: FloatArray | None = None
    surface: FloatArray | None = None
    map_x: FloatArray | None = None
    map_y: FloatArray | None = None
    doubts: Sequence[Doubt] = ()
    velocity_error: FloatArray | None = None

    def __post_init__(self) -> None:
        self.x, self.z = checked_axis(self.x, "x"), checked_axis(self.z, "z")
        nodes, columns = (self.z.size, self.x.size), self.x.shape
        self.velocity = shaped(self.velocity, "velocity", "(z, x)", nodes)
        for name in OPTIONAL_NODE_VALUES:
            if getattr(self, name) is not None:
                setattr(self, name, shaped(getattr(self, name), name, "(z, x)", nodes))
        for name in OPTIONAL_COLUMN_VALUES:
            if getattr(self, name) is not None:
                setattr(self, name, shaped(getattr(self, name), name, "(x,)", columns))
                if not np.isfinite(getattr(self, name)).all():
                    raise RefractionError(f"The {name} of a grid needs a number in every column.")
        if (self.map_x is None) != (self.map_y is None):
            raise RefractionError("Give a grid both map_x and map_y, or neither.")
        check_velocities(self.velocity)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each node below the ground."""
        row, column = np.nonzero(np.isfinite(self.velocity))
        table = {"x": self.x[column], "z": self.z[row], "velocity": self.velocity[row, column]}
        for name in OPTIONAL_NODE_VALUES:
            if getattr(self, name) is not None:
                table[name] = getattr(self, name)[row, column]
        if self.map_x is not None and self.map_y is not None:
            table |= {"map_x": self.map_x[column], "map_y": self.map_y[column]}
        return pd.DataFrame(table)

    def sample(self, x: ArrayLike, z: ArrayLike) -> FloatArray:
        """Velocity at points, bilinearly.

        Parameters
        ----------
        x, z
            Distances and elevations (m), which are broadcast together.

        Returns
        -------
        m/s; NaN where there is none.
        """
        x, z = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(z, dtype=float))
        known = np.isfinite(self.velocity)
        inside = (x >= self.x[0]) & (x <= self.x[-1]) & (z >= self.z[0])
        inside &= z <= np.interp(x, self.x, self._ground()) + 1e-9
        # Blanks count only if they lie under the ground.
        blank = ~known & (self.z[:, None] < self._ground())
        inside &= self._bilinear(blank.astype(float), x, z) < 0.5
        return np.where(inside, self._extended(x, z), np.nan)

    def to_xarray(self) -> "Dataset":
        """The grid as an xarray `Dataset`, laid out as in its netCDF file."""
        return handover.to_dataset(self)

    def to_stream(self) -> "Stream":
        """An ObsPy `Stream` with a trace a column, from the top down, and zero above the ground.

        `stats.delta` is the row spacing in kilometres, so a millisecond stands for a metre.
        """
        return handover.to_stream(self)

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the grid in the format of the file's extension."""
        handover.save(self, path)

    def _describe(self) -> list[str]:
        return [
            f"Velocity grid: {self.x.size} columns by {self.z.size} rows",
            f"x {self.x[0]:.6g} to {self.x[-1]:.6g} m, z {self.z[0]:.6g} to {self.z[-1]:.6g} m",
            f"velocity {np.nanmin(self.velocity):.0f} to {np.nanmax(self.velocity):.0f} m/s",
        ]

    def _ground(self) -> FloatArray:
        """The surface, or else the elevation of each column's highest velocity."""
        if self.surface is not None:
            return self.surface
        known = np.isfinite(self.velocity)
        filled = known.any(axis=0)
        top = self.z[::-1][known[::-1].argmax(axis=0)]
        return np.interp(self.x, self.x[filled], top[filled])

    def _extended(self, x: FloatArray, z: FloatArray) -> FloatArray:
        """Velocity anywhere: blanks and the outside take the nearest values, vertically first."""
        velocity = self.velocity
        if np.isnan(velocity).any():
            velocity = _bridged(_bridged(velocity.T, self.z).T, self.x)
        return self._bilinear(velocity, x, z)

    def _bilinear(self, values: FloatArray, x: FloatArray, z: FloatArray) -> FloatArray:
        (left, across), (low, up) = bracket(self.x, x), bracket(self.z, z)
        right, high = np.minimum(left + 1, self.x.size - 1), np.minimum(low + 1, self.z.size - 1)
        lower = (1 - across) * values[low, left] + across * values[low, right]
        upper = (1 - across) * values[high, left] + across * values[high, right]
        return (1 - up) * lower + up * upper


class GriddedResult(Result):
    """A result that is saved as its `grid`."""

    grid: VelocityGrid

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the grid, in the format of the file's extension."""
        self.grid.write(path)


def bracket(axis: FloatArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    """The interval of an ascending axis that holds each value, and the share of it passed.

    >>> bracket(np.array([0.0, 2.0, 6.0]), np.array([-1.0, 3.0, 9.0]))
    (array([0, 1, 1]), array([0.  , 0.25, 1.  ]))
    """
    place = np.nan_to_num(np.interp(values, axis, np.arange(axis.size)))
    cell = np.minimum(place.astype(np.int64), max(axis.size - 2, 0))
    return cell, place - cell


def _bridged(lines: FloatArray, axis: FloatArray) -> FloatArray:
    """Each line with its blanks interpolated; a line that is all blank stays so."""
    lines = lines.copy()
    blank = np.isnan(lines)
    for line in np.flatnonzero(blank.any(axis=1) & ~blank.all(axis=1)):
        lines[line] = np.interp(axis, axis[~blank[line]], lines[line, ~blank[line]])
    return lines


def check_velocities(velocity: FloatArray) -> None:
    known = velocity[~np.isnan(velocity)]
    if known.size == 0:
        raise RefractionError("The grid holds no velocity: every node is blank.")
    if known.min() <= 0 or np.isinf(known.max()):
        raise RefractionError(
            f"Velocities must be finite and above zero, but run from {known.min():g} to "
            f"{known.max():g} m/s. Mark the air and unknown nodes with NaN."
        )


def checked_axis(values: ArrayLike, name: str) -> FloatArray:
    axis = np.array(values, dtype=float)
    if axis.ndim != 1 or axis.size == 0 or not np.isfinite(axis).all():
        raise RefractionError(f"The {name} of a grid must be a list of finite numbers.")
    if not np.all(np.diff(axis) > 0):
        raise RefractionError(f"The {name} of a grid must ascend: reverse or sort it.")
    return axis


def shaped(values: ArrayLike, name: str, axes: str, shape: tuple[int, ...]) -> FloatArray:
    array = np.array(values, dtype=float, order="C")
    if array.shape != shape:
        raise RefractionError(
            f"{name} must have the shape {axes} = {shape}, but has {array.shape}."
        )
    return array
