"""Volumes: depth slices and two sections of velocity, or of any other value."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.volume import VelocityVolume
from obspy_refraction.plot.grid import COLOUR_PERCENTILES, UNSAMPLED, WIDTH_INCHES

SECTION_INCHES = 1.9
LEAST_RANGE = 0.15  # of a slice's median, each way, so that noise does not look like geology
CUT_COLOUR = "tab:red"


@handover.draw.register(VelocityVolume)
def plot_volume(volume: VelocityVolume, ax: Axes | None = None) -> Axes:
    """Draw velocity on depth slices and two sections. Unsampled ground is grey."""
    return draw_volume(volume, volume.velocity, "Velocity (m/s)", ax)


def draw_volume(
    volume: VelocityVolume,
    values: FloatArray,
    label: str,
    ax: Axes | None,
    cmap: str = "viridis",
    norm: Normalize | None = None,
) -> Axes:
    """Draw values at a volume's nodes; on the caller's `ax`, one slice only."""
    shown = np.isfinite(volume.velocity)
    if volume.coverage is not None and (volume.coverage > 0).any():
        shown &= volume.coverage > 0
    depths = volume._slice_depths()
    if ax is not None:
        image = _slice(volume, values, depths[len(depths) // 2], ax, cmap, norm)
        ax.figure.colorbar(image, ax=ax, label=label)
        return ax
    shape = float(np.clip(np.ptp(volume.y) / np.ptp(volume.x), 0.3, 1.3))
    columns = min(2, len(depths))
    rows = -(-len(depths) // columns)
    heights = [rows * (0.8 + 3.4 * shape), 2 * SECTION_INCHES]
    figure = plt.figure(figsize=(WIDTH_INCHES, sum(heights)), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=heights, squeeze=False).ravel()
    # The sections cross in the middle of the sampled ground.
    weight = shown.sum(axis=0)
    row, column = (int(np.average(n, weights=weight)) for n in np.indices(weight.shape))
    for number, depth in enumerate(depths, 1):
        panel = above.add_subplot(rows, columns, number)
        # Each slice has its own scale: the change with depth would hide that across the map.
        above.colorbar(_slice(volume, values, depth, panel, cmap, norm), ax=panel, label=label)
        panel.axhline(volume.y[row], color=CUT_COLOUR, lw=0.7, ls="--")
        panel.axvline(volume.x[column], color=CUT_COLOUR, lw=0.7, ls="--")
    norm = norm or Normalize(*np.nanpercentile(values[shown], COLOUR_PERCENTILES))
    sections, masked = below.subplots(2, sharey=True), np.where(shown, values, np.nan)
    ground, low = volume._ground(), volume.z[shown.any(axis=(1, 2))].min()
    for panel, name, cut, title in (
        (sections[0], "x", np.s_[..., row, :], f"y = {volume.y[row]:.8g} m"),
        (sections[1], "y", np.s_[..., column], f"x = {volume.x[column]:.8g} m"),
    ):
        along, top = getattr(volume, name), ground[cut]
        # Each column's top value is carried into the air, to be clipped at the ground.
        highest = (np.searchsorted(volume.z, top + 1e-9) - 1).clip(0)
        under = np.minimum(np.arange(volume.z.size)[:, None], highest)
        outline = panel.fill_between(along, low, top, color=UNSAMPLED, lw=0)
        plane = np.take_along_axis(masked[cut], under, axis=0)
        image = panel.pcolormesh(along, volume.z, plane, **_style(cmap, norm))
        image.set_clip_path(outline.get_paths()[0], panel.transData)
        panel.plot(along, top, color="black", lw=0.9)
        panel.set(xlabel=f"{name} (m)", ylabel="Elevation (m)", xlim=along[[0, -1]])
        panel.set_ylim(low, ground.max() + 0.06 * (ground.max() - low) + 1e-3)
        panel.set_title(f"Section at {title}", loc="right", fontsize="medium")
        panel.ticklabel_format(useOffset=False, style="plain")
    below.colorbar(image, ax=sections, label=label)
    return above.axes[0]


def _slice(
    volume: VelocityVolume,
    values: FloatArray,
    depth: float,
    ax: Axes,
    cmap: str,
    norm: Normalize | None,
) -> QuadMesh:
    plane = np.where(volume._sampled_at(depth), volume.at_depth(depth, values), np.nan)
    if norm is None and np.isfinite(plane).any():
        low, middle, high = np.nanpercentile(plane, [1, 50, 99])
        norm = Normalize(
            min(low, (1 - LEAST_RANGE) * middle), max(high, (1 + LEAST_RANGE) * middle)
        )
    image = ax.pcolormesh(volume.x, volume.y, plane, **_style(cmap, norm))
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", facecolor=UNSAMPLED)
    ax.set_title(f"{depth:g} m below the ground", loc="right", fontsize="medium")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.locator_params(nbins=4)
    return image


def _style(cmap: str, norm: Normalize | None) -> dict[str, Any]:
    return {"cmap": cmap, "norm": norm, "shading": "nearest", "rasterized": True}
