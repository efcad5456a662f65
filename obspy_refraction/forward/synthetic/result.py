"""A synthetic survey with its truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from obspy_refraction.core import handover
from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import GEOMETRY_COLUMNS
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import Result
from obspy_refraction.core.survey import Survey

if TYPE_CHECKING:
    from obspy import Stream

TRACE_COLUMNS = ["trace", "record", "channel", *GEOMETRY_COLUMNS, "component"]


@dataclass(repr=False, eq=False)
class SyntheticSurvey(Result):
    """What `synthesize` returns: the `survey`, whose traces are made when read, and its truth.

    `stations` has a row for each of `survey.layout.stations`, with `static_s` (for `datum`, m, and
    `replacement_velocity`, m/s), `s_static_s`, `p_time_depth_s`, `s_time_depth_s`, `depth`,
    `weathering_velocity`, `refractor_velocity` and `vp_vs`. A shot's times start at its depth.
    """

    survey: Survey
    stations: pd.DataFrame
    datum: float
    replacement_velocity: float
    _arrivals: pd.DataFrame
    _settings: str
    doubts: Sequence[Doubt] = ()

    @cached_property
    def table(self) -> pd.DataFrame:  # type: ignore[override]
        """The truth, one row a trace.

        Beside the geometry: `time_s` (the first arrival, on live vertical traces), `pps_time_s`
        (on live horizontal ones), `reflection_time_s`, `defect` (dead, noisy or reversed),
        `source_static_s`, `receiver_static_s`, `receiver_s_static_s`, `source_time_depth_s`,
        and the receiver's `p_time_depth_s` and `s_time_depth_s`.
        """
        layout = self.survey.layout
        by_station = {
            name: self.stations[column].to_numpy()[station]
            for name, column, station in (
                ("source_static_s", "static_s", layout.source),
                ("receiver_static_s", "static_s", layout.receiver),
                ("receiver_s_static_s", "s_static_s", layout.receiver),
                ("source_time_depth_s", "p_time_depth_s", layout.source),
                ("p_time_depth_s", "p_time_depth_s", layout.receiver),
                ("s_time_depth_s", "s_time_depth_s", layout.receiver),
            )
        }
        geometry = self.survey.table[TRACE_COLUMNS].assign(offset=layout.offset)
        return pd.concat([geometry, self._arrivals], axis=1).assign(**by_station)

    @cached_property
    def picks(self) -> Picks:
        """The true times, row for row with the traces: P on vertical ones, PPS on the others."""
        vertical = (self.survey.table["component"] == "Z").to_numpy()
        time = self._arrivals["time_s"].where(vertical, self._arrivals["pps_time_s"])
        reason = np.array(["", "no arrival", "dead trace"], dtype=object)[
            time.isna().to_numpy(dtype=int) + (self._arrivals["defect"] == "dead").to_numpy()
        ]
        phase = pd.Categorical.from_codes(vertical.astype(int), ["PPS", "P"])
        table = self.survey.table[TRACE_COLUMNS]
        return Picks(table.assign(phase=phase, time_s=time, reason=reason))

    def to_stream(self) -> "Stream":
        """All the traces in memory, with their geometry in the SEG-Y headers."""
        return handover.to_stream(self.survey)

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Stream the traces to a SEG-Y file, or save the truth as `.csv`."""
        if str(path).lower().endswith(".csv"):
            super().write(path)
        else:
            self.survey.write(path)

    def _describe(self) -> list[str]:
        headline, *lines = self.survey._describe()
        defects = self._arrivals["defect"].value_counts().drop("")
        time, static = 1e3 * self._arrivals["time_s"], 1e3 * self.stations["static_s"]
        return [
            headline.replace("Survey", "Synthetic survey").partition(" (")[0],
            *lines,
            self._settings,
            "bad traces: " + ", ".join(f"{count} {name}" for name, count in defects.items()),
            *(
                [f"first breaks from {time.min():.1f} to {time.max():.1f} ms"]
                * int(time.count() > 0)
            ),
            f"true statics from {static.min():.1f} to {static.max():.1f} ms, for a datum of "
            f"{self.datum:g} m and a replacement velocity of {self.replacement_velocity:g} m/s",
        ]
