"""First breaks of a whole survey."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, require_choice, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Gather, Survey, as_survey
from obspy_refraction.picking.checks.survey import examine, without_trigger_errors
from obspy_refraction.picking.converted.picking import blank_rows, with_converted_waves
from obspy_refraction.picking.given.manual import ManualPicks, retimed
from obspy_refraction.picking.given.matching import components_of, match_rows
from obspy_refraction.picking.passes.checkpoint import open_journal
from obspy_refraction.picking.passes.survey import Passes, pick_alone
from obspy_refraction.picking.result import (
    REASONS,
    FirstBreaks,
    coverage_doubts,
    picks_table,
    reasons_of,
)
from obspy_refraction.picking.settings import FEATURES, Settings, Tuning
from obspy_refraction.picking.sorting.blows import Blows
from obspy_refraction.picking.sorting.components import on_one_component

if TYPE_CHECKING:
    from obspy import Stream

PHASES = ("P", "S", "PPS")


def pick_first_breaks(
    survey: "Survey | Stream",
    *,
    phase: str = "P",
    guide: PicksLike | None = None,
    feature: str = "auto",
    correct_triggers: bool = False,
    stack_blows: bool = True,
    workers: int | None = None,
    client: Any = None,
    checkpoint: PathLike | None = None,
) -> Picks:
    """Pick the first arrival on every trace, and check the survey with the picks.

    An STA/LTA detects arrivals, a path through each gather links them, and the onset is read on a
    stack of neighbours. A second pass is guided by a fit to the whole survey. All windows follow
    the measured period, so there is nothing to tune.

    Parameters
    ----------
    survey
        A `Survey`, or an ObsPy `Stream` with the geometry in its headers.
    phase
        "P" on vertical traces; "S" on a shear-wave line, on its horizontal traces if it has any;
        or "PPS" for P and the converted head wave.
    guide
        Your own picks. They steer the picker and are never overwritten. If some rows are marked
        `manual`, only those and the times without a `quality` count as yours.
    feature
        What is timed: the "onset", or the main "peak" or "trough". "auto" takes the onset, but
        for correlated vibroseis, which has none and is told by its side lobes.
    correct_triggers
        Take each shot's trigger error (see `check_picks`) out of its times and `first_sample_s`,
        and also a lateness that all shots share.
    stack_blows
        Pick repeated blows at one point on their aligned stack. For "S", those from the other
        side are subtracted. Every trace still gets a time, on its own record's time axis.
    workers, client
        The number of cores to use (all by default), or a Dask client. The result is the same.
    checkpoint
        A file in which work is saved as it goes. A rerun resumes from it, unless the input or the
        options have changed. Delete it once the picks are safe.

    Returns
    -------
    Picks
        A row for every trace of the picked components, in the survey's order, with `time_s`,
        `error_s`, `quality` and `polarity` (of the first motion), or else a `reason`.

    Examples
    --------
    >>> import obspy_refraction as refraction
    >>> ground = refraction.LayeredGround([800, 2700], [10])
    >>> synthetic = refraction.synthesize(ground, refraction.line_layout(48, shot_every=16))
    >>> picks = pick_first_breaks(synthetic.survey)
    >>> misfit = picks.table["time_s"] - synthetic.picks.table["time_s"]
    >>> bool(misfit.abs().median() < 0.001)
    True
    """
    guide = None if guide is None else as_picks(guide)
    phase, runner = _checked_phase(phase, feature), Runner(workers, client)
    survey = as_survey(survey)
    first = "P" if phase == "PPS" else phase
    manual = ManualPicks.of(survey, guide, first)
    survey, timing = manual.retimed(survey)
    gathers, components = on_one_component(survey, _gathers(survey, first), first)
    blows = Blows.stacked(gathers, first, runner) if stack_blows else Blows(gathers)
    tuning, manual_s = Tuning().for_phase(first), blows.on_stacks(manual.times(blows.rows))
    job = (first, feature, stack_blows, tuning, manual_s)
    with open_journal(checkpoint, survey, job) as journal:
        passes = Passes(blows.gathers, _receivers(survey, blows.gathers), manual_s, runner, journal)
        outcome = blows.on_blows(passes.run(tuning, feature))
    table, settings = picks_table(survey, first, blows.rows, outcome), outcome.settings
    doubts = [*manual.doubts, *timing, *components, *blows.doubts, *_guide_doubts(guide, phase)]
    del gathers, blows, passes, outcome  # the checks need their memory on a large survey
    manual.put_into(table)
    picks = FirstBreaks(table, settings, survey.layout)
    doubts += coverage_doubts(picks)
    if picks.phases:
        checks = examine(picks, first, runner.local)
        if correct_triggers:
            moved, corrected = without_trigger_errors(checks)
            survey = retimed(survey, moved["first_sample_s"].set_axis(table.index))
            picks = FirstBreaks(moved, settings, survey.layout)
            doubts, checks = [*doubts, *corrected], examine(picks, first, runner.local)
        doubts += checks.doubts
    warn_of(doubts)
    picks.doubts = (*survey.doubts, *doubts)
    return _with_converted_waves(survey, picks, guide, workers) if phase == "PPS" else picks


def pick_calibrated(
    survey: Survey,
    phase: str,
    calibration: tuple[Settings, float],
    stack_blows: bool,
    runner: Runner,
    checkpoint: PathLike | None,
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The unchecked picks of a part of a survey, with the settings found for all of it."""
    gathers = _gathers(survey, phase)
    blows = Blows.stacked(gathers, phase, runner) if stack_blows else Blows(gathers)
    receivers = _receivers(survey, blows.gathers)
    with open_journal(checkpoint, survey, (phase, calibration, stack_blows)) as journal:
        passes = Passes(blows.gathers, receivers, np.full(len(receivers), np.nan), runner, journal)
        outcome = blows.on_blows(passes.run_with(*calibration))
    return picks_table(survey, phase, blows.rows, outcome), blows.doubts


