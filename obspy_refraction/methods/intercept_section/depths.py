"""From intercept times to depths."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.methods.intercept_section.envelopes import Level
from obspy_refraction.methods.intercept_section.ground import Ground
from obspy_refraction.methods.intercept_section.tangents import HEAD_MATCH

PAST_CORNER = 1.25  # of the corner's offset, out to which picks must reach to show the head wave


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
    cover = _cover_of(level) if cover == "auto" else cover
    cover = "uniform" if cover == "layered" and not level.covers else cover
    envelope, velocity = level.envelope, level.velocity
    offset = envelope["onset" if cover != "gradient" or level.wave == "head" else "offset"]
    time = envelope["intercept_s"] + offset / velocity
    intercept, below = envelope["intercept_s"], pd.Series(velocity, envelope.index)
    if cover != "gradient" and level.wave == "crossover":
        intercept, below = _head_wave_of_jump(level)
    mean = _mean_velocity(level, offset, time, uniform=cover != "gradient")
    if cover == "layered":
        depth = [
            each.depth(*wave) for each, *wave in zip(level.covers, intercept, below, strict=True)
        ]
        mean = _steady(envelope["x"], 1 / np.hypot(intercept / depth / 2, 1 / below), mean)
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
        "cover": cover,
        "boundary_velocity": envelope["after"] if level.wave != "diving" else np.nan,
    }
    return pd.DataFrame(columns)


def _cover_of(level: Level) -> str:
    """The paper's depths are a little shallow in a gradient, and far too deep under layers."""
    if level.covers and (level.is_boundary or level.wave == "head"):
        return "layered"
    return "uniform" if level.is_sharp else "gradient"


def _head_wave_of_jump(level: Level) -> tuple[pd.Series, pd.Series]:
    """Within a jump in velocity the isoline is the boundary: its own intercept and velocity."""
    envelope, velocity = level.envelope, level.velocity
    jump = envelope["after"] > velocity * (1 + HEAD_MATCH)
    if not jump.any():
        return envelope["intercept_s"], pd.Series(velocity, envelope.index)
    # A bin that ends at the corner shows too little of the head wave, so takes its neighbours'.
    seen = jump & (envelope["furthest"] >= PAST_CORNER * envelope["onset"])
    below = _steady(envelope["x"], envelope["after"].where(seen), envelope["after"].where(jump))
    below = envelope["after"].where(seen, below).fillna(velocity)
    continued = envelope["intercept_s"] + envelope["onset"] * (1 / velocity - 1 / below)
    return envelope["after_intercept"].where(seen, continued), below


def _mean_velocity(level: Level, offset: pd.Series, time: pd.Series, uniform: bool) -> pd.Series:
    envelope = level.envelope
    mean = pd.Series(mean_velocity(offset, time, level.velocity))
    if uniform:
        mean = envelope["cover"].fillna(offset / time)
    if level.wave == "diving":
        return mean
    # Far along a head wave, offset / time says little.
    return _steady(envelope["x"], mean.where(envelope["cover"].notna()), mean)


def _steady(x: pd.Series, values: pd.Series, otherwise: pd.Series) -> pd.Series:
    """A running median of the known values, continued across the gaps."""
    known = values.notna()
    if not known.any():
        return otherwise
    medians = values[known].rolling(5, center=True, min_periods=1).median()
    return pd.Series(np.interp(x, x[known], medians))
