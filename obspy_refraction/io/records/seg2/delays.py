"""The sign of DELAY, on which makers, and versions of one recorder, differ."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import IntArray, SampleArray
from obspy_refraction.core.errors import Severity
from obspy_refraction.io.records.recording import SHORTEST_RECORD, Recording
from obspy_refraction.io.records.seg2.strings import Strings

Samples = Callable[[IntArray], SampleArray]

PROBED_RECORDS = 5  # for each value of the delay
PROBED_TRACES = 4  # the loudest of a record, which lie next to the shot
BEFORE_TRIGGER = 0.8  # of a pre-trigger; a late trigger leaves arrivals in the rest
LOUD = 0.2  # of a trace's range; noise before a shot is far weaker beside it
ABOVE_TAIL = 10.0  # times the range of the trace's last tenth


def is_summit(strings: Strings) -> bool:
    """DMT's Summit X writes a pre-trigger with either sign."""
    return "UNIT_UNIQUE_ID" in strings or "SUMMIT X" in strings.get("INSTRUMENT", "").upper()


def settle_signs(rows: pd.DataFrame, samples: Samples | None, into: Recording) -> None:
    """Reverse a Summit's positive delay, unless the shot is in what would be the pre-trigger."""
    for delay, group in rows[rows["either_sign"]].groupby("first_sample_s"):
        records = [record for _, record in group.groupby("shot")]
        probed = records[:: 1 + (len(records) - 1) // PROBED_RECORDS]
        opening = f"{len(group)} traces are from a DMT Summit with a DELAY of {delay:g} s"
        if samples and np.mean([_starts_loud(record, samples) for record in probed]) > 0.5:
            message = (
                f"{opening}. That is usually the length of the pre-trigger, but these records "
                "show none, so it was taken as written. --delay-sign -1 reverses it."
            )
            into.doubt(message, about="first_sample_s")
        else:
            rows.loc[group.index, "first_sample_s"] *= -1
            message = (
                f"{opening}, which is the length of the pre-trigger, so its sign was reversed. "
                "--delay-sign 1 takes it as written."
            )
            into.doubt(message, Severity.NOTE, about="first_sample_s")


def _starts_loud(record: pd.DataFrame, samples: Samples) -> bool:
    count, first = int(record["samples"].min()), record.iloc[0]
    if count < SHORTEST_RECORD or not first["sample_interval_s"] > 0:
        return False
    before = first["first_sample_s"] / first["sample_interval_s"]
    if before >= count:
        return True
    traces = np.nan_to_num(samples(record.index.to_numpy())[:, :count].astype(float))
    traces = traces[np.argsort(np.ptp(traces, axis=1))[-PROBED_TRACES:]]
    head, tail = traces[:, : 1 + int(BEFORE_TRIGGER * before)], traces[:, -count // 10 :]
    least = np.maximum(LOUD * np.ptp(traces, axis=1), ABOVE_TAIL * np.ptp(tail, axis=1))
    return bool(np.mean(np.ptp(head, axis=1) > least) >= 0.5)
