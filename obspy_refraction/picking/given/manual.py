"""A user's own picks: where they lie on the survey, and how they enter the result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.given.matching import match_rows

ROUNDING_S = 1e-6  # of times in a pick file
DELETED = "deleted by the user"


def retimed(survey: Survey, first_sample_s: pd.Series) -> Survey:
    """The survey with each shot moved in time as some of its traces are, given by their rows."""
    start = survey.table["first_sample_s"]
    change = (first_sample_s.astype(float) - start[first_sample_s.index]).dropna()
    by_shot = change.groupby(survey.shots[change.index]).median()
    by_shot = by_shot[by_shot.abs() > ROUNDING_S]
    if by_shot.empty:
        return survey
    start = start + by_shot.reindex(survey.shots, fill_value=0.0).to_numpy()
    return Survey(survey.table.assign(first_sample_s=start), survey.reader, survey.doubts)


@dataclass(frozen=True)
class ManualPicks:
    """The user's rows, indexed by the survey's. One without a time says that none is wanted."""

    table: pd.DataFrame
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, survey: Survey, guide: Picks | None, phase: str) -> "ManualPicks":
        """The rows marked `manual`, and times that the picker did not make, which lack a quality.

        In a table that marks none, every time is the user's own.
        """
        if guide is None:
            return cls(pd.DataFrame({"time_s": []}, index=pd.Index([], dtype=np.int64)))
        table = guide.table
        foreign = table["quality"].isna() | ~table["manual"].any()
        own = table["manual"] | (table["time_s"].notna() & foreign)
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

    def retimed(self, survey: Survey) -> tuple[Survey, list[Doubt]]:
        """The survey with the trigger corrections that the user's picks were made with."""
        known = "first_sample_s" in self.table
        other = retimed(survey, self.table["first_sample_s"]) if known else survey
        if other is survey:
            return survey, []
        moved = other.table["first_sample_s"] != survey.table["first_sample_s"]
        message = (
            f"On {len(np.unique(survey.shots[moved]))} shots your picks were made with another "
            "first_sample_s than the survey has, and the new picks follow yours. To keep the "
            "survey's, correct your times and remove that column from your picks."
        )
        return other, [Doubt(message)]

    def put_into(self, table: pd.DataFrame) -> None:
        """Overwrite the rows of a picks table that is indexed by the survey's rows."""
        own = self.table[table.index.get_indexer(self.table.index) >= 0]
        if own.empty:
            return
        table["reason"] = table["reason"].astype(object)
        timed = own["time_s"].notna()
        error = own["error_s"].fillna(table["error_s"].median())
        table.loc[own.index, "time_s"] = own["time_s"]
        table.loc[own.index, "error_s"] = error.where(timed)
        table.loc[own.index, "quality"] = own["quality"].fillna(1.0).where(timed)
        table.loc[own.index, "reason"] = np.where(timed, "", own["reason"].replace("", DELETED))
        table.loc[own.index, "manual"] = True
