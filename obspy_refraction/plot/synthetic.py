"""Figures of synthetic records."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.plot.axes import axes_for, downwards

if TYPE_CHECKING:
    from obspy_refraction.forward.synthetic.result import SyntheticSurvey

MOST_WIGGLES = 150  # more cannot be told apart
SWING = 1.2  # trace spacings, at a trace's peak


def plot_synthetic(synthetic: "SyntheticSurvey", ax: Axes | None = None) -> Axes:
    """Draw the middle shot's record with its true times; in 3-D, a selection by offset."""
    survey = synthetic.survey
    gathers = survey.gather_rows(survey.components[-1:])
    gather = survey.gather(gathers[len(gathers) // 2])
    times = gather.sample_interval_s * np.arange(gather.sample_counts[0])
    ax = plot_wiggles(
        gather.offset, np.broadcast_to(times, (len(gather.rows), len(times))), gather.read(), ax
    )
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


def plot_wiggles(
    offset: FloatArray, times: FloatArray, traces: np.ndarray, ax: Axes | None = None
) -> Axes:
    """Draw `traces[trace, sample]` at `times` (s) of the same shape, each scaled to its peak."""
    ax = axes_for(ax, (9.0, 6.0))
    shown = np.argsort(offset)[:: -(-len(offset) // MOST_WIGGLES)]
    spacing = np.ptp(offset) / max(len(shown) - 1, 1) or 1.0
    for x, time, trace in zip(offset[shown], 1e3 * times[shown], traces[shown], strict=True):
        swing = x + SWING * spacing * trace / (np.abs(trace).max() or 1)
        ax.plot(swing, time, color="k", linewidth=0.4)
        ax.fill_betweenx(time, x, np.maximum(swing, x), color="0.25", linewidth=0)
    ax.set(xlabel="Offset (m)", ylabel="Time (ms)", ylim=(1e3 * times.min(), 1e3 * times.max()))
    downwards(ax)
    return ax
