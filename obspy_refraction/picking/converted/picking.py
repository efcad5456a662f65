"""Picking the converted head wave, PPS, on horizontal traces."""

from functools import partial

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity, warn_of
from obspy_refraction.core.picks import COLUMN_ORDER, Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import AUXILIARY, LIVE, Survey
from obspy_refraction.picking.converted.matching import PERIOD, WAVELET, broadening
from obspy_refraction.picking.converted.rotation import SENSOR_PAIRS
from obspy_refraction.picking.converted.shots import (
    LEAST_SHARE,
    Shot,
    guide_times,
    oriented,
    sample_of,
    shots_of,
)
from obspy_refraction.picking.converted.tracking import Stacks, Track

LONGEST_LAG = 9.0  # P time-depths: a Vp/Vs of 10, as in soft saturated ground
LEAST_COHERENCE = 0.6  # with the P wavelet; a trace below it shows some other wave
LEAST_SCORE = 0.25  # a trace below it is ruled by other waves before and around PPS
CLEAR_LAG = 0.75  # periods; sooner than this, PPS overlaps the first cycle of P


def with_converted_waves(survey: Survey, picks: Picks, workers: int | None) -> Picks:
    """The P `picks`, and a PPS row for each trace that can carry one."""
    runner = Runner(workers)
    table = blank_rows(survey)
    guide = guide_times(survey, picks)
    shots = shots_of(survey, guide["time_s"].to_numpy())
    periods = np.array(list(runner.map(Shot.period, sample_of(shots))))
    doubts: list[Doubt] = []
    if np.isfinite(periods).any():
        period = float(np.nanmedian(periods))
        shots = shots if survey.layout.is_line else oriented(shots, period)
        found, doubts = _pick(survey, shots, period, runner)
        found["error_s"] = np.hypot(found["error_s"], guide["error_s"][found.index].fillna(0.0))
        table.loc[found.index, list(found)] = found
    if table["time_s"].isna().all():
        doubts = [_nothing_found(table)]
    warn_of(doubts)
    return Picks(_merged(picks.table, table), [*picks.doubts, *doubts])


def blank_rows(survey: Survey) -> pd.DataFrame:
    """A PPS row without a time for each trace that is to carry one, indexed as in the survey."""
    traces = survey.table[survey.table["status"] != AUXILIARY]
    rank = traces["component"].map({name: rank for rank, name in enumerate(SENSOR_PAIRS)})
    if rank.isna().all():
        raise RefractionError(
            "PPS is picked on in-line, radial, north or east traces, but the components are "
            f"{', '.join(survey.components) or 'none'}. If the headers do not tell them apart, "
            "add a component column to the geometry table."
        )
    live = traces["status"] == LIVE
    shot = survey.shots[traces.index]
    best = rank.where(live).groupby(shot).transform("min").fillna(rank.min())
    rows = traces.loc[rank == best, [name for name in COLUMN_ORDER if name in traces]]
    reason = np.where(live[rows.index], "no P head wave to follow", "dead trace").astype(object)
    return rows.assign(phase="PPS", time_s=np.nan, error_s=np.nan, quality=0.0, reason=reason)


def _pick(
    survey: Survey, shots: list[Shot], period: float, runner: Runner
) -> tuple[pd.DataFrame, list[Doubt]]:
    """Stack, track and measure. The records are read twice, so that memory stays small."""
    layout = survey.layout
    time_depth = np.median([shot.head_wave.time_depth for shot in shots])
    record = (survey.table["samples"] * survey.table["sample_interval_s"]).max()
    lags = int(min(LONGEST_LAG * time_depth, record) / period * PERIOD) + 2 * PERIOD
    stacks = Stacks(len(layout.stations), lags)
    match = partial(Shot.match, period=period, lags=lags)
    matches = runner.map(match, shots, total=len(shots), label="Stacking PPS")
    for shot, matched in zip(shots, matches, strict=True):
        stacks.add(shot.side, layout.receiver[shot.radial.first.rows], shot.weight(period), matched)
    track = stacks.track(layout.stations[["x", "y"]].to_numpy())
    measure = partial(_measure, receiver=layout.receiver, track=track, period=period, lags=lags)
    tables, wavelets = zip(
        *runner.map(measure, shots, total=len(shots), label="Picking PPS"), strict=True
    )
    found = pd.concat(tables)
    found["time_s"] -= broadening(*np.sum(wavelets, axis=0)) * period / PERIOD
    return found, _doubts(track, stacks.weight, period)


