"""Doubts about a solution for every station: its misfit, its coverage and its shots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obspy_refraction.arrivals.doubts import MANY, POOR_FIT
from obspy_refraction.arrivals.picked import Stations
from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, Severity

OUTLIER_SIGMAS = 5.0
HARMLESS_MISS = 0.03  # of the two-way delay
GROSS_TIE = 0.5  # a shot's delay differs from its neighbours' by this share of the typical delay
TIE_REACH = 3.0  # in receiver spacings


def misfit_doubts(
    residual: FloatArray, manual: BoolArray, sigma: float, delay: float
) -> Iterator[Doubt]:
    """Of picks with these residuals and this scatter, over ground with this two-way delay (s)."""
    tolerance = max(OUTLIER_SIGMAS * sigma, HARMLESS_MISS * delay)
    outlier, limit = np.abs(residual) > tolerance, f"{1e3 * tolerance:.3g} ms"
    if dropped := np.count_nonzero(outlier & ~manual):
        yield Doubt(
            f"{dropped} of {len(residual)} refracted picks miss the model by more than {limit} "
            "and were down-weighted.",
            Severity.CAUTION if dropped > MANY * len(residual) else Severity.NOTE,
        )
    if kept := np.count_nonzero(outlier & manual):
        yield Doubt(f"{kept} manual picks miss the model by more than {limit}. Look at them again.")
    if sigma > POOR_FIT * delay:
        yield Doubt(
            f"The picks scatter by {1e3 * sigma:.2g} ms about the model, against a two-way "
            f"delay of {1e3 * delay:.2g} ms. Check the picks and the geometry, or try tomography.",
            Severity.SERIOUS,
        )


def coverage_doubts(stations: Stations, fold: IntArray) -> Iterator[Doubt]:
    """Of stations with this many picks from the deepest refractor."""
    if empty := np.count_nonzero(fold == 0):
        yield Doubt(
            f"{empty} of {len(fold)} stations have no pick from the refractor, and were "
            "interpolated.",
            Severity.CAUTION if empty > MANY * len(fold) else Severity.NOTE,
        )
    if stations.points.shape[1] == 1:
        distance = stations.points[fold > 0, 0]
        shots, spread = (distance[stations.is_source[fold > 0] == kind] for kind in (True, False))
        beyond = (
            np.maximum(shots.min() - spread, spread - shots.max()) > TIE_REACH * stations.spacing
        )
        if len(shots) > 1 and beyond.mean() > MANY:
            yield Doubt(
                f"{beyond.sum()} of {len(spread)} receivers lie beyond the last shot, where the "
                "refractor's velocity is extrapolated, so their statics may drift."
            )
    receivers = fold[~stations.is_source & (fold > 0)]
    single = np.count_nonzero(receivers == 1)
    if single > (1 - MANY) * len(receivers):
        yield Doubt(
            f"Low fold: {single} of {len(receivers)} receivers see the refractor from one shot "
            "only, so its dip cannot be told from its velocity, nor a bad pick from a static. "
            "Add shots from the other side.",
            Severity.SERIOUS,
        )
    elif single > MANY * len(receivers):
        yield Doubt(f"Low fold: {single} of {len(receivers)} receivers rest on one unchecked pick.")


def odd_shot_doubts(
    stations: pd.DataFrame, shots: BoolArray, mismatch: FloatArray, limit: float
) -> Iterator[Doubt]:
    """Of those `shots` whose delay differs from the receivers' by more than the limit (s)."""
    if (odd := shots & (mismatch > limit)).any():
        worst = stations.iloc[int(np.argmax(mismatch * odd))]
        yield Doubt(
            f"At {odd.sum()} of {shots.sum()} shots the delay differs from the receivers' by up to "
            f"{1e3 * mismatch[odd].max():.3g} ms (at x = {worst['x']:.8g}, y = {worst['y']:.8g}). "
            "Check their trigger times, depths and positions.",
            Severity.SERIOUS,
        )
