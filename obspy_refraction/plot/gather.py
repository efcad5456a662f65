"""A shot gather with its picks."""

import numpy as np
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import require_positive
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.plot.axes import axes_for
from obspy_refraction.plot.wiggles import (
    MOST_SAMPLES,
    MOST_TRACES,
    PICKED,
    PREDICTED,
    Record,
    Wiggles,
    describe_gather,
    spacing_of,
    trace_positions,
)


def plot_gather(
    survey: Survey,
    gather: Gather,
    ax: Axes | None = None,
    *,
    picked_s: FloatArray | None = None,
    predicted_s: FloatArray | None = None,
    gain: float = 1.0,
    reduction_velocity: float | None = None,
) -> Axes:
    """Draw the traces about their first arrivals: as wiggles, or as an image if there are many.

    `picked_s` and `predicted_s` have a time (s) or NaN for each trace of the gather. At a `gain` of
    1 a first arrival fills the gap between traces. With a `reduction_velocity` (m/s), offset over
    that velocity is taken from all times.
    """
    require_positive(gain=gain, reduction_velocity=reduction_velocity)
    ax, nothing = axes_for(ax), np.full(len(gather.rows), np.nan)
    picked, predicted = (nothing if times is None else times for times in (picked_s, predicted_s))
    shift = -np.abs(gather.offset) / (reduction_velocity or np.inf)
    record = Record.of(gather, np.where(np.isnan(picked), predicted, picked))
    period = record.period_s
    record = record.scaled(period).shifted(shift)
    x, label = trace_positions(survey, gather)
    ax.set_xlim(x.min() - spacing_of(x), x.max() + spacing_of(x))
    ax.set_ylim(record.window(period, np.append(picked + shift, predicted + shift)))
    crowded = len(x) > MOST_TRACES
    if crowded:
        _draw_image(ax, x, record, gain)
    else:
        Wiggles(ax).draw(x, record, gain)
    for times, style in ((picked, PICKED), (predicted, PREDICTED)):
        if np.isfinite(times).any():
            ax.plot(
                x, 1e3 * (times + shift), **(style | {"ms": 3, "mew": 1.5} if crowded else style)
            )
            ax.legend(loc="upper right")
    reduced = f" - offset / {reduction_velocity:g} m/s" if reduction_velocity else ""
    ax.set(xlabel=label, ylabel=f"Time{reduced} (ms)")
    ax.set_title(describe_gather(survey, gather), parse_math=False)
    return ax


def _draw_image(ax: Axes, x: FloatArray, record: Record, gain: float) -> None:
    """What lies within the limits of `ax`, on one time axis."""
    top, bottom = sorted(ax.get_ylim())
    order, times = np.argsort(x), np.linspace(top, bottom, MOST_SAMPLES // 3)
    image = np.array(
        [
            np.interp(times, 1e3 * own, trace, left=0, right=0)
            for own, trace in zip(record.times[order], record.samples[order], strict=True)
        ]
    )
    ax.pcolormesh(x[order], times, gain * image.T, cmap="gray_r", vmin=-1, vmax=1, rasterized=True)
