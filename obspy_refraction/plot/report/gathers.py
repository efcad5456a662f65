"""A few gathers with their picks and predicted times: the worst, and an ordinary one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import IntArray, rms
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.survey import Gather
from obspy_refraction.plot.axes import legend_above
from obspy_refraction.plot.gather import plot_gather
from obspy_refraction.plot.report import page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject, TraceTimes
from obspy_refraction.plot.wiggles import describe_gather, trace_positions

MOST_TRACES = 150  # of a gather: more hide their onsets at the width of the page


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
                yield _figure(times, times.gathers[index], f"{why}, phase {phase}")
            except RefractionError as error:  # the files may have gone since they were picked
                yield page.paragraph(f"The traces cannot be shown. {error}")
                return


def before_and_after(subject: Subject, velocity: float) -> Iterator[Block]:
    """The middle gather after linear moveout, without and with its statics."""
    if subject.survey is None or not (times := subject.trace_times(subject.phases[0])).gathers:
        return
    gather = _worst_stretch(times, times.gathers[len(times.gathers) // 2])
    static = np.nan_to_num(subject.trace_statics[0][gather.rows])
    axes = page.new_figure(6.5).subplots(2, sharex=True)
    for ax, shift, name in zip(axes, (0 * static, static), ("Before", "After"), strict=True):
        moved = replace(gather, first_sample_s=gather.first_sample_s + shift)
        picked = times.picked[gather.rows] + shift
        try:
            plot_gather(
                times.survey, moved, ax, picked_s=picked, reduction_velocity=round(velocity)
            )
        except RefractionError:  # the section on gathers says so
            return
        ax.set_title("")
        ax.set_title(f"{name} statics", loc="left")
        if (legend := ax.get_legend()) is not None:
            legend.remove()
    height = min(np.ptp(ax.get_ylim()) for ax in axes)
    for ax in axes:
        ax.set_ylim(bottom=ax.get_ylim()[1] + height)
    axes[0].set_xlabel("")
    yield page.figure(axes[0], f"The same on the traces. {describe_gather(times.survey, gather)}.")


def _chosen(times: TraceTimes) -> dict[int, str]:
    """The gathers to show, each with the reason."""
    groups, residual = times.gathers, times.residual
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


def _figure(times: TraceTimes, rows: IntArray, why: str) -> Block:
    gather, ax = _worst_stretch(times, rows), page.new_figure(4.8).subplots()
    picked, predicted = times.picked[gather.rows], times.predicted[gather.rows]
    plot_gather(times.survey, gather, ax, picked_s=picked, predicted_s=predicted)
    ax.set_title("")  # in the caption, a file's name is not limited to the glyphs of one font
    if ax.get_legend() is not None:
        legend_above(ax)
    misfit = 1e3 * rms(times.residual[rows])
    caption = f"{why}. {describe_gather(times.survey, gather)}: "
    caption += f"{np.isfinite(times.picked[rows]).sum()} picks on {len(rows)} traces"
    caption += f", {misfit:.3g} ms RMS." if np.isfinite(misfit) else "."
    if len(gather.rows) < len(rows):
        caption += f" The stretch of {len(gather.rows)} traces that fits worst is shown."
    return page.figure(ax, caption)


def _worst_stretch(times: TraceTimes, rows: IntArray) -> Gather:
    """As many neighbouring traces as can be shown, where the misfit is largest."""
    gather = times.survey.gather(rows)
    if len(rows) <= MOST_TRACES:
        return gather
    rows = gather.rows[np.argsort(trace_positions(times.survey, gather)[0], kind="stable")]
    misfit = np.convolve(np.nan_to_num(times.residual[rows]) ** 2, np.ones(MOST_TRACES), "valid")
    return times.survey.gather(rows[misfit.argmax() :][:MOST_TRACES])
