"""What the other picks say about a gather: predicted and reciprocal times, and doubt."""

from functools import cached_property

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma, rows_by_label
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.spatial import station_points
from obspy_refraction.core.survey import Gather
from obspy_refraction.plot.editor.automatic import predicted_times
from obspy_refraction.plot.editor.edits import Edits

STRAY_SIGMAS = 4.0
# In receiver spacings: a time is read between receivers this near a shot, or at one on top of it.
BETWEEN, ON_TOP = 1.5, 0.25
# What each fault counts in ranking the gathers. A wrong pick is worse than none.
STRAY, UNPICKED, NO_QUALITY = 1.0, 0.3, 0.1
USUAL_VELOCITY = 2000.0  # m/s, to reduce by when the picks give none


class References:
    """`gathers` lists the survey's rows of each gather that can be edited."""

    def __init__(self, edits: Edits) -> None:
        survey = edits.survey
        self._edits, self._layout = edits, survey.layout
        self.gathers = survey.gather_rows(survey.table["component"][edits.editable].unique())
        if not self.gathers:
            raise RefractionError("There is nothing to edit: the picked traces are all dead.")
        self._traces = np.concatenate(self.gathers)
        self._points = station_points(self._layout)
        self._predicted = np.full(len(survey), np.nan)
        self._expired = True
        self.refresh()

    def expire(self) -> None:
        """The prediction is renewed at the next change of shot, so that it holds still."""
        self._expired = True

    def refresh(self) -> None:
        if self._expired:
            self._predicted[self._traces] = predicted_times(self._edits, self._traces)
            self._expired = False

    def predicted(self, traces: IntArray) -> FloatArray:
        return self._predicted[traces]

    def gather_of(self, trace: int) -> int:
        return next((number for number, rows in enumerate(self.gathers) if trace in rows), 0)

    @property
    def velocity(self) -> float:
        """The apparent velocity (m/s) at the longer offsets."""
        known = np.isfinite(self._predicted)
        offset, time = np.abs(self._layout.offset[known]), self._predicted[known]
        far = offset >= np.median(offset) if known.any() else known[known]
        slope = np.polyfit(offset[far], time[far], 1)[0] if len(set(offset[far])) > 1 else 0.0
        return float(f"{1 / slope:.3g}") if slope > 1e-5 else USUAL_VELOCITY

    def reciprocal(
        self, gather: Gather, x: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Other shots' times at this shot's place: where to draw them, their offset and time."""
        source = self._layout.source[gather.rows[0]]
        others, time = self._reversed(source)
        points, receivers = self._points[others], self._points[self._layout.receiver[gather.rows]]
        offset = np.linalg.norm(points - self._points[source], axis=1)
        if gather.is_line:
            return points[:, 0], offset, time
        away = np.linalg.norm(points[:, None] - receivers, axis=2)
        near = away.min(axis=1) <= self._layout.spacing
        return x[away.argmin(axis=1)][near], offset[near], time[near]

    def most_doubtful(self) -> list[int]:
        """The gathers, worst first. Traces that were set or deleted by hand no longer count."""
        return np.argsort(-self._faults()["score"].to_numpy(), kind="stable").tolist()

    def describe(self, number: int) -> str:
        faults = self._faults().iloc[number]
        strays, unpicked = faults[["strays", "unpicked"]].astype(int)
        words = f"{strays} picks far from the prediction, {unpicked} missing"
        if np.isfinite(faults["mismatch_s"]):
            words += f", {1e3 * faults['mismatch_s']:+z.1f} ms against its reciprocal times"
        return words

    def _faults(self) -> pd.DataFrame:
        time, quality, manual = (
            self._edits.column(name, self._traces) for name in ("time_s", "quality", "manual")
        )
        miss = np.abs(time - self._predicted[self._traces])
        interval = self._edits.survey.table["sample_interval_s"].median()
        limit = np.fmax(STRAY_SIGMAS * robust_sigma(miss), interval)
        label = np.repeat(np.arange(len(self.gathers)), list(map(len, self.gathers)))
        each = {"strays": miss > limit, "unpicked": np.isnan(time), "poor": 1 - quality}
        faults = pd.DataFrame(each)[~manual].groupby(label[~manual]).sum()
        faults = faults.reindex(range(len(self.gathers)), fill_value=0)
        faults["mismatch_s"] = [self._mismatch(rows) for rows in self.gathers]
        score = faults[list(each)] @ [STRAY, UNPICKED, NO_QUALITY] / np.bincount(label)
        # A gather that is late as a whole moves its own prediction, and shows only by reciprocity.
        return faults.assign(score=score + STRAY * (faults["mismatch_s"].abs() > limit))

    def _mismatch(self, rows: IntArray) -> float:
        """How much later than its reciprocal times a gather on a line is (s)."""
        if not self._layout.is_line:
            return np.nan
        others, time = self._reversed(self._layout.source[rows[0]])
        x, own = self._points[self._layout.receiver[rows], 0], self._edits.column("time_s", rows)
        order = np.argsort(x)
        late = np.interp(self._points[others, 0], x[order], own[order], np.nan, np.nan) - time
        return float(np.nanmedian(late)) if np.isfinite(late).any() else np.nan

    def _reversed(self, source: int) -> tuple[IntArray, FloatArray]:
        """The other shots' stations, and the time (s) that `source` should take to each."""
        layout = self._layout
        stations, weights = self._receivers_at(source)
        columns = []
        for station in stations:
            traces = self._by_receiver[station]
            time = pd.Series(self._edits.column("time_s", traces))
            columns.append(time.groupby(layout.source[traces]).median())
        if not columns or self._edits.phase == "PPS":  # its reverse would be SPP
            return np.empty(0, dtype=np.int64), np.empty(0)
        times = (pd.concat(columns, axis=1) @ weights).dropna().drop(source, errors="ignore")
        others, uphole = times.index.to_numpy(), layout.stations["uphole_s"].to_numpy()
        # Each buried shot saves its own uphole time.
        return others, times.to_numpy() + uphole[others] - uphole[source]

    def _receivers_at(self, source: int) -> tuple[IntArray, FloatArray]:
        """The receiver on a shot, or the two on either side of it, with their weights."""
        stations = np.fromiter(self._by_receiver, dtype=np.int64)
        towards = self._points[stations] - self._points[source]
        away = np.linalg.norm(towards, axis=1) / self._layout.spacing
        pair = np.argsort(away)[:2]
        if away[pair[0]] <= ON_TOP:
            return stations[pair[:1]], np.ones(1)
        if len(pair) == 2 and away[pair[1]] <= BETWEEN and np.dot(*towards[pair]) < 0:
            return stations[pair], away[pair[::-1]] / away[pair].sum()
        return stations[:0], np.empty(0)

    @cached_property
    def _by_receiver(self) -> dict[int, IntArray]:
        receiver = self._layout.receiver[self._traces]
        return {int(receiver[rows[0]]): self._traces[rows] for rows in rows_by_label(receiver)}
