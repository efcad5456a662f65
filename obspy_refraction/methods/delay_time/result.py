"""The result of the delay-time method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import robust_sigma
from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.near_surface import LayeredStations
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import span


@dataclass(repr=False, eq=False)
class DelayTimeModel(LayeredStations):
    """Layers under every station.

    `table` has one row a station. Its `depth`, `refractor_velocity`, time-depths and `fold` are
    those of the deepest refractor; shallower ones are `depth_1`, `refractor_velocity_1` and so on.
    `residuals` has one row for each row of `picks.table`: `predicted_s`, `residual_s`, `branch`
    (0 direct, refractors from 1, -1 not used) and `weight` (near 0 for a bad pick).
    """

    table: pd.DataFrame
    residuals: pd.DataFrame
    picks: Picks
    phase: str
    _weathering_origin: str
    doubts: Sequence[Doubt]

    @property
    def refractors(self) -> int:
        return 1 + sum(name.startswith("refractor_velocity_") for name in self.table)

    def _describe(self) -> list[str]:
        table, branch = self.table, self.residuals["branch"]
        lines = [
            f"Delay times of phase {self.phase}: {self.picks.layout.describe()}",
            f"weathering: {span(table['weathering_velocity'], '.0f')} m/s, "
            f"{self._weathering_origin}",
        ]
        for number in range(1, self.refractors + 1):
            suffix = f"_{number}" if number < self.refractors else ""
            offsets = np.abs(self.picks.layout.offset[branch == number])
            lines.append(
                f"refractor {number}: {span(table['refractor_velocity' + suffix], '.0f')} m/s, "
                f"{span(table['depth' + suffix], '.1f')} m deep, "
                f"from {len(offsets)} picks at {span(offsets, '.0f')} m"
            )
        if "vp_vs" in table:
            lines.append(f"Vp/Vs of the weathering: {span(table['vp_vs'], '.2f')}")
        scatter = robust_sigma(self.residuals["residual_s"])
        return [*lines, f"residuals: {1e3 * self.rms:.2f} ms RMS, {1e3 * scatter:.2f} ms robust"]
