"""From field records, or from picks, to statics in one call."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from obspy_refraction.core.compiling_ahead import compiling_ahead
from obspy_refraction.core.errors import (
    RefractionError,
    require_choice,
    require_positive,
    warn_of,
    without_warnings,
)
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.handover import load_upholes
from obspy_refraction.core.memory import release_memory
from obspy_refraction.core.near_surface import NearSurfaceModel
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.survey import Survey
from obspy_refraction.forward.soft_layers.stack import compile_kernels
from obspy_refraction.io.picks.files import pick_files, read_picks
from obspy_refraction.io.picks.placing import with_geometry
from obspy_refraction.io.records.checks import require_positions
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.methods.delay_time import solve_delay_times
from obspy_refraction.methods.layers.solving import invert_layers
from obspy_refraction.methods.reciprocal import reciprocal_method
from obspy_refraction.methods.tomography.solving import invert_tomography
from obspy_refraction.picking.first_breaks import pick_converted_waves, pick_first_breaks
from obspy_refraction.picking.given.checking import checked_picks
from obspy_refraction.statics.computing import check_statics_options, compute_statics
from obspy_refraction.statics.datum import Datum
from obspy_refraction.statics.matching import picks_in_headers, picks_on_survey
from obspy_refraction.statics.result import Statics

Method = Literal["auto", "delay-time", "reciprocal", "tomography"]

# Each method's function, and which of this module's options it takes.
METHODS: dict[str, tuple[Callable[..., NearSurfaceModel], set[str]]] = {
    "auto": (invert_layers, {"weathering_velocity", "refractors", "max_offset", "upholes"}),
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
    method: Method = "auto",
    upholes: PathLike | pd.DataFrame | None = None,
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

    On multicomponent records PPS is picked too, for S receiver statics.

    Parameters
    ----------
    source
        Records, as `read_survey` takes them. Or picks alone: `Picks`, a table or pick files.
    datum, replacement_velocity, s_replacement_velocity, smoothing_length
        As in `compute_statics`, in m and m/s.
    geometry
        As in `read_survey`. It also places picks that name their record and channel.
    picks
        Picks for the records, in place of picking. So are first breaks read from the headers.
    method
        "auto" for `invert_layers`, or "delay-time", "reciprocal" or "tomography". With
        `crossovers`, which fix straight branches, "auto" takes delay times.
    upholes
        Uphole surveys, as in `invert_layers`.
    phase, feature, correct_triggers, stack_blows, client, checkpoint
        As in `pick_first_breaks`. `phase` and `correct_triggers` work on given picks too.
    weathering_velocity, refractors, crossovers, max_offset
        As in `solve_delay_times`, in m/s and m.
    workers
        Cores to use; all by default.

    Returns
    -------
    Statics
        One row a station. The steps stay at hand, as `.picks` and `.model`.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, synthesize
    >>> picks = synthesize(LayeredGround([500, 2000], [6]), line_layout(24, 2.0)).picks
    >>> statics = refraction_statics(picks, datum=0, replacement_velocity=2000)
    >>> round(1e3 * float(statics.table["static_s"].median()))  # 6 m / 2000 - 6 m / 500
    -9
    """
    solver = Solver.of(
        *(datum, replacement_velocity, s_replacement_velocity, smoothing_length),
        *(method, phase, workers, client),
        upholes=upholes,
        weathering_velocity=weathering_velocity,
        refractors=refractors,
        crossovers=crossovers,
        max_offset=max_offset,
    )
    picking = {"feature": feature, "stack_blows": stack_blows, "checkpoint": checkpoint}
    with solver.compiling():
        picks = picks_of(
            source, geometry, picks, phase, correct_triggers, workers, client=client, **picking
        )
    return solver.statics(picks)


