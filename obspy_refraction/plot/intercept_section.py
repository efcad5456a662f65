"""Intercept-time sections, in time and in depth."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import rows_by_label
from obspy_refraction.methods.intercept_section.result import InterceptSection
from obspy_refraction.plot.axes import axes_for, downwards
from obspy_refraction.plot.layered import WIDTH_INCHES, label_lengths, panels, side_legend

NEAR_ENVELOPE = 0.25  # of the intercept time: the time section shows the curves this close to it
WAVE_COLOURS = {
    **{"head": "C3", "diving": "C1", "first": "0.35", "delayed": "C4"},
    **{"subcritical": "C9", "overcritical": "C0", "later": "0.8"},
}


@handover.draw.register(InterceptSection)
def plot_intercept_section(section: InterceptSection, ax: Axes | None = None) -> Axes:
    """Draw the envelopes on their curves; on a new figure, above the depth section."""
    length = float(np.ptp(section.model.extent))
    levels = section.table["velocity"].unique()
    colours = dict(zip(levels, colormaps["viridis"](np.linspace(0, 0.9, levels.size)), strict=True))
    if ax is None:
        ax, below = panels(3.8, 3.4)
        _draw_depths(below, section, colours)
        label_lengths(below, length, y="Depth")
    else:
        label_lengths(ax, length)
    for velocity, line in section.table.groupby("velocity"):
        picks = section.reduced(velocity)
        envelope = np.interp(picks["x"], line["x"], line["intercept_s"])
        shown = picks["wave"].isin(["head", "diving", "first", "delayed"])
        shown &= np.abs(picks["reduced_s"] - envelope) < NEAR_ENVELOPE * envelope
        _draw_curves(ax, picks, shown, color=colours[velocity], linewidths=0.4, alpha=0.45)
        _draw_line(ax, section, line, "intercept_s", color=colours[velocity], label=f"{velocity:g}")
    _draw_zones(ax, section.low_velocity_zones)
    ax.set(ylabel="Intercept time (s)", xlim=section.model.extent)
    ax.set_ylim(0, 1.1 * max(section.table["intercept_s"].max(), ax.dataLim.y1))
    downwards(ax)
    side_legend(ax, "Velocity (m/s)")
    return ax


@handover.draw_curves.register(InterceptSection)
def plot_reduced_curves(section: InterceptSection, velocity: float, ax: Axes | None = None) -> Axes:
    """Draw every branch for one level, coloured by the kind of wave, with the envelope."""
    picks, line = section.reduced(velocity), section.table[section.table["velocity"] == velocity]
    ax = axes_for(ax, (WIDTH_INCHES, 4.5))
    for wave, colour in WAVE_COLOURS.items():
        if (shown := picks["wave"] == wave).any():
            ax.plot(
                picks["x"][shown],
                picks["reduced_s"][shown],
                ".",
                color=colour,
                markersize=2.5,
                label=wave,
            )
    _draw_line(ax, section, line, "intercept_s", color="black", label="envelope")
    zones = section.low_velocity_zones
    _draw_zones(ax, zones[zones["velocity"] == velocity])
    ax.set(ylabel=f"Time - offset / {velocity:g} m/s (s)")
    ax.set_ylim(
        0,
        min(
            ax.get_ylim()[1],
            2.5 * line["intercept_s"].max() + zones["delay_s"].to_numpy().max(initial=0),
        ),
    )
    label_lengths(ax, float(np.ptp(section.model.extent)), x="Midpoint")
    downwards(ax)
    side_legend(ax)
    return ax


def _draw_curves(ax: Axes, picks: pd.DataFrame, shown: pd.Series, **style: object) -> None:
    run = ((picks["branch"].diff() != 0) | (shown != shown.shift())).cumsum()[shown].to_numpy()
    points = picks.loc[shown, ["x", "reduced_s"]].to_numpy()
    lines = LineCollection([points[rows] for rows in rows_by_label(run)], rasterized=True)
    lines.set(**style)
    ax.add_collection(lines)


def _draw_line(
    ax: Axes,
    section: InterceptSection,
    line: pd.DataFrame,
    column: str,
    color: object,
    label: str | None = None,
) -> None:
    """A level's points, joined except across gaps."""
    reach = max(3 * section.bin_width, line["offset"].median() / 2)
    gaps = np.flatnonzero(np.diff(line["x"]) > reach) + 1
    x, y = (np.insert(line[name].to_numpy(), gaps, np.nan) for name in ("x", column))
    ax.plot(x, y, ".-", color=color, linewidth=1.5, markersize=4, label=label)


def _draw_zones(ax: Axes, zones: pd.DataFrame) -> None:
    if len(zones):
        top, bottom = zones["top_intercept_s"], zones["bottom_intercept_s"]
        ax.fill_between(zones["x"], top, bottom, color="C4", alpha=0.3, label="low-velocity zone")


def _draw_depths(ax: Axes, section: InterceptSection, colours: dict[float, np.ndarray]) -> None:
    model = section.model
    ax.plot(model._nodes, model._at_nodes.depth[:-1].T, color="0.6", linewidth=0.7)
    ax.plot([], [], color="0.6", linewidth=0.7, label="model")
    for velocity, line in section.table.groupby("velocity"):
        _draw_line(ax, section, line.assign(down=-line["z"]), "down", color=colours[velocity])
    downwards(ax)
    side_legend(ax)
