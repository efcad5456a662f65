"""Stations along a line or on a map."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.survey import Survey
from obspy_refraction.plot.axes import DISTANCE_LABEL, axes_for, legend_above

SOURCE_COLOUR, RECEIVER_COLOUR = "#c1440e", "#1f5fa8"
MAP_SIZE = (7.5, 6.0)  # inches


def plot_layout(layout: Layout, ax: Axes | None = None) -> Axes:
    """Sources and receivers: in profile for a line, on a map for an area."""
    stations = layout.stations
    if layout.is_line:
        ax = axes_for(ax)
        across, up = stations["distance"], stations["z"] - stations["source_depth"]
        ax.set(xlabel=DISTANCE_LABEL, ylabel="Elevation (m)")
    else:
        ax = _map_axes(ax)
        across, up = stations["x"], stations["y"]
    size = _marker_area(len(stations))
    for kind, marker, colour in [
        ("receiver", "v", RECEIVER_COLOUR),
        ("source", "*", SOURCE_COLOUR),
    ]:
        rows = stations["kind"] == kind
        area = size * (2 if kind == "source" else 1)
        ax.scatter(across[rows], up[rows], area, colour, marker=marker, lw=0, label=f"{kind}s")
    legend_above(ax)
    return ax


def mark_shots(stations: pd.DataFrame, ax: Axes) -> None:
    """A star for each source of a line, at its depth, on a section of elevation."""
    shots = stations[stations["kind"] == "source"]
    place = shots["distance"], shots["z"] - shots["source_depth"]
    ax.plot(*place, "*", color=SOURCE_COLOUR, ms=7, label="shots", clip_on=False)


def plot_station_map(
    stations: pd.DataFrame, values: ArrayLike, label: str, ax: Axes | None = None
) -> Axes:
    """A value at each station, in colour on a map."""
    ax = _map_axes(ax)
    size = _marker_area(len(stations))
    dots = ax.scatter(stations["x"], stations["y"], size, np.asarray(values), marker="s", lw=0)
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    return ax


def _map_axes(ax: Axes | None) -> Axes:
    ax = axes_for(ax, MAP_SIZE)
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    return ax


def _marker_area(count: int) -> float:
    """Points squared: smaller for more stations, so that they stay apart."""
    return float(np.clip(40_000 / count, 2, 30))


@handover.draw.register(Survey)
def plot_survey(survey: Survey, ax: Axes | None = None) -> Axes:
    return plot_layout(survey.layout, ax)
