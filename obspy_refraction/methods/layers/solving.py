"""The layered inversion, from picks to its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from obspy_refraction.arrivals.branches import check_branch_options, mean_branches
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.shear import delay_time_shear
from obspy_refraction.core import handover
from obspy_refraction.core.errors import Doubt, RefractionError, require_positive, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers.doubts import doubts_about, impossible_velocities
from obspy_refraction.methods.layers.holes import contour_at, placed, shot_holes
from obspy_refraction.methods.layers.inversion import Inversion, invert
from obspy_refraction.methods.layers.observations import Holes, Observations
from obspy_refraction.methods.layers.result import LayersModel, Solved
from obspy_refraction.methods.layers.site import Site
from obspy_refraction.methods.layers.stations import bedrock_under, station_columns
from obspy_refraction.methods.layers.under import Under

MOST_DETAIL = 400  # unknowns; statics of a longer line gain nothing by them that is worth the time
STATED_SHARE = 0.3  # of the picks' stated error is their least; the rest may be shared
MOST_FLOOR = 0.007  # of the median time, as files often state a nominal error


@dataclass(frozen=True)
class Request:
    phase: str | int | None
    upholes: PathLike | pd.DataFrame | None
    boreholes: PathLike | pd.DataFrame | None
    bedrock_velocity: float | None
    weathering_velocity: float | None
    refractors: int | None
    max_offset: float | None
    workers: int | None
    client: Any = None

    def __post_init__(self) -> None:
        require_positive(bedrock_velocity=self.bedrock_velocity, max_offset=self.max_offset)
        require_positive(weathering_velocity=self.weathering_velocity)
        check_branch_options(self.refractors, None)


def invert_layers(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    upholes: PathLike | pd.DataFrame | None = None,
    weathering_velocity: float | None = None,
    refractors: int | None = None,
    max_offset: float | None = None,
    workers: int | None = None,
    client: Any = None,
) -> LayersModel:
    """The near surface as layers with sharp bases and gradients, on a line or in 3-D.

    A layer's velocity is v(x, y) (1 + depth / d)^n, with depth under the ground: uniform for n = 0,
    a power law as in loose soil for a small d, and nearly linear for a large one. Times come from
    rays bent through the layers, plus a term at each station for what they leave. Several kinds
    of ground are fitted, and the simplest that the picks ask for is kept. Errors cover the picks'
    scatter, the other kinds that fit, and the top metres that no ray samples.

    Parameters
    ----------
    picks
        `Picks`, a table or a pick file. PPS picks among them add S time-depths and Vp/Vs.
    phase
        The first arrivals to use: "P" by default, or the only phase that there is.
    upholes
        A table or its path, with `x`, optionally `y`, `depth` (m) and `time_s` (vertical, one way).
        They can show a slow layer, which first arrivals cannot. The shots' own are always used.
    weathering_velocity
        m/s. It makes the top layer uniform. By default that layer is fitted like the others.
    refractors
        1 to 3. By default, as many as the picks ask for.
    max_offset
        Picks beyond this offset (m) are left out.
    workers, client
        Threads to use (all cores by default), and a Dask client, whose workers trace the rays of a
        large survey and add up its normal equations. The result is the same.

    Returns
    -------
    DelayTimeModel
        With a row for each station, for `compute_statics`; and with `upholes`, their mis-ties.

    Examples
    --------
    15 m of 600 m/s on a refractor of 2000 m/s:

    >>> source, receiver = np.mgrid[0:201:25, 0:201:5].reshape(2, -1)
    >>> time = np.minimum(abs(receiver - source) / 600, 0.0477 + abs(receiver - source) / 2000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> round(invert_layers(table).table["depth"].median())
    15
    """
    picks = as_picks(picks)
    request = Request(
        phase, upholes, None, None, weathering_velocity, refractors, max_offset, workers, client
    )
    found = solve(picks, request)
    warn_of(found.doubts)
    return LayersModel(picks, found)


# The fits run side by side, and their sums must not depend on the machine's threads.
@threadpool_limits.wrap(1, "blas")
def solve(picks: Picks, request: Request, most_detail: int = MOST_DETAIL) -> Solved:
    phase, layout = picks.phase_name(request.phase), picks.layout
    wanted = picks.rows_of(phase) & (np.abs(layout.offset) <= (request.max_offset or np.inf))
    grounded = Grounded.of(picks, wanted, "The layered inversion")
    arrivals = grounded.arrivals
    arrivals.require_enough()
    site = Site.of(arrivals)
    surveyed, times, doubts = _holes(request.upholes, handover.load_upholes, "upholes", picks, site)
    drilled, depths, more = _holes(
        request.boreholes, handover.load_boreholes, "boreholes", picks, site
    )
    stated = float(np.nan_to_num(picks.table["error_s"].iloc[arrivals.rows].median()))
    observations = Observations(
        arrivals,
        np.flatnonzero((arrivals.time > 0) & (arrivals.slant > 0)),
        site.stations,
        shot_holes(arrivals, layout, site),
        Holes(),
        min(STATED_SHARE * stated, MOST_FLOOR * float(np.median(np.abs(arrivals.time)))),
    )
    branches = mean_branches(arrivals, arrivals.clear_of_shot, request.refractors)[0]
    too_deep = len(depths) and np.median(depths.depth) > site.reach / 2
    if too_deep or (request.weathering_velocity or 0.0) * branches.slownesses[-1] > 1:
        raise _no_refraction(request)
    runner = Runner(request.workers, request.client)
    options = request.refractors, request.weathering_velocity, runner
    inversion = invert(
        observations,
        site,
        times,
        depths,
        *options,
        0 if request.weathering_velocity else most_detail,
    )

    contour = request.bedrock_velocity or (contour_at(inversion.fit, depths) if depths else None)
    under = bedrock_under(inversion.fit, site.stations, contour)
    table = layout.stations.assign(**station_columns(inversion, under, phase))
    if not table["fold"].any():
        raise _no_refraction(request)
    if phase == "P" and "PPS" in picks.phases:
        table = table.assign(**_shear(picks, table, under))
    ties = _uphole_ties(inversion, layout.stations, surveyed)
    if len(ties):
        table["uphole_mistie_s"] = _at_nearest_station(ties, table)
    if depths:
        shift = site.origin - inversion.search.site.origin
        drilled["untied_depth"] = bedrock_under(
            inversion.untied, depths.points + shift, contour
        ).depth
        drilled["predicted_depth"] = bedrock_under(inversion.fit, depths.points, contour).depth
    doubts += [*more, *grounded.doubts, *doubts_about(inversion, picks, table, ties, drilled)]
    doubts += impossible_velocities(table, phase)
    return Solved(
        grounded.restored(table), phase, grounded, inversion, under, ties, drilled, doubts
    )


def _no_refraction(request: Request) -> RefractionError:
    if request.boreholes is not None:
        return RefractionError(
            "No first arrival comes from as deep as the boreholes' bedrock. Check that their "
            "depths are in metres below the ground, or leave them out."
        )
    return RefractionError(
        "No pick comes from a refractor: it is no faster than its cover, or than the bedrock "
        "velocity. Check any velocity that was given, and the picks."
    )


def _holes(
    source: PathLike | pd.DataFrame | None,
    load: Callable[..., pd.DataFrame],
    name: str,
    picks: Picks,
    site: Site,
) -> tuple[pd.DataFrame, Holes, list[Doubt]]:
    if source is None:
        return pd.DataFrame(columns=["x", "y", "depth", "time_s"], dtype=float), Holes(), []
    table, points, doubts = placed(load(source), picks.layout, site, name)
    depth = table["depth"].to_numpy()
    value = table["time_s"].to_numpy() if "time_s" in table else depth
    return table, Holes(points, depth, value, np.zeros(len(depth), dtype=bool)), doubts


def _shear(picks: Picks, table: pd.DataFrame, under: Under) -> dict[str, np.ndarray]:
    fit, converted = under.fit, Arrivals.of(picks, picks.rows_of("PPS"))
    paths = Observations(converted, np.arange(len(converted.time)), under.points, Holes(), Holes())
    time, _, rays = paths.predict(fit.model, fit.runner, derivatives=False)
    time = time + fit.terms[converted.source] + fit.terms[converted.receiver]
    head_wave = np.where(under.is_in_bedrock(rays.layer, rays.depth), time, np.nan)
    cover = under.mean_velocity(0 * under.depth, under.depth)
    return delay_time_shear(table, converted, head_wave, cover, fit.scatter)


def _uphole_ties(
    inversion: Inversion, stations: pd.DataFrame, surveyed: pd.DataFrame
) -> pd.DataFrame:
    fit, holes = inversion.fit, inversion.fit.observations.upholes
    timed = (stations["uphole_s"] > 0) & (fit.observations.arrivals.stations.shot_depth > 0)
    x, y = np.vstack([stations.loc[timed, ["x", "y"]], surveyed[["x", "y"]]]).T
    predicted = fit.predicted[len(fit.observations.picks) :][: len(holes)]
    columns = {
        "x": x,
        "y": y,
        "depth": holes.depth,
        "time_s": holes.value,
        "is_shot": holes.is_shot,
    }
    return pd.DataFrame(columns).assign(predicted_s=predicted, mistie_s=holes.value - predicted)


def _at_nearest_station(ties: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Each hole's mean mis-tie (s), in the row of its shot, or else of the nearest receiver."""
    apart = 1e9  # m; a third coordinate keeps shots and receivers from each other
    stations = table[["x", "y"]].assign(kind=apart * (table["kind"] == "source"))
    nearest = KDTree(stations).query(ties[["x", "y"]].assign(kind=apart * ties["is_shot"]))[1]
    return ties["mistie_s"].groupby(nearest).mean().reindex(table.index)
