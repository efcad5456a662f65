"""A deep reflector from multi-fold wide-angle times (Bamford, 1977)."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, robust_sigma
from obspy_refraction.core.errors import (
    Doubt,
    RefractionError,
    require_choice,
    require_positive,
    warn_of,
)
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layered_model import (
    LayeredModel,
    as_layered_model,
    require_metres_per_second,
)
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.forward.layered.codes import REFLECTED, RayCode
from obspy_refraction.forward.layered.stations import place_stations
from obspy_refraction.forward.layered.tracer import Tracer
from obspy_refraction.methods.wide_angle import checks
from obspy_refraction.methods.wide_angle.analysis import (
    pair_slope,
    shot_pairs,
    solve_simultaneously,
)
from obspy_refraction.methods.wide_angle.datum import Crust
from obspy_refraction.methods.wide_angle.passes import Pass, Problem, Settings, iterate
from obspy_refraction.methods.wide_angle.result import Reflector

CHOICES = {"analysis": ("simultaneous", "pairs"), "dip_relation": ("exact", "paper")}
OBSERVED = ["datum_time_s", "datum_offset", "distance", "reflection_x", "normal"]
TRIAL_PICKS = 300  # enough to tell which boundary the picks belong to


def invert_wide_angle(
    picks: PicksLike,
    model: LayeredModel | PathLike,
    datum_depth: float,
    *,
    phase: str | int | None = None,
    start_depth: float | None = None,
    start_velocity: float | None = None,
    reflector: int | None = None,
    analysis: str = "simultaneous",
    dip_relation: str = "exact",
    gradient: bool | None = None,
    lateral_velocity: bool = True,
    element_length: float | None = None,
    min_fold: int = 2,
    smoothing_length: float | None = None,
    rejection: float = 3.0,
    max_iterations: int = 12,
    sea_floor: str | None = None,
    workers: int | None = None,
) -> Reflector:
    """The shape of a reflector and the velocity just above it, from its wide-angle times.

    After Bamford (1977). The model above the datum is taken as known, and traced away. What is left
    obeys, for each short element of the reflector::

        T**2 = tau**2 + D**2 / V**2

    with tau its normal two-way time, and D the offset on the datum, corrected for dip. Tracing and
    solving alternate until the reflector is stable. Errors above the datum end up in the result.

    Parameters
    ----------
    picks
        `Picks`, a table of them, or a pick file.
    model
        A `LayeredModel`, or the path of a `v.in`.
    datum_depth
        Of a level (m) inside the layer above the reflector.
    phase
        That of the reflection's picks.
    start_depth, start_velocity
        Start from a flat reflector (m), or a uniform velocity below the datum (m/s), instead of the
        model's.
    reflector
        Its number among the model's boundaries; by default the first below the datum.
    analysis
        "simultaneous", or "pairs" of shots, which solves for one velocity factor only.
    dip_relation
        "exact", or the "paper"'s, D = X cos(dip).
    gradient
        Fit the D**4 term of a vertical gradient; by default where the variance falls.
    lateral_velocity
        Let the data change how the velocity varies along the line.
    element_length, smoothing_length
        Metres; the latter is a Gaussian's standard deviation. Both are chosen from the data by
        default.
    min_fold
        The fewest picks that an element needs.
    rejection
        Residuals beyond this many standard deviations are removed.
    max_iterations
        Of tracing and solving.
    sea_floor
        See `LayeredModel.trace`.
    workers
        Threads to use; all cores by default. The result is the same.

    Returns
    -------
    Reflector
        A `table` with `x`, `depth` and `depth_error` (m), the `velocity` (m/s), and the `model`.

    Examples
    --------
    >>> from obspy_refraction import Picks
    >>> shot, receiver = np.meshgrid([0, 20e3, 40e3], np.arange(100e3, 160e3, 2e3))
    >>> table = pd.DataFrame({"source_x": shot.ravel(), "receiver_x": receiver.ravel()})
    >>> table["time_s"] = np.hypot(table.receiver_x - table.source_x, 2 * 32e3) / 6200
    >>> start = LayeredModel([0, 160e3], [0, 30e3, 40e3], [6200, 8000])
    >>> moho = invert_wide_angle(Picks(table), start, datum_depth=20e3)
    >>> round(moho.velocity), round(moho.table["depth"].mean(), -2).item()
    (6200, 32000.0)
    """
    picks = as_picks(picks)
    settings = Settings(
        *(analysis, dip_relation, gradient, lateral_velocity, element_length),
        *(min_fold, smoothing_length, rejection, max_iterations, workers),
    )
    layers = as_layered_model(model)
    _check(settings, start_velocity, layers)
    rows = picks.rows_of(phase)
    sources, receivers, doubts = place_stations(layers, picks, sea_floor)
    sources, receivers = sources[rows], receivers[rows]
    checks.require_datum_inside(layers, datum_depth, np.maximum(sources, receivers)[:, 1])
    table = picks.table.loc[rows, ["time_s", "error_s", "offset"]].reset_index(drop=True)
    table["shot"] = picks.layout.source[rows]

    def misfit(boundary: int) -> float:
        some = slice(None, None, len(table) // TRIAL_PICKS + 1)
        tracer = Tracer.between(layers, sources, receivers, workers)
        rays = tracer.trace(sources[some], receivers[some], [RayCode(boundary - 2, REFLECTED)])
        return float(np.nan_to_num(robust_sigma(table["time_s"][some] - rays.time), nan=np.inf))

    boundary = checks.choose_reflector(layers, datum_depth, reflector, start_depth, misfit)
    crust = Crust(layers, float(datum_depth), boundary)
    problem = Problem(crust, table, sources, receivers, picks.layout.spacing, settings)
    start = crust.start(start_depth, start_velocity)
    passes, stable = iterate(problem, start)

    predicted = problem.trace(passes[-1].lower).time
    above = int((layers._at_nodes.depth[: boundary - 1].max(axis=1) <= datum_depth).sum())
    shallower = misfit(above) if above > 1 else np.inf
    doubts += checks.doubts_about(passes[-1], stable, len(passes), crust.datum)
    doubts += checks.doubts_about_fit(
        table, table["time_s"].to_numpy() - predicted, shallower, above
    )
    warn_of(doubts)
    return _result(picks, rows, crust, crust.model_with(start), passes, predicted, doubts)


def _check(settings: Settings, start_velocity: float | None, model: LayeredModel) -> None:
    for name, choices in CHOICES.items():
        require_choice(name, getattr(settings, name), choices)
    lengths = {
        "element_length": settings.element_length,
        "smoothing_length": settings.smoothing_length,
    }
    require_positive(**lengths, min_fold=settings.min_fold, max_iterations=settings.max_iterations)
    for name, length in lengths.items():
        if length and length < 1e-4 * np.ptp(model.extent):
            raise RefractionError(f"{name} must be in metres, but {length:g} looks like km.")
    if not settings.rejection >= 1:
        raise RefractionError(
            f"rejection must be 1 standard deviation or more, but is {settings.rejection}."
        )
    if start_velocity is not None:
        require_metres_per_second("start_velocity", start_velocity)
    if settings.gradient and settings.analysis == "pairs":
        raise RefractionError("The gradient term needs the simultaneous analysis.")


def _result(
    picks: Picks,
    rows: BoolArray,
    crust: Crust,
    start_model: LayeredModel,
    passes: list[Pass],
    predicted: np.ndarray,
    doubts: list[Doubt],
) -> Reflector:
    last, place = passes[-1], np.flatnonzero(rows)
    observations = last.observations[OBSERVED].assign(dip_deg=np.degrees(last.observations["dip"]))
    observations = observations.reindex(range(place.size)).assign(reason=last.reason)
    observations.loc[last.reason == "", "element"] = last.equations.element
    observations = observations.set_axis(place).reindex(picks.table.index)
    residuals = pd.DataFrame({"predicted_s": np.where(last.reason == "", predicted, np.nan)}, place)
    residuals = residuals.reindex(picks.table.index)
    history = [
        (each.velocity, each.velocity_error, each.change, len(each.equations.shot))
        for each in passes
    ]
    uniform, curved = (
        solve_simultaneously(last.equations, term, last.solution.sideways) for term in (False, True)
    )
    return Reflector(
        table=last.table,
        picks=picks,
        observations=observations.fillna({"reason": "not a pick of this phase"}),
        residuals=residuals.assign(residual_s=picks.table["time_s"] - residuals["predicted_s"]),
        pairs=_pairs(last, picks.layout.stations["distance"].to_numpy()),
        history=pd.DataFrame(history, columns=["velocity", "velocity_error", "change", "picks"]),
        model=crust.model_with(last.lower),
        start_model=start_model,
        boundary=crust.reflector,
        datum_depth=crust.datum,
        velocity=last.velocity,
        velocity_error=last.velocity_error,
        gradient=last.lower.gradient,
        variance=uniform.variance,
        gradient_variance=curved.variance,
        element_length=last.element_length,
        smoothing_length=last.smoothing_length,
        shared_error=last.shared_error,
        doubts=(*picks.doubts, *doubts),
    )


def _pairs(last: Pass, shot_x: np.ndarray) -> pd.DataFrame:
    """The velocity that each two shots give on their common elements."""
    rows = []
    for first, second, common, weights in shot_pairs(last.equations):
        slope, variance = pair_slope(last.equations, weights)
        x = last.table["x"].to_numpy()[common]
        start = last.basis.reference / np.interp(x, last.basis.x, last.basis.shape).mean()
        velocity = start / np.sqrt(slope) if slope > 0 and np.isfinite(variance) else np.nan
        error = velocity * last.solution.scale * np.sqrt(variance) / (2 * abs(slope))
        rows.append((shot_x[first], shot_x[second], x.size, x.min(), x.max(), velocity, error))
    names = ["first_x", "second_x", "elements", "from_x", "to_x", "velocity", "velocity_error"]
    return pd.DataFrame(rows, columns=names)
