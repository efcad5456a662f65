"""The velocity of the weathering, from direct arrivals and uphole times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.layout import median_spacing
from obspy_refraction.core.spatial import gaussian_sum

# The velocity varies sideways only if neighbouring shots then predict a shot this much better.
VARIATION_GAIN = 0.8
SMOOTHING_SHOTS = (1.0, 2.0, 4.0)  # widths to try, in shot spacings
LEAST_SHOTS_FOR_VARIATION = 8
# Relative error that no number of observations removes: the top of real ground is never uniform.
LEAST_RELATIVE_ERROR = 0.03
PAIR_RELATIVE_ERROR, LONE_SHOT_RELATIVE_ERROR = 0.08, 0.15
# Shots further than this factor from the median are taken as mispicked.
PLAUSIBLE_FACTOR = 2.5
# Past this, uphole and delay times hardly depend on the weathering velocity.
LARGEST_UPHOLE_RATIO = 0.9


@dataclass(frozen=True)
class Weathering:
    """The weathering's slowness (s/m) at each station, and where it comes from."""

    slowness: FloatArray
    relative_error: float
    origin: str


def uphole_slowness(
    depth: FloatArray, uphole: FloatArray, time_depth: FloatArray, refractor_slowness: FloatArray
) -> FloatArray:
    """Weathering slowness above buried shots, allowing for any part of the hole in the refractor.

    With z the weathering's thickness, uphole = z s1 + (depth - z) s2 and time_depth =
    z sqrt(s1² - s2²). A shot within the weathering gives uphole / depth.

    >>> hole = [np.array([value]) for value in (20.0, 0.03, 0.02, 1 / 1000)]
    >>> float(1 / uphole_slowness(*hole)[0].round(7))  # 15 m of 600 m/s, then 5 m of 1000 m/s
    599.98...
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (uphole - depth * refractor_slowness) / time_depth
        through_both = refractor_slowness * (1 + ratio**2) / (1 - ratio**2)
    usable = (ratio > 0) & (ratio < LARGEST_UPHOLE_RATIO)
    return np.maximum(uphole / depth, np.where(usable, through_both, 0.0))


def weathering_from(
    points: FloatArray, shot: IntArray, distance: FloatArray, time: FloatArray, origin: str
) -> Weathering:
    """Slowness at all `points`, from times along straight paths from the stations `shot`."""
    paths = pd.DataFrame({"shot": shot, "slowness": time / distance, "weight": distance})
    paths = paths.sort_values(["shot", "slowness"])
    # The weighted median of each shot, since timing errors matter less on longer paths.
    weights = paths.groupby("shot")["weight"]
    share = weights.cumsum() / weights.transform("sum")
    medians = paths[share >= 0.5].groupby("shot")["slowness"].first()
    level = float(np.log(medians).median())
    deviation = np.log(medians.to_numpy()) - level
    plausible = np.abs(deviation) <= max(np.log(PLAUSIBLE_FACTOR), np.abs(deviation).min())
    shots, deviation = points[medians.index[plausible]], deviation[plausible]
    field, scatter = _sideways_variation(shots, deviation, points)
    if len(shots) == 2:  # they say little of the ground between them
        scatter = float(np.hypot(PAIR_RELATIVE_ERROR, np.ptp(deviation) / np.sqrt(2)))
    error = np.hypot(LEAST_RELATIVE_ERROR, scatter) if len(shots) > 1 else LONE_SHOT_RELATIVE_ERROR
    return Weathering(np.exp(level + field), float(error), origin)


def _sideways_variation(
    shots: FloatArray, deviation: FloatArray, points: FloatArray
) -> tuple[FloatArray, float]:
    """The smooth field that best predicts each shot from the others, and how well it does."""
    field, scatter = np.zeros(len(points)), robust_sigma(deviation)
    places = np.unique(shots, axis=0)
    if len(places) < LEAST_SHOTS_FOR_VARIATION:
        return field, scatter
    spacing = median_spacing(places)
    clipped = np.clip(deviation, -3 * scatter, 3 * scatter)
    to_beat = VARIATION_GAIN * np.std(clipped)
    ones = np.ones(len(shots))
    for sigma in spacing * np.array(SMOOTHING_SHOTS):
        # The weight that leaving a shot out frees goes to the survey's median.
        others = gaussian_sum(shots, clipped, sigma, shots) - clipped
        missed = clipped - others / gaussian_sum(shots, ones, sigma, shots)
        if np.std(missed) < to_beat:
            to_beat = scatter = float(np.std(missed))
            weight = np.maximum(gaussian_sum(shots, ones, sigma, points), 1.0)
            field = gaussian_sum(shots, clipped, sigma, points) / weight
    return field, scatter
