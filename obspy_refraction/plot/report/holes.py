"""How well a model meets the upholes and the boreholes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import rms
from obspy_refraction.methods.layers.result import LayersModel
from obspy_refraction.methods.section.result import Section
from obspy_refraction.plot.axes import downwards, legend_above
from obspy_refraction.plot.report import page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject

MOST_HOLES = 200  # that are listed, the worst first


def holes(subject: Subject) -> Iterator[Block]:
    model = subject.model
    if isinstance(model, LayersModel) and len(model.upholes):
        yield from _upholes(model.upholes)
    if isinstance(model, Section) and len(model.boreholes):
        heads = {"x": "x (m)", "depth": "Drilled (m)", "untied_depth": "From first arrivals (m)"}
        heads["predicted_depth"] = "Tied (m)"
        rows = model.boreholes[list(heads)].map("{:.1f}".format).to_numpy()
        yield page.table("Depth to bedrock at the boreholes", heads.values(), rows)


def _upholes(levels: pd.DataFrame) -> Iterator[Block]:
    each = levels.groupby(["x", "y"])
    ax = page.new_figure(4).subplots()
    colour = each.ngroup()
    ax.scatter(
        1e3 * levels["time_s"], levels["depth"], 12, c=colour, cmap="turbo", label="measured"
    )
    ax.scatter(
        1e3 * levels["predicted_s"],
        levels["depth"],
        14,
        c="black",
        marker="+",
        lw=0.6,
        label="model",
    )
    ax.set(xlabel="Vertical time (ms)", ylabel="Depth (m)")
    downwards(ax)
    legend_above(ax)
    yield page.figure(ax, "Uphole times, in a colour for each hole.")
    ties = each.agg(
        levels=("depth", "size"),
        depth=("depth", "max"),
        mean=("mistie_s", "mean"),
        rms=("mistie_s", rms),
    )
    ties = ties.iloc[np.argsort(-ties["rms"].to_numpy())[:MOST_HOLES]].reset_index()
    rows = [
        (f"{x:.2f}", f"{y:.2f}", count, f"{depth:.1f}", f"{1e3 * mean:z.2f}", f"{1e3 * size:.2f}")
        for x, y, count, depth, mean, size in ties.itertuples(index=False)
    ]
    heads = "x (m)", "y (m)", "Levels", "Depth (m)", "Mean mis-tie (ms)", "RMS (ms)"
    yield page.table("Each uphole's mis-tie, measured less model; the worst first", heads, rows)
