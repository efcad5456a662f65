"""The result of the slope-intercept method."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.picks import FittedResult, Picks


@dataclass(repr=False, eq=False)
class PlaneLayers(FittedResult):
    """Plane layers under each shot.

    `table` has one row for each straight branch: a shot, a `direction`, a `phase` and a `layer`
    (1 is the weathering). `velocity` is the layer's true velocity; `depth` and `dip_deg` are those
    of its top, the dip positive when it deepens towards growing distance. `note` says why a value
    is missing. `residuals` has `predicted_s`, `residual_s` and `branch` (0 direct, refractors
    from 1, -1 not used) for each row of `picks.table`.
    """

    table: pd.DataFrame
    residuals: pd.DataFrame
    picks: Picks
    phase: str
    _weathering_origin: str
    doubts: Sequence[Doubt]

    def _describe(self) -> list[str]:
        table = self.table
        lines = [
            f"Slope-intercept method on phase {self.phase}: {self.picks.layout.describe()}",
            f"layer 1: {_middle(table['weathering_velocity'], '.0f')} m/s, "
            f"{self._weathering_origin}",
        ]
        solved = table[(table["layer"] > 1) & table["velocity"].notna()]
        for (phase, layer), rows in solved.groupby(["phase", "layer"]):
            dips = rows["dip_deg"].dropna()
            dip = f"dip {_middle(dips, '.1f')} degrees" if len(dips) else "dip unknown"
            lines.append(
                f"layer {layer}, from {len(rows)} {phase} branches: "
                f"{_middle(rows['velocity'], '.0f')} m/s, "
                f"{_middle(rows['depth'], '.1f')} m deep, {dip}"
            )
        if "vp_vs" in table and table["vp_vs"].notna().any():
            lines.append(f"Vp/Vs of the cover: {_middle(table['vp_vs'], '.2f')}")
        return [*lines, f"picks miss their branches by {1e3 * self.rms:.2f} ms RMS"]


def _middle(values: pd.Series, style: str) -> str:
    """The median, and the range if there is one."""
    low, middle, high = (format(value, "z" + style) for value in values.quantile([0, 0.5, 1]))
    return middle if low == high else f"{middle} ({low} to {high})"
