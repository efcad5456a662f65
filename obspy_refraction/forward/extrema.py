"""Following peaks and troughs from trace to trace, and finding shingles among them.

In a shingled arrival the extrema travel faster than the energy. Each moves to the front of the
wave train and fades, and a later one takes its place.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import hilbert

from obspy_refraction.core.arrays import FloatArray, IntArray

LINK_PERIODS = 0.3  # an extremum may stray this far from where it is expected on the next trace
FAINTEST = 0.03  # of a trace's strongest extremum: weaker ones are not followed
VISIBLE = (0.25, 0.5)  # of it: the first extremum this strong gets picked, on quiet or noisy data
FADING = 2.0  # a shingle was once this many times stronger than it ends
FEWEST_TRACES = 4  # over which it fades, and on which it then stays faded
STEADY = -0.8  # rank correlation of its size with offset, and of its place in the wave train
IN_STEP = 0.4  # periods by which its distance from the later extrema may change
LEAST_DRIFT = 0.25  # periods by which it gains on the energy
MOST_DISPERSION = 0.25  # that gain over its travel time: more means two separate arrivals


def track_extrema(
    windows: FloatArray, start: FloatArray, moveout: FloatArray, interval: float, period: float
) -> pd.DataFrame:
    """The extrema of `windows[trace, sample]`, which begin at the times `start` (s).

    `moveout` (s) is the delay expected from each trace to the next. The columns are `trace`,
    `time_s`, `amplitude`, `relative` (its size over the trace's largest), `lead_s` (the time by
    which it precedes the middle of the energy), and `track`, which labels one extremum.
    """
    before, here, after = windows[:, :-2], windows[:, 1:-1], windows[:, 2:]
    sign = np.sign(here)
    trace, sample = np.nonzero((sign * (here - before) > 0) & (sign * (here - after) >= 0))
    before, here, after = (values[trace, sample] for values in (before, here, after))
    shift = 0.5 * (before - after) / (before - 2 * here + after)
    energy = np.abs(hilbert(windows, 2 * windows.shape[1])[:, : windows.shape[1]]) ** 2
    middle = energy[trace] @ np.arange(windows.shape[1]) / energy.sum(axis=1)[trace]
    table = pd.DataFrame(
        {
            "trace": trace,
            "time_s": start[trace] + (sample + 1 + shift) * interval,
            "amplitude": here - 0.25 * (before - after) * shift,
            "lead_s": (middle - sample - 1 - shift) * interval,
        }
    )
    size = table["amplitude"].abs()
    table["relative"] = size / size.groupby(table["trace"]).transform("max")
    table = table[table["relative"] >= FAINTEST].reset_index(drop=True)
    reduced = table["time_s"] - np.append(0, np.cumsum(moveout))[table["trace"]]
    table["track"] = _link(
        table["trace"].to_numpy(), reduced.to_numpy() / period, table["amplitude"].to_numpy() > 0
    )
    return table


def _link(trace: IntArray, cycles: FloatArray, peak: np.ndarray) -> IntArray:
    """One label for like extrema on neighbouring traces that are each other's nearest."""
    track = np.arange(len(trace))
    rows = np.split(track.copy(), np.flatnonzero(np.diff(trace)) + 1)
    for old, new in pairwise(rows):
        apart = np.abs(cycles[new, None] - cycles[old]) + (peak[new, None] != peak[old])
        nearest, each = apart.argmin(axis=1), np.arange(len(new))
        linked = (apart[each, nearest] < LINK_PERIODS) & (apart.argmin(axis=0)[nearest] == each)
        track[new[linked]] = track[old[nearest[linked]]]
    return np.unique(track, return_inverse=True)[1]


def find_shingles(extrema: pd.DataFrame, period: float) -> pd.DataFrame:
    """Where a leading extremum fades: its last `trace`, and the `delay_s` to the next."""
    kinds = {"trace": int, "track": int, "delay_s": float}
    found = [shingle for level in VISIBLE for shingle in _handovers(extrema, level, period)]
    table = pd.DataFrame(found, columns=list(kinds)).astype(kinds)
    return table.drop_duplicates("track").sort_values("trace")


def _handovers(
    extrema: pd.DataFrame, level: float, period: float
) -> Iterator[tuple[int, Any, float]]:
    """The shingles that a picker would meet who takes the first extremum above `level`."""
    leaders = extrema[extrema["relative"] >= level].drop_duplicates("trace")
    times = extrema.pivot(index="trace", columns="track", values="time_s")
    strongest = extrema.loc[extrema.groupby("trace")["relative"].idxmax()].set_index("trace")
    for track, led in leaders.groupby("track"):
        last = int(led["trace"].iloc[-1])
        heirs = leaders["track"][leaders["trace"] > last]
        if min(len(led), len(heirs)) < FEWEST_TRACES:
            continue
        heir, main = heirs.iloc[0], strongest["track"][last]
        behind = (
            times.loc[led["trace"].iloc[-max(len(led) // 2, FEWEST_TRACES) :], [heir, main]]
            .sub(times[track], axis=0)
            .dropna()
        )
        # Ground roll that swamps the first arrival also dims it, but does not keep pace with it.
        in_step = len(behind) >= FEWEST_TRACES and np.ptp(behind, axis=0).max() <= IN_STEP * period
        delay = times[heir][last] - times[track][last]
        next_in_train = (times.loc[last] - times[track][last]).between(0, delay).sum() == 2
        if in_step and next_in_train and _fades(extrema[extrema["track"] == track], last, period):
            yield last, track, delay


def _fades(life: pd.DataFrame, last: int, period: float) -> bool:
    """Whether an extremum steadily weakens, and gains on the energy, through the trace `last`."""
    life = life.set_index("trace", drop=False)
    fading = life.loc[life["relative"].loc[:last].idxmax() : life["relative"].loc[last:].idxmin()]
    trend = fading[["trace", "relative", "lead_s"]].corr("spearman")["trace"]
    drift, travel = (fading[name].iloc[-1] - fading[name].iloc[0] for name in ("lead_s", "time_s"))
    return bool(
        len(fading) >= FEWEST_TRACES
        and fading["relative"].iloc[0] >= FADING * fading["relative"].iloc[-1]
        and max(trend["relative"], -trend["lead_s"]) <= STEADY
        and LEAST_DRIFT * period <= drift <= MOST_DISPERSION * travel
    )
