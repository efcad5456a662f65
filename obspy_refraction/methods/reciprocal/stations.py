"""A finished fit as tables: of stations, picks, reciprocal times and velocity functions."""

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.shear import INTERPOLATED
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.reciprocal.fitting import Fit
from obspy_refraction.methods.reciprocal.refractor import MappedRefractor
from obspy_refraction.methods.reciprocal.velocity import VelocityFunction


def station_table(fit: Fit, picks: Picks, wave: str, xy: float) -> pd.DataFrame:
    """The columns of the first arrival, whose `wave` is "p" or "s"."""
    deepest = fit.refractor
    time_depth = deepest.generalised(xy)
    layers = fit.with_time_depth(time_depth)
    columns = {
        f"{wave}_time_depth_s": time_depth,
        f"{wave}_time_depth_error_s": deepest.error,
        **layers.columns(fit.shot_depth, deepest.error, fit.weathering.relative_error),
        "fold": deepest.fold,
        "pairs": deepest.paired.pairs,
        "method": deepest.method,
        "interpolated": deepest.method == INTERPOLATED,
        **layers.shallow_columns(),
    }
    return picks.layout.stations.assign(**columns)


def reciprocal_table(refractor: MappedRefractor) -> pd.DataFrame:
    times = refractor.reciprocal
    first, second = pair = np.nonzero(np.isfinite(times.mean))
    return pd.DataFrame(
        {
            "first_distance": refractor.distance[first],
            "second_distance": refractor.distance[second],
            "forward_s": times.forward[pair],
            "reverse_s": times.reverse[pair],
            "time_s": times.mean[pair],
            "mismatch_s": times.mismatch[pair],
            "burial_s": refractor.corrections[0, first] + refractor.corrections[1, second],
        }
    )


def function_table(
    refractor: MappedRefractor, functions: list[VelocityFunction], phase: str
) -> pd.DataFrame:
    """The functions, each shifted to be the time from the first shot to the refractor below."""
    shot = refractor.curves[0].source.min()
    travel = refractor.speed.travel - refractor.speed.travel[shot] + refractor.time_depth[shot]
    order = np.argsort(refractor.distance)
    tables = []
    for one in functions:
        smooth = np.interp(one.distance, refractor.distance[order], travel[order])
        time = one.time - np.mean(one.time - smooth)
        columns = {"distance": one.distance, "time_s": time, "smooth_s": smooth}
        tables.append(pd.DataFrame({"phase": phase, "xy": one.xy, **columns}))
    return pd.concat(tables, ignore_index=True)
