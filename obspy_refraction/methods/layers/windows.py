"""The parts of a large survey on which its kind of ground is chosen."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.arrivals.branches import OffsetCurve
from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.observations import Observations
from obspy_refraction.methods.layers.site import Site

WHOLE_STATIONS = 640  # a survey with no more is its own window
WINDOW_STATIONS = 260
LEAST_RADIUS = 0.5  # of the longest offsets
RANKED_PICKS, NEIGHBOURS = 50_000, 5  # to rank the shots by their delay, and to smooth that
RANKS = (0.08, 0.92)


def windows(observations: Observations, site: Site, holes: FloatArray) -> list[BoolArray]:
    """The stations around thin weathering, where layers show, and around thick, where gradients do.

    With holes, each window lies around the one nearest to that place.
    """
    points, arrivals = site.stations, observations.arrivals
    if len(points) <= WHOLE_STATIONS:
        return [np.ones(len(points), dtype=bool)]
    picks = observations.thinned(RANKED_PICKS).picks
    offset, time = arrivals.offset[picks], arrivals.time[picks]
    curve = OffsetCurve.of(offset, time)
    late = pd.Series(time - np.interp(offset, curve.offset, curve.time))
    late = late.groupby(arrivals.source[picks]).median()
    shots = points[late.index]
    near = KDTree(shots).query(shots, list(range(1, min(NEIGHBOURS, len(shots)) + 1)))[1]
    order = np.argsort(late.to_numpy()[near].mean(axis=1))
    centres = shots[order[[int(rank * len(order)) for rank in RANKS]]]
    if len(holes):
        centres = holes[KDTree(holes).query(centres)[1]]
    return [
        _around(centre, site, arrivals.stations.is_source) for centre in np.unique(centres, axis=0)
    ]


def _around(centre: FloatArray, site: Site, is_source: BoolArray) -> BoolArray:
    away = np.linalg.norm(site.stations - centre, axis=1)
    # The second limit reaches the nearest of both kinds, however they are laid out.
    both = max(np.sort(away[kind])[: WINDOW_STATIONS // 30][-1] for kind in (is_source, ~is_source))
    inside = away <= max(np.sort(away)[WINDOW_STATIONS], LEAST_RADIUS * site.reach, both)
    # Steps of the golden ratio thin each kind evenly, whatever the pattern of its lines.
    count = np.where(is_source, np.sum(inside & is_source), np.sum(inside & ~is_source))
    return inside & (np.arange(len(away)) * 0.618034 % 1 < WINDOW_STATIONS / count)


def restricted(observations: Observations, inside: BoolArray) -> Observations:
    arrivals, picks = observations.arrivals, observations.picks
    picks = picks[inside[arrivals.source[picks]] & inside[arrivals.receiver[picks]]]

    def rows(of: Any, kept: np.ndarray) -> dict[str, Any]:
        values = {field.name: getattr(of, field.name) for field in fields(of)}
        return {name: one[kept] for name, one in values.items() if isinstance(one, np.ndarray)}

    columns, number = rows(arrivals, picks), np.cumsum(inside) - 1
    columns |= {name: number[columns[name]] for name in ("source", "receiver")}
    stations = replace(arrivals.stations, **rows(arrivals.stations, inside))
    part = replace(arrivals, **columns, stations=stations)
    return replace(observations, arrivals=part, picks=np.arange(len(picks)))


def spread_out(model: Model, site: Site) -> Model:
    """The window's mean layers, under the whole survey."""
    level = model.flatness * (site.ground.mean() - model.site.ground.mean())
    return replace(
        model,
        site=site,
        log_slowness=np.outer(np.median(model.log_slowness, axis=1), np.ones(site.factors.size)),
        depth=np.outer(model.depth.mean(axis=1) + level.clip(0), np.ones(site.depths.size)),
    )
