"""A finished fit as tables: of stations, picks, reciprocal times and velocity functions."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.methods.delay_time.layers import Layers
from obspy_refraction.methods.head_waves import vertical_slowness
from obspy_refraction.methods.reciprocal.fitting import UNUSED, Fit
from obspy_refraction.methods.reciprocal.refractor import INTERPOLATED, MappedRefractor
from obspy_refraction.methods.reciprocal.velocity import VelocityFunction


def cover_slowness(layers: Layers) -> FloatArray:
    """The slowness (s/m) of the one layer with the depth and vertical time of them all."""
    depth = layers.depths[-1]
    time = layers.vertical_time(np.zeros_like(depth))
    return np.where(depth > 0, time / np.where(depth > 0, depth, 1.0), layers.slowness[0])


def station_table(fit: Fit, picks: Picks, wave: str, xy: float) -> pd.DataFrame:
    """The columns of the first arrival, whose `wave` is "p" or "s"."""
    deepest = fit.refractor
    time_depth = deepest.generalised(xy)
    layers = fit.with_time_depth(time_depth)
    cover, refractor = cover_slowness(layers), layers.slowness[-1]
    vertical_time = layers.vertical_time(fit.shot_depth)
    sine = refractor / cover
    depth_share = fit.weathering.relative_error / (1 - sine**2)
    # Thinner, slower cover gives the same time-depth: most of the velocity's error cancels.
    static_share = depth_share * sine * (1 - sine)
    columns = {
        f"{wave}_time_depth_s": time_depth,
        f"{wave}_time_depth_error_s": deepest.error,
        "depth": layers.depths[-1],
        "depth_error": np.hypot(
            deepest.error / vertical_slowness(1 / cover, refractor), layers.depths[-1] * depth_share
        ),
        "weathering_velocity": 1 / layers.slowness[0],
        "refractor_velocity": 1 / refractor,
        "vertical_time_s": vertical_time,
        "vertical_time_error_s": np.hypot(deepest.error, vertical_time * static_share),
        "fold": deepest.fold,
        "pairs": deepest.paired.pairs,
        "method": deepest.method,
        "interpolated": deepest.method == INTERPOLATED,
    }
    for number in range(1, fit.number):
        columns[f"depth_{number}"] = layers.depths[number - 1]
        columns[f"refractor_velocity_{number}"] = 1 / layers.slowness[number]
    return picks.layout.stations.assign(**columns)


def residual_table(fit: Fit, picks: Picks) -> pd.DataFrame:
    columns = {"predicted_s": fit.predicted, "residual_s": fit.residual, "branch": fit.branch}
    table = pd.DataFrame(columns, index=fit.arrivals.rows).reindex(picks.table.index)
    return table.fillna({"branch": UNUSED}).astype({"branch": np.int8})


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
