"""When a Stream's traces start, after the shot.

ObsPy ignores a record's delay, and `trim` moves `starttime` but no header. So the first sample
lies at the header's delay plus however far `starttime` has moved since the file was read.
"""

import re
from collections.abc import Sequence

import numpy as np
from obspy import Trace

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.io.records.recording import Recording
from obspy_refraction.io.records.segy.fields import DATE, FIELDS, Bytes

LONGEST_CUT_S = 600.0  # a start that has moved further was set by hand; no shot record is as long
DAY_NS = 86_400 * 10**9
OBSPY_CENTURY_TURN = 30
_MOVES_THE_START = re.compile(r"\b(trim|slice|split|interpolate)\(")


def was_cut(trace: Trace) -> bool:
    return any(_MOVES_THE_START.search(step) for step in trace.stats.get("processing", ()))


def header_times(headers: Bytes) -> list[int]:
    """The `starttime` that ObsPy reads from each header, in seconds since 1970."""
    year, day, hour, minute, second = (
        FIELDS[name].view(headers, ">").astype(np.int64) for name in DATE
    )
    century = np.where(year >= 100, 0, np.where(year < OBSPY_CENTURY_TURN, 2000, 1900))
    days = (year + century - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    seconds = (days + np.maximum(day, 1) - 1) * 86400 + hour * 3600 + minute * 60 + second
    return np.where((year > 0) & (year < 9000), seconds, 0).tolist()


def time_moved(traces: Sequence[Trace], headers: Bytes) -> FloatArray:
    """How far (s) each `starttime` is from the one that ObsPy gave it on reading."""
    moved = []
    for trace, read_at in zip(traces, header_times(headers), strict=True):
        start = trace.stats.starttime.ns
        candidates = [start - read_at * 10**9]
        if "seg2" in trace.stats:  # ObsPy may have misread the date, or given up on the time
            candidates = [(ns + DAY_NS // 2) % DAY_NS - DAY_NS // 2 for ns in (*candidates, start)]
        moved.append(min(candidates, key=abs) / 1e9)
    return np.array(moved)


def time_cut(
    traces: Sequence[Trace], moved: FloatArray, delay: FloatArray, into: Recording
) -> FloatArray:
    """How much (s) was cut from the start of each trace that has headers from a file."""
    cut = np.array([was_cut(trace) for trace in traces])
    near = np.abs(moved) <= LONGEST_CUT_S
    untied = np.isnan(time_since_shot(traces))
    if (lost := untied & cut & ~near).any():
        into.doubt(
            f"{lost.sum()} traces were trimmed after their starttime was set by hand, so the time "
            "of their shot is lost. Give first_sample_s in a geometry table.",
            Severity.SERIOUS,
            about="first_sample_s",
        )
    unexplained = untied & ~cut & near & (moved != 0) & (np.abs(moved - delay) > 1e-6)
    if unexplained.any():
        into.doubt(
            f"The starttime of {unexplained.sum()} traces is up to "
            f"{np.abs(moved[unexplained]).max():g} s from the time in their headers, though they "
            "were not trimmed. The headers' delay was used; if that is wrong, give "
            "first_sample_s in a geometry table.",
            about="first_sample_s",
        )
    return np.where(cut & near, moved, 0.0)


def check_bare_starts(traces: Sequence[Trace], into: Recording) -> None:
    """Traces without headers are taken to start at their shot; doubt that where there is cause."""
    starts = np.unique([trace.stats.starttime.ns for trace in traces])
    steps, stats = np.diff(starts) / 1e9, traces[0].stats
    staggered = ((steps > stats.delta / 2) & (steps < stats.delta * stats.npts)).any()
    if (staggered or any(map(was_cut, traces))) and np.isnan(time_since_shot(traces)).any():
        into.doubt(
            f"{len(traces)} traces were taken to start at their shot, since no header times it, "
            f"though they {'start at different moments' if staggered else 'were trimmed'}. Give "
            "first_sample_s in a geometry table, or the shot times and an inventory.",
            Severity.SERIOUS if staggered else Severity.CAUTION,
            about="first_sample_s",
        )


def time_since_shot(traces: Sequence[Trace]) -> FloatArray:
    """Each first sample's time (s) after `stats.refraction.shot_time`; NaN without one."""
    shots = [getattr(trace.stats.get("refraction"), "shot_time", None) for trace in traces]
    return np.array(
        [
            np.nan if shot is None else (trace.stats.starttime.ns - shot.ns) / 1e9
            for trace, shot in zip(traces, shots, strict=True)
        ]
    )
