"""The times in SEG-Y headers: which of them to believe, and in what unit."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.core.survey import LIVE
from obspy_refraction.io.records.recording import ReadOptions, Recording
from obspy_refraction.io.records.segy import fields, text
from obspy_refraction.io.records.segy.fields import (
    FIRST_BREAK,
    IN_SAMPLES,
    LARGEST_UNSIGNED,
    TIME_UNITS,
    Columns,
    scaled,
)
from obspy_refraction.io.records.segy.structure import FileHeader

GUESSED_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds"}
APPARENT_VELOCITIES = (100.0, 9000.0)  # m/s; of a typical first break, from peat to the mantle
FEWEST_SAMPLES = 5  # before a typical first break
INSIDE_SHARE = 0.9  # of the stored first breaks lie within their traces, in the right unit


def exact_intervals_us(header: FileHeader | None, columns: Columns, into: Recording) -> FloatArray:
    """Each trace's interval from revision 2's 8-byte fields; NaN where they give none."""
    stated = columns["interval"]
    exact = np.full(len(stated), np.nan)
    if header and (wide := header.exact_interval_us):
        short = np.where(stated > 0, stated, header["interval"])
        differs = (short > 0) & (np.abs(short - wide) >= 1) & (wide < LARGEST_UNSIGNED + 1)
        # It overrides the others, unless it was left behind or only some traces have another.
        overrides = header.revision == 2 and not header.is_rewritten and differs.all()
        exact[overrides | ~differs] = wide
        if differs.all():
            into.doubt(
                f"Bytes 3273-3280 give a sample interval of {wide:g} microseconds, and the other "
                f"headers {short[0]}; {wide if overrides else short[0]:g} was used. If that is "
                "wrong, give it in seconds (--sample-interval)."
            )
    own = columns.pop("extended_interval", None)
    return exact if own is None else np.where((own > 0) & np.isfinite(own), own, exact)


def has_time_scalar(header: FileHeader | None, columns: Columns, into: Recording) -> bool:
    """Revision 0 left bytes 215-216 free, but many writers of a scalar never raise the revision.

    So there only one that divides is believed: users' own numbers are seldom negative.
    """
    stated = columns["time_scalar"]
    if header is None or header.revision > 0:
        return True
    telling = stated[fields.is_standard(stated) & (np.abs(stated) > 1)]
    if telling.size == 0:
        return True
    is_wider_number = (columns["before_time_scalar"] == -1).all()
    believed = (
        bool((telling < 0).all() and fields.is_standard(stated).all()) and not is_wider_number
    )
    if not (believed and text.SIGN_CONVENTION in header.text):  # else this package wrote it
        into.doubt(
            f"Bytes 215-216 hold {telling[0]}, but revision 0 has no time scalar, so the headers' "
            f"times may be in another unit. The value was {'used' if believed else 'ignored'}. If "
            "that is wrong, give first_sample_s in a geometry table (--geometry).",
            Severity.CAUTION if believed or _has_times(columns).any() else Severity.NOTE,
            about="first_sample_s",
        )
    return believed


def time_scalar(columns: Columns, into: Recording) -> np.ndarray:
    stated = columns["time_scalar"]
    scalar = fields.usable_time_scalar(stated)
    ignored = (scalar != stated) & _has_times(columns)
    if ignored.any():
        into.doubt(
            f"The time scalar (bytes 215-216) of {ignored.sum()} traces is {stated[ignored][0]}, "
            "not a power of ten, and was ignored. If their delay is not in milliseconds, give "
            "first_sample_s in a geometry table (--geometry).",
            about="first_sample_s",
        )
    if scalar.min() < -1:
        into.provenance.time_scalar = min(into.provenance.time_scalar, int(scalar.min()))
    return scalar


def check_lags(
    columns: Columns, scalar: np.ndarray, live: BoolArray, delay: FloatArray, into: Recording
) -> None:
    """Lags A and B lead from the start of the trace to the shot, so their sum is minus the delay.

    Programs fill them in many other ways too, so the delay decides.
    """
    rows = np.flatnonzero(live & ((columns["lag_a"] != 0) | (columns["lag_b"] != 0)))
    lag_a, lag_b = (scaled(columns[name][rows], scalar[rows]) for name in ("lag_a", "lag_b"))
    differs = np.abs(lag_a + lag_b + 1e3 * delay[rows]) > 1e3 * columns["interval"][rows] / 2
    if differs.any():
        first = differs.argmax()
        into.doubt(
            f"{differs.sum()} traces have lag times (bytes 105-108) that their delay does not "
            f"account for: first A {lag_a[first]:g} ms and B {lag_b[first]:g} ms, with a delay of "
            f"{1e3 * delay[rows[first]]:g} ms. Only the delay was used. If the shot came that much "
            "later, give first_sample_s in a geometry table (--geometry), or take a lag for the "
            f"delay: --header-map delay={105 if lag_a[first] else 107} --delay-sign -1.",
            about="first_sample_s",
        )


def first_breaks(
    stored: np.ndarray, table: pd.DataFrame, options: ReadOptions, into: Recording
) -> FloatArray:
    """The times (s) that a header map points to. NaN for zero or less, which marks no pick."""
    picked = (table["status"] == LIVE).to_numpy() & (stored > 0) & np.isfinite(stored)
    place = fields.mapped_fields(options.header_map)[FIRST_BREAK]
    if not picked.any():
        raise RefractionError(
            f"No live trace has a first break in {place}. Give the right byte with --header-map, "
            "or leave first_break out."
        )
    values = np.where(picked, stored.astype(float), np.nan)
    start, interval = (table[name].to_numpy() for name in ("first_sample_s", "sample_interval_s"))
    end = start + interval * table["samples"].to_numpy()
    unit = fields.first_break_unit(options.header_map)
    remedy = (
        f"state the unit, as in --header-map first_break={place.byte}:{place.kind}:ms "
        f"({', '.join(TIME_UNITS)} or {IN_SAMPLES})"
    )
    if unit is None:
        unit = _likely_unit(values[picked], end[picked], table[picked])
        if unit is None:
            raise RefractionError(
                f"The values in {place}, typically {np.nanmedian(values):.6g}, are not first "
                f"breaks in {' or '.join(GUESSED_UNITS.values())}. Check the byte and the type, "
                f"such as f4 for floats, and {remedy}."
            )
        may_count_samples = unit == "ms" and not np.allclose(interval[picked], TIME_UNITS[unit])
        into.doubt(
            f"The first breaks in {place} were taken as {GUESSED_UNITS[unit]} after the shot. If "
            f"they are not, {remedy}.",
            Severity.CAUTION if may_count_samples else Severity.NOTE,
        )
    times = start + values * interval if unit == IN_SAMPLES else values * TIME_UNITS[unit]
    if (late := times > end).any():
        into.doubt(
            f"{late.sum()} first breaks in {place} lie beyond the end of their trace, and were "
            f"left out. If they are times, {remedy}."
        )
    return np.where(late, np.nan, times).round(9)


def _likely_unit(values: FloatArray, end: FloatArray, table: pd.DataFrame) -> str | None:
    """The largest unit in which the times lie within their traces, if waves travel so fast."""
    distance = np.hypot(*((table[f"receiver_{a}"] - table[f"source_{a}"]).to_numpy() for a in "xy"))
    for unit in GUESSED_UNITS:
        times = values * TIME_UNITS[unit]
        if np.mean(times <= end) >= INSIDE_SHARE:
            slowest, fastest = APPARENT_VELOCITIES
            speeds = (distance / times)[distance > 0]
            if speeds.size:
                return unit if slowest < np.median(speeds) < fastest else None
            return unit if np.median(times / table["sample_interval_s"]) > FEWEST_SAMPLES else None
    return None


def _has_times(columns: Columns) -> BoolArray:
    return (columns["delay"] != 0) | (columns["uphole"] != 0)
