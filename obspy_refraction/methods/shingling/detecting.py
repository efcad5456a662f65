"""Finding shingled first arrivals on shot records (Spencer 1964)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d, map_coordinates, median_filter

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, require_positive, warn_of
from obspy_refraction.core.picks import Picks, PicksLike, as_picks
from obspy_refraction.core.result import Result
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Gather, as_survey
from obspy_refraction.forward.extrema import FEWEST_TRACES, VISIBLE, find_shingles, track_extrema
from obspy_refraction.picking.first_breaks import pick_first_breaks
from obspy_refraction.picking.given.matching import components_of, match_rows

BEFORE, AFTER = 1.5, 3.5  # periods of the window around a pick, which may be a cycle late
SAMPLES_PER_PERIOD = 24
SMOOTHING = 0.06  # periods: removes the false extrema of noise, and little of the signal
NEIGHBOURS = 5  # traces, in the running median of the picks' slope
JUMP = 0.3  # periods: a pick that steps this far off the slope has changed its extremum
CLEAR_OF_NOISE = 2.5  # the weakest extremum that counts, over the RMS before the arrival
PERIOD_STEPS = 3  # the window and the period measured in it settle within this many
COLUMNS = ["shot", "source_x", "source_y", "offset", "time_s", "delay_s", "traces_beyond"]


@dataclass(repr=False, eq=False)
class Shingling(Result):
    """One row for each place where a leading extremum fades and a later one takes over.

    `offset` (m) and `time_s` are those of its last clear trace. `delay_s` is the step to the next
    extremum, and `traces_beyond` counts the picks farther out, which may be late by that much.
    `extrema` holds all the peaks and troughs that were followed.
    """

    table: pd.DataFrame
    extrema: pd.DataFrame
    picks: Picks
    doubts: Sequence[Doubt]

    def _describe(self) -> list[str]:
        shots, shingled = self.extrema["shot"].nunique(), self.table["shot"].nunique()
        return [f"Shingling: {len(self.table)} shingles, on {shingled} of {shots} shots examined"]


def detect_shingling(
    survey: Any,
    picks: PicksLike | None = None,
    *,
    phase: str = "P",
    frequency: float | None = None,
    workers: int | None = None,
) -> Shingling:
    """Look for shingling on a line's shot records, and warn that picks may have skipped a cycle.

    The arrival from a thin fast layer shingles (Spencer, 1964): its leading extremum fades with
    offset, and picks step to a later one, so that velocities come out too low.

    Parameters
    ----------
    survey
        Anything that `read_survey` takes.
    picks
        They only say where to look, and are made if not given.
    phase
        That of the first arrivals: "P" or "S".
    frequency
        The dominant one (Hz). By default it is measured.
    workers
        Threads to use; all cores by default. The result is the same.

    Returns
    -------
    Shingling
        A `table` of the shingles, and a doubt if there are any.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, synthesize
    >>> half_space = synthesize(LayeredGround([800, 2700], [10]), line_layout(48, shot_every=48))
    >>> detect_shingling(half_space.survey, half_space.picks)
    Shingling: 0 shingles, on 0 of 1 shot examined
    """
    require_positive(frequency=frequency)
    survey = as_survey(survey)
    survey.layout.require_line("The search for shingling")
    picks = (
        pick_first_breaks(survey, phase=phase, workers=workers)
        if picks is None
        else as_picks(picks)
    )
    times = np.append(picks.table["time_s"].to_numpy(), np.nan)[match_rows(survey, picks, phase)]
    if np.isnan(times).all():
        raise RefractionError(
            f"No {phase} pick belongs to a trace of this survey. Check the files."
        )

    def examine(gather: Gather) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        return list(_examine(gather, times[gather.rows], frequency))

    gathers = survey.gathers(components_of(survey, phase))
    sides = [side for found in Runner(workers).map(examine, gathers) for side in found]
    if not sides:
        raise RefractionError(
            f"Shingling shows only where one side of a shot has {2 * FEWEST_TRACES} or more picked "
            "traces that stand clear of the noise, and no shot has."
        )
    extrema, table = (pd.concat(tables, ignore_index=True) for tables in zip(*sides, strict=True))
    doubts = _doubts(table, extrema["shot"].nunique())
    warn_of(doubts)
    return Shingling(table, extrema, picks, (*picks.doubts, *doubts))


def _examine(
    gather: Gather, picked: FloatArray, frequency: float | None
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The extrema and the shingles of each side of a shot."""
    samples = np.nan_to_num(gather.read().astype(float), posinf=0, neginf=0)
    usable = np.isfinite(picked) & (np.ptp(samples, axis=1) > 0)
    for side in (
        np.flatnonzero(usable & (gather.offset < 0))[::-1],
        np.flatnonzero(usable & (gather.offset > 0)),
    ):
        side = side[np.unique(np.abs(gather.offset[side]), return_index=True)[1]]
        if len(side) < 2 * FEWEST_TRACES:
            continue
        interval, first = gather.sample_interval_s, gather.first_sample_s[side]
        place = (picked[side] - first) / interval
        period = 1 / (frequency * interval) if frequency else _period(samples[side], place)
        smooth = gaussian_filter1d(samples[side], SMOOTHING * period, axis=1)
        windows = _windows(
            smooth, place, np.arange(-BEFORE, AFTER, 1 / SAMPLES_PER_PERIOD) * period
        )
        noise = _windows(smooth, place, -np.linspace(BEFORE, BEFORE + 3, 48) * period)
        windows -= noise.mean(axis=1, keepdims=True)
        clear = min(VISIBLE) * np.abs(windows).max(axis=1) > CLEAR_OF_NOISE * noise.std(axis=1)
        if clear.sum() >= 2 * FEWEST_TRACES:
            yield _follow(gather, side[clear], windows[clear], picked, period * interval)


