"""What the picks nearest the shots say of all of them: a late trigger, or the sound of the blow."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, robust_sigma
from obspy_refraction.core.errors import Doubt
from obspy_refraction.picking.checks.shots import Shots
from obspy_refraction.picking.checks.triggers import MEDIAN_ERROR
from obspy_refraction.picking.onsets.refining import AT_SHOT

NEAR_PICKS = 3  # on each side of a shot
NEAREST = 1.6  # receiver spacings: from farther away the line leads to no intercept of the shot's
SHORTEST_BASE = 0.5  # receiver spacings between the two picks that give the line
SIGNIFICANT = 3.0  # standard errors
LEAST_LATENESS = 1.5  # pick errors: less may be a way of reading the onset
SOUND = (328.0, 348.0)  # m/s
STEADY, MOSTLY = 0.06, 0.6  # the picks' speeds lie this close to their mean, on this share
FEWEST_SOUND_PICKS = 4


def nearest_picks(shots: Shots, late_s: FloatArray) -> pd.DataFrame:
    """The first picks on each side of the surface shots, without each shot's own trigger error."""
    layout = shots.picks.layout
    buried = (layout.stations["source_depth"].to_numpy()[shots.sources] > 0) | (shots.uphole_s > 0)
    usable = ~buried & np.isfinite(late_s)
    near = np.flatnonzero(shots.offset < (NEAREST + NEAR_PICKS) * layout.spacing)
    near = near[usable[shots.shot[near]]]
    picks = pd.DataFrame(
        {
            "side": 2 * shots.shot[near] + (layout.offset[shots.rows[near]] < 0),
            "offset": shots.offset[near],
            "time_s": shots.time_s[near] - late_s[shots.shot[near]],
        }
    )
    # A geophone at the shot belongs to both sides.
    at_shot = picks[picks["offset"] < AT_SHOT * layout.spacing]
    picks = pd.concat([picks, at_shot.assign(side=at_shot["side"] ^ 1)], ignore_index=True)
    return picks.sort_values("offset", kind="stable").groupby("side").head(NEAR_PICKS)


def shared_trigger_error(shots: Shots, near: pd.DataFrame) -> float:
    """By how much all times are too late (s): negative for late triggers, and else 0.

    A traveltime curve bends downwards, so the line through its first picks cannot meet the shot
    before time zero. It may meet it later, so an early trigger looks like a slow topsoil.
    """
    spacing = shots.picks.layout.spacing
    near = near[near.groupby("side")["offset"].transform("first") < NEAREST * spacing]
    intercepts = _intercepts(near, spacing)
    if len(intercepts) < 2:
        return 0.0
    intercept = float(np.median(intercepts))
    scatter = max(robust_sigma(intercepts - intercept), shots.error_s)
    chance = SIGNIFICANT * MEDIAN_ERROR * scatter / np.sqrt(len(intercepts))
    if -intercept < max(chance, LEAST_LATENESS * shots.error_s):
        return 0.0
    # The nearest pick alone may be the sound of the blow, but not if that comes before the shot.
    farther = _intercepts(near[near.duplicated("side")], spacing)
    confirmed = near.groupby("side")["time_s"].first().median() < 0
    confirmed |= len(farther) > 0 and np.median(farther) < intercept / 2
    return intercept if confirmed else 0.0


def _intercepts(near: pd.DataFrame, spacing: float) -> FloatArray:
    """For each side of a shot, the time at no offset of the line through its first two picks."""
    side, offset, time_s = (near[name].to_numpy() for name in ("side", "offset", "time_s"))
    _, firsts, group = np.unique(side, return_index=True, return_inverse=True)
    beyond = np.flatnonzero(offset - offset[firsts[group]] > SHORTEST_BASE * spacing)
    second = beyond[np.unique(side[beyond], return_index=True)[1]]
    first = firsts[group[second]]
    slowness = (time_s[second] - time_s[first]) / (offset[second] - offset[first])
    return time_s[first] - slowness * offset[first]


def direct_wave_doubts(near: pd.DataFrame, shared_s: float) -> list[Doubt]:
    doubts = []
    if shared_s:
        message = (
            f"Every shot seems to be triggered about {-1e3 * shared_s:.1f} ms late: the direct "
            "wave meets the shot that long before time zero, so all times are too short. "
            "To take that out, run pick --correct-triggers."
        )
        doubts.append(Doubt(message))
    near = near[near["offset"] > 0]
    speed = near["offset"] / (near["time_s"] - shared_s)
    along = near["offset"].sum() / (near["time_s"] - shared_s).sum() if len(near) else 0.0
    steady = (speed / along - 1).abs() < STEADY
    if len(near) >= FEWEST_SOUND_PICKS and SOUND[0] < along < SOUND[1] and steady.mean() > MOSTLY:
        message = (
            f"The picks beside the shots run at {along:.0f} m/s, the speed of sound in "
            "air. If a slower arrival follows them, pick a few of it yourself as a guide "
            "(run pick --picks)."
        )
        doubts.append(Doubt(message))
    return doubts
