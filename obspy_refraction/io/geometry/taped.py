"""Distances that were taped along sloping ground, as horizontal ones."""

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.layout import STATION_RESOLUTION
from obspy_refraction.io.text.columns import KINDS

ROUNDING = 0.02  # m; by this much a levelled height may exceed the tape between two points


def levelled(
    table: pd.DataFrame, profile: pd.Series | None = None
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A copy of the table with horizontal `source_x` and `receiver_x`. The tape's zero stays.

    `profile` is the ground's elevation by taped distance. By default it is that of the stations.
    """
    y = table.filter(["source_y", "receiver_y"]).to_numpy(float)
    if np.isfinite(y).any() and np.nanmax(y) - np.nanmin(y) >= STATION_RESOLUTION:
        raise RefractionError(
            "The stations have map coordinates, which are horizontal. Slope distances are for a "
            "line that has only x."
        )
    profile = _of_stations(table) if profile is None else profile
    tape, z = profile.index.to_numpy(float), profile.to_numpy(float)
    along, rise = np.diff(tape), np.abs(np.diff(z))
    if (steep := rise > along + ROUNDING).any():
        at = int(steep.argmax())
        raise RefractionError(
            f"The ground changes by {rise[at]:.4g} m in height over the {along[at]:.4g} m of tape "
            f"after {tape[at]:g} m, which slope distances cannot. Check the elevations and units."
        )
    shortening = np.append(0.0, np.cumsum(along - np.sqrt(np.maximum(along**2 - rise**2, 0))))
    shortening -= np.interp(0.0, tape, shortening)
    shift = {f"{kind}_x": np.interp(table[f"{kind}_x"], tape, shortening) for kind in KINDS}
    message = (
        "Positions were taken as taped along the ground, and made horizontal: the line is "
        f"{np.ptp(np.concatenate([s[np.isfinite(s)] for s in shift.values()])):.3g} m shorter."
    )
    moved = {name: (table[name] - by).round(7) for name, by in shift.items()}
    return table.assign(**moved), [Doubt(message, Severity.NOTE)]


def _of_stations(table: pd.DataFrame) -> pd.Series:
    """The receivers' elevations, and those of the shots beyond them."""
    shots, receivers = (
        table.reindex(columns=[f"{kind}_x", f"{kind}_z"])
        .dropna()
        .groupby(f"{kind}_x")[f"{kind}_z"]
        .median()
        for kind in KINDS
    )
    if not receivers.any():
        raise RefractionError(
            "Slope distances need elevations to be made horizontal. Give them with --topography."
        )
    beyond = (shots.index < receivers.index[0]) | (shots.index > receivers.index[-1])
    return pd.concat([receivers, shots[beyond]]).sort_index()
