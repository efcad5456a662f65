"""Choosing how many refractors to map."""

import numpy as np

from obspy_refraction.arrivals.branches import given_branches, mean_branches
from obspy_refraction.arrivals.grounded import Grounded
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.strays import strays
from obspy_refraction.core.arrays import BoolArray
from obspy_refraction.core.errors import Doubt, RefractionError, without_warnings
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.delay_time import DelayTimeModel, solve_delay_times
from obspy_refraction.methods.reciprocal.fitting import (
    Fit,
    LayeredFit,
    OneLayerFit,
    Problem,
    Settings,
)
from obspy_refraction.methods.reciprocal.refractor import UnmappableError

LEAST_PICKS = 6  # three receivers, from both sides


def best_fit(picks: Picks, phase: str, settings: Settings) -> tuple[Fit, list[Doubt]]:
    """The fit with the refractors that were asked for, or with as many as the picks support."""
    picks.layout.require_line("The reciprocal method")
    grounded = Grounded.of(picks, picks.rows_of(phase), "The reciprocal method")
    arrivals = grounded.arrivals
    uphole = picks.layout.stations["uphole_s"].to_numpy()
    problem = Problem(grounded, strays(arrivals), uphole, settings)
    usable = arrivals.clear_of_shot & ~problem.stray
    _require_two_sides(picks, arrivals, usable)
    asked = settings.refractors if settings.crossovers is None else len(settings.crossovers)
    if asked is not None and asked > 1:
        return LayeredFit(problem, _delay_times(picks, phase, settings)), []
    if settings.crossovers is not None:
        return OneLayerFit(problem, given_branches(arrivals, np.array(settings.crossovers))), []
    start, *richer = mean_branches(arrivals, usable, asked)
    doubts = []
    if richer and settings.shot_correction == "depth":
        model = None
        try:
            model = _delay_times(picks, phase, settings)
            if model.refractors > 1:
                return LayeredFit(problem, model), []
        except RefractionError:
            doubts = [] if model is None else [_unmapped(model)]
    return OneLayerFit(problem, start), doubts


def _delay_times(picks: Picks, phase: str, settings: Settings) -> DelayTimeModel:
    with without_warnings():  # only its shallow layers are used
        return solve_delay_times(
            picks,
            phase=phase,
            weathering_velocity=settings.weathering_velocity,
            refractors=settings.refractors,
            crossovers=settings.crossovers,
            workers=settings.runner.workers,
        )


def _unmapped(model: DelayTimeModel) -> Doubt:
    depth, velocity = model.table[["depth", "refractor_velocity"]].median()
    return Doubt(
        f"Delay times find {model.refractors} refractors, the deepest of {velocity:.0f} m/s at "
        f"{depth:.3g} m, but reversed shots do not cover it. One refractor was mapped for them all."
    )


def _require_two_sides(picks: Picks, arrivals: Arrivals, usable: BoolArray) -> None:
    offset = picks.layout.offset[arrivals.rows[usable]]
    forward, reverse = np.count_nonzero(offset > 0), np.count_nonzero(offset < 0)
    shots = len(np.unique(arrivals.source[usable]))
    if shots < 2 or 2 * min(forward, reverse) < LEAST_PICKS:
        raise UnmappableError(
            f"No reversed coverage: the reciprocal method needs shots on both sides of the "
            f"receivers, but there are {forward} forward and {reverse} reverse picks, from "
            f"{shots} shot{'s' * (shots != 1)}. "
            "Add shots, or use slope-intercept, which needs only one."
        )
