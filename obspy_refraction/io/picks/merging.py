"""Several pick files as one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layout import complete_geometry
from obspy_refraction.core.picks import PHASE_NAMES, lacks_positions
from obspy_refraction.io.geometry.spread import assignment


def shifted(
    frames: list[pd.DataFrame], names: list[str], shifts: Sequence[float], doubts: list[Doubt]
) -> list[pd.DataFrame]:
    """Each file's picks moved along x by its own shift (m)."""
    try:
        by = np.asarray(shifts, dtype=float).ravel()
    except (TypeError, ValueError):
        by = np.array([np.nan])
    if len(by) != len(frames) or not np.isfinite(by).all():
        raise RefractionError(
            f"The picks are in {len(frames)} files, but the shifts are {shifts!r}. Give one "
            "number for each file, in their order."
        )
    if any(map(lacks_positions, frames)):
        raise RefractionError("Picks that have no positions cannot be shifted.")
    doubts.append(assignment(names, names, by, "shifts"))
    return [
        frame.assign(source_x=frame["source_x"] + shift, receiver_x=frame["receiver_x"] + shift)
        for frame, shift in zip(frames, by, strict=True)
    ]


def joined(frames: list[pd.DataFrame], names: list[str], doubts: list[Doubt]) -> pd.DataFrame:
    """One table of several. Files with and without elevations or map coordinates do not mix."""
    if any(by_trace := [lacks_positions(frame) for frame in frames]):
        if not all(by_trace):
            raise RefractionError(
                f"{names[by_trace.index(False)]} has positions and {names[by_trace.index(True)]} "
                "has none, so they cannot be merged. Give them the same columns."
            )
        return pd.concat(frames, ignore_index=True)
    for axis, meaning in (("y", "map coordinates"), ("z", "elevations")):
        has = [
            bool(frame.filter(regex=f"^(source|receiver)_{axis}$").any().any()) for frame in frames
        ]
        if any(has) and not all(has):
            message = (
                f"{names[has.index(True)]} has {meaning} and {names[has.index(False)]} has none, "
                "so zero stands in. Check that they share one coordinate system."
            )
            doubts.append(Doubt(message, Severity.SERIOUS))
    merged = pd.concat(map(complete_geometry, frames), keys=range(len(frames)))
    for name in merged.columns.intersection(["file", "component"]):
        merged[name] = merged[name].fillna("")
    timed = merged[merged["time_s"].notna()]
    key = timed[["source_x", "source_y", "receiver_x", "receiver_y"]].assign(
        phase=timed["phase"].replace(PHASE_NAMES), part=timed.index.get_level_values(0)
    )
    if repeats := key.drop_duplicates().drop(columns="part").duplicated().sum():
        message = (
            f"{repeats} picks repeat the shot, receiver and phase of one in another file. If each "
            "spread has its own tape, give their starts with --shifts."
        )
        doubts.append(Doubt(message))
    return merged.reset_index(drop=True)
