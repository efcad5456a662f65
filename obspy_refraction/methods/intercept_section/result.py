"""The section that the intercept-time method gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obspy_refraction.core import handover
from obspy_refraction.core.curve import Curve
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.grid import VelocityGrid
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import Result
from obspy_refraction.forward.layered.arrivals import Arrivals
from obspy_refraction.methods.intercept_section.envelopes import Level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(repr=False, eq=False)
class InterceptSection(Result):
    """Velocity isolines in intercept time and in depth.

    `table` has a row for each velocity and midpoint bin: `velocity`, `x`, `intercept_s`, `depth`
    (below the ground or the sea floor), `z`, `mean_velocity`, the `offset` and `time_s` of the
    tangent, `fold`, the `wave` that touches, the `cover` assumed, and `boundary_velocity`.
    `branches` classifies the branches, and `waves` the rows of `picks.table`. `model` has layers
    between the smoothed isolines, and `arrivals` its forward check against the first arrivals.
    """

    table: pd.DataFrame
    picks: Picks
    branches: pd.DataFrame
    waves: pd.Series
    low_velocity_zones: pd.DataFrame
    model: LayeredModel
    arrivals: Arrivals
    bin_width: float
    doubts: Sequence[Doubt]
    _levels: list[Level]
    _curves: pd.DataFrame
    _ground: Curve
    _chosen: list[str]

    @property
    def residuals(self) -> pd.DataFrame:
        return self.arrivals.residuals

    @property
    def rms(self) -> float:
        """Root mean square (s) of the first arrivals about the times traced through `model`."""
        return self.arrivals.rms

    @cached_property
    def grid(self) -> VelocityGrid:
        """The model on a grid, without the water. `coverage` is 1 above an isoline, else 0."""
        grid = self.model.to_grid()
        covered = np.zeros(grid.velocity.shape)
        for _, line in self.table.groupby("velocity"):
            reach = max(self.bin_width, line["offset"].median() / 4)
            near = np.abs(grid.x[:, None] - line["x"].to_numpy()).min(axis=1) <= reach
            bottom = np.interp(grid.x, line["x"], line["z"])
            covered[near & (grid.z[:, None] >= bottom - 0.05 * line["depth"].median())] = 1
        surface = 0.0 - self._ground(grid.x)
        velocity = np.where(grid.z[:, None] <= surface, grid.velocity, np.nan)
        line = self.picks.layout.require_line("A grid")
        east, north = line.to_map(grid.x).T
        return VelocityGrid(
            grid.x,
            grid.z,
            velocity,
            covered * np.isfinite(velocity),
            surface,
            east,
            north,
            self.doubts,
        )

    def reduced(self, velocity: float) -> pd.DataFrame:
        """The picks at their midpoints for one of the velocities, indexed as in `picks.table`."""
        for level in self._levels:
            if level.velocity == velocity:
                columns = {
                    "x": level.reduced.x,
                    "offset": level.reduced.offset,
                    "reduced_s": level.reduced.raw,
                }
                return self._curves[["branch", "phase"]].assign(**columns, wave=self.waves)
        drawn = ", ".join(f"{level.velocity:g}" for level in self._levels)
        raise RefractionError(f"The section has no level of {velocity:g} m/s, only {drawn}.")

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the table (.csv), the model as rayinvr's `v.in` (.in), or else the grid."""
        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            super().write(path)
        else:
            (self.model if suffix == ".in" else self.grid).write(path)

    def plot_curves(self, velocity: float, ax: "Axes | None" = None) -> "Axes":
        """Draw all branches reduced by one of the velocities, coloured by the kind of wave."""
        return handover.draw_curves(self, velocity, ax)

    def _describe(self) -> list[str]:
        first = self._curves[self._curves["first"]]
        lines = [
            f"Intercept-time section: {len(self._levels)} levels in bins of {self.bin_width:.6g} m",
            f"{len(first)} first arrivals, of phase {', '.join(sorted(first['phase'].unique()))}, "
            f"among {len(self._curves)} picks",
            *self._chosen,
        ]
        for level in self._levels:
            rows = self.table[self.table["velocity"] == level.velocity]
            lines.append(
                f"{level.velocity:g} m/s ({level.wave}, {rows['cover'].iloc[0]} cover): intercept "
                f"{rows['intercept_s'].min():.3g} to {rows['intercept_s'].max():.3g} s, depth "
                f"{rows['depth'].min():.0f} to {rows['depth'].max():.0f} m, "
                f"in {len(rows)} of {level.bins} bins"
            )
        counts = self.branches["wave"].value_counts()
        return [
            *lines,
            "branches: " + ", ".join(f"{count} {wave}" for wave, count in counts.items()),
            f"forward check: RMS {1e3 * self.rms:.3g} ms on "
            f"{self.residuals['residual_s'].count()} first arrivals",
        ]
