"""A finished fit as tables: one row a station, and one row a pick."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import filled
from obspy_refraction.methods.branches import UNUSED
from obspy_refraction.methods.delay_time.fitting import Fit
from obspy_refraction.methods.delay_time.layers import Layers
from obspy_refraction.methods.delay_time.shear import shear_columns


def station_table(fit: Fit, picks: Picks, phase: str) -> pd.DataFrame:
    assert fit.weathering is not None
    shot_depth, deepest = fit.arrivals.stations.shot_depth, fit.refractors[-1]
    delays = _ground_delays(fit)
    layers = Layers.from_delays(fit.layers.slowness, delays)
    delay_error = deepest.delay_errors()
    wave = "s" if phase == "S" else "p"
    table = picks.layout.stations.assign(
        **{f"{wave}_time_depth_s": delays[-1], f"{wave}_time_depth_error_s": delay_error},
        **layers.columns(shot_depth, delay_error, fit.weathering.relative_error),
        fold=deepest.fold,
        interpolated=deepest.fold == 0,
        **layers.shallow_columns(),
    )
    if phase == "P" and "PPS" in picks.phases:
        table = table.assign(**shear_columns(fit, picks, table, 1 / layers.cover_slowness))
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
