"""The weathering velocity from chosen direct arrivals and holes, and the doubts on it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.methods.arrivals import Arrivals
from obspy_refraction.methods.weathering import Weathering, weathering_from

UNSURE_WEATHERING = 0.15  # relative error
# Direct arrivals that get faster by this share as the offset doubles show more than one velocity.
SPEED_UP, CLEARLY = 0.05, 3.0  # the latter in standard deviations
SOLID_VELOCITIES = (50.0, 9000.0)  # m/s; outside these, the units are wrong


def weathering_of(
    arrivals: Arrivals, direct: IntArray, holes: IntArray, hole_slowness: FloatArray
) -> Weathering:
    """From the arrivals `direct`, and the weathering's slowness (s/m) above the shots `holes`."""
    origins = {"direct arrivals": direct.size, "uphole times": holes.size}
    if not any(origins.values()):
        raise unconstrained_weathering(arrivals)
    depth = arrivals.stations.shot_depth[holes]
    return weathering_from(
        arrivals.stations.points,
        np.append(arrivals.source[direct], holes),
        np.append(arrivals.slant[direct], depth),
        np.append(arrivals.time[direct], depth * hole_slowness),
        "from " + " and ".join(name for name, count in origins.items() if count),
    )


def unconstrained_weathering(arrivals: Arrivals) -> RefractionError:
    nearest = arrivals.offset.min(where=arrivals.offset > 0, initial=arrivals.offset.max())
    return RefractionError(
        "Nothing gives the weathering velocity: the picks hold no clear direct arrivals (nearest "
        f"offset {nearest:.4g} m) and the shots no uphole times. Give it "
        "with --weathering-velocity (weathering_velocity= in Python)."
    )


def weathering_doubts(weathering: Weathering, refractor_velocity: float) -> Iterator[Doubt]:
    cover = 1 / np.median(weathering.slowness)
    if cover < SOLID_VELOCITIES[0] or refractor_velocity > SOLID_VELOCITIES[1]:
        yield Doubt(
            f"No ground has velocities of {cover:.4g} m/s over {refractor_velocity:.4g} m/s. "
            "Check that positions are in metres and times in seconds.",
            Severity.SERIOUS,
        )
    if weathering.relative_error >= UNSURE_WEATHERING:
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