def _windows(samples: FloatArray, place: FloatArray, lags: FloatArray) -> FloatArray:
    rows, columns = np.broadcast_arrays(np.arange(len(samples))[:, None], place[:, None] + lags)
    return map_coordinates(samples, [rows, columns], order=3, mode="nearest")


def _period(samples: FloatArray, place: FloatArray) -> float:
    """The dominant period (samples) just after the picks."""
    period = 16.0
    for _ in range(PERIOD_STEPS):
        windows = _windows(samples, place, np.arange(round(AFTER * period), dtype=float))
        windows -= windows.mean(axis=1, keepdims=True)
        power = np.abs(np.fft.rfft(windows, 8 * windows.shape[1])) ** 2
        power /= np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        peak = power.sum(axis=0)[1:].argmax() + 1
        period = min(8 * windows.shape[1] / peak, samples.shape[1] / 2)
    return period


def _follow(
    gather: Gather, side: np.ndarray, windows: FloatArray, picked: FloatArray, period: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    offset, time = gather.offset[side], picked[side]
    step, gap = np.diff(time), np.diff(offset)
    usual = median_filter(step / gap, NEIGHBOURS, mode="mirror") * gap
    moveout = np.where(np.abs(step - usual) < JUMP * period, step, usual)
    start = time - BEFORE * period
    extrema = track_extrema(_upright(windows), start, moveout, period / SAMPLES_PER_PERIOD, period)
    shingles = find_shingles(extrema, period).merge(extrema[["trace", "track", "time_s"]])
    shot = {"shot": gather.shot, "source_x": gather.source[0], "source_y": gather.source[1]}
    trace = shingles["trace"].to_numpy(dtype=int)
    beyond = np.isfinite(picked) & (gather.offset / offset[trace, None] > 1)
    shingles = shingles.assign(**shot, offset=offset[trace], traces_beyond=beyond.sum(axis=1))
    extrema = extrema.assign(
        shot=gather.shot, offset=offset[extrema["trace"]], pick_s=time[extrema["trace"]]
    )
    return extrema[
        ["shot", "offset", "track", "time_s", "amplitude", "relative", "pick_s"]
    ], shingles[COLUMNS]


def _upright(windows: FloatArray) -> FloatArray:
    """Turn over a trace that is opposite to both its neighbours, which would break every track."""
    unit = windows / np.linalg.norm(windows, axis=1, keepdims=True)
    opposed = (unit[1:] * unit[:-1]).sum(axis=1) < 0
    return windows * np.where(np.pad(opposed[1:] & opposed[:-1], 1), -1, 1)[:, None]


def _doubts(table: pd.DataFrame, shots: int) -> list[Doubt]:
    if table.empty:
        return []
    first = table.loc[table["offset"].abs().idxmin()]
    message = (
        f"The first arrival shingles on {table['shot'].nunique()} of {shots} shots, nearest at an "
        f"offset of {first['offset']:.5g} m from the shot at x = {first['source_x']:.8g} m. "
        f"Picks farther out may have skipped a cycle ({1e3 * table['delay_s'].median():.3g} ms at "
        "each step), and the refractor may be a thin layer. Check them, or use nearer offsets."
    )
    return [Doubt(message, Severity.CAUTION)]
