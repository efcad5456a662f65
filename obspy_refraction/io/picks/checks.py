"""What is checked of every pick file, whatever its format."""

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.survey import MAX_COORDINATE
from obspy_refraction.io.records.recording import SHOT_LIMITS
from obspy_refraction.io.text.columns import FASTEST_GROUND, KINDS, SLOWEST_GROUND

SLIP_FACTOR = 30  # times the median time; a shorter slow one may have crossed deep water


def check_rows(frame: pd.DataFrame, source: PathLike) -> None:
    """Name the line, which is the frame's index, of a row that `Picks` would refuse."""
    if frame.empty:
        raise RefractionError(f"{source} holds no picks.")
    positions = frame.filter(regex="^(source|receiver)_([xyz]|depth)$")
    unplaced = frame.filter(["source_x", "receiver_x"]).isna().any(axis=1)
    rules = {
        "a pick needs both source_x and receiver_x": unplaced & frame["time_s"].notna(),
        f"a coordinate exceeds {MAX_COORDINATE:g} m": (positions.abs() > MAX_COORDINATE).any(
            axis=1
        ),
        "an error cannot be negative": frame.filter(["error_s"]).lt(0).any(axis=1),
    }
    for name in ("source_y", "receiver_y"):
        if name in frame and frame[name].any():
            rules[f"{name} is empty, but given in other rows"] = frame[name].isna() & ~unplaced
    for rule, bad in rules.items():
        if bad.any():
            raise RefractionError(f"{source}, line {bad.idxmax()}: {rule}.")


def check_units(frame: pd.DataFrame, source: PathLike) -> list[Doubt]:
    """Refuse times and distances that no ground could connect, and doubt a few such."""
    ends = [
        frame.reindex(columns=[f"{kind}_{axis}" for axis in "xy"]).fillna(0.0).to_numpy()
        for kind in KINDS
    ]
    distance, time = np.hypot(*(ends[0] - ends[1]).T), frame["time_s"].to_numpy()
    usable = (distance > 0) & (time > 1e-12)
    if not usable.any():
        return []
    velocity = float(np.median(distance[usable] / time[usable]))
    if velocity < SLOWEST_GROUND:
        remedy = (
            "for times in milliseconds give --time-unit ms, and for kilometres --length-unit km"
        )
    elif velocity > FASTEST_GROUND:
        remedy = "for times in seconds give --time-unit s, and for metres --length-unit m"
    else:
        slow = (
            usable
            & (distance < SLOWEST_GROUND * time)
            & (time > SLIP_FACTOR * np.median(time[usable]))
        )
        if not slow.any():
            return []
        message = (
            f"{source}: {slow.sum()} times are too long for any ground, first on line "
            f"{frame.index[slow.argmax()]}. If they are milliseconds, give all times in one unit."
        )
        return [Doubt(message)]
    raise RefractionError(
        f"{source}: offset over time is typically {velocity:.3g} m/s, which no ground gives. "
        f"Check the units: {remedy}. Stating --time-unit turns this check off. For a command "
        "without these flags, convert the file first (obspy-refraction convert)."
    )


def error_doubts(frame: pd.DataFrame, source: PathLike) -> list[Doubt]:
    """Errors in milliseconds beside times in seconds would let any model fit."""
    pairs = frame.reindex(columns=["time_s", "error_s"]).dropna()
    larger = int((pairs["error_s"] > pairs["time_s"].abs()).sum())
    if 2 * larger <= len(pairs):
        return []
    message = (
        f"{source}: {larger} of {len(pairs)} errors are larger than their times. If they are "
        "milliseconds, say so in their heading, as in error_ms or, in .sgt, err/ms."
    )
    return [Doubt(message)]


def uphole_doubts(frame: pd.DataFrame, source: PathLike) -> list[Doubt]:
    """An uphole time goes straight into its shot's static."""
    if "uphole_s" not in frame:
        return []
    odd = (frame["uphole_s"] < 0) | (frame["uphole_s"] > SHOT_LIMITS["uphole_s"])
    if not odd.any():
        return []
    message = (
        f"{source}: {odd.sum()} picks have an uphole time that no shot hole gives, such as "
        f"{frame['uphole_s'][odd].iloc[0]:g} s. For milliseconds, name the column uphole_ms."
    )
    return [Doubt(message, Severity.SERIOUS)]