def repick_gather(
    survey: Survey,
    gather: Gather,
    manual_s: FloatArray,
    *,
    phase: str = "P",
    feature: str = "auto",
) -> pd.DataFrame:
    """Pick one gather anew, led by the times in `manual_s` (one a trace, NaN for none).

    Returns `time_s`, `error_s`, `quality`, `reason` and `manual`, indexed by the gather's rows.
    """
    manual_s = np.asarray(manual_s, dtype=float)
    outcome = pick_alone(gather, Tuning().for_phase(phase), feature, manual_s)
    table = pd.DataFrame(outcome.estimates._asdict(), index=gather.rows)
    table = table.assign(reason=np.array(REASONS, dtype=object)[reasons_of(outcome)], manual=False)
    own = pd.DataFrame({"time_s": manual_s}, index=gather.rows).dropna()
    ManualPicks(own.assign(error_s=np.nan, quality=np.nan, reason="")).put_into(table)
    return table


def pick_converted_waves(
    survey: "Survey | Stream", picks: PicksLike | None = None, *, workers: int | None = None
) -> Picks:
    """Pick PPS, the P head wave that comes up through the weathering as S.

    PPS is not the first energy on a horizontal trace: P leaks into it earlier. The horizontals
    (X and Y, N and E, or R) are turned to radial, aligned on the P picks and matched with the P
    wavelet. The lag of PPS is followed from receiver to receiver on stacks over all shots, then
    measured on each trace. Lines and 3-D surveys are treated alike.

    Parameters
    ----------
    survey
        A `Survey` or a `Stream` with horizontal traces.
    picks
        The P picks. By default they are picked here, on the vertical traces.
    workers
        Threads to use; all cores by default.

    Returns
    -------
    Picks
        The rows of `picks`, and a "PPS" row for each in-line, radial or north trace. Manual PPS
        picks are kept, and other earlier ones replaced.

    Examples
    --------
    In a checkout of the project:

    >>> from obspy_refraction import read_survey
    >>> pick_converted_waves(read_survey("example_segy/two_component.sgy")).phases
    ['P', 'PPS']
    """
    survey = as_survey(survey)
    blank_rows(survey)  # a survey without horizontal traces is refused before P is picked
    first = pick_first_breaks(survey, workers=workers) if picks is None else as_picks(picks)
    return with_converted_waves(survey, first, workers)


def _checked_phase(phase: str, feature: str) -> str:
    require_choice("phase", str(phase).upper(), PHASES)
    require_choice("feature", feature, FEATURES)
    return phase.upper()


def _gathers(survey: Survey, phase: str) -> list[Gather]:
    if not survey.components:
        raise RefractionError(
            f"All {len(survey)} traces are dead or auxiliary, so there is nothing to pick. "
            "Check the trace identification codes in the headers."
        )
    return list(survey.gathers(components_of(survey, phase)))


def _receivers(survey: Survey, gathers: list[Gather]) -> IntArray:
    """A number for each trace's sensor: its station and component."""
    names, stations = survey.components, survey.layout.receiver
    return np.concatenate(
        [stations[one.rows] * len(names) + names.index(one.component) for one in gathers]
    )


def _guide_doubts(guide: Picks | None, phase: str) -> list[Doubt]:
    others = [name for name in (guide.phases if guide else []) if name not in _phases_of(phase)]
    message = (
        f"Your picks of phase {', '.join(others)} are not used, and not in the result, since "
        f"{phase} is being picked. Keep their file, or label them {phase}."
    )
    return [Doubt(message)] if others else []


def _phases_of(phase: str) -> tuple[str, ...]:
    return ("P", "PPS") if phase == "PPS" else (phase,)


def _with_converted_waves(
    survey: Survey, picks: Picks, guide: Picks | None, workers: int | None
) -> Picks:
    both = with_converted_waves(survey, picks, workers)
    manual = ManualPicks.of(survey, guide, "PPS")
    if manual.table.empty:
        return both
    warn_of(manual.doubts)
    rows = match_rows(survey, both, "PPS")[manual.table.index]
    table = both.table.copy()
    ManualPicks(manual.table.set_axis(rows)).put_into(table)
    return Picks(table, [*both.doubts, *manual.doubts])
