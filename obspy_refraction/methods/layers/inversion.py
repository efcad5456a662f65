"""From arrivals to one fitted ground: choose its kind on coarse grids, tie it, then refine it."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers.choosing import Search
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.model import Model
from obspy_refraction.methods.layers.normal import DENSE_UNKNOWNS
from obspy_refraction.methods.layers.observations import Holes, Observations
from obspy_refraction.methods.layers.site import Site

# The kind of ground is chosen on at most so many stations, in the middle of a larger survey.
SEARCH_STATIONS, SEARCH_NODES = 640, 260
LEAST_WINDOW = 0.5  # of the longest offsets, as a radius
COARSE_FROM = 40  # receivers; with more, the search takes a node for every second one
SEARCH_PICKS, SEARCH_FOLD = 1200, 6  # the least number of picks, and that for each station
FINAL_PICKS, FINAL_FOLD = 20_000, 14
FINAL_ITERATIONS, DETAIL_ITERATIONS, DETAIL_LEVELS = 5, 10, 6
NODES_PER_STATION = 1.0  # on a large survey
FINAL_DRAWS = 8


@dataclass(frozen=True)
class Inversion:
    fit: Fit  # of the whole survey
    search: Search  # the kinds that were tried
    untied: Fit  # the best of them before the user's holes were added
    is_tied: bool  # whether there were any


def invert(
    observations: Observations,
    site: Site,
    upholes: Holes,
    boreholes: Holes,
    refractors: int | None,
    top_velocity: float | None,
    runner: Runner,
    most_detail: int,
) -> Inversion:
    """`observations` hold the picks and the shots' own upholes; `site` is that of all stations.

    A line's velocity may also vary freely in its layers, if `most_detail` unknowns allow that.
    """
    inside = _window(site, observations.arrivals, np.vstack([upholes.points, boreholes.points]))
    part = observations if inside.all() else _restricted(observations, inside)
    receivers = np.count_nonzero(~part.arrivals.stations.is_source)
    coarse = Site.of(part.arrivals, SEARCH_NODES, 2.0 if receivers > COARSE_FROM else 1.0)
    shift = site.origin - coarse.origin
    part = replace(part, stations=coarse.stations, upholes=part.upholes.on(coarse, shift))
    search = Search(part.thinned(max(SEARCH_PICKS, SEARCH_FOLD * inside.sum())), coarse, runner)
    search.explore(refractors, top_velocity)
    untied = search.best
    if upholes or boreholes:
        search = search.tied(upholes.on(coarse, shift), boreholes.on(coarse, shift))

    best, stations = search.best, len(inside)
    whole = replace(
        observations.thinned(max(FINAL_PICKS, FINAL_FOLD * stations)),
        upholes=observations.upholes.joined(upholes),
        boreholes=boreholes if best.model.layers > 1 else Holes(),
        bedrock=search.observations.bedrock,
    )
    room = (DENSE_UNKNOWNS * 0.8 - stations) / (1.3 * best.model.layers - 1)
    nodes = int(room if inside.all() else NODES_PER_STATION * stations)
    site = Site.of(observations.arrivals, max(nodes, SEARCH_NODES))
    start = best.model.on(site) if inside.all() else _spread_out(best.model, site)
    if site.factors.shape[1] == 1 and site.factors.size * DETAIL_LEVELS <= most_detail:
        start = start.with_detail(DETAIL_LEVELS, float(np.percentile(best.times.depth, 99)))
    fit = Fit(whole, start, runner, like=best).run(
        DETAIL_ITERATIONS if start.log_detail.size else FINAL_ITERATIONS
    )
    fit.solution = fit.solved(0 * fit.unknowns, FINAL_DRAWS)
    return Inversion(fit, search, untied, bool(upholes or boreholes))


def _window(site: Site, arrivals: Arrivals, holes: FloatArray) -> BoolArray:
    """The stations around the middle of the survey, or around its middlemost hole."""
    points = site.stations
    if len(points) <= SEARCH_STATIONS:
        return np.ones(len(points), dtype=bool)
    centres = holes if len(holes) else points[arrivals.stations.is_source]
    centre = centres[KDTree(centres).query(np.median(points, axis=0))[1]]
    away = np.linalg.norm(points - centre, axis=1)
    inside = away <= max(np.sort(away)[SEARCH_STATIONS - 1], LEAST_WINDOW * site.reach)
    # Steps of the golden ratio thin them evenly, whatever the pattern of their lines.
    return inside & (np.arange(len(points)) * 0.618034 % 1 < SEARCH_STATIONS / inside.sum())


def _restricted(observations: Observations, inside: BoolArray) -> Observations:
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


def _spread_out(model: Model, site: Site) -> Model:
    """The window's mean layers, under the whole survey."""
    level = model.flatness * (site.ground.mean() - model.site.ground.mean())
    return replace(
        model,
        site=site,
        log_slowness=np.outer(np.median(model.log_slowness, axis=1), np.ones(site.factors.size)),
        depth=np.outer(model.depth.mean(axis=1) + level.clip(0), np.ones(site.depths.size)),
    )