@dataclass(frozen=True)
class Solver:
    """The way from picks to statics. It is checked first, so that a slip costs no picking."""

    datum: Datum
    replacement_velocity: float | None
    s_replacement_velocity: float | None
    smoothing_length: float | None
    method: str
    options: dict[str, Any]  # of the method's function

    @classmethod
    def of(
        cls,
        datum: Datum,
        replacement_velocity: float | None,
        s_replacement_velocity: float | None,
        smoothing_length: float | None,
        method: str,
        phase: str | None,
        workers: int | None,
        client: Any,
        **options: Any,
    ) -> "Solver":
        levels = datum, replacement_velocity, s_replacement_velocity, smoothing_length
        check_statics_options(*levels)
        require_positive(**{name: options[name] for name in ("weathering_velocity", "max_offset")})
        if method == "auto" and options["crossovers"] is not None:
            method = "delay-time"
        if options["upholes"] is not None:
            options["upholes"] = load_upholes(options["upholes"])
        options = _method_options(method, **options) | {"phase": phase, "workers": workers}
        if method in ("auto", "tomography"):
            options["client"] = client
        return cls(*levels, method, options)

    def compiling(self) -> AbstractContextManager[None]:
        """On a first run, the method's kernels are compiled beside the block's."""
        ahead = self.method == "auto"
        return compiling_ahead(compile_kernels, self.options["workers"]) if ahead else nullcontext()

    def statics(self, picks: Picks) -> Statics:
        options = dict(self.options)
        if self.method == "tomography":
            options["start"] = _layered_start(picks, options["phase"], options["workers"])
        release_memory()
        model = METHODS[self.method][0](picks, **options)
        release_memory()
        return compute_statics(
            model,
            self.datum,
            self.replacement_velocity,
            s_replacement_velocity=self.s_replacement_velocity,
            smoothing_length=self.smoothing_length,
        )


def picks_of(
    source: Any,
    geometry: Any,
    given: PicksLike | None,
    phase: str | None,
    correct_triggers: bool,
    workers: int | None,
    **picking: Any,
) -> Picks:
    """Checked picks: those that the source is, those given for its records, or the picker's."""
    if (alone := _picks_alone(source, geometry, given)) is not None:
        return checked_picks(alone, phase, correct_triggers)
    survey = read_survey(source, geometry, workers=workers, client=picking.get("client"))
    return _picks_of_records(survey, given, phase, correct_triggers, workers, **picking)


def _picks_alone(source: Any, geometry: Any, picks: PicksLike | None) -> Picks | None:
    """The source as picks, unless it is records."""
    files = pick_files(source)
    if not (files or isinstance(source, Picks | pd.DataFrame)):
        return None
    if picks is not None:
        raise RefractionError("The source is picks already. Give picks= only with records.")
    given = read_picks(files) if files else copy(as_picks(source))  # the checks add doubts to it
    if geometry is not None:
        table, doubts = with_geometry(given.table, geometry)
        warn_of(doubts)
        given = Picks(table, [*given.doubts, *doubts])
    require_positions(given.doubts)
    return given


def _picks_of_records(
    survey: Survey,
    given: PicksLike | None,
    phase: str | None,
    correct_triggers: bool,
    workers: int | None,
    **picking: Any,
) -> Picks:
    require_positions(survey.doubts)
    if given is None:
        given = picks_in_headers(survey, (phase or "P").upper())
    if given is None:
        picks = pick_first_breaks(
            survey,
            phase=phase or "P",
            correct_triggers=correct_triggers,
            workers=workers,
            **picking,
        )
    else:
        picks = checked_picks(picks_on_survey(as_picks(given), survey), phase, correct_triggers)
    if phase != "S" and _lacks_converted_waves(survey, picks):
        picks = pick_converted_waves(survey, picks, workers=workers)
    return picks


def _method_options(method: str, **options: Any) -> dict[str, Any]:
    require_choice("method", method, METHODS)
    given = {name: value for name, value in options.items() if value is not None}
    if unused := sorted(set(given) - METHODS[method][1]):
        raise RefractionError(f"The {method} method has no use for {' or '.join(unused)}.")
    return given


def _layered_start(picks: Picks, phase: str | None, workers: int | None) -> Any:
    """From a smooth start, tomography blurs a sharp refractor, which biases every static."""
    with without_warnings():  # it is only a start
        try:
            return solve_delay_times(picks, phase=phase, workers=workers)
        except RefractionError:
            return "delta-t-v"


def _lacks_converted_waves(survey: Survey, picks: Picks) -> bool:
    components = set(survey.components)
    return "Z" in components and bool(components & {"X", "R", "N"}) and picks.phases == ["P"]
