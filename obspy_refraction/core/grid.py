"""Velocity on a grid under a line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(repr=False, eq=False)
class VelocityGrid(Result):
    """`velocity[z, x]` in m/s at the nodes of a section; NaN above the ground.

    `x` is distance along the line and `z` is elevation, both ascending, in metres. `coverage` has
    the shape of `velocity`, and is zero where no ray passes. `surface` (the ground's elevation)
    and `map_x` and `map_y` have one value a column.
    """

    x: FloatArray
    z: FloatArray
    velocity: FloatArray
    coverage: FloatArray | None = None
    surface: FloatArray | None = None
    map_x: FloatArray | None = None
    map_y: FloatArray | None = None
    doubts: Sequence[Doubt] = ()

    def __post_init__(self) -> None:
        self.x, self.z, self.velocity = (
            np.asarray(values, dtype=float) for values in (self.x, self.z, self.velocity)
        )
        if self.velocity.shape != (self.z.size, self.x.size):
            raise RefractionError(
                f"velocity must have the shape (z, x) = {(self.z.size, self.x.size)}, "
                f"but has {self.velocity.shape}."
            )
        if not (np.all(np.diff(self.x) > 0) and np.all(np.diff(self.z) > 0)):
            raise RefractionError("The x and z of a grid must both ascend.")

    @property
    def table(self) -> pd.DataFrame:
        """One row for each node below the ground."""
        row, column = np.nonzero(np.isfinite(self.velocity))
        return pd.DataFrame(
            {"x": self.x[column], "z": self.z[row], "velocity": self.velocity[row, column]}
        )

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the grid in the format of the file's extension."""
        from obspy_refraction.io.grids import write_grid

        write_grid(self, path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the section, with unsampled cells masked."""
        from obspy_refraction.plot.grid import plot_grid

        return plot_grid(self, ax)

    def _describe(self) -> list[str]:
        return [
            f"Velocity grid: {self.x.size} columns by {self.z.size} rows",
            f"x {self.x[0]:.6g} to {self.x[-1]:.6g} m, z {self.z[0]:.6g} to {self.z[-1]:.6g} m",
            f"velocity {np.nanmin(self.velocity):.0f} to {np.nanmax(self.velocity):.0f} m/s",
        ]
