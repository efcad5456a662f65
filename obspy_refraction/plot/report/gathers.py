"""A few gathers with their picks and predicted times: the worst, and an ordinary one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray, IntArray, rms
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.plot.branches import legend_above
from obspy_refraction.plot.report import page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject, TraceTimes
from obspy_refraction.plot.wiggles import (
    PICKED,
    PREDICTED,
    Record,
    Wiggles,
    describe_gather,
    spacing_of,
    trace_positions,
)

MOST_TRACES = 150  # of a gather: more hide their onsets at the width of the page


@dataclass(frozen=True)
class _Panel:
    """One gather, ready to draw. Of a large one, the stretch that fits worst is `shown`."""

    gather: Gather
    record: Record
    period_s: float
    x: FloatArray
    label: str
    time: FloatArray
    predicted: FloatArray
    shown: IntArray

    @classmethod
    def of(cls, survey: Survey, rows: IntArray, times: TraceTimes) -> "_Panel":
        gather = survey.gather(rows)
        time, predicted = times.picked[gather.rows], times.predicted[gather.rows]
        record = Record.of(gather, time)
        x, label = trace_positions(survey, gather)
        shown, period = _around_worst(x, time - predicted), record.period_s
        return cls(gather, record.scaled(period), period, x, label, time, predicted, shown)

    def draw(self, ax: Axes, shift_s: FloatArray, height_ms: float | None = None) -> float:
        """Draw the traces and picks later by `shift_s`, and return the span of time (ms)."""
        x, margin = self.x[self.shown], 1.5 * spacing_of(self.x)
        record, time = self.record.shifted(shift_s).only(self.shown), self.time + shift_s
        bottom, top = record.window(self.period_s, time[self.shown])
        bottom = max(bottom, top + (height_ms or 0))
        ax.set(xlim=(x.min() - margin, x.max() + margin), ylim=(bottom, top), xlabel=self.label)
        Wiggles(ax).draw(x, record)
        ax.plot(self.x, 1e3 * time, **PICKED)
        return bottom - top


def gathers(subject: Subject) -> Iterator[Block]:
    """Of a second phase, such as PPS, only the worst."""
    if subject.survey is None:
        return
    for number, phase in enumerate(subject.phases[:2]):
        times = subject.trace_times(phase)
        if not times.gathers:
            yield page.paragraph(f"No trace of the survey has a pick of phase {phase}.")
        for index, why in list(_chosen(times).items())[: 1 if number else None]:
            try:
                panel = _Panel.of(subject.survey, times.gathers[index], times)
            except RefractionError as error:  # the files may have gone since they were picked
                yield page.paragraph(f"The traces cannot be shown. {error}")
                return
            yield _figure(subject.survey, panel, f"{why}, phase {phase}")


def before_and_after(subject: Subject, velocity: float) -> Iterator[Block]:
    """The middle gather after linear moveout, without and with its statics."""
    if subject.survey is None or not (times := subject.trace_times(subject.phases[0])).gathers:
        return
    try:
        panel = _Panel.of(subject.survey, times.gathers[len(times.gathers) // 2], times)
    except RefractionError:  # the section on gathers says so
        return
    moveout = -np.abs(panel.gather.offset) / velocity
    static = np.nan_to_num(subject.trace_statics[0][panel.gather.rows])
    before, after = page.new_figure(6.5).subplots(2, sharex=True)
    height = panel.draw(before, moveout)
    panel.draw(after, moveout + static, height)
    for ax, name in ((before, "Before"), (after, "After")):
        ax.set_title(f"{name} statics", loc="left")
        ax.set_ylabel(f"Time - offset / {velocity:.0f} m/s (ms)")
    before.set_xlabel("")
    name = describe_gather(subject.survey, panel.gather)
    yield page.figure(after, f"The same on the traces. {name}.")


def _chosen(times: TraceTimes) -> dict[int, str]:
    """The gathers to show, each with the reason."""
    groups, residual = times.gathers, times.picked - times.predicted
    misfit = pd.Series([rms(residual[rows]) for rows in groups]).dropna().sort_values().index
    lacking = np.array([np.isnan(times.picked[rows]).mean() for rows in groups])
    reasons = list(zip(misfit[::-1], ["The worst fit", "The next worst fit"], strict=False))
    if lacking.any():
        reasons.append((int(lacking.argmax()), "The most traces without a pick"))
    if len(misfit):
        reasons.append((misfit[len(misfit) // 2], "A typical fit"))
    elif groups:
        reasons += [(0, "The first shot"), (len(groups) // 2, "The middle shot")]
    chosen: dict[int, str] = {}
    for index, why in reasons:
        chosen.setdefault(index, why)
    return chosen


def _figure(survey: Survey, panel: _Panel, why: str) -> Block:
    ax, traces, residual = (
        page.new_figure(4.8).subplots(),
        len(panel.x),
        panel.time - panel.predicted,
    )
    panel.draw(ax, np.zeros(traces))
    if np.isfinite(panel.predicted).any():
        ax.plot(panel.x, 1e3 * panel.predicted, **PREDICTED)
    ax.set_ylabel("Time (ms)")
    legend_above(ax)
    caption = f"{why}. {describe_gather(survey, panel.gather)}: "
    caption += f"{np.isfinite(panel.time).sum()} picks on {traces} traces"
    caption += f", {1e3 * rms(residual):.3g} ms RMS." if np.isfinite(residual).any() else "."
    if len(panel.shown) < traces:
        caption += f" The stretch of {len(panel.shown)} traces that fits worst is shown."
    return page.figure(ax, caption)


def _around_worst(x: FloatArray, residual: FloatArray) -> IntArray:
    """As many neighbouring traces as can be shown, where the misfit is largest."""
    order = np.argsort(x, kind="stable")
    misfit = np.convolve(np.nan_to_num(residual[order]) ** 2, np.ones(MOST_TRACES), "valid")
    first = int(misfit.argmax()) if len(x) > MOST_TRACES else 0
    return order[first : first + MOST_TRACES]
