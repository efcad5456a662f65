"""The result of the reciprocal method."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.near_surface import LayeredStations
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import span


@dataclass(repr=False, eq=False)
class ReciprocalModel(LayeredStations):
    """A refractor under every station of a line.

    Attributes
    ----------
    table
        One row a station. `method` and `s_method` say how its time-depths were found.
    residuals
        One row for each row of `picks.table`: `predicted_s`, `residual_s` and `branch` (0 direct,
        refractors from 1, -1 not used).
    reciprocal_times
        One row a pair of shots: the `forward_s` and `reverse_s` times between the ground above
        them, their mean `time_s` and difference `mismatch_s`. `time_s` less `burial_s` is the
        time between the shots at their depths.
    velocity_function
        `time_s` and its `smooth_s` by `distance`, for each `phase` and each `xy` that was tried.
    xy, optimum_xy, predicted_xy
        The XY (m) of the time-depths, that of the smoothest velocity function, and 2 Z tan(i).
    """

    table: pd.DataFrame
    residuals: pd.DataFrame
    reciprocal_times: pd.DataFrame
    velocity_function: pd.DataFrame
    picks: Picks
    phase: str
    xy: float
    optimum_xy: float
    predicted_xy: float
    _weathering_origin: str
    doubts: Sequence[Doubt]

    def _describe(self) -> list[str]:
        receivers = self.table[self.table["kind"] == "receiver"]
        lines = [
            f"Reciprocal method on phase {self.phase}: {self.picks.layout.describe()}",
            f"weathering: {span(receivers['weathering_velocity'], '.0f')} m/s, "
            f"{self._weathering_origin}",
        ]
        for suffix in sorted(name[5:] for name in receivers if name[6:].isdigit()):
            lines.append(f"refractor {suffix[1:]}: {_refractor(receivers, suffix)}")
        lines += [
            f"refractor: {_refractor(receivers, '')}",
            f"receivers' time-depths: {_counts(receivers['method'])}",
            self._describe_reciprocity(),
            f"optimum XY {self.optimum_xy:.3g} m, against {self.predicted_xy:.3g} m expected; "
            f"time-depths use XY = {self.xy:.3g} m",
        ]
        if "vp_vs" in receivers:
            lines += [
                f"receivers' S time-depths: {_counts(receivers['s_method'])}",
                f"Vp/Vs of the weathering: {span(receivers['vp_vs'], '.2f')}, median "
                f"{receivers['vp_vs'].median():.2f}; Poisson's ratio "
                f"{receivers['poissons_ratio'].median():.2f}",
            ]
        if "refractor_vp_vs" in receivers:
            lines.append(
                f"S survey: {span(receivers['s_mean_velocity'], '.0f')} m/s over "
                f"{span(receivers['s_refractor_velocity'], '.0f')} m/s at "
                f"{span(receivers['s_depth'], '.1f')} m; "
                f"Vp/Vs of the refractor {receivers['refractor_vp_vs'].median():.2f}"
            )
        return [*lines, f"residuals: {1e3 * self.rms:.2f} ms RMS"]

    def _describe_reciprocity(self) -> str:
        mismatch = 1e3 * self.reciprocal_times["mismatch_s"].abs().dropna()
        line = f"reciprocal times: {len(self.reciprocal_times)} shot pairs"
        if mismatch.empty:
            return line
        return (
            f"{line}; the {len(mismatch)} recorded both ways mismatch by {mismatch.median():.2f} "
            f"ms (median), at most {mismatch.max():.2f} ms"
        )


def _refractor(table: pd.DataFrame, suffix: str) -> str:
    velocity, depth = table[f"refractor_velocity{suffix}"], table[f"depth{suffix}"]
    return f"{span(velocity, '.0f')} m/s, {span(depth, '.1f')} m deep"


def _counts(methods: pd.Series) -> str:
    return ", ".join(f"{count} {name}" for name, count in methods.value_counts().items())
