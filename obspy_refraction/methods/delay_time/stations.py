"""A finished fit as tables: one row a station, and one row a pick."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import filled
from obspy_refraction.methods.delay_time.fitting import UNUSED, Fit
from obspy_refraction.methods.delay_time.layers import Layers
from obspy_refraction.methods.delay_time.shear import shear_columns
from obspy_refraction.methods.head_waves import vertical_slowness


def station_table(fit: Fit, picks: Picks, phase: str) -> pd.DataFrame:
    assert fit.weathering is not None
    shot_depth, deepest = fit.arrivals.stations.shot_depth, fit.refractors[-1]
    delays = _ground_delays(fit)
    layers = Layers.from_delays(fit.layers.slowness, delays)
    depth, delay_error = layers.depths[-1], deepest.delay_errors()
    vertical_time = layers.vertical_time(shot_depth)

    # Errors are carried through the single layer that has the same depth and vertical time.
    whole = layers.vertical_time(np.zeros_like(depth))
    cover = np.divide(whole, depth, out=layers.slowness[0].copy(), where=depth > 0)
    per_metre = vertical_slowness(1 / cover, layers.slowness[-1])
    ratio = layers.slowness[-1] / cover
    velocity_error = fit.weathering.relative_error / (1 - ratio**2)
    static_error = np.hypot(delay_error, vertical_time * ratio * (1 - ratio) * velocity_error)

    wave = "s" if phase == "S" else "p"
    table = picks.layout.stations.assign(
        **{f"{wave}_time_depth_s": delays[-1], f"{wave}_time_depth_error_s": delay_error},
        depth=depth,
        depth_error=np.hypot(delay_error / per_metre, depth * velocity_error),
        weathering_velocity=1 / layers.slowness[0],
        refractor_velocity=1 / layers.slowness[-1],
        vertical_time_s=vertical_time,
        vertical_time_error_s=static_error,
        fold=deepest.fold,
        interpolated=deepest.fold == 0,
    )
    for number in range(1, len(fit.refractors)):
        table[f"depth_{number}"] = layers.depths[number - 1]
        table[f"refractor_velocity_{number}"] = 1 / layers.slowness[number]
    if phase == "P" and "PPS" in picks.phases:
        table = table.assign(**shear_columns(fit, picks, table, 1 / cover))
    return table


def residual_table(fit: Fit, picks: Picks) -> pd.DataFrame:
    def spread(values: np.ndarray, elsewhere: float) -> np.ndarray:
        column = np.full(len(picks), elsewhere, dtype=values.dtype)
        column[fit.arrivals.rows] = values
        return column

    return pd.DataFrame(
        {
            "predicted_s": spread(fit.predicted, np.nan),
            "residual_s": spread(fit.residual, np.nan),
            "branch": spread(fit.branch.astype(np.int8), UNUSED),
            "weight": spread(fit.robust_weight, 0.0),
        },
        copy=False,
    )


def _ground_delays(fit: Fit) -> FloatArray:
    """Each refractor's delay at the ground, from a shot's own picks wherever they tell it."""
    points = fit.arrivals.stations.points
    return np.array(
        [
            filled(points, one.delays + one.burial.saved, (one.fold > 0) & ~one.burial.inside)
            for one in fit.refractors
        ]
    )
