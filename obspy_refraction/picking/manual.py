"""A user's own picks: where they lie on the survey, and how they enter the result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.matching import match_rows

DELETED = "deleted by the user"


@dataclass(frozen=True)
class ManualPicks:
    """The user's rows, indexed by the survey's. One without a time says that none is wanted."""

    table: pd.DataFrame
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, survey: Survey, guide: Picks | None, phase: str) -> "ManualPicks":
        """The rows marked `manual`. In a table that marks none, every time is the user's own."""
        if guide is None:
            return cls(pd.DataFrame({"time_s": []}, index=pd.Index([], dtype=np.int64)))
        table = guide.table
        own = table["manual"] if table["manual"].any() else table["time_s"].notna()
        own = (own & (table["phase"] == phase)).to_numpy()
        rows = match_rows(survey, guide, phase)
        traces = np.flatnonzero(np.append(own, False)[rows])
        lost = int(own.sum()) - len(np.unique(rows[traces]))
        if lost and not traces.size:
            raise RefractionError(
                f"None of your {lost} {phase} picks belongs to a trace of this survey, by file and "
                "trace, by record and channel, or by position. Check the files and the geometry."
            )
        message = (
            f"{lost} of your {own.sum()} {phase} picks belong to no trace of this survey, and are "
            "not in the result. Check their positions."
        )
        doubts = (Doubt(message),) if lost else ()
        return cls(table.iloc[rows[traces]].set_axis(traces), doubts)

    def times(self, rows: IntArray) -> FloatArray:
        """The user's time on each of the survey's rows, or NaN."""
        return self.table["time_s"].reindex(rows).to_numpy(dtype=float)

    def retimed(self, survey: Survey) -> Survey:
        """The survey with the trigger corrections that the user's picks were made with."""
        if "first_sample_s" not in self.table:
            return survey
        start = survey.table["first_sample_s"]
        change = (self.table["first_sample_s"] - start[self.table.index]).dropna()
        by_shot = change.groupby(survey.shots[change.index]).median().round(7)
        if not by_shot.any():
            return survey
        start = start + by_shot.reindex(survey.shots, fill_value=0.0).to_numpy()
        return Survey(survey.table.assign(first_sample_s=start), survey.reader, survey.doubts)

    def put_into(self, table: pd.DataFrame) -> None:
        """Overwrite the rows of a picks table that is indexed by the survey's rows."""
        own = self.table[self.table.index.isin(table.index)]
        if own.empty:
            return
        timed = own["time_s"].notna()
        error = own["error_s"].fillna(table["error_s"].median())
        table.loc[own.index, "time_s"] = own["time_s"]
        table.loc[own.index, "error_s"] = error.where(timed)
        table.loc[own.index, "quality"] = own["quality"].fillna(1.0).where(timed)
        table.loc[own.index, "reason"] = np.where(timed, "", own["reason"].replace("", DELETED))
        table.loc[own.index, "manual"] = True
