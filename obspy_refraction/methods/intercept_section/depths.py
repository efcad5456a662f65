"""From intercept times to depths."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.methods.head_waves import vertical_slowness
from obspy_refraction.methods.intercept_section.envelopes import Level
from obspy_refraction.methods.intercept_section.ground import Ground
from obspy_refraction.methods.intercept_section.tangents import HEAD_MATCH


def mean_velocity(offset: ArrayLike, time: ArrayLike, velocity: float) -> FloatArray:
    """Mean velocity (m/s) above an isoline, from the offset (m) and time (s) of its tangent.

    >>> float(mean_velocity(144_222, 22.7847, 7000).round())
    6493.0
    """
    straight = np.asarray(offset) / np.asarray(time)
    return (straight + np.sqrt(velocity * straight)) / 2


def depth_from_intercept(intercept: ArrayLike, mean: ArrayLike, velocity: ArrayLike) -> FloatArray:
    """Depth (m) of an isoline under a cover of this mean velocity; NaN unless that is slower."""
    slowness = vertical_slowness(mean, 1 / np.asarray(velocity))
    return np.asarray(intercept) / np.where(slowness > 0, 2 * slowness, np.nan)


def ray_angle_factor(cover: ArrayLike, replacement: float, velocity: float) -> FloatArray:
    """The share of the cover's delay to take out, so as to replace it, for rays of `velocity`.

    >>> float(ray_angle_factor(4000, 6000, 7000).round(3))
    0.64
    """
    change = vertical_slowness(cover, 1 / velocity) - vertical_slowness(replacement, 1 / velocity)
    return change / vertical_slowness(cover, 1 / replacement)


def isoline(level: Level, ground: Ground, cover: str) -> pd.DataFrame:
    """The rows of the section's table for one level."""
    envelope, velocity = level.envelope, level.velocity
    uniform = cover == "uniform" or (cover == "auto" and level.is_sharp)
    offset = envelope["onset" if uniform or level.wave == "head" else "offset"]
    time = envelope["intercept_s"] + offset / velocity
    mean = pd.Series(mean_velocity(offset, time, velocity))
    if uniform:
        mean = envelope["cover"].fillna(offset / time)
    seen = envelope["cover"].notna()
    if level.wave != "diving" and seen.any():  # far along a head wave, offset / time says little
        steady = mean[seen].rolling(5, center=True, min_periods=1).median()
        mean = pd.Series(np.interp(envelope["x"], envelope["x"][seen], steady))
    # Within a jump in velocity the isoline is the boundary, whose own head wave is faster.
    jump = (envelope["after"] > velocity * (1 + HEAD_MATCH)) & (
        uniform and level.wave == "crossover"
    )
    below = envelope["after"].where(jump, velocity)
    intercept = envelope["after_intercept"].where(jump, envelope["intercept_s"])
    surface = ground.surface(envelope["x"])
    down = np.maximum(envelope["ground"] + depth_from_intercept(intercept, mean, below), surface)
    columns = {
        "velocity": velocity,
        "x": envelope["x"],
        "intercept_s": envelope["intercept_s"],
        "depth": down - surface,
        "z": 0.0 - down,
        "mean_velocity": mean,
        "offset": offset,
        "time_s": time,
        "fold": envelope["fold"].astype(int),
        "wave": level.wave,
        "cover": "uniform" if uniform else "gradient",
        "boundary_velocity": envelope["after"] if level.wave != "diving" else np.nan,
    }
    return pd.DataFrame(columns)
