"""Reasons to distrust a layered inversion."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from obspy_refraction.arrivals.doubts import anisotropy_doubts, hole_doubts, weathering_doubts
from obspy_refraction.arrivals.solution_doubts import (
    GROSS_TIE,
    OUTLIER_SIGMAS,
    coverage_doubts,
    misfit_doubts,
    odd_shot_doubts,
)
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.layers.inversion import Inversion
from obspy_refraction.methods.layers.kinds import slow_layers
from obspy_refraction.methods.layers.observations import BOREHOLE_ERROR, UPHOLE_ERROR_S
from obspy_refraction.methods.layers.under import Under

CLEAR_SIGMAS = 5.0
POOR_TIE = 3.0  # in errors of a hole
FASTEST_ROCK = {"P": 9000.0, "S": 5200.0}  # m/s, a little above the upper mantle


def doubts_about(
    inversion: Inversion,
    picks: Picks,
    table: pd.DataFrame,
    ties: pd.DataFrame,
    drilled: pd.DataFrame,
) -> Iterator[Doubt]:
    fit = inversion.fit
    arrivals, fitted = fit.observations.arrivals, fit.observations.picks
    stations, residual = arrivals.stations, fit.residual[: len(fitted)]
    delay = float(table.filter(regex="time_depth_s$").iloc[:, 0].median())
    sigma = max(fit.scatter, arrivals.least_sigma)
    deep = fit.times.layer[: len(fitted)] > 0 if fit.model.layers > 1 else residual < np.inf
    yield from misfit_doubts(residual[deep], arrivals.manual[fitted[deep]], sigma, 2 * delay)
    yield from coverage_doubts(stations, table["fold"].to_numpy())
    yield from hole_doubts(table["uphole_s"].to_numpy(), stations.shot_depth)
    limit = max(
        GROSS_TIE * delay, OUTLIER_SIGMAS * max(sigma, robust_sigma(fit.terms[stations.is_source]))
    )
    yield from odd_shot_doubts(table, stations.is_source, np.abs(fit.terms), limit)
    cover = Weathering(1 / table["weathering_velocity"].to_numpy(), 0.0, "")
    yield from weathering_doubts(cover, float(table["refractor_velocity"].median()))
    yield from _anisotropy(inversion, picks)
    yield from _unseen(inversion, table)
    yield from _ties(inversion, ties, drilled)


def impossible_velocities(table: pd.DataFrame, phase: str) -> Iterator[Doubt]:
    velocity = table["refractor_velocity"]
    if fast := np.count_nonzero(velocity > FASTEST_ROCK.get(phase, np.inf)):
        yield Doubt(
            f"Under {fast} of {len(table)} stations the refractor is faster than any rock: up to "
            f"{velocity.max():.0f} m/s for {phase}. The far picks may follow another wave. Check "
            "them and the units, or give --max-offset.",
            Severity.SERIOUS,
        )


def _anisotropy(inversion: Inversion, picks: Picks) -> Iterator[Doubt]:
    """The layers mimic a part of any anisotropy, so that part is put back into the residuals."""
    if picks.layout.is_line:
        return
    fit = inversion.search.best if inversion.fit.is_large else inversion.fit
    arrivals, fitted, spread = (
        fit.observations.arrivals,
        fit.observations.picks,
        fit.solution.spread,
    )
    rows, count = arrivals.rows[fitted], len(fitted)
    turn, root = np.radians(2 * picks.layout.azimuth_of(rows)), np.sqrt(fit.weight[:count, None])
    run = arrivals.offset[fitted] * (fit.times.layer[:count] == fit.times.layer.max())
    waves = np.nan_to_num(np.column_stack([np.cos(turn), np.sin(turn)])) * run[:, None]
    derivatives = csr_array(fit.derivatives)[:count]
    mimicked = derivatives @ (spread @ (spread.T @ (derivatives.T @ (root**2 * waves))))
    normal, pull = (
        (root * waves).T @ (root * (waves - mimicked)),
        (root**2 * waves).T @ fit.residual[:count],
    )
    size = np.linalg.lstsq(normal, pull)[0]
    residual = np.full(len(picks), np.nan)
    residual[rows] = fit.residual[:count] + mimicked @ size * (
        size @ pull > (CLEAR_SIGMAS * fit.kinship) ** 2
    )
    yield from anisotropy_doubts(picks, residual)


def _unseen(inversion: Inversion, table: pd.DataFrame) -> Iterator[Doubt]:
    fit = inversion.fit
    if 0 in fit.unseen and not fit.model.top_is_given:
        how = "" if fit.observations.upholes else "or uphole time "
        yield Doubt(
            f"No direct arrival {how}gives the weathering velocity, so "
            f"{table['weathering_velocity'].median():.0f} m/s is assumed, from what the nearest "
            "picks allow. The errors include that; give --weathering-velocity or --upholes if it "
            "is known.",
            Severity.NOTE if fit.observations.upholes else Severity.CAUTION,
        )
    if inversion.search.rivals:
        yield Doubt(
            "A layer is fast along a part of the survey only, and seems thicker just there: the "
            "sign of a hard crust over slower ground, which first arrivals cannot see. The "
            "errors are large because they cover both readings. Upholes (--upholes) would settle "
            "it."
        )
    elif slow := slow_layers(fit):
        under = Under(fit, fit.model.site.stations)
        velocity = np.median(under.mean_velocity(*under.bounds[slow[0] : slow[0] + 2]))
        yield Doubt(
            f"The model has a slow layer, of about {velocity:.0f} m/s, under a faster one. First "
            "arrivals do not see it, so its velocity and thickness rest on the holes, if any.",
            Severity.NOTE if inversion.search.is_tied else Severity.CAUTION,
        )


def _ties(inversion: Inversion, ties: pd.DataFrame, drilled: pd.DataFrame) -> Iterator[Doubt]:
    holes = ties.groupby(["x", "y"])["mistie_s"].mean()
    if (poor := holes.abs() > POOR_TIE * UPHOLE_ERROR_S + inversion.fit.scatter).any():
        yield Doubt(
            f"{poor.sum()} of {len(holes)} upholes miss the model, by up to "
            f"{1e3 * holes.abs().max():.2g} ms (at x = {holes.abs().idxmax()[0]:.8g}). Check their "
            "times, depths and positions."
        )
    if not len(drilled):
        return
    if inversion.fit.model.layers > inversion.untied.model.layers:
        deeper = float((drilled["depth"] - drilled["untied_depth"]).median())
        kind = "hidden layer, too thin to give a first arrival," if deeper > 0 else "slow layer"
        yield Doubt(
            f"The boreholes met bedrock {abs(deeper):.2g} m "
            f"{'deeper' if deeper > 0 else 'shallower'} than first arrivals put it, so a {kind} "
            "was put in. Away from the holes its thickness is assumed to change little."
        )
    miss = (drilled["depth"] - drilled["predicted_depth"]).abs()
    allowed = POOR_TIE * (
        BOREHOLE_ERROR * drilled["depth"] + 0.1 * inversion.fit.model.site.spacing
    )
    if (miss > allowed).any():
        yield Doubt(
            f"{(miss > allowed).sum()} of {len(miss)} boreholes miss the section's bedrock, by up "
            f"to {miss.max():.2g} m (at x = {drilled['x'][miss.idxmax()]:.8g}). Check their "
            "depths and positions; a boulder stops a drill too."
        )
