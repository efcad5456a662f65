"""Elastic ratios of the weathering layer from P and converted-wave (PPS) time-depths.

After Hearn and Meulenbroek (2011), Exploration Geophysics 42.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.arrivals.doubts import MANY
from obspy_refraction.arrivals.picked import Arrivals
from obspy_refraction.core.arrays import MAD_TO_SIGMA, FloatArray, IntArray, robust_sigma
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.spatial import filled

# Below this Vp/Vs the bulk modulus would be negative: no solid has such a ratio.
LEAST_VP_VS = float(np.sqrt(4 / 3))
LEAST_RATIO_ERROR = 0.1  # of an interpolated S time-depth: Vp/Vs changes so much along most lines
MEDIAN_ERROR = 1.253  # the standard error of a median, over that of a mean
DELAY_TIME, INTERPOLATED = "delay time", "interpolated"  # how a time-depth was found


def corrected_vp_vs(
    time_depth_ratio: ArrayLike, weathering_velocity: ArrayLike, refractor_velocity: ArrayLike
) -> FloatArray:
    """Vp/Vs of the layer, from the ratio of its PPS time-depth to its P time-depth.

    The S ray rises more steeply than the P ray, so the ratio g* overstates Vp/Vs. With r the
    layer's P velocity over the refractor's (both m/s): Vp/Vs = sqrt(g*^2 (1 - r^2) + r^2).
    NaN where the ratio is not positive, or the refractor is no faster than the layer.

    Examples
    --------
    >>> float(corrected_vp_vs(2.62797, 1000, 3000).round(4))
    2.5
    """
    ratio = np.asarray(time_depth_ratio, dtype=float)
    sine = np.asarray(weathering_velocity, dtype=float) / np.asarray(refractor_velocity)
    squared = ratio**2 * (1 - sine**2) + sine**2
    return np.sqrt(np.where((ratio > 0) & (sine < 1), squared, np.nan))


def poissons_ratio(vp_vs: ArrayLike) -> FloatArray:
    """Poisson's ratio, (g^2 - 2) / (2 g^2 - 2), of an isotropic solid with Vp/Vs = g.

    NaN for a ratio below sqrt(4/3), which no solid has.

    Examples
    --------
    >>> float(poissons_ratio(3**0.5).round(4))
    0.25
    """
    ratio = np.asarray(vp_vs, dtype=float)
    squared = np.where(ratio >= LEAST_VP_VS, ratio, np.nan) ** 2
    return (squared - 2) / (2 * squared - 2)


def receiver_delays(
    converted: Arrivals, receiver: IntArray, delay: FloatArray
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The median of these delays (s) at each station, their scatter, and their number."""
    every, delays = range(len(converted.stations.points)), pd.Series(delay)
    middle = delays.groupby(receiver).median().reindex(every).to_numpy()
    miss = (delays - middle[receiver]).abs().groupby(receiver).median().reindex(every).to_numpy()
    return middle, MAD_TO_SIGMA * miss, np.bincount(receiver, minlength=len(every))


def converted_columns(
    table: pd.DataFrame,
    points: FloatArray,
    cover_velocity: FloatArray,
    p_time_depth: FloatArray,
    s_time_depth: FloatArray,
    error: FloatArray,
    method: np.ndarray,
) -> dict[str, np.ndarray]:
    """What PPS time-depths add to the station table of the P solution."""
    # The ratio varies more smoothly than the time-depth, so it is what fills the gaps.
    ratio = filled(points, s_time_depth / p_time_depth, method != INTERPOLATED)
    vp_vs = corrected_vp_vs(ratio.clip(1.0), cover_velocity, table["refractor_velocity"])
    columns = shear_columns(table, ratio * p_time_depth, error, vp_vs, method)
    return columns | {"time_depth_ratio": ratio}


def delay_time_shear(
    table: pd.DataFrame, converted: Arrivals, head_wave: FloatArray, cover: FloatArray, sigma: float
) -> dict[str, np.ndarray]:
    """PPS shares the path of the P `head_wave` (NaN where there is none), but for its way up."""
    usable = converted.clear_of_shot & np.isfinite(head_wave)
    if not usable.any():
        return {}
    receiver, p_time_depth = converted.receiver[usable], table["p_time_depth_s"].to_numpy()
    delay = (converted.time - head_wave)[usable] + p_time_depth[receiver]
    time_depth, scatter, fold = receiver_delays(converted, receiver, delay)
    typical = max(robust_sigma(delay - time_depth[receiver]), sigma)
    error = MEDIAN_ERROR * np.fmax(scatter, typical) / np.sqrt(np.maximum(fold, 1))
    points, method = converted.stations.points, np.where(fold > 0, DELAY_TIME, INTERPOLATED)
    p_time_depth = np.maximum(p_time_depth, converted.least_sigma)
    columns = converted_columns(table, points, cover, p_time_depth, time_depth, error, method)
    return columns | {"s_fold": fold}


def shear_columns(
    table: pd.DataFrame,
    time_depth: FloatArray,
    error: FloatArray,
    vp_vs: FloatArray,
    method: np.ndarray,
) -> dict[str, np.ndarray]:
    measured = method != INTERPOLATED
    share = max(robust_sigma(vp_vs[measured] / np.median(vp_vs[measured]) - 1), LEAST_RATIO_ERROR)
    error = np.where(measured, error, np.hypot(np.median(error[measured]), share * time_depth))
    return {
        "s_time_depth_s": time_depth,
        "s_time_depth_error_s": error,
        "vp_vs": vp_vs,
        "poissons_ratio": poissons_ratio(vp_vs.clip(LEAST_VP_VS)),
        "s_vertical_time_s": vp_vs * table["vertical_time_s"].to_numpy(),
        "s_vertical_time_error_s": np.hypot(error, table["vertical_time_error_s"].to_numpy()),
        "s_method": method.astype(object),
    }


def shear_doubts(table: pd.DataFrame, columns: dict[str, np.ndarray]) -> list[Doubt]:
    receivers = (table["kind"] == "receiver").to_numpy()
    count, doubts = receivers.sum(), []
    if gaps := np.count_nonzero(receivers & (columns["s_method"] == INTERPOLATED)):
        doubts.append(
            Doubt(
                f"{gaps} of {count} receivers have no S pick from the refractor. Their S "
                "time-depths rest on the Vp/Vs of their neighbours (see s_method).",
                Severity.CAUTION if gaps > MANY * count else Severity.NOTE,
            )
        )
    if low := np.count_nonzero(receivers & (columns["vp_vs"] < LEAST_VP_VS)):
        doubts.append(
            Doubt(
                f"At {low} of {count} receivers Vp/Vs is below {LEAST_VP_VS:.2f}, which no solid "
                "has, and Poisson's ratio is set to -1. Check the P and S picks there.",
                Severity.SERIOUS if low > MANY * count else Severity.CAUTION,
            )
        )
    return doubts
