"""The layer, the source and the receivers, in the paper's units.

Lengths are over the layer's depth, velocities over the host's P velocity, and times over the
ratio of the two. Levels are measured down the layer's normal: its faces are at 1 and 1 + thickness.
"""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError, require_choice, require_positive
from obspy_refraction.forward.medium import Medium

ABOVE, INSIDE, BELOW = range(3)
WAVES = {"P": (0,), "S": (1,), "both": (0, 1)}
MEMORY_SHARE = 0.5  # of the machine's: more than this is refused
ASSUMED_MEMORY = 8e9  # bytes, where the system does not say


class End(NamedTuple):
    """A wave between a point and one face of the layer."""

    wave: int
    face: int  # 0 for the top, 1 for the bottom
    side: float  # 1 when the point is above the face, -1 when below


@dataclass(frozen=True, eq=False)
class Setting:
    """Everything that the wave field depends on, but the wavelet."""

    velocity: FloatArray  # of the four waves
    density: float  # the layer's
    thickness: float
    source_level: float
    source_wave: int  # 0 for P, 1 for S
    receiver_waves: tuple[int, ...]
    # One value a receiver:
    offset: FloatArray  # along the layer, never negative
    level: FloatArray
    sensor: FloatArray  # [receiver, 2]: its direction, along the upward normal and the offset
    time_unit: float  # s

    def zones(self, level: ArrayLike) -> IntArray:
        return (np.asarray(level) > 1).astype(np.int64) + (np.asarray(level) >= 1 + self.thickness)

    def ends(self, level: float, waves: tuple[int, ...]) -> list[End]:
        """The ways in which a point at `level` is joined to the layer's faces."""
        zone = self.zones(level)
        if zone == INSIDE:
            return [End(2 + wave, face, 2.0 * face - 1) for wave in waves for face in (0, 1)]
        return [End(wave, int(zone == BELOW), 1.0 if zone == ABOVE else -1.0) for wave in waves]

    @property
    def starts(self) -> list[End]:
        return self.ends(self.source_level, (self.source_wave,))

    def distance(self, level: ArrayLike, end: End) -> FloatArray:
        """From a level to the face of `end`."""
        return np.abs(np.asarray(level) - 1 - end.face * self.thickness)

    def clearance(self, level: ArrayLike) -> FloatArray:
        """From a level to the nearer face."""
        return np.minimum(*(self.distance(level, End(0, face, 1)) for face in (0, 1)))

    def host_path(self, level: ArrayLike) -> FloatArray:
        """The host's thickness between a level and the layer."""
        return self.clearance(level) * (self.zones(level) != INSIDE)


def make_setting(
    host: Medium,
    layer: Medium,
    depth: float,
    thickness: float,
    offsets: ArrayLike,
    *,
    dip: float = 0.0,
    source_depth: float = 0.0,
    receiver_depth: float = 0.0,
    source_wave: str = "P",
    receiver_wave: str = "P",
    component: str = "Z",
) -> Setting:
    """Check the arguments of `thin_layer_response`, and turn them into the layer's own frame."""
    check_layer(host, layer, depth, thickness)
    x = numbers(offsets, "offsets")
    numbers([source_depth, receiver_depth], "source_depth and receiver_depth")
    if not abs(dip) < 90:
        raise RefractionError(f"The dip is in degrees, between -90 and 90, but is {dip}.")
    require_choice("source_wave", source_wave, ("P", "S"))
    require_choice("receiver_wave", receiver_wave, WAVES)
    require_choice("component", component, ("Z", "X"))
    sine, cosine = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    along = x * cosine + (receiver_depth - source_depth) * sine
    normal, tangent = (cosine, -sine) if component == "Z" else (sine, cosine)
    setting = Setting(
        velocity=np.array([host.vp, host.vs, layer.vp, layer.vs]) / host.vp,
        density=layer.density / host.density,
        thickness=thickness / depth,
        source_level=float(source_depth * cosine / depth),
        source_wave=WAVES[source_wave][0],
        receiver_waves=WAVES[receiver_wave],
        offset=np.abs(along) / depth,
        level=(receiver_depth * cosine - x * sine) / depth,
        sensor=np.column_stack([np.full(x.size, normal), tangent * np.sign(along)]),
        time_unit=depth / host.vp,
    )
    if setting.clearance(setting.source_level) == 0:
        raise RefractionError("The source lies exactly on a face of the layer. Move it off.")
    return setting


def check_layer(host: Medium, layer: Medium, depth: float, thickness: float) -> None:
    if not (isinstance(host, Medium) and isinstance(layer, Medium)):
        raise RefractionError("Give the host and the layer each as Medium(vp, vs, density).")
    require_positive(depth=depth, thickness=thickness)
    if layer.vp <= host.vp:
        raise RefractionError(
            f"The layer ({layer.vp:g} m/s) is no faster than its host ({host.vp:g} m/s), so it "
            "carries no refraction. Give it the higher P velocity."
        )


def numbers(values: ArrayLike, name: str) -> FloatArray:
    """One or more finite numbers, as a row."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or array.size == 0 or not np.isfinite(array).all():
        raise RefractionError(f"{name} must be one or more finite numbers.")
    return array


def require_memory(size: float, remedy: str) -> None:
    """Refuse, before anything is allocated, a request for `size` bytes that would not fit."""
    try:
        memory = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, OSError, ValueError):
        memory = ASSUMED_MEMORY
    if size > MEMORY_SHARE * memory:
        raise RefractionError(
            f"This request needs {size / 1e9:.3g} GB of memory, and the machine has "
            f"{memory / 1e9:.3g} GB. {remedy}"
        )
