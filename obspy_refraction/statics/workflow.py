"""From field records to statics in one call."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from obspy_refraction.core.errors import (
    RefractionError,
    require_choice,
    require_positive,
    without_warnings,
)
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.near_surface import NearSurfaceModel
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.checks import require_positions
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.methods.delay_time import solve_delay_times
from obspy_refraction.methods.reciprocal import reciprocal_method
from obspy_refraction.methods.tomography.solving import invert_tomography
from obspy_refraction.picking.first_breaks import pick_converted_waves, pick_first_breaks
from obspy_refraction.picking.given.checking import checked_picks
from obspy_refraction.statics.computing import check_statics_options, compute_statics
from obspy_refraction.statics.datum import Datum
from obspy_refraction.statics.matching import picks_on_survey
from obspy_refraction.statics.result import Statics

Method = Literal["delay-time", "reciprocal", "tomography"]

# Each method's function, and which of this module's options it takes.
METHODS: dict[str, tuple[Callable[..., NearSurfaceModel], set[str]]] = {
    "delay-time": (
        solve_delay_times,
        {"weathering_velocity", "refractors", "crossovers", "max_offset"},
    ),
    "reciprocal": (reciprocal_method, {"weathering_velocity", "refractors", "crossovers"}),
    "tomography": (invert_tomography, set()),
}


def refraction_statics(
    source: Any,
    datum: Datum = None,
    replacement_velocity: float | None = None,
    *,
    geometry: Any = None,
    picks: PicksLike | None = None,
    method: Method = "delay-time",
    phase: str | None = None,
    feature: str = "auto",
    correct_triggers: bool = False,
    stack_blows: bool = True,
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

    `source` and `geometry` are those of `read_survey`; `phase` to `stack_blows`, `client` and
    `checkpoint` those of `pick_first_breaks`; `weathering_velocity` to `max_offset` those of
    `solve_delay_times`; and the datum and the rest those of `compute_statics`. Given `picks` take
    the place of picking, and `correct_triggers` works on them too. On multicomponent data PPS is
    picked too, for S receiver statics.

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
    survey = read_survey(source, geometry)
    require_positions(survey.doubts)
    if picks is None:
        picks = pick_first_breaks(
            survey,
            phase=phase or "P",
            feature=feature,
            correct_triggers=correct_triggers,
            stack_blows=stack_blows,
            workers=workers,
            client=client,
            checkpoint=checkpoint,
        )
    else:
        picks = checked_picks(picks_on_survey(as_picks(picks), survey), phase, correct_triggers)
    if phase != "S" and _lacks_converted_waves(survey, picks):
        picks = pick_converted_waves(survey, picks, workers=workers)
    if method == "tomography":
        options["start"] = _layered_start(picks, phase, workers)
    model = METHODS[method][0](picks, phase=phase, workers=workers, **options)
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


def _layered_start(picks: Picks, phase: str | None, workers: int | None) -> Any:
    """From a smooth start, tomography blurs a sharp refractor, which biases every static."""
    picks.layout.require_line("Tomography")
    with without_warnings():  # it is only a start
        try:
            return solve_delay_times(picks, phase=phase, workers=workers)
        except RefractionError:
            return "delta-t-v"


def _lacks_converted_waves(survey: Survey, picks: Picks) -> bool:
    components = set(survey.components)
    return "Z" in components and bool(components & {"X", "R", "N"}) and picks.phases == ["P"]
