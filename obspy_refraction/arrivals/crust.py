"""Arrivals through a thin fast crust, such as pavement or frozen soil, that die out."""

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import BoolArray
from obspy_refraction.core.errors import Doubt

# In any ground, distance over time hardly falls with offset. Where a crust's wave dies out, it
# falls by this factor or more from one pick to the next.
JUMP = 1.5
SLOWEST_CRUST = 600.0  # m/s; well above the air wave
SAME_VELOCITY = 1.3  # the factor within which a crust's picks agree
FEWEST_PICKS = 2  # before the jump: an early trigger makes the nearest pick look fast too
LEAST_SHARE = 0.25  # of the shots' sides; fewer jumps are mispicks


def crust_picks(arrivals: Arrivals) -> tuple[BoolArray, list[Doubt]]:
    """Which arrivals ran along a fast crust and say nothing of the ground below; and the doubt."""
    none = np.zeros(arrivals.time.size, dtype=bool)
    points, timed = arrivals.stations.points, (arrivals.time > 0) & (arrivals.slant > 0)
    forward = points[arrivals.receiver, 0] > points[arrivals.source, 0]
    speed = np.divide(arrivals.slant, arrivals.time, out=np.zeros(none.size), where=timed)
    side = 2 * arrivals.source + forward
    # One key sorts several times as fast as two.
    key = side[timed] + arrivals.slant[timed] / (2 * arrivals.slant.max(initial=1.0))
    order = np.flatnonzero(timed)[np.argsort(key, kind="stable")]
    curves = pd.Series(speed[order]).groupby(side[order])
    # The faster of the next two, so that one late pick is no jump.
    after = np.maximum(curves.shift(-1), curves.shift(-2))
    slowest = curves.cummin()
    jump = (slowest > JUMP * after) & (slowest > SLOWEST_CRUST)
    jump &= curves.cumcount() >= FEWEST_PICKS - 1
    last = order[jump.to_numpy()]
    if last.size == 0:
        return none, []
    velocity = float(np.median(speed[last]))
    alike = timed & (speed > velocity / SAME_VELOCITY)
    last = last[alike[last] & (speed[last] < velocity * SAME_VELOCITY)]
    sides = int((curves.size() > FEWEST_PICKS + 1).sum())
    if np.unique(side[last]).size < max(LEAST_SHARE * sides, min(sides, 2)):
        return none, []
    reach = np.full(side.max() + 1, np.median(arrivals.slant[last]))
    reach[side[last]] = arrivals.slant[last]
    crust = (alike | (timed & np.isin(side, side[last]))) & (arrivals.slant <= reach[side])
    message = (
        f"{crust.sum()} picks near the shots travel at {velocity:.0f} m/s and die out by "
        f"{np.median(arrivals.slant[last]):.3g} m, where the times jump: a fast crust, such as "
        "pavement or frozen soil, lies over slower ground. They were left out, and the crust is "
        "not in the result. Pick the later, slow arrival on those traces if it shows."
    )
    return crust, [Doubt(message)]
