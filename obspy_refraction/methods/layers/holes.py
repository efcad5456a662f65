"""Upholes and boreholes on the site, and the unseen layer that would tie a model to them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST, vertical_slowness
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.spatial import nearest_distance
from obspy_refraction.methods.layers import starts
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.observations import Holes
from obspy_refraction.methods.layers.site import Site
from obspy_refraction.methods.layers.under import Under

# A hole is off the survey beyond both this many receiver spacings and this share of the offsets.
OFF_SPACINGS, OFF_REACH = 3.0, 0.15
SLOW_SHARE, SLOWEST_SHARE = 0.7, 0.3  # of a layer: the part that is slow; its least velocity
HIDDEN_SHARE = 0.45


def shot_holes(arrivals: Arrivals, layout: Layout, site: Site) -> Holes:
    """The uphole times that were recorded; those guessed from picks would count them twice."""
    depth, time = arrivals.stations.shot_depth, layout.stations["uphole_s"].to_numpy()
    timed = (depth > 0) & (time > 0)
    return Holes(site.stations[timed], depth[timed], time[timed], timed[timed])


def placed(
    table: pd.DataFrame, layout: Layout, site: Site, name: str
) -> tuple[pd.DataFrame, FloatArray, list[Doubt]]:
    """The rows of a table of holes that lie on the survey, and their points on the site."""
    where, stations = table[["x", "y"]].to_numpy(copy=True), layout.stations
    if np.isnan(where[:, 1]).any():
        if layout.line is None:
            raise RefractionError(f"The {name} need a column y, as the survey covers an area.")
        where[:, 1] = _y_on_line(where[:, 0], layout)
        # On a line in map coordinates, an x outside them all is a distance along it.
        if (
            stations["y"].any()
            and not pd.Series(where[:, 0]).between(*stations["x"].agg(["min", "max"])).any()
        ):
            where = layout.line.to_map(where[:, 0])
    away = nearest_distance(stations[["x", "y"]].to_numpy(), where)
    off = away > max(OFF_SPACINGS * site.spacing, OFF_REACH * site.reach)
    doubts = []
    if off.any():
        first = int(off.argmax())
        text = (
            f"{len(np.unique(where[off], axis=0))} holes lie off the survey: that at x = "
            f"{table['x'].iloc[first]:.8g} is {away[first]:.4g} m from the nearest station. Give "
            f"the {name} in the coordinates of the stations."
        )
        if off.all():
            raise RefractionError(text)
        doubts.append(Doubt(f"{text} Only the others were used."))
    table = table[~off].assign(y=where[~off, 1]).reset_index(drop=True)
    where = where[~off]
    if layout.line is not None:
        where = np.column_stack([layout.line.project(where)[0], np.zeros(len(where))])
        table["distance"] = where[:, 0]
    return table, where - site.origin, doubts


def _y_on_line(x: FloatArray, layout: Layout) -> FloatArray:
    receivers = layout.stations.query("kind == 'receiver'").sort_values("x")
    return np.interp(x, receivers["x"], receivers["y"])


def contour_at(fit: Fit, boreholes: Holes) -> float:
    """The velocity (m/s) at the drilled depths, for ground that has no boundary to tie."""
    return float(np.median(1 / Under(fit, boreholes.points).slowness(boreholes.depth)))


def unseen_layers(model: Model, deeper: float | None) -> Iterator[Model]:
    """Starts with a layer that first arrivals miss, and the last boundary `deeper` (m) by it.

    A hidden layer makes the boundary deeper, and a slow one shallower. Without a figure, as for
    upholes, both are tried.
    """
    if model.layers < 2:
        return
    layer, p = model.layers - 2, starts.refractor_slowness(model)
    if deeper is None:
        yield starts.with_hidden_layer(model)
        for layer in range(min(model.layers - 2, 1), model.layers - 1):
            slowest, usual = 1 / np.percentile(starts.mean_slowness(model, layer), [85, 50])
            yield starts.split(
                model, layer, starts.KEPT_ABOVE_SLOW, min(slowest, SLOW_SHARE * usual)
            )
        return
    thickness = float(np.median(starts.thickness(model, layer)))
    slowness = float(np.median(starts.mean_slowness(model, layer)))
    old, whole = float(vertical_slowness(1 / slowness, p)), max(thickness + deeper, 0.1 * thickness)
    least = float(vertical_slowness(1 / (LEAST_CONTRAST * p), p))
    share = (
        SLOW_SHARE if deeper < 0 else max(HIDDEN_SHARE, deeper / whole / max(1 - least / old, 0.1))
    )
    new = np.clip(old * (1 - deeper / (min(share, 0.9) * whole)), least, old / SLOWEST_SHARE)
    kept = (1 - min(share, 0.9)) * whole / thickness
    yield starts.split(model, layer, min(kept, 0.95), float(1 / np.hypot(new, p)))
