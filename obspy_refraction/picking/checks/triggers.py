"""Trigger errors, from reciprocal times or else from the shots' time terms.

A trigger that fires early by e makes all of a shot's times later by e. The time from A to B equals
that from B to A in any ground, so their difference is e(A) - e(B). Repeated blows at one point
are compared with each other.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import FloatArray, robust_sigma, rows_by_label
from obspy_refraction.picking.checks.shots import Shots

NEAREST_PICK = 1.01  # receiver spacings from a shot, for a time to be carried over to it
SHORTEST_PAIR = 2.0  # receiver spacings; closer shots share too little of their paths
SWEEPS = 3
SIGNIFICANT = 4.0  # standard errors, from which a trigger error counts
LEAST_REPEAT_ERROR = 0.1  # pick errors
MEDIAN_ERROR = 1.25  # that of a median over that of a mean
NEAR_RECEIVERS, NEAR_SHOTS = 3, 8
GROUND_ALLOWANCE = 2.0  # times their scatter: the ground under one shot may be unlike the rest
FEWEST_SHOTS = 6  # for the scatter of their time terms to mean anything


def reciprocal_pairs(shots: Shots) -> pd.DataFrame:
    """Each pair both ways round: `shot`, `other`, and `mismatch_s`, there less back."""
    empty = pd.DataFrame({"shot": [0], "other": [0], "mismatch_s": [0.0]}).iloc[:0]
    if not shots.picks.layout.is_line:
        return empty
    spacing, place = shots.picks.layout.spacing, shots.places[:, 0]
    sources, upholes = place[shots.sources], shots.uphole_s
    residual = shots.time_s - shots.fit.curve(shots.offset)
    found = []
    for shot, part in enumerate(shots.parts):
        receivers, offset = place[shots.receiver[part]], np.abs(sources - sources[shot])
        after = np.searchsorted(receivers, sources)
        sides = receivers[np.clip([after - 1, after], 0, len(receivers) - 1)]
        near = np.abs(sides - sources).min(axis=0) <= NEAREST_PICK * spacing
        others = np.flatnonzero(near & (offset >= SHORTEST_PAIR * spacing))
        times = np.interp(sources[others], receivers, residual[part]) + upholes[shot]
        found.append((np.full(len(others), shot), others, times))
    shot_numbers, others, times = map(np.concatenate, zip(*found, strict=True))
    there = pd.DataFrame({"shot": shot_numbers, "other": others, "there": times})
    pairs = there.merge(there.set_axis(["other", "shot", "back"], axis=1))
    return pairs.assign(mismatch_s=pairs["there"] - pairs["back"])[list(empty)]


def trigger_errors(shots: Shots, pairs: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """How much too late each shot's times are (s), and the standard error of that; or NaN."""
    late, error = _from_pairs(len(shots), pairs)
    other_late, other_error = _from_time_terms(shots)
    unknown = np.isnan(late)
    late, error = np.where(unknown, other_late, late), np.where(unknown, other_error, error)
    return _with_repeats(shots, late, np.hypot(error, shots.error_s / 2))


def _with_repeats(
    shots: Shots, late: FloatArray, error: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Blows at one point differ only by their triggers, which is far surer than the rest."""
    repeated = np.bincount(shots.sources)[shots.sources] > 1
    if not repeated.any():
        return late, error
    rows = np.flatnonzero(repeated[shots.shot])
    time_s = pd.Series(shots.time_s[rows])
    paths = time_s.groupby([shots.sources[shots.shot[rows]], shots.receiver[rows]])
    apart = (time_s - paths.transform("median"))[paths.transform("size") > 1]
    by_shot = apart.groupby(shots.shot[rows][apart.index])
    own, count = (by_shot.agg(how).reindex(range(len(shots))) for how in ("median", "size"))
    # What the blows of a point have in common counts only where it stands out by itself.
    common = (late - own).groupby(shots.sources).transform("median")
    common = common.where(common.abs() > SIGNIFICANT * error, 0.0)
    sure = shots.error_s * np.hypot(MEDIAN_ERROR / np.sqrt(count), LEAST_REPEAT_ERROR)
    return np.where(own.notna(), own + common, late), np.where(own.notna(), sure, error)


def _from_pairs(count: int, pairs: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """Medians, worst shot first, so that its error is gone when the others are judged."""
    shot, other = pairs["shot"].to_numpy(), pairs["other"].to_numpy()
    mismatch, late = pairs["mismatch_s"].to_numpy(), np.zeros(count)
    partners = np.bincount(shot, minlength=count)
    groups = [rows for rows in rows_by_label(shot) if len(rows) > 1]
    if not groups:
        return np.full(count, np.nan), np.full(count, np.nan)
    groups.sort(key=lambda rows: -abs(np.median(mismatch[rows])))
    for _ in range(SWEEPS):
        for rows in groups:
            late[shot[rows[0]]] = np.median(mismatch[rows] + late[other[rows]])
    known = partners > 1
    freedom = max(1 - 2 * (known.sum() - 1) / len(shot), 0.1)
    scatter = robust_sigma(mismatch - late[shot] + late[other]) / np.sqrt(freedom)
    error = MEDIAN_ERROR * scatter / np.sqrt(np.where(known, partners, np.nan))
    return np.where(known, late - np.median(late[known]), np.nan), error


def _from_time_terms(shots: Shots) -> tuple[FloatArray, FloatArray]:
    """A shot's term exceeds that of the receivers beside it by as much as those of nearby shots."""
    if len(shots) < FEWEST_SHOTS:
        return np.full(len(shots), np.nan), np.full(len(shots), np.nan)
    fit, sources = shots.fit, shots.places[shots.sources]
    receivers = np.flatnonzero(fit.receiver_weights > 0)
    beside = KDTree(shots.places[receivers]).query(
        sources, k=range(1, min(NEAR_RECEIVERS, len(receivers)) + 1)
    )[1]
    excess = fit.shot_terms + shots.uphole_s - fit.receiver_terms[receivers[beside]].mean(axis=1)
    nearby = KDTree(sources).query(sources, k=min(NEAR_SHOTS + 1, len(shots)))[1][:, 1:]
    late = excess - np.median(excess[nearby], axis=1)
    error = GROUND_ALLOWANCE * robust_sigma(late)
    return late, np.full(len(shots), np.hypot(error, shots.error_s))
