"""The sections that show the layout, the picks, the model and the statics."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.picks import Picks
from obspy_refraction.plot.axes import legend_above
from obspy_refraction.plot.branches import plot_branches
from obspy_refraction.plot.layout import plot_layout
from obspy_refraction.plot.moveout import Moveout, plot_moveout, scatter_of
from obspy_refraction.plot.report import gathers, page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject
from obspy_refraction.plot.residuals import (
    misfit_by,
    plot_by_azimuth,
    plot_by_offset,
    plot_by_station,
    plot_filled_map,
    plot_fit,
)

WORST_STATIONS = 5
SOURCE_AREA = 14  # points squared, to show among thousands of receivers
LATEST_SHOWN = 1.25  # times the latest predicted time, so that a stray does not set the scale
MODEL_MAPS = {
    "depth": "Depth of the refractor (m)",
    "refractor_velocity": "Refractor velocity (m/s)",
    "weathering_velocity": "Weathering velocity (m/s)",
    "fold": "Fold (picks)",
}


def layout(subject: Subject) -> Iterator[Block]:
    if subject.picks is None:
        return
    spread = subject.picks.layout
    stations, caption = spread.stations, f"{spread.describe()}."
    if not spread.has_elevations:
        caption += " They have no elevations."
    if spread.line is not None:
        yield page.figure(plot_layout(spread, page.new_figure(2.8).subplots()), caption)
        if spread.line.project(stations[["x", "y"]].to_numpy())[1].max() > spread.spacing or (
            len(spread.line.vertices) > 2
        ):
            ax = page.new_figure(4).subplots()
            plot_layout(replace(spread, line=None), ax).set_adjustable("datalim")
            yield page.figure(ax, "The line on the map: it bends, or has stations beside it.")
        return
    left, right = _maps(spread, 1)
    sources = plot_layout(spread, left).collections[-1]
    sources.set(sizes=[SOURCE_AREA])
    legend_above(left, marker_scale=2)
    yield page.figure(plot_filled_map(stations, stations["z"], "Elevation (m)", right), caption)


def curves(subject: Subject) -> Iterator[Block]:
    picks, residuals = subject.picks, subject.residuals
    if picks is None or not picks.phases:
        return
    ax = page.new_figure(5).subplots()
    if residuals is None or not subject.used.any():
        yield page.figure(picks.plot(ax), "The picks.")
        return
    if hasattr(subject.model, "plot_fit"):
        subject.model.plot_fit(ax)
    elif picks.layout.is_line and "branch" in residuals:
        latest = LATEST_SHOWN * 1e3 * np.nanmax(subject.predicted)
        plot_branches(picks, residuals, ax).set_ylim(min(ax.get_ylim()[0], latest), 0)
    else:
        plot_fit(picks, subject.predicted, ax)
    yield page.figure(ax, "The picks and the model's times. Of a large survey, a sample is drawn.")


def checks(subject: Subject) -> Iterator[Block]:
    found = subject.checks
    if found is None:
        return
    text = f"{'; '.join(found._describe())}."
    if found.table["trigger_error_s"].notna().any():
        ax = found.plot(page.new_figure(3).subplots())
        ax.set_title("")
        legend_above(ax)
        yield page.figure(ax, text)
    else:
        yield page.paragraph(text)


def residuals(subject: Subject) -> Iterator[Block]:
    if subject.picks is None or not subject.used.any():
        return
    spread, residual = subject.picks.layout, subject.residual
    if spread.is_line:
        axes = page.new_figure(8).subplots(3)
    else:
        heights = [_map_height(spread), 3]
        figure = page.new_figure(sum(heights))
        maps, curve = figure.subfigures(2, height_ratios=heights, squeeze=False).ravel()
        axes = [*maps.subplots(1, 2), curve.subplots()]
    plot_by_station(spread, residual, "source", axes[0])
    plot_by_station(spread, residual, "receiver", axes[1])
    yield page.figure(
        plot_by_offset(spread, residual, axes[2]),
        "Picked less predicted time, by shot, receiver and offset. A shot that stands out has a "
        "wrong trigger time or position, or bad picks; a receiver, a wrong position or polarity. "
        "A trend with offset means that the model lacks a layer or a gradient.",
    )
    if not spread.is_line:
        yield page.figure(
            plot_by_azimuth(spread, residual, page.new_figure(3).subplots()),
            "Residuals by azimuth. Two cycles around the compass mean an anisotropic refractor, "
            "fast where the picks are early; one cycle, positions that are shifted.",
        )
    yield _worst_stations(subject.picks, residual, "source")
    yield _worst_stations(subject.picks, residual, "receiver")


def _worst_stations(picks: Picks, residual: FloatArray, kind: str) -> Block:
    station = getattr(picks.layout, kind)
    worst = misfit_by(station, residual).nlargest(WORST_STATIONS, "rms").join(picks.layout.stations)
    columns = {"x (m)": worst["x"].map("{:.2f}".format)}
    if picks.layout.stations["y"].any():
        columns["y (m)"] = worst["y"].map("{:.2f}".format)
        if picks.layout.is_line:
            columns["Distance (m)"] = worst["distance"].map("{:.1f}".format)
    columns["Picks"] = worst["count"]
    columns["Median (ms)"] = (1e3 * worst["median"]).map("{:z.2f}".format)
    columns["RMS (ms)"] = (1e3 * worst["rms"]).map("{:.2f}".format)
    name = "shots" if kind == "source" else "receivers"
    return page.table(f"The {name} that fit worst", columns, zip(*columns.values(), strict=True))


def model(subject: Subject) -> Iterator[Block]:
    result = subject.model
    if result is None:
        return
    if subject.picks and not subject.picks.layout.is_line and hasattr(result, "near_surface"):
        if hasattr(result, "plot_coverage"):
            yield page.figure(result.plot(), f"{result._describe()[0]}. No ray crosses the grey.")
        stations = _near_surface(subject).query("kind == 'receiver'")
        axes = _maps(subject.picks.layout, 2)
        for ax, (name, label) in zip(axes, MODEL_MAPS.items(), strict=True):
            plot_filled_map(stations, stations[name], label, ax)
        yield page.figure(axes[0], "The near surface under each receiver.")
        return
    yield page.figure(result.plot(), f"{result._describe()[0]}.")
    if hasattr(result, "plot_coverage"):
        ax = result.plot_coverage(page.new_figure(4).subplots())
        yield page.figure(ax, "Where few rays pass, the section shows little but its start.")
    if hasattr(result, "curves"):
        ax = result.plot_curves(page.new_figure(4).subplots())
        yield page.figure(ax, "The stacked travel-time curves, hung from their midpoints.")


def _near_surface(subject: Subject) -> pd.DataFrame:
    """The stations of an area, with the columns that are mapped."""
    if subject.statics is not None and set(MODEL_MAPS) <= set(subject.statics.table):
        return subject.statics.table
    near, stations = subject.model.near_surface(), subject.model.picks.layout.stations
    columns = {name: getattr(near, name) for name in MODEL_MAPS if name != "fold"}
    return stations.assign(**columns, fold=near.details["fold"].to_numpy())


def statics(subject: Subject) -> Iterator[Block]:
    result = subject.statics
    if result is None:
        return
    caption = f"{subject.headline}. Corrected time = recorded time + source and receiver static."
    spread = result.picks.layout
    if spread.is_line:
        ax = result.plot(page.new_figure(4).subplots())
        yield page.figure(ax, f"{caption} Bands and bars are one standard deviation.")
        return
    receivers, sources = (result.table[result.table["kind"] == k] for k in ("receiver", "source"))
    last = ("s_static_s", "S static") if "s_static_s" in receivers else None
    maps = [
        (receivers, "static_s", "Receiver static"),
        (sources, "static_s", "Source static"),
        (receivers, "static_error_s", "Receiver static error"),
        (receivers, *(last or ("short_static_s", "Receiver short wavelengths"))),
    ]
    axes = _maps(spread, 2)
    for ax, (stations, name, label) in zip(axes, maps, strict=True):
        plot_filled_map(stations, 1e3 * stations[name], f"{label} (ms)", ax)
    yield page.figure(axes[0], caption)


def moveout(subject: Subject) -> Iterator[Block]:
    if subject.statics is None:
        return
    reduced = Moveout.of(subject.statics, _refracted_rows(subject))
    if reduced is None:
        return
    figure = page.new_figure(6.5 if reduced.layout.is_line else 4.5)
    axes = figure.subplots(*((2, 1) if reduced.layout.is_line else (1, 2)), sharex=True)
    before, after = (1e3 * scatter_of(times) for times in (reduced.before, reduced.after))
    caption = (
        f"Refracted first breaks after linear moveout, on one scale. They scatter by {before:.2f} "
        f"ms before statics and {after:.2f} ms after. Statics should take out the jumps and bumps "
        "that all shots share. Smooth trends remain, from the refractor's own relief and velocity."
    )
    yield page.figure(plot_moveout(reduced, *axes), caption)
    yield from gathers.before_and_after(subject, reduced.velocity)


def _refracted_rows(subject: Subject) -> IntArray:
    """Those of the deepest refractor; for a model without branches, the further two thirds."""
    assert subject.picks is not None and subject.residuals is not None
    rows = np.flatnonzero(subject.used & (subject.picks.table["phase"] == subject.phases[0]))
    if "branch" in subject.residuals:
        branch = subject.residuals["branch"].to_numpy()[rows]
        return rows[branch == branch.max()]
    offset = np.abs(subject.picks.layout.offset[rows])
    return rows[offset >= np.quantile(offset, 1 / 3)]


def _maps(spread: Layout, rows: int) -> list[Axes]:
    figure = page.new_figure(rows * _map_height(spread))
    figure.set_layout_engine("compressed")
    return list(figure.subplots(rows, 2, squeeze=False).ravel())


def _map_height(spread: Layout) -> float:
    """Inches, for a row of two maps."""
    width, height = np.ptp(spread.stations[["x", "y"]].to_numpy(), axis=0)
    return float(np.clip(0.8 + 3.4 * height / max(width, spread.spacing), 2.6, 5.5))
