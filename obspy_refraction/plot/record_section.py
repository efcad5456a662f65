"""Record sections in reduced time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.layered_model import require_metres_per_second
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.forward.layered.arrivals import Arrivals
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.plot.axes import axes_for
from obspy_refraction.plot.layered import WIDTH_INCHES, label_lengths, plain, side_legend
from obspy_refraction.plot.wiggles import Record, draw_whole_traces, spacing_of

MARGIN = 0.3  # of the span of the marked times, shown before and after them


def plot_record_section(
    source: Any,
    reduction_velocity: float,
    *,
    picks: Picks | None = None,
    calculated: "Arrivals | None" = None,
    source_x: float | None = None,
    component: str | None = None,
    window: tuple[float, float] | None = None,
    geometry: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one shot's traces against offset, in reduced time, each scaled to its peak.

    Parameters
    ----------
    source, geometry
        A Stream, or anything else that `read_survey` takes.
    reduction_velocity
        m/s. The absolute offset over it is taken from each time.
    picks
        Drawn with their error bars.
    calculated
        The times of `LayeredModel.trace`, drawn as lines. They bring their own picks.
    source_x
        Of several shots, the one nearest to it (m) is drawn.
    component
        Of several components, the one to draw, such as "Z".
    window
        The range of reduced time (s) to show and to scale by.
    ax
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, synthesize
    >>> shot = synthesize(LayeredGround([800, 2400], [10]), line_layout(24, 5.0, shot_every=24))
    >>> ax = plot_record_section(shot.survey, 2400, picks=shot.picks, window=(0, 0.06))
    >>> ax.figure.savefig("shot.png")  # doctest: +SKIP
    """
    require_metres_per_second("reduction_velocity", reduction_velocity)
    gather = _gather(read_survey(source, geometry), source_x, component)
    picks = calculated.picks if picks is None and calculated is not None else picks
    picked = _of_shot(picks, "time_s", picks, gather, reduction_velocity)
    predicted = _of_shot(
        calculated, "predicted_s", calculated and calculated.picks, gather, reduction_velocity
    )
    record = Record.of(gather, np.full(len(gather.rows), np.nan))
    record = record.shifted(-np.abs(gather.offset) / reduction_velocity)
    window = window or _window(
        gather, record.start_s, np.concatenate([picked["reduced"], predicted["reduced"]])
    )
    if not window[0] < window[1]:
        raise RefractionError(f"window must run from an earlier time to a later, but is {window}.")

    ax = axes_for(ax, (WIDTH_INCHES, 5.5))
    draw_whole_traces(ax, gather.offset, record, window, per_second=1)
    for n, phase in enumerate(sorted({*picked["phase"], *predicted["phase"]})):
        marks, line = picked[picked["phase"] == phase], predicted[predicted["phase"] == phase]
        if len(marks):
            style: dict[str, Any] = {"fmt": "o", "markersize": 3, "elinewidth": 1, "color": f"C{n}"}
            ax.errorbar(
                marks["offset"],
                marks["reduced"],
                marks["error_s"],
                label=f"{plain(phase)} picked",
                **style,
            )
        for side, (_, branch) in enumerate(line.groupby(line["offset"] > 0)):
            label = None if side else f"{plain(phase)} calculated"
            ax.plot(branch["offset"], branch["reduced"], color=f"C{n}", linewidth=1.2, label=label)
    ax.set_ylabel(f"Time - |offset| / {reduction_velocity:g} m/s (s)")
    ax.set_title(f"Shot at x = {gather.source[0]:.8g} m, component {plain(gather.component)}")
    label_lengths(ax, float(np.abs(gather.offset).max()), x="Offset")
    side_legend(ax)
    return ax


def _gather(survey: Survey, source_x: float | None, component: str | None) -> Gather:
    component = component or (
        "Z" if "Z" in survey.components else next(iter(survey.components), "Z")
    )
    gathers = list(survey.gathers([component]))
    if not gathers:
        known = ", ".join(survey.components) or "none"
        raise RefractionError(f"There are no live traces of component {component}; found: {known}.")
    x = np.array([gather.source[0] for gather in gathers])
    if source_x is None and np.ptp(x) > 0:
        raise RefractionError(
            f"There are {len(gathers)} shots, from x = {x.min():g} to {x.max():g} m. "
            "Choose one with source_x."
        )
    return gathers[0 if source_x is None else int(np.abs(x - source_x).argmin())]


def _of_shot(result: Any, column: str, picks: Any, gather: Gather, velocity: float) -> pd.DataFrame:
    """The rows of a table that belong to the gather's shot, with their reduced times."""
    if result is None:
        return pd.DataFrame({"phase": [], "offset": [], "reduced": []})
    away = np.hypot(*(picks.table[["source_x", "source_y"]].to_numpy() - gather.source[:2]).T)
    if not np.nanmin(away) <= spacing_of(gather.offset) / 2:
        raise RefractionError(
            f"No pick belongs to the shot at x = {gather.source[0]:g} m; the nearest shot is "
            f"{np.nanmin(away):g} m away. Picks and traces need the same coordinates, in metres."
        )
    rows = result.table[away == np.nanmin(away)].sort_values("offset")
    rows = rows[rows[column].notna().groupby(rows["phase"]).transform("any")]
    return rows.assign(reduced=rows[column] - rows["offset"].abs() / velocity)


def _window(gather: Gather, start: FloatArray, marked: FloatArray) -> tuple[float, float]:
    end = float((start + gather.sample_counts * gather.sample_interval_s).max())
    marked = marked[np.isfinite(marked)]
    if not marked.size:
        return max(float(start.min()), -0.1 * abs(end)), end
    margin = MARGIN * max(np.ptp(marked), 100 * gather.sample_interval_s)
    return marked.min() - margin, marked.max() + margin
