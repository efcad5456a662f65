"""Doubts that the arrivals raise, whichever method reads them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.direct_wave import ASSUMED
from obspy_refraction.arrivals.head_waves import LEAST_CONTRAST
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.weathering import Weathering
from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, Severity

MANY = 0.1  # of the picks, stations or branches
POOR_FIT = 0.15  # scatter of the picks, as a share of the two-way delay
UNSURE_WEATHERING = 0.15  # relative error
# Direct arrivals that get faster by this share as the offset doubles show more than one velocity.
SPEED_UP, CLEARLY = 0.05, 3.0  # the latter in standard deviations
SOLID_VELOCITIES = (50.0, 9000.0)  # m/s; outside these, the units are wrong


def weathering_doubts(weathering: Weathering, refractor_velocity: float) -> Iterator[Doubt]:
    cover = 1 / np.median(weathering.slowness)
    if cover < SOLID_VELOCITIES[0] or refractor_velocity > SOLID_VELOCITIES[1]:
        yield Doubt(
            f"No ground has velocities of {cover:.4g} m/s over {refractor_velocity:.4g} m/s. "
            "Check that positions are in metres and times in seconds.",
            Severity.SERIOUS,
        )
    if weathering.origin.startswith(ASSUMED):
        yield Doubt(
            f"No direct arrival or uphole time gives the weathering velocity, so {cover:.0f} m/s "
            f"is {weathering.origin}. The errors include that; give "
            "--weathering-velocity if it is known."
        )
    elif weathering.relative_error >= UNSURE_WEATHERING:
        yield Doubt(
            f"The weathering velocity, {cover:.0f} m/s {weathering.origin}, is uncertain by "
            f"{weathering.relative_error:.0%}, and so are the depths. Give it if it is known."
        )


def gradient_doubts(arrivals: Arrivals, direct: IntArray) -> Iterator[Doubt]:
    """Whether the arrivals `direct` deny that the weathering has one velocity."""
    # Near a buried shot, a first arrival may have gone through the refractor.
    surface = arrivals.stations.shot_depth[arrivals.source[direct]] == 0
    direct = direct[surface & (arrivals.slant[direct] > 0) & (arrivals.time[direct] > 0)]
    slant, shot = arrivals.slant[direct], arrivals.source[direct]
    logs = pd.DataFrame({"x": np.log2(slant), "speed": np.log(slant / arrivals.time[direct])})
    x, speed = (logs - logs.groupby(shot).transform("mean")).to_numpy().T
    spare = x.size - np.unique(shot).size - 1
    if spare < 2 or not x @ x > 1e-6:
        return
    rise = x @ speed / (x @ x)
    error = np.sqrt(np.sum((speed - rise * x) ** 2) / spare / (x @ x))
    if rise > max(SPEED_UP, CLEARLY * error):
        yield Doubt(
            f"The direct arrivals get {np.expm1(rise):.0%} faster as the offset doubles. Unless "
            "all times are late, the weathering's velocity grows with depth, and the depths are "
            "too small. Ask for more refractors, or use tomography."
        )


def contrast_doubts(slowness: FloatArray) -> Iterator[Doubt]:
    """Of layers with these slownesses, as (layer, station) from the top."""
    if weak := np.count_nonzero((slowness[:-1] < LEAST_CONTRAST * slowness[1:]).any(axis=0)):
        yield Doubt(
            f"At {weak} stations a refractor is hardly faster than its cover, so depths there are "
            "unreliable. Ask for fewer refractors, or try tomography."
        )


def hole_doubts(uphole: FloatArray, shot_depth: FloatArray) -> Iterator[Doubt]:
    if count := np.count_nonzero((uphole > 0) & (shot_depth == 0)):
        yield Doubt(
            f"{count} shots have an uphole time but no depth, and were taken as surface shots. "
            "Give source_depth in a geometry table.",
            Severity.SERIOUS,
        )
