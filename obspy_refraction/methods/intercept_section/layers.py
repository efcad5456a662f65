"""A layered model whose boundaries are the smoothed isolines."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.curve import Curve
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.methods.intercept_section.envelopes import Level
from obspy_refraction.methods.intercept_section.ground import Ground

SMOOTHING = 0.08  # of the tangent's offset: midpoint plotting resolves nothing finer
EVEN_NODES = 201
CLOSEST_NODES = 1e-4  # of the line's length
BELOW_DEEPEST = 0.5  # the model goes on below its deepest isoline by this share of that depth,
FASTEST_BASE = 1.5  # and its velocity grows there by this factor at most
SLOWEST_TOP = 0.1  # of the first level: the least velocity that the surface is given
LID = 0.02  # of a low-velocity zone's thickness: the layer above it that carries the first branch
SMOOTHED = ["depth", "z", "mean_velocity", "boundary_velocity", "before", "straight"]


@dataclass
class _Stack:
    """Layers, added from the top down."""

    x: FloatArray
    boundaries: list[FloatArray]
    tops: list[FloatArray] = field(default_factory=list)
    bottoms: list[FloatArray] = field(default_factory=list)

    def add(self, down_to: FloatArray, top: FloatArray | float, bottom: FloatArray | float) -> None:
        self.boundaries.append(np.maximum(down_to, self.boundaries[-1]))
        self.tops.append(np.broadcast_to(top, self.x.shape))
        self.bottoms.append(np.fmax(bottom, self.tops[-1]))


def model_of(
    levels: list[Level], table: pd.DataFrame, zones: pd.DataFrame, ground: Ground, width: float
) -> tuple[LayeredModel, int]:
    """The model, and its first layer (from 0) below any low-velocity zone."""
    x = _nodes(ground)
    floor = ground.surface(x)
    stack = _Stack(x, [floor if ground.sea_level is None else ground.sea_level(x)])
    if ground.sea_level is not None:
        stack.add(floor, ground.water_velocity, ground.water_velocity)
    top, below_zone = np.zeros(x.size), 0
    for level in levels:
        rows = table[table["velocity"] == level.velocity].reset_index(drop=True)
        length = max(SMOOTHING * rows["offset"].median(), width / 2)
        rows["before"] = level.envelope["before"]
        rows["straight"] = rows["offset"] / rows["time_s"]
        line = {name: _smooth(rows["x"], rows[name], x, length) for name in SMOOTHED}
        uniform, speed = rows["cover"].iloc[0] != "gradient", np.full(x.size, level.velocity)
        if level is levels[0]:
            top = line["mean_velocity"] if uniform else _top_of_gradient(line["straight"], speed)
            stack.add(floor + line["depth"], top, top if uniform else speed)
        else:
            bottom = np.minimum(line["before"], speed) if uniform else speed
            stack.add(-line["z"], np.minimum(top, speed), bottom)
        top = np.fmax(line["boundary_velocity"], speed) if level.wave == "crossover" else speed
        zone = zones[zones["velocity"] == level.velocity]
        if len(zone):
            slow = zone["low_velocity"].iloc[0]
            stack.add(stack.boundaries[-1] + LID * zone["thickness"].median(), speed, speed)
            stack.add(stack.boundaries[-1] + _zone_thickness(zone, x, length), slow, slow)
            below_zone = len(stack.tops)
    _add_half_space(stack, floor, top, continued=levels[-1].wave == "diving")
    boundaries, tops, bottoms = (
        [Curve(x, row).thinned() for row in rows]
        for rows in (stack.boundaries, stack.tops, stack.bottoms)
    )
    return LayeredModel(x, boundaries, tops, bottoms), below_zone


def _top_of_gradient(straight: FloatArray, bottom: FloatArray) -> FloatArray:
    """The top velocity of a linear gradient, from offset over time of the ray at its bottom."""
    share = np.linspace(SLOWEST_TOP, 1, 200, endpoint=False)
    return bottom * np.interp(
        straight / bottom, np.sqrt(1 - share**2) / np.arccosh(1 / share), share
    )


def _nodes(ground: Ground) -> FloatArray:
    ends = np.concatenate([ground.sources[:, 0], ground.receivers[:, 0]])
    left, right = np.nanmin(ends), np.nanmax(ends)
    x = np.union1d(np.linspace(left, right, EVEN_NODES), ground.surface.x.clip(left, right))
    return x[np.append(np.diff(x) > CLOSEST_NODES * (right - left), True) | (x == left)]


def _zone_thickness(zone: pd.DataFrame, x: FloatArray, length: float) -> FloatArray:
    """Full under the stretch that the delayed rays cross, and thinning out beyond it."""
    half = zone["offset"].median() / 2
    beyond = np.maximum(zone["x"].min() - x, x - zone["x"].max()) / half - 1
    return (1 - beyond).clip(0, 1) * _smooth(zone["x"], zone["thickness"], x, length)


def _add_half_space(stack: _Stack, floor: FloatArray, top: FloatArray, continued: bool) -> None:
    """The layer under the deepest isoline. Under diving waves, the last gradient is `continued`."""
    above, deepest = stack.boundaries[-2:]
    base = np.full(floor.size, deepest.max() + BELOW_DEEPEST * (deepest - floor).max())
    rise = (stack.bottoms[-1] - stack.tops[-1]).mean() * continued
    gradient = rise / max((deepest - above).mean(), 1e-9)
    stack.add(base, top, np.minimum(top + gradient * (base - deepest), FASTEST_BASE * top))


def _smooth(at: pd.Series, values: pd.Series, x: FloatArray, length: float) -> FloatArray:
    """A running median of three and a Gaussian mean, joined by straight lines across gaps."""
    known = values.notna()
    if not known.any():
        return np.full(x.size, np.nan)
    places, padded = at[known].to_numpy(), np.pad(values[known], 1, mode="edge")
    medians = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    weights = np.exp(-0.5 * ((places - places[:, None]) / length) ** 2)
    return np.interp(x, places, weights @ medians / weights.sum(axis=1))
