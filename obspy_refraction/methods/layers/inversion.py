"""From arrivals to one fitted ground: choose its kind on coarse grids, tie it, then refine it."""

from dataclasses import dataclass, replace

import numpy as np

from obspy_refraction.core.arrays import BoolArray
from obspy_refraction.core.memory import release_memory
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers.choosing import Search
from obspy_refraction.methods.layers.fitting import Fit
from obspy_refraction.methods.layers.normal import DENSE_UNKNOWNS
from obspy_refraction.methods.layers.observations import Holes, Observations
from obspy_refraction.methods.layers.site import Site
from obspy_refraction.methods.layers.windows import restricted, spread_out, windows

SEARCH_NODES = 260  # on each boundary, while the kind of ground is chosen
COARSE_FROM = 40  # receivers; with more, the search takes a node for every second one
SEARCH_PICKS, SEARCH_FOLD = 1200, 6  # the least number of picks, and that for each station
# A large survey is fitted on as many picks a station as bring its term to this precision.
FINAL_PICKS, FINAL_FOLDS, TERM_PRECISION_S = 20_000, (7, 40), 0.0002
FINAL_ITERATIONS, DETAIL_ITERATIONS, DETAIL_LEVELS = 5, 10, 6
LARGE_ITERATIONS = 1  # and one for each layer
AREA_FACTORS = 0.1  # nodes of velocity for each station of a large area


@dataclass(frozen=True)
class Inversion:
    fit: Fit  # of the whole survey
    search: Search  # the kinds that were tried
    untied: Fit  # the best of them before the user's holes were added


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
    parts = windows(observations, site, np.vstack([upholes.points, boreholes.points]))
    inside, stations = parts[0], len(site.stations)

    def searched(inside: BoolArray) -> tuple[Search, Fit]:
        part = observations if inside.all() else restricted(observations, inside)
        receivers = np.count_nonzero(~part.arrivals.stations.is_source)
        coarse = site if inside.all() else Site.of(part.arrivals)
        coarse = coarse.gridded(SEARCH_NODES, 2.0 if receivers > COARSE_FROM else 1.0)
        shift = site.origin - coarse.origin
        part = replace(part, stations=coarse.stations, upholes=part.upholes.on(coarse, shift))
        part = part.thinned(max(SEARCH_PICKS, SEARCH_FOLD * inside.sum()))
        search = Search(part, coarse, runner.local)
        search.explore(refractors, top_velocity)
        if upholes or boreholes:
            return search.tied(upholes.on(coarse, shift), boreholes.on(coarse, shift)), search.best
        return search, search.best

    # What one part of a survey shows may lie hidden in another, so the richer kind holds.
    search, untied = max(runner.local.map(searched, parts), key=lambda found: found[0].richness)
    best = search.best
    release_memory()
    fold = np.clip((best.scatter / TERM_PRECISION_S) ** 2, *FINAL_FOLDS)
    whole = replace(
        observations.thinned(max(FINAL_PICKS, int(fold * stations))),
        upholes=observations.upholes.joined(upholes),
        boreholes=boreholes if best.model.layers > 1 else Holes(),
        bedrock=search.observations.bedrock,
    )
    if inside.all():
        room = (DENSE_UNKNOWNS * 0.8 - stations) / (1.3 * best.model.layers - 1)
        site = site.gridded(max(int(room), SEARCH_NODES))
        start, iterations = best.model.on(site), FINAL_ITERATIONS
    else:
        site = site.gridded(stations, factor_share=0.5 if site.fine.shape[1] == 1 else AREA_FACTORS)
        start, iterations = spread_out(best.model, site), LARGE_ITERATIONS + best.model.layers
    if site.factors.shape[1] == 1 and site.factors.size * DETAIL_LEVELS <= most_detail:
        if not inside.all():  # from flat layers, the detail would take the place of their relief
            best = Fit(whole, start, runner, like=best).run(FINAL_ITERATIONS)
            start = best.model
        start = start.with_detail(DETAIL_LEVELS, float(np.percentile(best.times.depth, 99)))
        iterations = max(iterations, DETAIL_ITERATIONS)
    fit = Fit(whole, start, runner, like=best).run(iterations)
    fit.runner = runner.local  # the result outlives a cluster
    return Inversion(fit, search, untied)
