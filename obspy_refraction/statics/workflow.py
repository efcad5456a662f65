"""From field records to statics in one call."""

from collections.abc import Sequence
from typing import Any, Literal

import obspy_refraction as refraction
from obspy_refraction.core.choices import require_choice
from obspy_refraction.core.errors import RefractionError, require_positive, without_warnings
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.result import NearSurfaceModel
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.survey_checks import require_positions
from obspy_refraction.statics.computing import check_statics_options, compute_statics
from obspy_refraction.statics.datum import Datum
from obspy_refraction.statics.matching import picks_on_survey
from obspy_refraction.statics.result import Statics

Method = Literal["delay-time", "reciprocal", "tomography"]

# Each method's function, and which of this module's options it takes.
METHODS = {
    "delay-time": (
        "solve_delay_times",
        {"weathering_velocity", "refractors", "crossovers", "max_offset"},
    ),
    "reciprocal": ("reciprocal_method", {"weathering_velocity", "refractors", "crossovers"}),
    "tomography": ("invert_tomography", set()),
}


def refraction_statics(
    source: Any,
    datum: Datum = None,
    replacement_velocity: float | None = None,
    *,
    geometry: Any = None,
    picks: Picks | PathLike | None = None,
    method: Method = "delay-time",
    phase: str | None = None,
    feature: str = "onset",
    weathering_velocity: float | None = None,
    refractors: int | None = None,
    crossovers: Sequence[float] | None = None,
    max_offset: float | None = None,
    s_replacement_velocity: float | None = None,
    smoothing_length: float | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Statics:
    """Read, pick, solve for the near surface and compute statics.

    `source` and `geometry` are those of `read_survey`; `phase`, `feature`, `client` and
    `checkpoint` those of `pick_first_breaks`; `weathering_velocity` to `max_offset` those of
    `solve_delay_times`; and the datum and the rest those of `compute_statics`. Given `picks` take
    the place of picking. On multicomponent data PPS is picked too, for S receiver statics.

    The steps stay at hand in the result, as `.picks` and `.model`.
    """
    check_statics_options(datum, replacement_velocity, s_replacement_velocity, smoothing_length)
    require_positive(weathering_velocity=weathering_velocity, max_offset=max_offset)
    options = _method_options(
        method,
        weathering_velocity=weathering_velocity,
        refractors=refractors,
        crossovers=crossovers,
        max_offset=max_offset,
    )
    survey = refraction.read_survey(source, geometry)
    require_positions(survey.doubts)
    if picks is None:
        picks = refraction.pick_first_breaks(
            survey,
            phase=phase or "P",
            feature=feature,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
        )
    else:
        picks = _given_picks(picks, survey, phase)
    if phase != "S" and _lacks_converted_waves(survey, picks):
        picks = refraction.pick_converted_waves(survey, picks, workers=workers)
    if method == "tomography":
        options["start"] = _layered_start(picks, phase, workers)
    solve = getattr(refraction, METHODS[method][0])
    model: NearSurfaceModel = solve(picks, phase=phase, workers=workers, **options)
    return compute_statics(
        model,
        datum,
        replacement_velocity,
        s_replacement_velocity=s_replacement_velocity,
        smoothing_length=smoothing_length,
    )


def _method_options(method: str, **options: Any) -> dict[str, Any]:
    require_choice("method", method, METHODS)
    given = {name: value for name, value in options.items() if value is not None}
    if unused := sorted(set(given) - METHODS[method][1]):
        raise RefractionError(f"The {method} method has no use for {' or '.join(unused)}.")
    return given


def _given_picks(picks: Picks | PathLike, survey: Survey, phase: str | None) -> Picks:
    """On the survey's geometry, and with the checks that the picker makes of its own."""
    picks = picks if isinstance(picks, Picks) else refraction.read_picks(picks)
    picks = picks_on_survey(picks, survey)
    picks.doubts = (*picks.doubts, *refraction.check_picks(picks, phase=phase).doubts)
    return picks


def _layered_start(picks: Picks, phase: str | None, workers: int | None) -> Any:
    """From a smooth start, tomography blurs a sharp refractor, which biases every static."""
    picks.layout.require_line("Tomography")
    with without_warnings():  # it is only a start
        try:
            return refraction.solve_delay_times(picks, phase=phase, workers=workers)
        except RefractionError:
            return "delta-t-v"


def _lacks_converted_waves(survey: Survey, picks: Picks) -> bool:
    components = set(survey.components)
    return "Z" in components and bool(components & {"X", "R", "N"}) and picks.phases == ["P"]
