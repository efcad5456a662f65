"""The reciprocal method, from picks to its result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from obspy_refraction.arrivals.branches import check_branch_options
from obspy_refraction.arrivals.residuals import residual_table
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.reciprocal.choosing import best_fit
from obspy_refraction.methods.reciprocal.doubts import doubts_about
from obspy_refraction.methods.reciprocal.fitting import Fit, Settings
from obspy_refraction.methods.reciprocal.result import ReciprocalModel
from obspy_refraction.methods.reciprocal.shear import Shear, converted_shear, surveyed_shear
from obspy_refraction.methods.reciprocal.stations import (
    function_table,
    reciprocal_table,
    station_table,
)

SHOT_CORRECTIONS = ("depth", "uphole", "intercept")


def reciprocal_method(
    picks: PicksLike,
    *,
    phase: str | int | None = None,
    weathering_velocity: float | None = None,
    refractors: int | None = None,
    crossovers: Sequence[float] | None = None,
    xy: float | str = 0.0,
    shot_correction: str = "depth",
    s_picks: PicksLike | None = None,
    s_weathering_velocity: float | None = None,
    workers: int | None = None,
) -> ReciprocalModel:
    """Time-depths, refractor velocity and depth along a line, by the reciprocal method.

    Between two shots A and B, a receiver's time-depth is (tA + tB - TAB) / 2, and the slope of
    (tA - tB + TAB) / 2 is the refractor's slowness. Every pair of shots is used, and their scatter
    is the error. This holds for layers that get faster with depth and dip by less than about 15
    degrees. PPS picks, if there are any, add S time-depths, Vp/Vs and Poisson's ratio (Hearn and
    Meulenbroek, 2011).

    Parameters
    ----------
    picks
        `Picks`, their table or their file.
    phase
        The first arrivals to use: "P" by default, or the only phase that there is.
    weathering_velocity
        m/s. By default it comes from direct arrivals and uphole times, or else is assumed.
    refractors
        1 to 3; by default, as many as the picks support. The deepest is mapped here, and those
        above it by `solve_delay_times`.
    crossovers
        The offset (m) from which each refractor is the first arrival. By default each pick goes
        to the branch that the model puts first.
    xy
        Palmer's XY (m) for the time-depths, or "optimum". Zero keeps each delay at its receiver,
        as statics need; the optimum gives a sharper refractor under level ground.
    shot_correction
        How buried shots are brought to the surface: by their "depth", by their "uphole" time,
        or by their "intercept" time, which takes every shot to be in the refractor. The first two
        turn to the intercept by themselves for a shot that has reached the refractor.
    s_picks
        The first arrivals of a separate S survey of the line, for Vp/Vs. Picks of phase "S" among
        `picks` serve too.
    s_weathering_velocity
        m/s, for those S picks, if they have no direct arrivals.
    workers
        The number of threads; by default one a core.

    Returns
    -------
    ReciprocalModel
        With a `table` of the stations, the `residuals` and the `reciprocal_times`.

    Examples
    --------
    10 m of 1000 m/s on a refractor of 3000 m/s:

    >>> from obspy_refraction import Picks
    >>> import numpy as np
    >>> source, receiver = np.mgrid[0:201:100, 0:201:5].reshape(2, -1)
    >>> time = np.minimum(abs(receiver - source) / 1000, 0.018856 + abs(receiver - source) / 3000)
    >>> table = pd.DataFrame({"source_x": source, "receiver_x": receiver, "time_s": time})
    >>> model = reciprocal_method(Picks(table))
    >>> model.table[["depth", "refractor_velocity"]].median().round().tolist()
    [10.0, 3000.0]
    """
    picks, s_picks = as_picks(picks), None if s_picks is None else as_picks(s_picks)
    require_positive(
        weathering_velocity=weathering_velocity, s_weathering_velocity=s_weathering_velocity
    )
    check_branch_options(refractors, crossovers)
    _check_options(xy, shot_correction)
    settings = Settings(
        weathering_velocity, shot_correction, refractors, crossovers, Runner(workers)
    )
    phase = _first_arrival(picks, phase)
    fit, doubts = best_fit(picks, phase, settings)
    deepest = fit.refractor
    used_xy = deepest.speed.optimum.xy if isinstance(xy, str) else float(xy)
    if used_xy > (longest := fit.arrivals.offset.max()) / 2:
        raise RefractionError(
            f"An XY of {used_xy:g} m is longer than half the longest offset, {longest:.4g} m. "
            f"The optimum is {deepest.speed.optimum.xy:.3g} m."
        )
    table = station_table(fit, picks, "s" if phase == "S" else "p", used_xy)
    s_settings = replace(settings, weathering_velocity=s_weathering_velocity, crossovers=None)
    shear = _shear(fit, picks, phase, table, s_picks, s_settings)
    residuals = residual_table(picks, fit.arrivals.rows, fit.predicted, fit.branch)
    residuals = fit.grounded.residuals(residuals)
    if shear.residuals is not None:
        residuals.loc[shear.residuals.index] = shear.residuals
    functions = [function_table(deepest, deepest.speed.functions, phase), shear.function]
    doubts += [*doubts_about(fit), *shear.doubts]
    warn_of(doubts)
    return ReciprocalModel(
        table=fit.grounded.restored(table.assign(**shear.columns)),
        residuals=residuals,
        reciprocal_times=reciprocal_table(deepest),
        velocity_function=pd.concat(functions, ignore_index=True),
        picks=picks,
        phase=phase,
        xy=used_xy,
        optimum_xy=deepest.speed.optimum.xy,
        predicted_xy=deepest.speed.predicted_xy,
        _weathering_origin=fit.weathering.origin,
        doubts=(*picks.doubts, *doubts),
    )


def _check_options(xy: float | str, shot_correction: str) -> None:
    if not (xy == "optimum" if isinstance(xy, str) else math.isfinite(xy) and xy >= 0):
        raise RefractionError(f"xy must be 'optimum' or a distance of 0 m or more, not {xy!r}.")
    require_choice("shot_correction", shot_correction, SHOT_CORRECTIONS)


def _first_arrival(picks: Picks, phase: str | int | None) -> str:
    name = picks.phase_name(phase)
    if name == "PPS":
        raise RefractionError(
            "PPS times are not reciprocal, so they need the P picks of the same shots. "
            "Give both phases in one table, and leave the phase at P."
        )
    return name


def _shear(
    fit: Fit,
    picks: Picks,
    phase: str,
    table: pd.DataFrame,
    s_picks: Picks | None,
    settings: Settings,
) -> Shear:
    if phase == "S":
        if s_picks is not None:
            raise RefractionError(
                "Vp/Vs needs P picks beside the S picks, but both are of phase S."
            )
        return Shear({}, [])
    if s_picks is None and phase == "P" and "PPS" in picks.phases:
        return converted_shear(fit, picks, table)
    if s_picks is None and "S" not in picks.phases:
        return Shear({}, [])
    s_survey = picks if s_picks is None else s_picks
    try:
        s_phase = _first_arrival(s_survey, "S" if "S" in s_survey.phases else None)
        s_fit, s_doubts = best_fit(s_survey, s_phase, settings)
    except RefractionError as error:
        message = "In the S picks: " + str(error).replace("--weathering-", "--s-weathering-")
        message = message.replace("(weathering_", "(s_weathering_")
        if s_picks is None:  # they were not asked for, so the P solution stands
            return Shear({}, [Doubt(message)])
        raise RefractionError(message) from error
    shear = surveyed_shear(fit, picks, table, station_table(s_fit, s_survey, "s", 0.0))
    s_doubts += doubts_about(s_fit)
    doubts = [Doubt(f"In the S picks: {d.message}", d.severity) for d in s_doubts]
    return replace(shear, doubts=[*shear.doubts, *doubts])
