"""Horizontal traces turned to radial: positive away from the shot.

Angles are anticlockwise from the map's x axis, which is taken as east.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.layout import Layout
from obspy_refraction.core.survey import Gather

# The component whose trace carries the pick, and the one at right angles; in order of preference.
SENSOR_PAIRS = {"R": None, "X": "Y", "N": "E", "E": None}


@dataclass(frozen=True)
class RadialGather:
    """The horizontal traces of one shot, and the weights that combine them into radial ones."""

    first: Gather
    second: Gather | None
    partner: IntArray  # each first trace's place in `second`, or -1
    bearing: FloatArray  # the angle from the first sensor to the direction away from the shot
    handedness: int  # 1 where the second sensor is anticlockwise from the first, else -1

    @property
    def share(self) -> FloatArray:
        """The part of a radial motion that the sensors at hand record, 0 to 1."""
        return np.where(self.partner >= 0, 1.0, np.abs(np.cos(self.bearing)))

    def read_pair(self) -> tuple[SampleArray, SampleArray]:
        """The first traces and their partners, which are zero where they are missing."""
        first = self.first.read()
        second = np.zeros_like(first)
        if self.second is not None:
            paired = self.partner >= 0
            samples = self.second.read()[self.partner[paired], : first.shape[1]]
            second[paired, : samples.shape[1]] = samples
        return first, second

    def read(self) -> FloatArray:
        """The radial traces. With one in-line sensor, this is the polarity flip across the shot."""
        return to_radial(*self.read_pair(), self.bearing, self.handedness)


def to_radial(
    first: SampleArray, second: SampleArray, bearing: FloatArray, handedness: int
) -> FloatArray:
    """Project two (traces, samples) arrays on the direction `bearing` (radians) from the first.

    Examples
    --------
    >>> to_radial(np.ones((2, 1)), np.zeros((2, 1)), np.array([0, np.pi]), 1).ravel().tolist()
    [1.0, -1.0]
    """
    return np.cos(bearing)[:, None] * first + handedness * np.sin(bearing)[:, None] * second


def radial_gather(
    gathers: dict[str, Gather], layout: Layout, inline: FloatArray, handedness: int = -1
) -> RadialGather | None:
    """Combine the gathers of one shot, by component. None when it has no usable horizontal.

    `inline` is the angle of the X sensor at each station. By SEG's polarity standard the Y sensor
    is clockwise from it, which is a `handedness` of -1.
    """
    name = next((name for name in SENSOR_PAIRS if name in gathers), None)
    if name is None:
        return None
    first, second = gathers[name], gathers.get(SENSOR_PAIRS[name] or "")
    station = layout.receiver[first.rows]
    east, north = (first.receivers - first.source)[:, :2].T
    away = np.arctan2(north, east)
    sensor = {"R": away, "X": inline[station], "N": np.pi / 2, "E": 0.0}[name]
    partner = np.full(len(station), -1, dtype=np.int64)
    if second is not None:
        place = np.full(len(layout.stations), -1, dtype=np.int64)
        place[layout.receiver[second.rows]] = np.arange(len(second.rows))
        partner = place[station]
        partner[second.first_sample_s[partner] != first.first_sample_s] = -1
    return RadialGather(first, second, partner, away - sensor, handedness if name == "X" else -1)


def inline_angles(layout: Layout) -> FloatArray:
    """The in-line direction at each station: along the line, or in 3-D the receiver lines."""
    stations = layout.stations
    if layout.line is not None:
        distance, step = stations["distance"].to_numpy(), layout.spacing / 2
        east, north = (layout.line.to_map(distance + step) - layout.line.to_map(distance - step)).T
        return np.arctan2(north, east)
    points = stations.loc[stations["kind"] == "receiver", ["x", "y"]].to_numpy()
    nearest = KDTree(points).query(points, k=min(2, len(points)))[1].reshape(len(points), -1)[:, -1]
    steps = (points[nearest] - points) @ np.array([1, 1j])
    return np.full(len(stations), np.angle(np.sum(steps**2)) / 2)


def sensor_turn(first: FloatArray, second: FloatArray, bearing: FloatArray) -> tuple[float, int]:
    """The turn of the first sensor and the handedness that make the motion most nearly radial.

    The arrays hold early motion, (traces, samples), from many directions. The turn (radians) is
    known only to within half a circle, which is a matter of polarity.
    """
    motion = first + 1j * second
    energy = (np.abs(motion) ** 2).sum(axis=1)
    axis = (motion**2).sum(axis=1) / np.where(energy > 0, energy, 1.0)
    # Doubled angles, since motion to and fro has an axis but no direction.
    fits = {1: axis.conj() @ np.exp(2j * bearing), -1: axis @ np.exp(2j * bearing)}
    handedness = max(fits, key=lambda hand: abs(fits[hand]))
    return float(np.angle(fits[handedness]) / 2), handedness
