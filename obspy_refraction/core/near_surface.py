"""What a method hands to the statics: the slow ground under each station."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.picks import FittedResult


@dataclass(frozen=True)
class VerticalTime:
    """One way (s), from a receiver or from a shot at its depth, and the error (s) of its static."""

    time: FloatArray
    error: FloatArray


@dataclass(frozen=True)
class NearSurface:
    """Finite values for each station of `picks.layout.stations`, in that order."""

    base_z: FloatArray  # m; the model's own velocities hold down to here, or to a shot below it
    p: VerticalTime  # down to `base_z`, of the first arrival's wave
    depth: FloatArray  # m, from the ground to the refractor
    weathering_velocity: FloatArray
    refractor_velocity: FloatArray
    details: pd.DataFrame  # further columns for the station table
    s: VerticalTime | None = None


class NearSurfaceModel(FittedResult):
    """A method's result from which statics can be computed."""

    @abstractmethod
    def near_surface(
        self, datum: FloatArray | None = None, replacement_velocity: float | None = None
    ) -> NearSurface:
        """The ground to strip, for any `datum` (m, at each station) and velocity (m/s)."""


class LayeredStations(NearSurfaceModel):
    """A model whose `table` has layers on a sharp refractor under each station."""

    def near_surface(
        self, datum: FloatArray | None = None, replacement_velocity: float | None = None
    ) -> NearSurface:
        return layered_near_surface(self.table)


def layered_near_surface(table: pd.DataFrame) -> NearSurface:
    """From a table of stations with depths, velocities and vertical times."""
    details = table.copy()

    def vertical(name: str) -> VerticalTime:
        return VerticalTime(*(details.pop(name + end).to_numpy() for end in ("_s", "_error_s")))

    depth = details["depth"].to_numpy()
    return NearSurface(
        base_z=(details["z"] - np.maximum(depth, details["source_depth"])).to_numpy(),
        p=vertical("vertical_time"),
        depth=depth,
        weathering_velocity=details["weathering_velocity"].to_numpy(),
        refractor_velocity=details["refractor_velocity"].to_numpy(),
        details=details,
        s=vertical("s_vertical_time") if "s_vertical_time_s" in details else None,
    )
