"""The figure of the slope-intercept method."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from obspy_refraction.core import handover
from obspy_refraction.methods.slope_intercept import PlaneLayers
from obspy_refraction.plot.axes import DISTANCE_LABEL, legend_above
from obspy_refraction.plot.branches import CONVERTED_COLOUR, branch_colour, plot_branches
from obspy_refraction.plot.layout import mark_shots


@handover.draw.register(PlaneLayers)
def plot_plane_layers(layers: PlaneLayers, ax: Axes | None = None) -> Axes:
    """The branches on `ax`; without one, a new figure with the section below them."""
    if ax is not None:
        return plot_branches(layers.picks, layers.residuals, ax)
    upper, lower = plt.subplots(
        2, sharex=True, figsize=(10, 7.5), height_ratios=[3, 2], layout="constrained"
    )[1]
    plot_branches(layers.picks, layers.residuals, upper).set_xlabel("")
    _plot_section(layers, lower)
    return upper


def _plot_section(layers: PlaneLayers, ax: Axes) -> None:
    """Each depth under its shot, with its dip drawn half-way to the next shot."""
    stations = layers.picks.layout.stations.sort_values("distance")
    shots = stations[stations["kind"] == "source"]
    ax.plot(stations["distance"], stations["z"], color="black", lw=1)
    mark_shots(stations, ax)
    length = np.ptp(stations["distance"]) / (2 * max(len(shots) - 1, 1))
    table = layers.table
    table = table[(table["layer"] > 1) & (table["phase"] == layers.phase) & table["depth"].notna()]
    for layer, rows in table.groupby("layer"):
        colour = CONVERTED_COLOUR if layers.phase == "PPS" else branch_colour(layer - 1)
        x, z = rows["distance"], rows["source_z"] - rows["vertical_depth"]
        label = f"top of layer {layer}, {rows['velocity'].median():.0f} m/s"
        ax.errorbar(x, z, rows["depth_error"], fmt="o", color=colour, ms=3, lw=0.7, label=label)
        run = length * np.where(rows["direction"] == "forward", 1, -1)
        fall = run * np.tan(np.radians(rows["dip_deg"]))
        ax.plot([x, x + run], [z, z - fall], color=colour, lw=1.5)
    ax.set(xlabel=DISTANCE_LABEL, ylabel="Elevation (m)")
    legend_above(ax)
