"""The figures of the reciprocal method: branches, velocity function, time-depths and section."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from obspy_refraction.core import handover
from obspy_refraction.methods.reciprocal import ReciprocalModel
from obspy_refraction.plot.axes import DISTANCE_LABEL, downwards, legend_above
from obspy_refraction.plot.branches import plot_branches
from obspy_refraction.plot.layout import mark_shots

WAVE_COLOURS = {"p": "#0072b2", "s": "#d55e00"}
COVER_COLOUR = "#efe6d5"
METHOD_MARKERS = {"phantom": "D", "delay time": "s", "interpolated": "x"}


@handover.draw.register(ReciprocalModel)
def plot_reciprocal_model(model: ReciprocalModel, ax: Axes | None = None) -> Axes:
    """The depth section on `ax`; without one, a new figure of every step. Returns the section."""
    if ax is None:
        panels = 5 if "vp_vs" in model.table else 4
        heights = [3, 2, 2, 1.2, 2.5] if panels == 5 else [3, 2, 2, 2.5]
        axes = plt.subplots(
            panels,
            sharex=True,
            figsize=(10, sum(heights) + 1.5),
            height_ratios=heights,
            layout="constrained",
        )[1]
        plot_branches(model.picks, model.residuals, axes[0])
        plot_velocity_function(model, axes[1])
        plot_time_depths(model, axes[2])
        if panels == 5:
            _plot_vp_vs(_receivers(model), axes[3])
        for upper in axes[:-1]:
            upper.set_xlabel("")
        ax = axes[-1]
    return plot_section(model, ax)


def plot_velocity_function(model: ReciprocalModel, ax: Axes) -> Axes:
    """The function for each XY, less its mean slope so that its roughness shows."""
    functions = model.velocity_function
    first = functions[functions["phase"] == model.phase]
    optimum = first[first["xy"] == model.optimum_xy]
    trend = np.polyfit(optimum["distance"], optimum["smooth_s"], 1)

    def draw(rows: pd.DataFrame, name: str, *style: str, **options: object) -> None:
        reduced = 1e3 * (rows[name] - np.polyval(trend, rows["distance"]))
        ax.plot(rows["distance"], reduced, *style, **options)  # type: ignore[arg-type]

    others = first[first["xy"] != model.optimum_xy]
    tried = ", ".join(f"{xy:.3g}" for xy in others["xy"].unique())
    for number, (_, rows) in enumerate(others.groupby("xy")):
        draw(rows, "time_s", color="0.7", lw=0.7, label=None if number else f"XY = {tried} m")
    label = f"optimum XY = {model.optimum_xy:.3g} m"
    draw(optimum, "time_s", ".-", color=WAVE_COLOURS["p"], lw=1, ms=3, label=label)
    draw(optimum, "smooth_s", color="black", lw=1.2, label="smoothed")
    if len(converted := functions[functions["phase"] == "PPS"]):
        draw(converted, "time_s", ".", color=WAVE_COLOURS["s"], ms=3, label="PPS")
    ax.set(
        xlabel=DISTANCE_LABEL, ylabel=f"Velocity function (ms),\nreduced at {1 / trend[0]:.0f} m/s"
    )
    downwards(ax)
    legend_above(ax)
    return ax


def plot_time_depths(model: ReciprocalModel, ax: Axes) -> Axes:
    """The receivers' time-depths with their scatter, marked where they are not reciprocal."""
    table = _receivers(model)
    distance, marked = table["distance"], set()
    for wave, colour in WAVE_COLOURS.items():
        if f"{wave}_time_depth_s" not in table:
            continue
        time, error = (1e3 * table[f"{wave}_time_depth{end}_s"] for end in ("", "_error"))
        ax.plot(distance, time, color=colour, lw=1.2, label=wave.upper())
        ax.fill_between(distance, time - error, time + error, color=colour, alpha=0.25, lw=0)
        method = table["s_method" if wave == "s" and "s_method" in table else "method"]
        for name in sorted(set(method) & set(METHOD_MARKERS)):
            label, rows = None if name in marked else name, method == name
            style = METHOD_MARKERS[name]
            ax.plot(
                distance[rows],
                time[rows],
                style,
                color="0.2",
                mfc="none",
                ms=3.5,
                mew=0.7,
                label=label,
            )
            marked.add(name)
    ax.set(xlabel=DISTANCE_LABEL, ylabel="Time-depth (ms)")
    downwards(ax)
    legend_above(ax)
    return ax


def plot_section(model: ReciprocalModel, ax: Axes) -> Axes:
    """The ground, the shots, and the refractor coloured by its velocity."""
    table = _receivers(model)
    distance, ground = table["distance"].to_numpy(), table["z"].to_numpy()
    top, error = ground - table["depth"].to_numpy(), table["depth_error"].to_numpy()
    cover = f"weathering, {table['weathering_velocity'].median():.0f} m/s"
    ax.fill_between(distance, top, ground, color=COVER_COLOUR, lw=0, label=cover)
    ax.plot(distance, ground, color="black", lw=1)
    for name in table.filter(regex=r"^depth_\d"):
        velocity = table[name.replace("depth", "refractor_velocity")].median()
        ax.plot(
            distance, ground - table[name], color="0.3", lw=1, label=f"top of {velocity:.0f} m/s"
        )
    if "s_depth" in table:
        ax.plot(
            distance, ground - table["s_depth"], "--", color=WAVE_COLOURS["s"], label="S refractor"
        )
    ax.fill_between(
        distance, top - error, top + error, color="0.6", alpha=0.4, lw=0, label="depth error"
    )
    points = np.column_stack([distance, top])
    pieces = LineCollection(
        list(np.stack([points[:-1], points[1:]], axis=1)), lw=3, capstyle="round"
    )
    velocity = table["refractor_velocity"].to_numpy()
    pieces.set_array((velocity[:-1] + velocity[1:]) / 2)
    # A scale no narrower than the velocity's precision, so that noise does not look like geology.
    pieces.set_clim(
        min(velocity.min(), 0.95 * velocity.mean()), max(velocity.max(), 1.05 * velocity.mean())
    )
    ax.add_collection(pieces)
    ax.figure.colorbar(pieces, ax=ax, label="Refractor velocity (m/s)", pad=0.01)
    mark_shots(model.table, ax)
    ax.set(xlabel=DISTANCE_LABEL, ylabel="Elevation (m)")
    legend_above(ax)
    return ax


def _plot_vp_vs(table: pd.DataFrame, ax: Axes) -> None:
    measured = table["s_method"] != "interpolated"
    ax.plot(table["distance"], table["vp_vs"], ":", color="black", lw=0.8)
    ax.plot(table["distance"], table["vp_vs"].where(measured), ".-", color="black", lw=0.8, ms=3)
    ax.set_ylabel("Vp/Vs")


def _receivers(model: ReciprocalModel) -> pd.DataFrame:
    return model.table[model.table["kind"] == "receiver"]
