"""Figures of synthetic records."""

import numpy as np
from matplotlib.axes import Axes

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.forward.synthetic.result import SyntheticSurvey
from obspy_refraction.plot.axes import axes_for
from obspy_refraction.plot.wiggles import Record, draw_whole_traces


@handover.draw.register(SyntheticSurvey)
def plot_synthetic(synthetic: SyntheticSurvey, ax: Axes | None = None) -> Axes:
    """Draw the middle shot's record with its true times; in 3-D, a selection by offset."""
    survey = synthetic.survey
    gathers = survey.gather_rows(survey.components[-1:])
    gather = survey.gather(gathers[len(gathers) // 2])
    ax = plot_traces(gather.offset, Record.of(gather, np.full(len(gather.rows), np.nan)), ax)
    for name, label, colour in (
        ("time_s", "first arrival", "C3"),
        ("pps_time_s", "PPS", "C3"),
        ("reflection_time_s", "reflection", "C0"),
    ):
        true = synthetic._arrivals[name].to_numpy()[gather.rows]
        if np.isfinite(true).any():
            ax.plot(
                gather.offset, 1e3 * true, ".", color=colour, markersize=3, label=f"true {label}"
            )
            ax.legend(loc="lower right", fontsize="small")
    ax.set_title(f"Synthetic shot {gather.shot + 1}, component {gather.component}")
    return ax


def plot_traces(offset: FloatArray, record: Record, ax: Axes | None = None) -> Axes:
    """Draw the whole of each trace against offset, scaled to its peak."""
    ax, times = axes_for(ax, (9.0, 6.0)), record.times
    draw_whole_traces(ax, offset, record, (times.min(), times.max()))
    ax.set(xlabel="Offset (m)", ylabel="Time (ms)")
    return ax
