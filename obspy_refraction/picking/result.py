"""The picker's result: its table, and what it reports."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.core.survey import AUXILIARY, DEAD, LIVE, Survey
from obspy_refraction.picking.given.matching import components_of
from obspy_refraction.picking.passes.survey import Outcome
from obspy_refraction.picking.settings import Settings

REASONS = (
    "",
    "no arrival above the noise",
    "dead trace",
    "samples that are not finite",
    "auxiliary trace",
    "another component",
)
PICKED, NOISE, SILENT, NOT_FINITE, NOT_SEISMIC, OTHER_COMPONENT = range(len(REASONS))
MANY_UNPICKED = 0.25  # of the live traces


class FirstBreaks(Picks):
    """Picks that also report what the picker measured on the survey."""

    def __init__(self, table: pd.DataFrame, settings: Settings, layout: Layout) -> None:
        self._settings, self.layout = settings, layout
        super().__init__(table)
        self.phases = sorted(table["phase"][table["time_s"].notna()].unique())  # from their codes

    def _layout_of(self, table: pd.DataFrame) -> Layout:
        """The survey's own layout serves when every trace has a row."""
        return self.layout if len(table) == len(self.layout.source) else Layout.of(table)

    def _describe(self) -> list[str]:
        settings, lines = self._settings, super()._describe()
        motion = "positive" if settings.polarity > 0 else "negative"
        chosen = (
            f"picked on the {settings.feature}; dominant period {1e3 * settings.period_s:.3g} ms, "
            f"first motion {motion}"
        )
        if settings.recognised:
            chosen += "; the wavelet has the side lobes of correlated vibroseis"
        return [*lines, chosen] if self.phases else lines


def reasons_of(outcome: Outcome) -> IntArray:
    """Places in REASONS."""
    faults = [
        outcome.amplitude == 0,
        np.isnan(outcome.amplitude),
        np.isnan(outcome.estimates.time_s),
    ]
    return np.select(faults, [SILENT, NOT_FINITE, NOISE], PICKED)


def picks_table(survey: Survey, phase: str, rows: IntArray, outcome: Outcome) -> pd.DataFrame:
    """The rows of the picked components, indexed as in the survey."""
    traces = survey.table
    values = np.full((4, len(traces)), np.nan)
    for column, found in zip(values, (*outcome.estimates, outcome.polarity), strict=True):
        column[rows] = found
    reasons = np.select(
        [traces["status"] == DEAD, traces["status"] == LIVE], [SILENT, OTHER_COMPONENT], NOT_SEISMIC
    )
    reasons[rows] = reasons_of(outcome)
    table = traces[[name for name in COLUMN_ORDER if name in traces]].assign(
        phase=pd.Categorical.from_codes(np.zeros(len(traces), np.int8), [phase]),
        **dict(zip(("time_s", "error_s", "quality", "polarity"), values, strict=True)),
        reason=pd.Categorical.from_codes(reasons, REASONS),
        manual=False,
    )
    wanted = traces["component"].isin(components_of(survey, phase))
    wanted |= traces["status"] == AUXILIARY
    return table if wanted.all() else table[wanted].copy()


def coverage_doubts(picks: Picks) -> list[Doubt]:
    timed = picks.table["time_s"].notna()
    picked, noisy = int(timed.sum()), int((picks.table["reason"][~timed] == REASONS[NOISE]).sum())
    if not picked:
        message = (
            "No trace has an arrival above its noise. Check that these are shot records, and that "
            "the geometry and the recording delay are right."
        )
        return [Doubt(message, Severity.SERIOUS)]
    message = (
        f"{noisy} of {picked + noisy} live traces have no arrival above the noise, and no pick. "
        "If you can see one, pick a few of them yourself as a guide (run pick --picks)."
    )
    return [Doubt(message)] if noisy > MANY_UNPICKED * (picked + noisy) else []
