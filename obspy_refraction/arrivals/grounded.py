"""The arrivals as the methods of head waves need them: with every station on the ground."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.branches import CURVE_GAIN, MOST_REFRACTORS, OffsetCurve
from obspy_refraction.arrivals.crust import crust_picks
from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.arrivals.picked import LEAST_PICKS, Arrivals
from obspy_refraction.arrivals.surface import Surface
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray, robust_line
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import Picks

WATER_LEAD = 0.97  # a pick that has been in the bed takes less than this share of the water's time


@dataclass(frozen=True)
class Grounded:
    """Arrivals without those of a crust or of borehole sensors, and with any water stripped."""

    arrivals: Arrivals
    doubts: list[Doubt]
    stripped: FloatArray  # s; what was taken from each row of the picks
    height: FloatArray  # m; of each station above the ground that the arrivals refer to
    water_velocity: float = np.inf

    @classmethod
    def of(cls, picks: Picks, wanted: BoolArray, method: str) -> "Grounded":
        surface = Surface.of(picks.layout)
        arrivals = Arrivals.of(picks, wanted, surface)
        crust, doubts = crust_picks(arrivals)
        in_hole = (surface.in_borehole & (surface.depth > 0))[arrivals.receiver]
        if in_hole.any():
            if np.unique(arrivals.receiver[~in_hole]).size < LEAST_PICKS:
                raise borehole_error(method)
            doubts.append(
                Doubt(
                    f"{in_hole.sum()} picks of sensors in boreholes were left out. Tomography "
                    "uses them."
                )
            )
        if (crust | in_hole).any():
            arrivals = arrivals.select(~(crust | in_hole))
        stripped, velocity = np.zeros(len(picks)), np.inf
        if surface.water.any():
            arrivals, velocity = _on_the_bed(arrivals, surface)
            stripped[arrivals.rows] = picks.table["time_s"].to_numpy()[arrivals.rows]
            stripped[arrivals.rows] -= arrivals.time
            note = (
                f"The cover of the receivers, of {velocity:.0f} m/s, was stripped from the times. "
                "Depths count from each station's own elevation, so those of the shots include it."
            )
            doubts += [*surface.doubts(), Doubt(note, Severity.NOTE)]
        height = picks.layout.stations["z"].to_numpy() - arrivals.stations.ground
        return cls(arrivals, doubts, stripped, height, velocity)

    def restored(self, table: pd.DataFrame, station: IntArray | None = None) -> pd.DataFrame:
        """A table with its depths and vertical times counted from the stations' own elevations."""
        height = self.height if station is None else self.height[station]
        if not height.any():
            return table
        depths = table.filter(regex=r"^(vertical_)?depth(_\d)?$").add(height, axis=0).clip(lower=0)
        times = table.filter(regex="vertical_time_s$").add(height / self.water_velocity, axis=0)
        return table.assign(**depths, **times)

    def residuals(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of residuals whose predicted times lack the water, with it put back."""
        if not self.stripped.any():
            return table
        return table.assign(
            predicted_s=table["predicted_s"] + self.stripped,
            residual_s=table["residual_s"] - self.stripped,
        )


def borehole_error(method: str) -> RefractionError:
    return RefractionError(
        f"{method} needs a spread of receivers on the surface, but these are in boreholes. Use "
        "tomography, which takes crosshole and downhole picks."
    )


def _on_the_bed(arrivals: Arrivals, surface: Surface) -> tuple[Arrivals, float]:
    """The head waves that shots on the bed would have given, and the water's velocity (m/s)."""
    shot_depth = surface.depth - surface.water
    height = np.maximum(-shot_depth, 0.0)[arrivals.source]
    afloat = (height > 0) & (arrivals.time > 0)
    if not afloat.any():
        return arrivals, np.inf
    nearest = pd.Series(arrivals.slant)[afloat].groupby(arrivals.source[afloat]).idxmin()
    velocity = float(np.median(arrivals.slant[nearest] / arrivals.time[nearest]))
    through_bed = afloat & (arrivals.time < WATER_LEAD * arrivals.slant / velocity)
    slowness, first = np.zeros(height.size), ~afloat
    if through_bed.sum() >= LEAST_PICKS:
        slowness[through_bed], first[through_bed] = _ray_parameters(
            arrivals.offset[through_bed], arrivals.time[through_bed], height[through_bed], velocity
        )
    if first.sum() < LEAST_PICKS:
        raise RefractionError(
            f"The shots stand {np.median(height[afloat]):.3g} m above the receivers, as on water, "
            "but no picks come before the wave through it. Check the elevations, or use tomography."
        )
    shot_depth = np.maximum(shot_depth, 0.0)
    level = surface.bed - shot_depth
    slant = np.hypot(arrivals.offset, level[arrivals.receiver] - level[arrivals.source])
    time = arrivals.time - height * vertical_slowness(velocity, slowness)
    if (
        np.count_nonzero(afloat & first & np.isclose(time, arrivals.offset * slowness))
        < LEAST_PICKS
    ):
        # No wave runs along a bed, as with a streamer: the water goes on below the receivers.
        direct = afloat & (arrivals.time > arrivals.slant / velocity * (1 + WATER_LEAD) / 2)
        time[direct], first[direct] = (arrivals.time * slant)[direct] / arrivals.slant[direct], True
    stations = replace(arrivals.stations, ground=surface.bed, shot_depth=shot_depth)
    moved = replace(
        arrivals,
        time=time,
        slant=slant,
        stations=replace(stations, uphole=np.where(shot_depth > 0, stations.uphole, 0.0)),
    )
    return moved.select(first), velocity


def _ray_parameters(
    offset: FloatArray, time: FloatArray, height: FloatArray, velocity: float
) -> tuple[FloatArray, BoolArray]:
    """The slope (s/m) of each pick's branch, and whether it is still first without the water."""
    # As if each had run along the bed, which is exact for the first branch and near for the rest.
    lean = np.arctan2(offset, height) - np.arccos(time * velocity / np.hypot(offset, height))
    slowness = np.sin(lean) / velocity
    curve = OffsetCurve.of(offset, offset * slowness)
    best = curve.branches(1)
    if best is None:
        return slowness, slowness > 0
    for count in range(2, MOST_REFRACTORS + 1):
        richer = curve.branches(count)
        if richer is None or richer.misfit > CURVE_GAIN * best.misfit:
            break
        best = richer
    branch = np.searchsorted(best.crossovers, offset, side="right")
    lines = np.tile(offset * slowness, (len(best.slownesses), 1))
    for number in range(1, len(lines)):
        own = branch == number
        for _ in range(2):  # the delay in the water depends a little on the slope itself
            dry = time[own] - height[own] * vertical_slowness(velocity, np.median(slowness[own]))
            curve = OffsetCurve.of(offset[own], dry)
            slowness[own], intercept = robust_line(curve.offset, curve.time)
        lines[number] = intercept + offset * slowness[own][0]
    own_line = np.take_along_axis(lines, branch[None], axis=0)[0]
    later = np.arange(len(lines))[:, None] > branch
    return slowness, own_line <= np.where(later, lines, np.inf).min(axis=0)
