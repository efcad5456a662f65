"""What a report is about, whichever method made it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, Severity, worst_first
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import Result
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.checks.survey import SurveyChecks, examine
from obspy_refraction.picking.given.matching import match_rows
from obspy_refraction.plot.wiggles import as_picked
from obspy_refraction.statics.result import Statics
from obspy_refraction.statics.traces import trace_values


class TraceTimes(NamedTuple):
    """One phase on a survey: the rows of its gathers, and times (s) for every trace."""

    survey: Survey  # on the picks' time axis
    gathers: list[IntArray]
    picked: FloatArray
    predicted: FloatArray
    residual: FloatArray


class Subject:
    """A result taken apart. What it lacks is None, and leaves its section out."""

    def __init__(self, result: Result, survey: Survey | None) -> None:
        self.result, self.survey = result, survey
        self.statics = result if isinstance(result, Statics) else None
        self.model: Any = self.statics.model if self.statics else result
        self.picks: Picks | None = getattr(result, "picks", None)
        if isinstance(result, Picks):
            self.picks, self.model = result, None
        self.residuals: pd.DataFrame | None = getattr(self.model, "residuals", None)
        self._trace_times: dict[str, TraceTimes] = {}

    @property
    def headline(self) -> str:
        return self.result._describe()[0]

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those of every step, whether or not the result passed them on, worst first."""
        steps = self.survey, self.picks, self.checks, self.model, self.result
        kept = [doubt for step in steps if step is not None for doubt in step.doubts]
        if self.picks is not None and not self.picks.phases:
            kept.append(Doubt("No trace has a pick.", Severity.SERIOUS))
        return worst_first([*kept, *self.trace_statics[1]])

    @cached_property
    def checks(self) -> SurveyChecks | None:
        """Picks from a file have not been through them. They do not suit crustal phases."""
        crustal = isinstance(getattr(self.model, "model", None), LayeredModel)
        if self.picks is None or crustal or self.phases[:1] in ([], ["PPS"]):
            return None
        return examine(self.picks, self.phases[0])

    @cached_property
    def residual(self) -> FloatArray:
        """Picked less predicted (s) for each row of the picks; NaN where there is none."""
        return self._column("residual_s")

    @cached_property
    def predicted(self) -> FloatArray:
        return self._column("predicted_s")

    @cached_property
    def used(self) -> BoolArray:
        """The rows that the model was fitted to."""
        return np.isfinite(self.residual)

    @cached_property
    def phases(self) -> list[str]:
        """The phases that were used, the one with most picks first; P before its conversions."""
        if self.picks is None:
            return []
        table = self.picks.table
        rows = self.used if self.used.any() else table["time_s"].notna().to_numpy()
        names = table["phase"][rows].value_counts().index
        return sorted(names, key=lambda name: name == "PPS")

    @cached_property
    def trace_statics(self) -> tuple[FloatArray, list[Doubt]]:
        """Each trace's total static (s), and the doubts that arise only on the traces."""
        if self.statics is None or self.survey is None:
            return np.empty(0), []
        values, doubts = trace_values(self.survey, self.statics)
        return (values["source_static"] + values["receiver_static"]).to_numpy(), doubts

    def trace_times(self, phase: str) -> TraceTimes:
        assert self.survey is not None and self.picks is not None
        if phase not in self._trace_times:
            row = match_rows(self.survey, self.picks, phase)
            gathers = self.survey.gather_rows(self.survey.table["component"][row >= 0].unique())
            self._trace_times[phase] = TraceTimes(
                as_picked(self.survey, self.picks, row),
                [rows for rows in gathers if (row[rows] >= 0).any()],
                Layout.per_row(self.picks.table["time_s"].to_numpy(), row),
                Layout.per_row(self.predicted, row),
                Layout.per_row(self.residual, row),
            )
        return self._trace_times[phase]

    def _column(self, name: str) -> FloatArray:
        if self.residuals is None:
            return np.full(len(self.picks or ()), np.nan)
        return self.residuals[name].to_numpy(dtype=float)
