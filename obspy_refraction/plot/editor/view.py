"""What the editor's window shows: one gather, its picks, a status line and the keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.survey import Gather
from obspy_refraction.plot.editor.display import Display
from obspy_refraction.plot.editor.edits import Edits
from obspy_refraction.plot.editor.references import References
from obspy_refraction.plot.editor.signals import filtered, snapped
from obspy_refraction.plot.wiggles import (
    MARK,
    PICKED,
    PREDICTED,
    Record,
    Wiggles,
    describe_gather,
    spacing_of,
    trace_positions,
)

MOST_AT_FIRST = 150  # traces in view; a larger gather opens around its shot
KEY_COLUMNS = 4
STYLES: dict[str, dict[str, Any]] = {
    "predicted": PREDICTED,
    "reciprocal": MARK | {"color": "#c000c0", "marker": "D", "ms": 6, "mfc": "none", "mew": 1.2},
    "picked": PICKED,
    "manual": MARK | {"color": "#009e3a", "ms": 11, "mew": 3, "zorder": 4},
    "deleted": MARK | {"color": "#009e3a", "marker": "x", "ms": 7, "zorder": 4},
}


class View:
    """Traces are named by their place in the gather, and times on the axes are in ms."""

    gather: Gather
    x: FloatArray

    def __init__(
        self, figure: Figure, edits: Edits, references: References, keys: Sequence[tuple[str, str]]
    ) -> None:
        self.figure, self._edits, self._references = figure, edits, references
        # Fixed margins: a layout engine would move the axes under a drag.
        self.ax = figure.add_axes((0.06, 0.255, 0.925, 0.665))
        self._wiggles = Wiggles(self.ax)
        self.marks = {name: self.ax.plot([], [], **style)[0] for name, style in STYLES.items()}
        for name, line in self.marks.items():
            line.set_label(name)
        self.ax.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0
        )
        plain: dict[str, Any] = {"parse_math": False, "usetex": False}
        self.title = figure.text(0.06, 0.965, "", size=12, weight="bold", **plain)
        self.settings = figure.text(0.06, 0.932, "", **plain)
        self.message = figure.text(0.06, 0.185, "", va="top", wrap=True, weight="bold", **plain)
        self._list_keys(keys)
        self._display: Display | None = None
        for event in ("xlim_changed", "ylim_changed"):
            self.ax.callbacks.connect(event, lambda _: self._draw_traces())

    @property
    def display(self) -> Display:
        assert self._display is not None
        return self._display

    def open(self, gather: Gather) -> None:
        """Read a gather and show it. If it cannot be read, the last one stays."""
        time = self._edits.column("time_s", gather.rows)
        predicted = self._references.predicted(gather.rows)
        # Picks too few to predict from do not say where to look: the whole record is shown.
        self._raw = Record.of(gather, np.where(np.isfinite(time + predicted), time, predicted))
        self.gather, self._period_s = gather, self._raw.period_s
        self.x, label = trace_positions(self._edits.survey, gather)
        self.ax.set_xlabel(label)
        if self._display is None:
            self._display = Display(1 / self._period_s, self._references.velocity)
        self.restyle()
        self.fit()

    def restyle(self) -> None:
        """Follow a change of the display's settings."""
        display = self.display
        self._record = filtered(self._raw, display.low_cut, display.high_cut).scaled(self._period_s)
        self._shift_s = -np.abs(self.gather.offset) / display.velocity * display.reduced
        reduction = f" - offset / {display.velocity:.0f} m/s" if display.reduced else ""
        self.ax.set_ylabel(f"Time{reduction} (ms)")
        self._draw_traces()
        self.draw_picks()

    def fit(self, *, time_only: bool = False, around: int | None = None) -> None:
        """Zoom to the arrivals: in a large gather, those `around` a trace or else the shot."""
        if not time_only:
            order = np.argsort(self.x)
            middle = np.abs(self.gather.offset).argmin() if around is None else around
            first = (order == middle).argmax() - MOST_AT_FIRST // 2
            first = np.clip(first, 0, max(len(order) - MOST_AT_FIRST, 0))
            x, margin = self.x[order[first : first + MOST_AT_FIRST]], 1.5 * spacing_of(self.x)
            self.ax.set_xlim(x[0] - margin, x[-1] + margin, emit=False)
        shown = np.flatnonzero(self.in_view() | ~self.in_view().any())
        time = (self._edits.column("time_s", self.gather.rows) + self._shift_s)[shown]
        self.ax.set_ylim(
            self._record.shifted(self._shift_s).only(shown).window(self._period_s, time)
        )
        if self.figure.canvas.toolbar is not None:
            self.figure.canvas.toolbar.update()  # its Home must not lead to another gather's limits

    def fit_to_worst(self) -> None:
        rows = self.gather.rows
        miss = np.abs(self._edits.column("time_s", rows) - self._references.predicted(rows))
        miss = np.nan_to_num(miss) * ~self._edits.column("manual", rows)
        self.fit(around=int(miss.argmax()))

    def pan(self, step: int) -> None:
        """Most of a window sideways, as far as there are traces."""
        left, right = self.ax.get_xlim()
        move = 0.8 * step * (right - left)
        if left + move < self.x.max() and right + move > self.x.min():
            self.ax.set_xlim(left + move, right + move, emit=False)
            self.fit(time_only=True)

    def in_view(self) -> BoolArray:
        left, right = sorted(self.ax.get_xlim())
        return (self.x >= left) & (self.x <= right)

    def draw_picks(self) -> None:
        rows, references = self.gather.rows, self._references
        time, manual = (self._edits.column(name, rows) for name in ("time_s", "manual"))
        times = {
            "picked": np.where(manual, np.nan, time),
            "manual": np.where(manual, time, np.nan),
            "deleted": np.where(manual & np.isnan(time), self._raw.arrival_s, np.nan),
            "predicted": references.predicted(rows),
        }
        for name, values in times.items():
            self.marks[name].set_data(self.x, 1e3 * (values + self._shift_s))
        x, offset, time = references.reciprocal(self.gather, self.x)
        reduction = offset / self.display.velocity * self.display.reduced
        self.marks["reciprocal"].set_data(x, 1e3 * (time - reduction))
        for name in ("predicted", "reciprocal"):
            self.marks[name].set_visible(self.display.references)

    def describe(self, place: str, state: str, message: str) -> None:
        name = describe_gather(self._edits.survey, self.gather)
        self.title.set_text(f"{name}   ({place})")
        self.settings.set_text(f"Phase {self._edits.phase}; {self.display.describe()}; {state}")
        self.message.set_text(message)
        self.figure.canvas.draw_idle()

    def traces_under(self, start: FloatArray, end: FloatArray) -> tuple[IntArray, FloatArray]:
        """The traces that the pointer met between two (x, ms) points, and its time (s) on each.

        A pointer that has not moved meets the nearest trace.
        """
        (left, early), (right, late) = sorted([tuple(start), tuple(end)])
        traces = np.flatnonzero((self.x >= left) & (self.x <= right))
        away = np.abs(self.x - end[0])
        if np.array_equal(start, end) and away.min() <= spacing_of(self.x):
            traces = np.array([away.argmin()])
        level = np.interp(self.x[traces], [left, right], [early, late])
        return traces, level / 1e3 - self._shift_s[traces]

    def snap(self, traces: IntArray, times: FloatArray) -> FloatArray:
        return snapped(self._record, traces, times, self.display.snap, self._period_s)

    def _draw_traces(self) -> None:
        self._wiggles.draw(self.x, self._record.shifted(self._shift_s), self.display.gain)

    def _list_keys(self, keys: Sequence[tuple[str, str]]) -> None:
        rows = -(-len(keys) // KEY_COLUMNS)
        for column in range(KEY_COLUMNS):
            names, meanings = zip(*keys[column * rows : (column + 1) * rows], strict=True)
            x = 0.105 + 0.24 * column
            style: dict[str, Any] = {"va": "top", "size": 9, "linespacing": 1.4, "usetex": False}
            self.figure.text(x, 0.135, "\n".join(names), ha="right", weight="bold", **style)
            self.figure.text(x + 0.008, 0.135, "\n".join(meanings), **style)
