"""S time-depths from PPS picks, given the P solution."""

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import MAD_TO_SIGMA, FloatArray, robust_sigma
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.spatial import filled
from obspy_refraction.methods.arrivals import Arrivals
from obspy_refraction.methods.converted_waves import corrected_vp_vs
from obspy_refraction.methods.delay_time.fitting import Fit

MEDIAN_ERROR = 1.253  # the standard error of a median, over that of a mean


def shear_columns(
    fit: Fit, picks: Picks, table: pd.DataFrame, cover_velocity: FloatArray
) -> dict[str, np.ndarray]:
    """PPS shares PPP's path down and along the refractor, so only its receiver delay is new."""
    converted = Arrivals.of(picks, picks.rows_of("PPS"))
    deepest, points = fit.refractors[-1], converted.stations.points
    head_waves = np.array([refractor.predict(converted) for refractor in fit.refractors])
    usable = converted.clear_of_shot & (head_waves.argmin(axis=0) == len(head_waves) - 1)
    if not usable.any():
        return {}
    receiver = converted.receiver[usable]
    delay = pd.Series((converted.time - head_waves[-1])[usable] + deepest.delays[receiver])
    every = np.arange(len(points))
    time_depth = delay.groupby(receiver).median().reindex(every).to_numpy()
    deviation = (delay - time_depth[receiver]).abs()
    scatter = MAD_TO_SIGMA * deviation.groupby(receiver).median().reindex(every).to_numpy()
    fold = np.bincount(receiver, minlength=len(points))
    typical = max(robust_sigma(deviation), fit.sigma)
    error = MEDIAN_ERROR * np.fmax(scatter, typical) / np.sqrt(np.maximum(fold, 1))

    # The ratio varies more smoothly than the time-depth, so it is what gaps are filled with.
    p_time_depth = np.maximum(table["p_time_depth_s"].to_numpy(), fit.least_sigma)
    ratio = np.maximum(filled(points, time_depth / p_time_depth, fold > 0), 1.0)
    vp_vs = corrected_vp_vs(ratio, cover_velocity, table["refractor_velocity"].to_numpy())
    return {
        "s_time_depth_s": np.where(fold > 0, time_depth, ratio * p_time_depth),
        "s_time_depth_error_s": error,
        "vp_vs": vp_vs,
        "s_vertical_time_s": vp_vs * table["vertical_time_s"].to_numpy(),
        "s_vertical_time_error_s": np.hypot(error, table["vertical_time_error_s"].to_numpy()),
        "s_fold": fold,
    }
