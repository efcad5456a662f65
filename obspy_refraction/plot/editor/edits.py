"""The picks of one phase while they are edited, with undo. Nothing here draws or saves."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.core.survey import Survey
from obspy_refraction.picking.given.manual import DELETED
from obspy_refraction.plot.editor.rows import rows_for_traces

EDITED = ["time_s", "error_s", "quality", "reason", "manual"]

Values = dict[str, np.ndarray]
Step = list[tuple[IntArray, Values]]  # rows, and what they held before


class Edits:
    """Traces are named by their row in the survey. Rows and columns not edited stay as they are."""

    def __init__(self, survey: Survey, picks: Picks, phase: str) -> None:
        self.phase = phase
        self.survey, self._table, self._row = rows_for_traces(survey, picks, phase)
        self._given, self._doubts = len(picks), picks.doubts
        self._values = {name: self._table[name].to_numpy(copy=True) for name in EDITED}
        self._touched = np.zeros(len(self._table), dtype=bool)
        self._saved = self._held(slice(None))
        self._undo: list[Step] = []
        self._redo: list[Step] = []
        self._typical_error = picks.table["error_s"][picks.table["phase"] == phase].median()

    @property
    def editable(self) -> BoolArray:
        return self._row >= 0

    def column(self, name: str, traces: IntArray) -> np.ndarray:
        """The present values on editable traces."""
        return self._values[name][self._row[traces]]

    def set(self, traces: IntArray, times: FloatArray, *, same_step: bool = False) -> None:
        """Pick by hand. The picker's error does not hold for it, so it gets the typical one."""
        values = {"error_s": self._typical_error, "quality": 1.0, "reason": "", "manual": True}
        self.change(traces, {"time_s": np.round(times, 7), **values}, same_step=same_step)

    def delete(self, traces: IntArray, *, same_step: bool = False) -> None:
        """Leave a manual row without a time, so that the picker does not fill it again."""
        values = dict.fromkeys(EDITED[:3], np.nan) | {"reason": DELETED, "manual": True}
        self.change(traces, values, same_step=same_step)

    def change(self, traces: IntArray, values: dict[str, Any], *, same_step: bool = False) -> None:
        """One step to undo; or with `same_step`, a further part of the last one."""
        rows = self._row[traces]
        if not (same_step and self._undo):
            self._undo.append([])
        self._undo[-1].append((rows, self._held(rows)))
        self._redo.clear()
        self._put(rows, values)

    def undo(self) -> IntArray:
        """Take back the last step, and return its traces: none if there is no step."""
        return self._move(self._undo, self._redo)

    def redo(self) -> IntArray:
        return self._move(self._redo, self._undo)

    def unsaved(self) -> IntArray:
        """The traces that differ from what was last saved."""
        rows = np.flatnonzero(self._touched)
        now = pd.DataFrame(self._held(rows))
        saved = pd.DataFrame({name: values[rows] for name, values in self._saved.items()})
        same = ((now == saved) | (now.isna() & saved.isna())).all(axis=1).to_numpy()
        return self._traces_of(rows[~same])

    def mark_saved(self) -> None:
        self._saved = self._held(slice(None))
        self._touched[:] = False

    def picks(self) -> Picks:
        """Every row that was given, and a row for each further trace that got a pick or a mark."""
        keep = np.isfinite(self._values["time_s"]) | self._values["manual"]
        keep[: self._given] = True
        return Picks(self._table.assign(**self._held(slice(None)))[keep], self._doubts)

    def on_traces(self, traces: IntArray) -> pd.DataFrame:
        """A table of picks for some traces, with the survey's own keys and geometry."""
        table = self.survey.table.iloc[traces].filter(COLUMN_ORDER)
        return table.assign(phase=self.phase, **self._held(self._row[traces]))

    def _held(self, rows: IntArray | slice) -> Values:
        return {name: values[rows].copy() for name, values in self._values.items()}

    def _put(self, rows: IntArray, values: dict[str, ArrayLike] | Values) -> None:
        self._touched[rows] = True
        for name, value in values.items():
            self._values[name][rows] = value

    def _move(self, source: list[Step], target: list[Step]) -> IntArray:
        if not source:
            return np.empty(0, dtype=np.int64)
        target.append([])
        for rows, values in reversed(source.pop()):
            target[-1].append((rows, self._held(rows)))
            self._put(rows, values)
        return self._traces_of(np.concatenate([rows for rows, _ in target[-1]]))

    def _traces_of(self, rows: IntArray) -> IntArray:
        return np.flatnonzero(np.isin(self._row, rows))
