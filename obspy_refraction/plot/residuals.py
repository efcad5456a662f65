"""How a model fits the picks: its times, and the residuals by shot, receiver and offset."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.picks import Picks
from obspy_refraction.plot.axes import DISTANCE_LABEL, downwards, legend_above
from obspy_refraction.plot.branches import MOST_SHOTS
from obspy_refraction.plot.layout import RECEIVER_COLOUR, plot_station_map

MOST_DOTS = 20_000  # more only darken the cloud; the statistics use every pick
MANY_DOTS = 5000  # from here on they are drawn smaller
SQUARE_AREA = 12  # points squared
RMS_COLOUR = "#f6d3b8"
CLASSES = 40  # of offset; or of distance, where stations have too few picks for a median
FEWEST_PICKS = 3
LONG_TIME_S = 3.0  # crustal times are reduced, or no misfit would show
SHOWN_SIGMAS = 8.0
SHOWN_SHARE = 0.95  # of the residuals; the rest are marked at the edge
FINEST_SCALE_MS = 0.05  # so that rounding errors do not look like a misfit


def misfit_by(label: IntArray, residual: FloatArray) -> pd.DataFrame:
    """The `count`, `median` and `rms` of the finite residuals, for each label that has any."""
    used = np.isfinite(residual) & (label >= 0)
    groups = pd.DataFrame({"value": residual[used], "square": residual[used] ** 2}).groupby(
        label[used]
    )
    return groups["value"].agg(["count", "median"]).assign(rms=groups["square"].mean() ** 0.5)


def plot_fit(picks: Picks, predicted: FloatArray, ax: Axes) -> Axes:
    """Picked and predicted times (s): of some shots along a line, or against offset in 3-D."""
    layout, time = picks.layout, picks.table["time_s"].to_numpy()
    rows = np.flatnonzero(np.isfinite(predicted))
    if layout.is_line:
        shots = np.unique(layout.source[rows])
        rows = rows[np.isin(layout.source[rows], shots[:: -(-len(shots) // MOST_SHOTS)])]
    rows = some_of(rows)
    x = (layout.receiver_distance if layout.is_line else layout.offset)[rows]
    size = 5 if len(rows) < MANY_DOTS else 3
    time, predicted, label = time[rows], predicted[rows], "Time (ms)"
    if predicted.max() > LONG_TIME_S and (offset := np.abs(layout.offset[rows])).any():
        velocity = float(f"{offset.max() / predicted[offset.argmax()]:.2g}")
        time, predicted = time - offset / velocity, predicted - offset / velocity
        label = f"Time - offset / {velocity:.0f} m/s (ms)"
    ax.plot(x, 1e3 * time, ".", color="0.2", ms=size, mew=0, label="picked")
    ax.plot(x, 1e3 * predicted, ".", color="#ff8c00", ms=size / 2, mew=0, label="predicted")
    ax.set(xlabel=DISTANCE_LABEL if layout.is_line else "Offset (m)", ylabel=label)
    downwards(ax)
    legend_above(ax, marker_scale=3)
    return ax


def plot_by_station(layout: Layout, residual: FloatArray, kind: str, ax: Axes) -> Axes:
    """Residuals (s) by "source" or "receiver": along a line, or their RMS on a map."""
    station = getattr(layout, kind)
    misfit = misfit_by(station, residual)
    stations = layout.stations.loc[misfit.index]
    name = "Shot" if kind == "source" else "Receiver"
    if not layout.is_line:
        rms = 1e3 * misfit["rms"].sort_values()  # the worst on top
        return plot_filled_map(stations.loc[rms.index], rms, f"{name} RMS residual (ms)", ax)
    distance = layout.per_row(layout.stations["distance"].to_numpy(), station)
    if misfit["count"].median() < FEWEST_PICKS and len(misfit) > CLASSES:
        _plot_in_classes(distance, residual, ax)
    else:
        _plot_cloud(distance, residual, stations["distance"].to_numpy(), misfit, ax)
    ax.set_xlabel(f"{name} {DISTANCE_LABEL.lower()}")
    return ax


def plot_by_offset(layout: Layout, residual: FloatArray, ax: Axes) -> Axes:
    """Residuals (s) against offset, with their median and RMS in classes."""
    _plot_in_classes(layout.offset, residual, ax)
    ax.set_xlabel("Offset (m)")
    return ax


def plot_by_azimuth(layout: Layout, residual: FloatArray, ax: Axes) -> Axes:
    """Residuals (s) of the further half of the picks against their direction on the map."""
    far = layout.offset >= np.median(layout.offset[np.isfinite(residual)])
    _plot_in_classes(layout.azimuth, np.where(far, residual, np.nan), ax)
    ax.set(xlabel="Azimuth from the shot (degrees from north), further half of the picks")
    ax.set(xlim=(0, 360), xticks=range(0, 361, 45))
    return ax


def plot_filled_map(stations: pd.DataFrame, values: pd.Series, label: str, ax: Axes) -> Axes:
    """A station map whose squares overlap, where small ones would show only the lines' stripes."""
    squares = plot_station_map(stations, values, label, ax).collections[-1]
    if len(stations) > MANY_DOTS:
        squares.set(sizes=[SQUARE_AREA], antialiased=False)
    return ax


def some_of(rows: IntArray, most: int = MOST_DOTS) -> IntArray:
    """At most `most` of the rows. A regular stride would beat against the spread."""
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _plot_in_classes(x: FloatArray, residual: FloatArray, ax: Axes) -> None:
    used = np.isfinite(residual)
    label = np.searchsorted(np.linspace(x[used].min(), x[used].max(), CLASSES + 1)[1:-1], x)
    centres = pd.Series(x[used]).groupby(label[used]).mean()
    _plot_cloud(x, residual, centres.to_numpy(), misfit_by(label, residual), ax)


def _plot_cloud(
    x: FloatArray, residual: FloatArray, places: FloatArray, misfit: pd.DataFrame, ax: Axes
) -> None:
    rows, residual = np.flatnonzero(np.isfinite(residual)), 1e3 * residual
    size = np.abs(residual[rows])
    limit = max(
        SHOWN_SIGMAS * robust_sigma(size), 1.1 * np.quantile(size, SHOWN_SHARE), FINEST_SCALE_MS
    )
    dots, beyond = some_of(rows[size <= limit]), some_of(rows[size > limit])
    ax.plot(
        x[dots], residual[dots], ".", color="0.45", ms=3 if len(dots) < MANY_DOTS else 1.5, mew=0
    )
    if beyond.size:
        edge = 0.98 * limit * np.sign(residual[beyond])
        ax.plot(x[beyond], edge, "x", color="0.2", ms=4, mew=0.7, label="off the scale")
    median, rms = 1e3 * misfit["median"].to_numpy(), 1e3 * misfit["rms"].to_numpy()
    ax.fill_between(places, -rms, rms, step="mid", color=RMS_COLOUR, lw=0, label="± RMS")
    marker = 3.5 if len(places) < 100 else 0
    ax.plot(places, median, "o-", color=RECEIVER_COLOUR, ms=marker, lw=1.2, label="median")
    ax.axhline(0, color="black", lw=0.5)
    ax.set(ylabel="Residual (ms)", ylim=(-limit, limit))
    downwards(ax)
    legend_above(ax)
