"""The layers that delay times give."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from obspy_refraction.core import handover
from obspy_refraction.methods.delay_time import DelayTimeModel
from obspy_refraction.plot.axes import DISTANCE_LABEL, axes_for, legend_above
from obspy_refraction.plot.layout import mark_shots, plot_station_map

SHOWN_BELOW = 0.35  # of the section's height, to give the last refractor some body


@handover.draw.register(DelayTimeModel)
def plot_delay_time_model(model: DelayTimeModel, ax: Axes | None = None) -> Axes:
    """A section of the layers coloured by velocity; in 3-D, a map of the refractor's depth."""
    table = model.table
    if not model.picks.layout.is_line:
        return plot_station_map(table, table["depth"], "Depth of the refractor (m)", ax)
    ax = axes_for(ax)
    receivers = table[table["kind"] == "receiver"]
    suffixes = [*(f"_{number}" for number in range(1, model.refractors)), ""]
    distance, ground = receivers["distance"].to_numpy(), receivers["z"].to_numpy()
    tops = [ground, *(ground - receivers[f"depth{end}"].to_numpy() for end in suffixes)]
    floor = tops[-1].min() - SHOWN_BELOW * (ground.max() - tops[-1].min())
    names = ["weathering_velocity", *(f"refractor_velocity{end}" for end in suffixes)]
    velocities = receivers[names].to_numpy().T
    mesh = ax.pcolormesh(
        np.tile(distance, (len(tops) + 1, 1)),
        np.array([*tops, np.full(len(ground), floor)]),
        (velocities[:, 1:] + velocities[:, :-1]) / 2,
        norm=Normalize(0, velocities.max()),
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label="Velocity (m/s)")
    ax.plot(distance, np.transpose(tops), color="black", lw=0.8)
    error = receivers["depth_error"].to_numpy()
    ax.fill_between(
        distance,
        tops[-1] - error,
        tops[-1] + error,
        color="0.6",
        alpha=0.6,
        lw=0,
        label="depth error",
    )
    if (gaps := receivers["interpolated"].to_numpy()).any():
        ax.plot(
            distance[gaps], tops[-1][gaps], "o", mfc="white", mec="k", ms=4, label="interpolated"
        )
    mark_shots(table, ax)
    ax.set(xlabel=DISTANCE_LABEL, ylabel="Elevation (m)")
    ax.set_ylim(floor, table["z"].max() + 0.05 * (ground.max() - floor))
    legend_above(ax)
    return ax
