"""The statics of every station."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.near_surface import NearSurfaceModel
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import Result


@dataclass(repr=False, eq=False)
class Statics(Result):
    """Corrected time = recorded time + source static + receiver static.

    `table` has one row a station: the model's columns, then `datum` (m), `static_s` and
    `static_error_s`, and `long_static_s` and `short_static_s`, which add up to it. With PPS picks,
    receivers also have `s_static_s` and `s_static_error_s`, for horizontal traces.
    """

    table: pd.DataFrame
    model: NearSurfaceModel
    datum: float | Literal["floating"]
    replacement_velocity: float
    s_replacement_velocity: float | None
    smoothing_length: float
    doubts: Sequence[Doubt]

    @property
    def picks(self) -> Picks:
        return self.model.picks

    def _describe(self) -> list[str]:
        datum = "a floating datum" if self.datum == "floating" else f"a datum of {self.datum:g} m"
        lines = [f"Statics to {datum}, replacement velocity {self.replacement_velocity:g} m/s"]
        kinds = self.table.groupby("kind")
        for name, kind, prefix in [
            ("source", "source", ""),
            ("receiver", "receiver", ""),
            ("S receiver", "receiver", "s_"),
        ]:
            if f"{prefix}static_s" in self.table:
                rows = kinds.get_group(kind)
                static, error = (1e3 * rows[f"{prefix}static{end}"] for end in ("_s", "_error_s"))
                lines.append(
                    f"{name} statics: {static.min():.1f} to {static.max():.1f} ms, "
                    f"median error {error.median():.2f} ms"
                )
        lines.append(f"long and short wavelengths are split at {self.smoothing_length:.4g} m")
        return [*lines, *self.model._describe()]
