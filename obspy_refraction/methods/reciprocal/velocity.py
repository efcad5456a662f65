"""The velocity function (minus times), and Palmer's search for its smoothest form.

With the forward time read XY further along than the reverse time, the two rays leave the
refractor at one point when XY = 2 Z tan(i). Its relief then drops out of their difference.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from obspy_refraction.core.arrays import BoolArray, FloatArray, rms, robust_sigma
from obspy_refraction.core.spatial import gaussian_sum
from obspy_refraction.methods.reciprocal.curves import Curve, along_line

LEAST_REVERSED = 3  # receivers; fewer give no velocity that can be checked
LEAST_SCANNED = 8  # receivers; on fewer, any function looks smooth
KEPT_SHARE = 0.7  # of the receivers; so does one that a long XY has cut shorter than this
MOST_XY_STEPS = 8
DISTINCT_XY = 0.9  # an optimum's roughness is below this share of the worst
SLOWNESS_PRECISION = 0.03  # the function is smoothed until its scatter moves the slope so little
LEAST_WIDTH_SPACINGS = 2.0
SLOWNESS_RANGE = 2.0  # a local slowness beyond this factor of the line's is not one refractor's
RIDGE = 1e-3  # in receivers: across a gap in the coverage, the slope returns to the line's


@dataclass(frozen=True)
class VelocityFunction:
    """Half the difference of the forward and reverse times, whose slope is the slowness."""

    xy: float
    distance: FloatArray
    time: FloatArray

    @classmethod
    def of(
        cls, distance: FloatArray, forward: Curve, reverse: Curve, xy: float = 0.0
    ) -> "VelocityFunction":
        # X is always a receiver, so that on a regular spread nothing is smoothed by interpolation.
        x = np.flatnonzero(reverse.seen)
        x = x[_covered(distance[x] + xy, distance, forward, reverse)]
        ahead = along_line(distance, forward.level, distance[x] + xy) if x.size else np.empty(0)
        return cls(xy, distance[x] + xy / 2, (ahead - reverse.level[x]) / 2)

    @property
    def is_usable(self) -> bool:
        return len(np.unique(self.distance)) >= LEAST_REVERSED

    @property
    def slowness(self) -> float:
        """The mean slope (s/m)."""
        return float(np.polyfit(self.distance - self.distance.mean(), self.time, 1)[0])

    def local_lines(self, width: float) -> tuple[FloatArray, FloatArray]:
        """The slope of a Gaussian-weighted line at each point, and the point's miss from it."""
        x = self.distance - self.distance.mean()
        y = self.time - self.time.mean() - self.slowness * x
        n, sx, sy, sxx, sxy = (
            gaussian_sum(x[:, None], values, width, x[:, None])
            for values in (np.ones_like(x), x, y, x * x, x * y)
        )
        slope = (sxy - sx * sy / n) / (sxx - sx * sx / n + RIDGE * width**2)
        return self.slowness + slope, y - sy / n - slope * (x - sx / n)


def _covered(wanted: FloatArray, distance: FloatArray, forward: Curve, reverse: Curve) -> BoolArray:
    """Whether the nearest receiver to each wanted distance has a forward time."""
    either = forward.seen | reverse.seen
    if not either.any():
        return np.zeros(len(wanted), dtype=bool)
    return np.interp(wanted, distance[either], forward.seen[either], left=0, right=0) >= 0.5


@dataclass(frozen=True)
class RefractorSpeed:
    """The refractor's slowness and the time along it, at every station."""

    functions: list[VelocityFunction]  # by growing XY, from zero
    roughness: FloatArray  # s, of each function
    optimum: VelocityFunction
    predicted_xy: float  # m; 2 Z tan(i)
    width: float  # m; the standard deviation of the smoothing
    slowness: FloatArray
    travel: FloatArray  # s, from the start of the line
    limited: int  # the number of points whose slope was out of range

    @classmethod
    def of(
        cls,
        distance: FloatArray,
        curves: tuple[Curve, Curve],
        spacing: float,
        time_depth: float,
        predicted: float,
    ) -> "RefractorSpeed":
        """From curves that overlap, given the typical `time_depth` (s) and `predicted` XY (m)."""
        plain = VelocityFunction.of(distance, *curves)
        mean = plain.slowness
        step = spacing * np.ceil(2 * predicted / spacing / MOST_XY_STEPS + 1e-9)
        others = np.arange(1, np.ceil(2 * predicted / step) + 1) * step
        scanned = (VelocityFunction.of(distance, *curves, float(xy)) for xy in others)
        least = max(LEAST_SCANNED, KEPT_SHARE * len(plain.time))
        functions = [plain, *(one for one in scanned if len(one.time) >= least)]
        # The refractor's relief leaves wiggles about as long as the path that its delay equals.
        width = max(LEAST_WIDTH_SPACINGS * spacing, time_depth / mean / 2)
        roughness = np.array([rms(one.local_lines(width)[1]) for one in functions])
        best = int(roughness.argmin())
        if roughness[best] >= DISTINCT_XY * roughness.max() - 1e-4 * time_depth:
            best = int(np.argmin([abs(one.xy - predicted) for one in functions]))
        optimum = functions[best] if functions[best].slowness > 0 else plain
        slope, width = _smoothed_slope(optimum, width)
        bounded = np.clip(slope, mean / SLOWNESS_RANGE, mean * SLOWNESS_RANGE)
        # The slope at an end is the least sure of all, so beyond it the function is mirrored.
        mirrored = 2 * distance.clip(optimum.distance.min(), optimum.distance.max()) - distance
        slowness = along_line(optimum.distance, bounded, mirrored)
        travel = _integral(distance, slowness)
        limited = int(np.count_nonzero(bounded != slope))
        return cls(functions, roughness, optimum, predicted, width, slowness, travel, limited)

    def with_slowness(self, distance: FloatArray, slowness: FloatArray) -> "RefractorSpeed":
        return replace(self, slowness=slowness, travel=_integral(distance, slowness), limited=0)


def _integral(distance: FloatArray, slowness: FloatArray) -> FloatArray:
    order = np.argsort(distance, kind="stable")
    travel = np.empty(len(distance))
    travel[order] = cumulative_trapezoid(slowness[order], distance[order], initial=0)
    return travel


def _smoothed_slope(function: VelocityFunction, least: float) -> tuple[FloatArray, float]:
    """The slope, and the width (m) of smoothing that gives it the wanted precision."""
    scatter = robust_sigma(function.local_lines(least)[1])
    # For misses that are alike over the least width, the slope's error falls as width^-1.5.
    excess = scatter / (SLOWNESS_PRECISION * function.slowness * least)
    width = least * max(excess, 1.0) ** (2 / 3)
    return function.local_lines(width)[0], width
