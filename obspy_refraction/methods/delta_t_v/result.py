"""The outcome of the Delta-t-V method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from obspy_refraction.core import handover
from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.grid import GriddedResult, VelocityGrid
from obspy_refraction.core.picks import FittedResult, Picks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(repr=False, eq=False)
class DeltaTV(GriddedResult, FittedResult):
    """Gradient layers under each midpoint, and the section that they make side by side.

    `table` has a row a layer: the midpoint `x`; the `z`, `depth` and one `velocity` of its base;
    its `thickness`, `top_velocity` and `bottom_velocity`; and `inversion`, which indicates that
    it starts slower than the layer above ends. `curves` holds the stacked travel times (`x`,
    `offset`, `time_s`, `fold`) and `profile` the mean 1-D model (`depth`, `velocity`).
    `residuals` compares the picks with first arrivals through the section.
    """

    picks: Picks
    table: pd.DataFrame
    grid: VelocityGrid
    curves: pd.DataFrame
    profile: pd.DataFrame
    residuals: pd.DataFrame
    stack_width: float
    doubts: Sequence[Doubt]
    _choices: Sequence[str]

    def plot_curves(
        self, ax: "Axes | None" = None, reduction_velocity: float | None = None
    ) -> "Axes":
        """Hang the stacked curves from their midpoints, reduced at `reduction_velocity` (m/s)."""
        return handover.draw_curves(self, ax, reduction_velocity)

    def _describe(self) -> list[str]:
        table = self.table
        return [
            f"Delta-t-V: {self.picks.layout.describe()}",
            f"{len(table)} layers under {table['x'].nunique()} midpoints, to "
            f"{table['depth'].max():.3g} m deep",
            f"velocity {table['top_velocity'].min():.0f} to {table['velocity'].max():.0f} m/s",
            *self._choices,
            f"residuals through the section: {1e3 * self.rms:.2f} ms RMS",
        ]
