"""The layered inversion, from picks to its result."""

from scipy.spatial import KDTree
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from obspy_refraction.arrivals.branches import check_branch_options, mean_branches
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.shear import delay_time_shear
from obspy_refraction.core import handover
from obspy_refraction.core.errors import Doubt, require_positive, warn_of
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.layers.doubts import doubts_about
from obspy_refraction.methods.layers.holes import placed, shot_holes
from obspy_refraction.methods.layers.inversion import SEARCH_NODES, Inversion, invert
from obspy_refraction.methods.layers.observations import Holes, Observations
from obspy_refraction.methods.layers.result import LayersModel
from obspy_refraction.methods.layers.site import Site
from obspy_refraction.methods.layers.stations import bedrock_under, station_columns
from obspy_refraction.methods.layers.under import Under

STATED_SHARE = 0.3  # of the picks' stated error; the rest may be shared by neighbours


@dataclass(frozen=True)
class Solved:
    """What the results of the statics and of the section are made from."""

    table: pd.DataFrame
    phase: str
    inversion: Inversion
    under: Under
    upholes: pd.DataFrame
    boreholes: pd.DataFrame
    doubts: list[Doubt]


def invert_layers(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    upholes: Any = None,
    weathering_velocity: float | None = None,
    refractors: int | None = None,
    max_offset: float | None = None,
    workers: int | None = None,
) -> LayersModel:
    """DOC"""
    picks = as_picks(picks)
    found = solve(picks, phase, upholes, None, None, weathering_velocity, refractors, max_offset, workers)
    warn_of(found.doubts)
    doubts = (*picks.doubts, *found.doubts)
    return LayersModel(found.table, picks, found.phase, found.inversion, found.under, found.upholes, doubts)


def solve(
    picks: Picks,
    phase: str | int | None,
    upholes: Any,
    boreholes: Any,
    bedrock_velocity: float | None,
    weathering_velocity: float | None,
    refractors: int | None,
    max_offset: float | None,
    workers: int | None,
) -> Solved:
    require_positive(weathering_velocity=weathering_velocity, max_offset=max_offset, bedrock_velocity=bedrock_velocity)
    check_branch_options(refractors, None)
    name, layout = picks.phase_name(phase), picks.layout
    arrivals = Arrivals.of(picks, picks.rows_of(name) & (np.abs(layout.offset) <= (max_offset or np.inf)))
    arrivals.require_enough()
    site = Site.of(arrivals, SEARCH_NODES)
    surveyed, times, doubts = _holes(upholes, handover.load_upholes, "upholes", picks, site)
    drilled, depths, more = _holes(boreholes, handover.load_boreholes, "boreholes", picks, site)
    usable = np.flatnonzero((arrivals.time > 0) & (arrivals.slant > 0))
    own = shot_holes(arrivals, layout, site)
    least_error = STATED_SHARE * np.nan_to_num(picks.table["error_s"].iloc[arrivals.rows].median())
    observations = Observations(arrivals, usable, site.stations, own, Holes(), least_error)
    mean_branches(arrivals, arrivals.clear_of_shot, refractors)  # refuses picks without refraction
    # The fits run side by side, and their sums must not depend on the machine's threads.
    with threadpool_limits(1, "blas"):
        inversion = invert(observations, site, times, depths, refractors, weathering_velocity, Runner(workers))
        under = bedrock_under(inversion.fit, site.stations, bedrock_velocity)
        table = layout.stations.assign(**station_columns(inversion, under, "s" if name == "S" else "p"))
    if name == "P" and "PPS" in picks.phases:
        table = table.assign(**_shear(picks, table, under))
    ties = _ties(inversion, layout.stations, own, surveyed)
    if len(ties):
        table["uphole_mistie_s"] = _at_nearest_station(ties, table)
    doubts = [*doubts, *more, *doubts_about(inversion, table)]
    return Solved(table, name, inversion, under, ties, drilled, doubts)


def _holes(source: Any, load: Any, name: str, picks: Picks, site: Site) -> tuple[pd.DataFrame, Holes, list[Doubt]]:
    if source is None:
        return pd.DataFrame(columns=["x", "y", "depth", "time_s"], dtype=float), Holes(), []
    table, points, doubts = placed(load(source), picks.layout, site, name)
    depth = table["depth"].to_numpy()
    return table, Holes(points, depth, table["time_s"].to_numpy() if "time_s" in table else depth, depth < 0), doubts


def _shear(picks: Picks, table: pd.DataFrame, under: Under) -> dict[str, np.ndarray]:
    fit, converted = under.fit, Arrivals.of(picks, picks.rows_of("PPS"))
    paths = Observations(converted, np.arange(len(converted.time)), under.points, Holes(), Holes())
    time, _, rays = paths.predict(fit.model, fit.runner, derivatives=False)
    time = time + fit.terms[converted.source] + fit.terms[converted.receiver]
    head_wave = np.where(rays.layer > (under.boundary if under.boundary is not None else -1), time, np.nan)
    cover = under.mean_velocity(0 * under.depth, under.depth)
    return delay_time_shear(table, converted, head_wave, cover, fit.scatter)


def _ties(inversion: Inversion, stations: pd.DataFrame, own: Holes, surveyed: pd.DataFrame) -> pd.DataFrame:
    fit = inversion.fit
    shots = stations[(stations["uphole_s"] > 0) & (fit.observations.arrivals.stations.shot_depth > 0)]
    parts = [shots[["x", "y"]].assign(depth=own.depth, time_s=own.value), surveyed[["x", "y", "depth", "time_s"]]]
    ties = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    predicted = fit.predicted[len(fit.observations.picks) :][: len(ties)]
    return ties.assign(predicted_s=predicted, mistie_s=ties["time_s"] - predicted)


def _at_nearest_station(ties: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Each hole's mean mis-tie (s), in the row of the station nearest to it; a shot's in its own."""
    nearest = KDTree(table[["x", "y"]].to_numpy() + 1e-4 * (table[["kind"]] != "source").to_numpy()).query(ties[["x", "y"]])[1]
    return ties["mistie_s"].groupby(nearest).mean().reindex(table.index)
