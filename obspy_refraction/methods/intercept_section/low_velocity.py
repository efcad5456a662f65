"""Low-velocity zones: where first arrivals die out and a delayed, parallel branch follows."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.methods.intercept_section.curves import local_lines, windows
from obspy_refraction.methods.intercept_section.depths import depth_from_intercept
from obspy_refraction.methods.intercept_section.ground import Ground

FITTED = 0.2  # of the offset, on each side of a step, through which a line is fitted
FEWEST_PICKS = 3  # on each side
CLEAR_DELAY, LEAST_DELAY = 6.0, 0.01  # standard deviations of a pick, and a share of the time
PARALLEL = 0.85, 1.05  # slope after the step over that before it
SAME_OFFSET = 1.3  # steps within this factor of one offset belong together
NEIGHBOURS = 6  # curves around a step, of which most must show it too
LID_MATCH = 0.05  # between the velocity before the step and a level
ASSUMED_SHARE = 5.8 / 6.5  # the zone's velocity over the lid's, as Pavlenkova assumed
COLUMNS = [
    *("velocity", "x", "source_x", "offset", "top_intercept_s", "bottom_intercept_s"),
    *("delay_s", "low_velocity", "thickness"),
]


def find_zones(
    curves: pd.DataFrame,
    ground: Ground,
    velocities: FloatArray,
    noise: float,
    low_velocity: float | None,
) -> tuple[pd.DataFrame, BoolArray, list[Doubt]]:
    """A row for each curve that shows a zone, and which picks come after its delay."""
    first = curves[curves["first"]].sort_values(["curve", "offset"])
    ends, _, in_water = ground.under_water(first.index.to_numpy(), velocities[-1])
    water = in_water - (first["offset"] - np.abs(ends[1] - ends[0])) / velocities[-1]
    first = first.assign(time=first["time"] - water)
    steps = _steps(first, noise)
    steps = steps[_shared_by_neighbours(steps, first)].drop_duplicates("curve")
    start = curves["curve"].map(steps.set_index("curve")["far"])
    delayed = (curves["first"] & (curves["offset"] >= start)).to_numpy()
    if steps.empty:
        return pd.DataFrame(columns=COLUMNS, dtype=float), delayed, []
    lid = float(1 / steps["slowness"].median())
    level = float(velocities[np.abs(velocities - lid).argmin()])
    if abs(level / lid - 1) > LID_MATCH:
        message = (
            f"On {len(steps)} curves a delayed branch follows first arrivals of {lid:.0f} m/s, "
            "as under a low-velocity zone. Add that velocity to have the zone drawn."
        )
        return pd.DataFrame(columns=COLUMNS, dtype=float), delayed, [Doubt(message)]
    assumed = low_velocity or ASSUMED_SHARE * level
    if assumed >= level:
        raise RefractionError(f"low_velocity must be below the {level:g} m/s above the zone.")
    top, bottom = (
        steps["near_time"] - steps["near"] / level,
        steps["far_time"] - steps["far"] / level,
    )
    delay = (bottom - top).clip(lower=0)
    zones = steps.assign(
        velocity=level, offset=steps["near"], top_intercept_s=top, bottom_intercept_s=bottom
    )
    zones = zones.assign(delay_s=delay, low_velocity=assumed)
    zones["thickness"] = depth_from_intercept(delay, assumed, level)
    message = (
        f"{len(zones)} curves show a low-velocity zone under the {level:g} m/s level. Times cannot "
        f"give its velocity; at an assumed {assumed:.0f} m/s (--low-velocity) it is "
        f"{zones['thickness'].median():.0f} m thick."
    )
    return zones[COLUMNS].sort_values("x", ignore_index=True), delayed, [Doubt(message)]


def _steps(first: pd.DataFrame, noise: float) -> pd.DataFrame:
    """The places at which a curve jumps to a later, nearly parallel line."""
    curve, offset, time = (first[name].to_numpy() for name in ("curve", "offset", "time"))
    behind, ahead = windows(curve, offset, FITTED, 0), windows(curve, offset, 0, FITTED)
    near_time, before = (values[:-1] for values in local_lines(offset, time, *behind))
    far_time, after = (values[1:] for values in local_lines(offset, time, *ahead))
    gap = np.diff(offset) * (before + after) / 2
    delay, sudden = far_time - near_time - gap, np.diff(time) - gap
    found = (np.diff(curve) == 0) & (
        delay > np.maximum(CLEAR_DELAY * noise, LEAST_DELAY * time[1:])
    )
    found &= (
        (sudden > 0.6 * delay) & (after > PARALLEL[0] * before) & (after < PARALLEL[1] * before)
    )
    found &= (
        np.minimum(np.diff(behind, axis=0)[0, :-1], np.diff(ahead, axis=0)[0, 1:]) >= FEWEST_PICKS
    )
    source, side = first["source_x"].to_numpy()[1:], first["side"].to_numpy()[1:]
    columns = {"curve": curve[1:], "source_x": source, "x": source + side * offset[:-1] / 2}
    columns |= {"near": offset[:-1], "far": offset[1:], "near_time": near_time}
    return pd.DataFrame(columns | {"far_time": far_time, "slowness": before})[found]


def _shared_by_neighbours(steps: pd.DataFrame, first: pd.DataFrame) -> BoolArray:
    """A zone delays every curve at much the same offset; a fault does so at the same receiver."""
    spans = first.groupby("curve").agg(
        source_x=("source_x", "first"),
        side=("side", "first"),
        near=("offset", "min"),
        far=("offset", "max"),
    )
    shared = []
    for step in steps.to_dict("records"):
        across = spans[(spans["near"] < step["near"]) & (spans["far"] > step["far"])]
        midpoints = across["source_x"] + across["side"] * step["near"] / 2
        nearest = across.loc[(midpoints - step["x"]).abs().nsmallest(NEIGHBOURS).index]
        alike = steps[np.abs(np.log(steps["near"] / step["near"])) < np.log(SAME_OFFSET)]
        showing = nearest[nearest.index.isin(alike["curve"])]
        both_ways = showing["side"].nunique() == nearest["side"].nunique()
        seen = alike[alike["curve"].isin(showing.index)]
        shots, receivers = seen["source_x"], 2 * seen["x"] - seen["source_x"]
        moving = receivers.max() - receivers.min() > (shots.max() - shots.min()) / 4
        shared.append(len(showing) > max(len(nearest) / 2, 1) and both_ways and moving)
    return np.array(shared, dtype=bool)
