"""What picks reveal about a survey: triggers, shot positions, reciprocity and geophones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.errors import Doubt, Severity, warn_of
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.result import Result
from obspy_refraction.core.runner import ONE_THREAD, Runner
from obspy_refraction.picking.checks.direct import (
    direct_wave_doubts,
    nearest_picks,
    shared_trigger_error,
)
from obspy_refraction.picking.checks.names import listed, place_name, shot_name
from obspy_refraction.picking.checks.positions import (
    likely_positions,
    mirrored_positions,
    position_doubts,
)
from obspy_refraction.picking.checks.shots import Shots
from obspy_refraction.picking.checks.triggers import SIGNIFICANT, reciprocal_pairs, trigger_errors

GROSS = 10.0  # pick errors: about half a period, more than any way of reading an onset explains
MISMATCH_LIMIT = 5.0  # pick errors
MANY_MISMATCHES = 0.1  # of the pairs


@dataclass(frozen=True, repr=False, eq=False)
class SurveyChecks(Result):
    """The findings of `check_picks`.

    `table` has a row for each shot: `file` and `record` where known, `source_x`, `source_y`, the
    number of `picks`, and

    - `trigger_error_s`, by which its times are too late, and `trigger_uncertainty_s`;
    - `trigger`: "gross", "small", or empty when no error stands out;
    - `reciprocal_pairs`, and their median absolute `reciprocal_mismatch_s`;
    - `misplaced`, with the `likely_x` and `likely_y` to which its picks point;
    - `reversed_traces`.

    `reversed_receivers` lists the stations that are reversed on most shots.
    `shared_trigger_error_s` comes on top of every shot's own; it is 0 unless all are late.
    """

    picks: Picks
    table: pd.DataFrame
    reversed_receivers: pd.DataFrame
    shared_trigger_error_s: float
    doubts: Sequence[Doubt]
    _pairs: pd.DataFrame
    _shot_of_row: IntArray

    def _describe(self) -> list[str]:
        table, mismatch = self.table, self._pairs["mismatch_s"]
        reciprocity = "no reciprocal pairs"
        if len(mismatch):
            reciprocity = (
                f"{len(mismatch) // 2} reciprocal pairs, which differ by "
                f"{1e3 * robust_sigma(mismatch):.2f} ms (robust RMS)"
            )
        geophones = "polarity unknown"
        if "polarity" in self.picks.table:
            geophones = f"{len(self.reversed_receivers)} reversed geophones"
        return [
            f"Checks of {len(table)} shots",
            reciprocity,
            f"trigger errors: {(table['trigger'] == 'gross').sum()} gross, "
            f"{(table['trigger'] == 'small').sum()} small, "
            f"{table['trigger_error_s'].isna().sum()} shots cannot be judged",
            f"{table['misplaced'].sum()} misplaced shots; {geophones}",
        ]


def check_picks(picks: PicksLike, *, phase: str | int | None = None) -> SurveyChecks:
    """Look for trigger errors, misplaced shots, reciprocal mismatches and reversed geophones.

    It takes anyone's picks, though reversed geophones show only in those of `pick_first_breaks`.
    A shot's trigger error is relative to most shots. One that all share is found if the triggers
    are late, from the time at which the direct wave meets the shot.

    Parameters
    ----------
    picks
        `Picks`, a table of them, or the path of a pick file.
    phase
        The phase to check: "P" by default, or the only one.

    Returns
    -------
    SurveyChecks
        A `table` with a row for each shot, and the findings as `doubts`.

    Examples
    --------
    >>> from obspy_refraction import Picks
    >>> shot, geophone = np.meshgrid(np.arange(0.0, 101, 20), np.arange(0.0, 101, 5))
    >>> time = np.abs(shot - geophone) / 1000 + 0.03 * (shot == 40)
    >>> table = {"source_x": shot.ravel(), "receiver_x": geophone.ravel(), "time_s": time.ravel()}
    >>> checks = check_picks(Picks(pd.DataFrame(table)))
    >>> checks.table["trigger"].tolist()
    ['', '', 'gross', '', '', '']
    """
    picks = as_picks(picks)
    checks = examine(picks, phase)
    warn_of(doubt for doubt in checks.doubts if doubt not in picks.doubts)
    return checks


def examine(picks: Picks, phase: str | int | None, runner: Runner = ONE_THREAD) -> SurveyChecks:
    """`check_picks` without the warnings."""
    shots = Shots.of(picks, phase, runner)
    mirrored, backwards = mirrored_positions(shots)
    likely = (
        mirrored if backwards else np.where(np.isnan(mirrored), likely_positions(shots), mirrored)
    )
    misplaced = np.isfinite(likely[:, 0])
    if (line := picks.layout.line) is not None:
        likely = line.to_map(likely[:, 0])
    pairs = reciprocal_pairs(shots)
    pairs = pairs[~misplaced[pairs["shot"]] & ~misplaced[pairs["other"]]]
    late, uncertainty = (np.where(misplaced, np.nan, part) for part in trigger_errors(shots, pairs))
    significant = np.abs(late) > SIGNIFICANT * uncertainty
    gross = significant & (np.abs(late) > GROSS * shots.error_s)
    near = nearest_picks(shots, np.where(misplaced, np.nan, np.where(significant, late, 0.0)))
    shared_s = shared_trigger_error(shots, near)
    turned = _reversed_traces(shots)
    first_rows = picks.table.iloc[shots.rows[[part.start for part in shots.parts]]]
    table = first_rows.filter(["file", "record", "source_x", "source_y"]).reset_index(drop=True)
    table = table.assign(
        picks=np.bincount(shots.shot),
        trigger_error_s=late,
        trigger_uncertainty_s=uncertainty,
        trigger=np.select([gross, significant], ["gross", "small"], ""),
        reciprocal_pairs=np.bincount(pairs["shot"], minlength=len(shots)),
        reciprocal_mismatch_s=pairs["mismatch_s"].abs().groupby(pairs["shot"]).median(),
        misplaced=misplaced,
        likely_x=likely[:, 0],
        likely_y=likely[:, 1],
        reversed_traces=np.bincount(shots.shot[turned], minlength=len(shots)),
    )
    receivers = _reversed_receivers(shots, turned)
    doubts = [
        *_trigger_doubts(table),
        *direct_wave_doubts(near, shared_s),
        *position_doubts(table, np.isfinite(mirrored[:, 0]), backwards),
        *_reciprocity_doubts(pairs, np.where(significant, late, 0.0), shots.error_s),
        *_geophone_doubts(receivers),
    ]
    return SurveyChecks(picks, table, receivers, shared_s, tuple(doubts), pairs, shots.shot_of_row)


def without_trigger_errors(
    checks: SurveyChecks, *, spare_manual: bool = True
) -> tuple[pd.DataFrame, list[Doubt]]:
    """The picks' table with the errors that stand out removed, but for shots the user picked on."""
    table, shots, shot = checks.picks.table, checks.table, checks._shot_of_row
    own = shot[(table["manual"] & table["time_s"].notna()).to_numpy()]
    wrong, held = (shots["trigger"] != "").to_numpy(), shots.index.isin(own) & spare_manual
    shared_s = checks.shared_trigger_error_s
    late = np.where(held, 0.0, shared_s + np.where(wrong, shots["trigger_error_s"], 0.0))
    late = np.append(late, shared_s)[shot]
    table = table.assign(
        **{name: table[name] - late for name in table.filter(["time_s", "first_sample_s"])}
    )
    doubts = []
    if shared_s:
        message = (
            f"{-1e3 * shared_s:.1f} ms were added to the times of {(~held).sum()} shots, whose "
            "direct waves show that they were all triggered late."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    if (done := shots[wrong & ~held]).size:
        message = f"Trigger errors were taken out of {len(done)} shots: {_with_errors(done)}."
        doubts.append(Doubt(message, Severity.NOTE))
    if (left := shots[wrong & held]).size:
        message = (
            f"{len(left)} shots keep their trigger errors, since your own picks on them are never "
            f"changed: {_with_errors(left)}. Set first_sample_s in the geometry table."
        )
        doubts.append(Doubt(message))
    return table, doubts


def _reversed_traces(shots: Shots) -> BoolArray:
    """Those whose first motion is opposite to most on their side of the shot."""
    table = shots.picks.table
    if "polarity" not in table:
        return np.zeros(len(shots.rows), dtype=bool)
    polarity = np.nan_to_num(pd.to_numeric(table["polarity"], errors="coerce").to_numpy())
    spread = 2 * shots.shot + (shots.picks.layout.offset[shots.rows] < 0)
    if "component" in table:
        codes, names = pd.factorize(table["component"].iloc[shots.rows], use_na_sentinel=False)
        spread = spread * len(names) + codes
    return polarity[shots.rows] * np.bincount(spread, polarity[shots.rows])[spread] < 0


def _reversed_receivers(shots: Shots, turned: BoolArray) -> pd.DataFrame:
    stations = shots.picks.layout.stations
    picks = np.bincount(shots.receiver, minlength=len(stations))
    count = np.bincount(shots.receiver[turned], minlength=len(stations))
    table = stations[["x", "y"]].assign(picks=picks, reversed_traces=count)
    return table[(count > picks / 2) & (count >= min(2, len(shots)))].reset_index(drop=True)


def _trigger_doubts(table: pd.DataFrame) -> list[Doubt]:
    doubts = []
    if (gross := table[table["trigger"] == "gross"]).size:
        message = (
            f"{len(gross)} of {len(table)} shots have a gross trigger error, or picks on the wrong "
            f"cycle. Their times are off by: {_with_errors(gross)}. Look at them, then run pick "
            "--correct-triggers or set first_sample_s in the geometry table."
        )
        doubts.append(Doubt(message, Severity.SERIOUS))
    if (small := table[table["trigger"] == "small"]).size:
        message = (
            f"The times of {len(small)} shots are slightly off, as by a trigger error: "
            f"{_with_errors(small)}. To take that out, run pick --correct-triggers."
        )
        doubts.append(Doubt(message, Severity.NOTE))
    return doubts


def _reciprocity_doubts(pairs: pd.DataFrame, late: FloatArray, error_s: float) -> list[Doubt]:
    mismatch = (pairs["mismatch_s"] - late[pairs["shot"]] + late[pairs["other"]]).abs()
    bad = mismatch > MISMATCH_LIMIT * error_s
    if not bad.any():
        return []
    message = (
        f"{bad.sum() // 2} of {len(bad) // 2} reciprocal times differ by more than "
        f"{1e3 * MISMATCH_LIMIT * error_s:.2g} ms, and by up to {1e3 * mismatch.max():.3g} ms, "
        "beyond any trigger error. Look at the far picks, and at the depths of buried shots."
    )
    return [Doubt(message, Severity.CAUTION if bad.mean() > MANY_MISMATCHES else Severity.NOTE)]


def _geophone_doubts(receivers: pd.DataFrame) -> list[Doubt]:
    message = (
        f"{len(receivers)} geophones are reversed, at "
        f"{listed(map(place_name, receivers['x'], receivers['y']))}. Their picks allow for it, but "
        "their traces should be turned over before stacking."
    )
    return [Doubt(message, Severity.NOTE)] if len(receivers) else []


def _with_errors(shots: pd.DataFrame) -> str:
    return listed(
        f"{shot_name(shot)} {1e3 * shot['trigger_error_s']:+.1f} ms" for _, shot in shots.iterrows()
    )
