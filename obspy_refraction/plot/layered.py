"""Layered models, and rays through them."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter

from obspy_refraction.core import handover
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.forward.layered.arrivals import Arrivals
from obspy_refraction.plot.axes import axes_for, downwards

KILOMETRES_FROM = 10_000.0  # m; longer lines are labelled in km, though still drawn in metres
MOST_RAYS = 400  # more would hide the model
WIDTH_INCHES = 10.0


def panels(*heights: float) -> list[Axes]:
    """Axes one above another, so many inches high, that share the distance axis."""
    axes = plt.subplots(
        len(heights),
        sharex=True,
        height_ratios=heights,
        figsize=(WIDTH_INCHES, sum(heights)),
        layout="constrained",
    )[1]
    return list(axes)


def label_lengths(
    ax: Axes, length: float, x: str | None = "Distance", y: str | None = None
) -> None:
    """Label axes that are drawn in metres, in the unit that suits a line of this length."""
    scale, unit = (1000.0, "km") if length >= KILOMETRES_FROM else (1.0, "m")
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        if name:
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / scale:.8g}"))
            axis.set_label_text(f"{name} ({unit})")


def plain(text: object) -> str:
    """A user's text, safe from being read as mathematics."""
    return str(text).replace("$", r"\$")


def side_legend(ax: Axes, title: str | None = None) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            title=title,
            loc="upper left",
            bbox_to_anchor=(1.005, 1),
            fontsize="small",
            frameon=False,
        )


@handover.draw.register(LayeredModel)
def plot_layered_model(model: LayeredModel, ax: Axes | None = None, alpha: float = 1.0) -> Axes:
    """Draw the velocities and the boundaries."""
    ax = axes_for(ax, (WIDTH_INCHES, 4.0))
    grid = model.to_grid()
    image = ax.pcolormesh(grid.x, -grid.z, grid.velocity, alpha=alpha, rasterized=True)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.015, 0, 0.018, 1)), label="Velocity (m/s)")
    draw_boundaries(ax, model, "black")
    return ax


def draw_boundaries(ax: Axes, model: LayeredModel, colour: str) -> None:
    ax.plot(model._nodes, model._at_nodes.depth.T, color=colour, linewidth=0.6)
    ax.set_xlim(model.extent)
    label_lengths(ax, np.ptp(model.extent), y="Depth")
    downwards(ax)


@handover.draw.register(Arrivals)
def plot_arrivals(arrivals: Arrivals, ax: Axes | None = None) -> Axes:
    """Draw the rays in their model; on a new figure, under the picked and calculated times."""
    table = arrivals.table
    traced = np.flatnonzero(table["predicted_s"].notna())
    phases = table["phase"].iloc[traced]
    colours = {phase: f"C{n}" for n, phase in enumerate(sorted(phases.unique()))}
    if ax is None:
        above, ax = panels(3.5, 3.0)
        _draw_times(above, arrivals, colours)
    draw_boundaries(ax, arrivals.model, "black")
    shown = traced[:: traced.size // MOST_RAYS + 1]
    rays = [
        (path, colours[phase])
        for path, phase in zip(arrivals.paths(shown), table["phase"].iloc[shown], strict=True)
        if path is not None
    ]
    lines, tints = [path[:, :2] for path, _ in rays], [colour for _, colour in rays]
    ax.add_collection(LineCollection(lines, colors=tints, linewidths=0.4, alpha=0.6))
    return ax


def _draw_times(ax: Axes, arrivals: Arrivals, colours: dict[str, str]) -> None:
    table, x = arrivals.table, arrivals.picks.layout.receiver_distance
    known = table["predicted_s"].notna() & (table["predicted_s"] > 0)
    speeds = (table["offset"].abs() / table["predicted_s"])[known]
    velocity = float(f"{speeds.max():.1g}") if speeds.any() else np.inf
    reduction = table["offset"].abs() / velocity
    for phase, colour in colours.items():
        rows = table["phase"] == phase
        ax.plot(
            x[rows],
            (table["time_s"] - reduction)[rows],
            ".",
            color=colour,
            markersize=4,
            label=plain(phase),
        )
    ax.plot(
        x, table["predicted_s"] - reduction, ".", color="black", markersize=1, label="calculated"
    )
    ax.set_ylabel(f"Time - offset / {velocity:g} m/s (s)")
    side_legend(ax, "Phase")
    downwards(ax)
