"""Head waves under plane layers of any dip, stripped from the top down.

Angles are in radians. Rays are measured from the normal to the ground, and a dip is positive when
the interface deepens in the direction of shooting.
"""

import math
from dataclasses import dataclass, field


class NoSuchLayerError(Exception):
    """No plane layer, faster than its cover, gives these slopes."""


def _arcsine(sine: float) -> float:
    if abs(sine) >= 1:
        raise NoSuchLayerError
    return math.asin(sine)


def refractor_from_angles(cover: float, out: float, back: float) -> tuple[float, float]:
    """The velocity (m/s) and dip of a refractor, from its two head waves' angles in the cover."""
    if out + back <= 0:
        raise NoSuchLayerError
    return cover / math.sin((out + back) / 2), (out - back) / 2


def thickness_from(intercept: float, down: float, up: float, shot_depth: float) -> float:
    """The thickness (m) that gives an intercept (s), if a metre costs `down` and `up` seconds.

    The ground above a buried shot is crossed only once, on the way up.

    >>> thickness_from(0.02, 0.001, 0.001, 0.0), thickness_from(0.02, 0.001, 0.001, 30.0)
    (10.0, 20.0)
    """
    return min((intercept + shot_depth * down) / (down + up), intercept / up)


@dataclass
class Stack:
    """The layers under one shot. Each `add` puts a refractor below them."""

    velocities: list[float]
    shot_depth: float
    dips: list[float] = field(default_factory=list)
    thicknesses: list[float] = field(default_factory=list)  # along the normal to the ground
    time_depth: float = 0.0  # s, of the last refractor
    depth_per_second: float = 0.0  # m/s; how its depth follows its intercept

    @property
    def depth(self) -> float:
        """The perpendicular distance (m) from the ground at the shot to the last refractor."""
        return sum(self.thicknesses) * math.cos(self.dips[-1])

    def add(self, slope: float, opposite_slope: float, intercept: float) -> None:
        """Slopes (s/m) are those of this shot's branch, and of one that runs the other way."""
        out, back = self._angles(slope, 1), self._angles(opposite_slope, -1)
        velocity, dip = refractor_from_angles(self.velocities[-1], out[-1], back[-1])
        # By reciprocity, this shot's ray goes down along the path by which the other comes up.
        down, up = (
            [math.cos(angle) / speed for angle, speed in zip(angles, self.velocities, strict=True)]
            for angles in (back, out)
        )
        burial = self.shot_depth
        for thickness, one_down, one_up in zip(self.thicknesses, down, up, strict=False):
            intercept -= thickness * one_up + max(thickness - burial, 0.0) * one_down
            burial = max(burial - thickness, 0.0)
        thickness = max(thickness_from(intercept, down[-1], up[-1], burial), 0.0)
        self.velocities.append(velocity)
        self.dips.append(dip)
        self.thicknesses.append(thickness)
        crossings = zip(self.thicknesses, down, up, strict=True)
        self.time_depth = sum(height * (one + other) / 2 for height, one, other in crossings)
        self.depth_per_second = 1 / (up[-1] + down[-1] * (burial < thickness))

    def _angles(self, slope: float, sense: int) -> list[float]:
        """The angle, in each layer, of the ray that emerges with this slope."""
        angles = [_arcsine(self.velocities[0] * slope)]
        for upper, lower, dip in zip(self.velocities, self.velocities[1:], self.dips, strict=False):
            angles.append(
                _arcsine(lower / upper * math.sin(angles[-1] - sense * dip)) + sense * dip
            )
        return angles


def converted_refractor(
    s_velocity: float, slope: float, opposite_slope: float
) -> tuple[float, float]:
    """The velocity (m/s) and dip of a refractor from its PPS slopes (s/m), under one layer."""
    angles = (_arcsine(s_velocity * one) for one in (slope, opposite_slope))
    return refractor_from_angles(s_velocity, *angles)


def converted_depth(
    intercept: float, p_velocity: float, s_velocity: float, refractor: float, shot_depth: float
) -> float:
    """The perpendicular depth (m) from a PPS intercept (s): down as P, and up as S."""
    down, up = (math.cos(_arcsine(v / refractor)) / v for v in (p_velocity, s_velocity))
    return max(thickness_from(intercept, down, up, shot_depth), 0.0)
