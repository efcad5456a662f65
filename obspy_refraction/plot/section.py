"""The section for a client's report."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.patheffects import withStroke

from obspy_refraction.core import handover
from obspy_refraction.methods.section.result import Section
from obspy_refraction.plot.axes import legend_above
from obspy_refraction.plot.grid import draw_section, mark_shots

FADE = 0.72  # the opacity of the white over ground that no ray crosses
OUTLINED = [withStroke(linewidth=2.6, foreground="white")]


@handover.draw.register(Section)
def plot_section(section: Section, ax: Axes | None = None) -> Axes:
    """Draw the velocities, faded where no ray passes, with boundaries, shots and boreholes."""
    grid = section.grid
    assert grid.coverage is not None
    sampled = grid.velocity[grid.coverage > 0]
    norm = PowerNorm(0.6, sampled.min(), np.percentile(sampled, 99))  # soils get colours too
    label = f"{section.phase} velocity (m/s)"
    ax = draw_section(replace(grid, coverage=None), grid.velocity, label, ax, "viridis", norm)
    unseen = np.ma.masked_where(np.isnan(grid.velocity), grid.coverage == 0).astype(float)
    ax.contourf(grid.x, grid.z, unseen, [0.5, 1.5], colors="white", alpha=FADE)

    stations = section.table.query("kind == 'receiver'")
    x, ground = stations["distance"], stations["z"]
    for number in range(section.refractors, 0, -1):
        end = "" if number == section.refractors else f"_{number}"
        z, error = ground - stations[f"depth{end}"], 2 * stations[f"depth_error{end}"]
        band = None if end else "two standard deviations"
        ax.plot(
            x, z, color="black", lw=0.7 if end else 1.6, label=None if end else "bedrock", zorder=3
        )
        ax.fill_between(
            x, z - error, np.minimum(z + error, ground), color="0.85", alpha=0.55, lw=0, label=band
        )
    if "depth_if_hidden_layer" in stations:
        deepest = ground - stations["depth_if_hidden_layer"]
        ax.plot(x, deepest, "k:", lw=1, label="limit with a hidden layer")
    if len(holes := section.boreholes):
        top = np.interp(holes["distance"], x, ground)
        style: dict[str, Any] = {"color": "tab:red", "path_effects": OUTLINED, "zorder": 4}
        ax.vlines(holes["distance"], top - holes["depth"], top, lw=1.6, label="boreholes", **style)
        ax.plot(holes["distance"], top - holes["depth"], "_", ms=9, mew=1.6, **style)
    mark_shots(ax, section.picks.layout)
    legend_above(ax)
    return ax