def _measure(
    shot: Shot, receiver: IntArray, track: Track, period: float, lags: int
) -> tuple[pd.DataFrame, FloatArray]:
    """The PPS picks of one shot, each near the lag of its receiver, and their stacked wavelets."""
    gather, step = shot.radial.first, period / PERIOD
    station = receiver[gather.rows]
    match = shot.match(period, lags, track.polarity[shot.side, station])
    lag, index, is_peak = match.peaks(track.lag[station])
    traces = np.arange(len(station))
    coherence, score = match.coherence[traces, index], match.score[traces, index]
    time = shot.p_time + lag * step
    end = gather.first_sample_s + gather.sample_counts * gather.sample_interval_s
    faults = {
        "no P pick to follow": np.isnan(shot.p_time),
        "sensor is broadside to the shot": shot.radial.share < LEAST_SHARE,
        "too near the shot for a head wave": shot.weight(period) == 0,
        "record ends before PPS": time + period / 2 > end,
        "no PPS at this receiver": ~track.believed[station],
        "PPS hidden by other waves": ~is_peak
        | (coherence < LEAST_COHERENCE)
        | (score < LEAST_SCORE),
    }
    reason = np.select(list(faults.values()), list(faults), "").astype(object)
    picked = reason == ""
    # Whatever else is in the window turns the wavelet's phase by about its share of the amplitude.
    stray = np.sqrt(1 / np.clip(coherence, LEAST_COHERENCE, 1.0) ** 2 - 1)
    phase_error = stray / np.sqrt(2 * WAVELET / PERIOD) * PERIOD / (2 * np.pi)
    error = step * np.hypot(phase_error, (lag - track.lag[station]) / 2)
    columns = {
        "time_s": np.where(picked, time, np.nan),
        "error_s": np.where(picked, error, np.nan),
        "quality": np.where(picked, np.sqrt(np.clip(coherence * score, 0, 1)), 0.0),
        "reason": reason,
    }
    wavelets = match.wavelets(index, shot.weight(period) * columns["quality"])
    return pd.DataFrame(columns, index=gather.rows), wavelets


def _doubts(track: Track, weight: FloatArray, period: float) -> list[Doubt]:
    if not track.believed.any():
        return []
    lag = track.lag[track.believed] / PERIOD
    receivers = int((weight > 0).sum())
    unseen, overlapped = receivers - len(lag), int((lag < CLEAR_LAG).sum())
    findings = {
        f"PPS follows P by {1e3 * period * np.median(lag):.1f} ms (median); "
        f"the P wavelet's period is {1e3 * period:.1f} ms.": (True, Severity.NOTE),
        "The in-line traces were already flipped across the shot, and were taken as radial.": (
            track.already_radial,
            Severity.NOTE,
        ),
        f"{track.reversed_sensors} horizontal sensors point backwards, and were turned.": (
            track.reversed_sensors > 0,
            Severity.NOTE,
        ),
        f"No PPS stands out at {unseen} of {receivers} receivers. "
        "Longer offsets would part it from the slower waves.": (
            unseen > 0,
            Severity.SERIOUS if unseen > len(lag) else Severity.CAUTION,
        ),
        f"At {overlapped} receivers PPS overlaps the first cycle of P, so its time may be off by "
        "a quarter of a period. Check those picks on the gathers.": (
            overlapped > 0,
            Severity.CAUTION,
        ),
    }
    return [Doubt(message, severity) for message, (holds, severity) in findings.items() if holds]


def _nothing_found(table: pd.DataFrame) -> Doubt:
    return Doubt(
        f"No PPS was found on {len(table)} horizontal traces, mostly for this reason: "
        f"{table['reason'].mode().iloc[0]}. Check the components and the P picks.",
        Severity.SERIOUS,
    )


def _merged(earlier: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The earlier rows and the new PPS rows, of which a person's picks take the place."""
    converted = earlier["phase"] == "PPS"
    names = ["source_x", "source_y", "receiver_x", "receiver_y"]
    manual = pd.MultiIndex.from_frame(earlier.loc[converted & earlier["manual"], names].round(3))
    taken = pd.MultiIndex.from_frame(new[names].round(3)).isin(manual)
    kept = earlier[~converted | earlier["manual"]]
    return pd.concat([kept, new[~taken].assign(manual=False)], ignore_index=True)
