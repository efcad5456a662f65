"""A finished fit as a table of stations."""

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.layers import Layers
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.arrivals.shear import delay_time_shear
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import filled
from obspy_refraction.methods.delay_time.fitting import Fit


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
        converted = Arrivals.of(picks, picks.rows_of("PPS"))
        times = np.array([refractor.predict(converted) for refractor in fit.refractors])
        head_wave = np.where(times.argmin(axis=0) == len(times) - 1, times[-1], np.nan)
        cover = 1 / layers.cover_slowness
        table = table.assign(**delay_time_shear(table, converted, head_wave, cover, fit.sigma))
    return table


def _ground_delays(fit: Fit) -> FloatArray:
    """Each refractor's delay at the ground, from a shot's own picks wherever they tell it."""
    points = fit.arrivals.stations.points
    return np.array(
        [
            filled(points, one.delays + one.burial.saved, (one.fold > 0) & ~one.burial.inside)
            for one in fit.refractors
        ]
    )
