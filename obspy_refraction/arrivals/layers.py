"""From the delays of several refractors to layers under each station."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.arrivals.head_waves import vertical_slowness
from obspy_refraction.core.arrays import BoolArray, FloatArray

# A layer is held at least this much slower than the one below, or its thickness has no bound.
LEAST_LOCAL_CONTRAST = 1.05


@dataclass(frozen=True)
class Burial:
    """What the depth of each station's shot does to its delay on one refractor."""

    saved: FloatArray  # s; the delay of the ground above the shot
    below: FloatArray  # m; how far the shot is under the refractor's top, negative above it
    depth: FloatArray  # m; of the refractor's top

    @property
    def inside(self) -> BoolArray:
        """The shots in or below the refractor, which have no delay."""
        return self.below > 0


@dataclass(frozen=True)
class Layers:
    """Arrays of shape (layer, station), from the top. The last refractor has no thickness."""

    slowness: FloatArray
    thickness: FloatArray

    @classmethod
    def from_delays(cls, slowness: FloatArray, delays: FloatArray) -> "Layers":
        """Strip the layers from the top down. `delays` are those at the ground."""
        slowness = slowness.copy()
        for layer in reversed(range(len(delays))):
            slowness[layer] = np.maximum(
                slowness[layer], LEAST_LOCAL_CONTRAST * slowness[layer + 1]
            )
        thickness = np.zeros_like(delays)
        for layer, delay in enumerate(np.maximum(delays, 0.0)):
            per_metre = vertical_slowness(1 / slowness[: layer + 1], slowness[layer + 1])
            above = (thickness[:layer] * per_metre[:layer]).sum(axis=0)
            thickness[layer] = np.maximum(delay - above, 0.0) / per_metre[layer]
            # Where a layer pinches out, the deeper delay is the better measured: honour it.
            excess = above > delay
            thickness[:layer, excess] *= delay[excess] / above[excess]
        return cls(slowness, thickness)

    @property
    def depths(self) -> FloatArray:
        """Depth of each refractor below the ground."""
        return np.cumsum(self.thickness, axis=0)

    def thickness_above(self, depth: FloatArray) -> FloatArray:
        """How much of each layer lies above a depth."""
        return np.clip(depth - (self.depths - self.thickness), 0.0, self.thickness)

    def vertical_time(self, depth: FloatArray) -> FloatArray:
        """One-way time from a depth down to the last refractor."""
        return ((self.thickness - self.thickness_above(depth)) * self.slowness[:-1]).sum(axis=0)

    @property
    def cover_slowness(self) -> FloatArray:
        """The slowness (s/m) of the one layer with the depth and vertical time of them all."""
        depth = self.depths[-1]
        time = self.vertical_time(np.zeros_like(depth))
        return np.divide(time, depth, out=self.slowness[0].copy(), where=depth > 0)

    def columns(
        self, shot_depth: FloatArray, delay_error: FloatArray, relative_velocity_error: float
    ) -> dict[str, FloatArray]:
        """The station table's columns of the last refractor, with errors carried by its cover."""
        depth, cover, refractor = self.depths[-1], self.cover_slowness, self.slowness[-1]
        vertical_time = self.vertical_time(shot_depth)
        sine = refractor / cover
        depth_share = relative_velocity_error / (1 - sine**2)
        # Thinner, slower cover gives the same time-depth: most of the velocity's error cancels.
        static_share = depth_share * sine * (1 - sine)
        per_metre = vertical_slowness(1 / cover, refractor)
        return {
            "depth": depth,
            "depth_error": np.hypot(delay_error / per_metre, depth * depth_share),
            "weathering_velocity": 1 / self.slowness[0],
            "refractor_velocity": 1 / refractor,
            "vertical_time_s": vertical_time,
            "vertical_time_error_s": np.hypot(delay_error, vertical_time * static_share),
        }

    def shallow_columns(self) -> dict[str, FloatArray]:
        """The station table's columns of the refractors above the last."""
        columns = {}
        for number in range(1, len(self.thickness)):
            columns[f"depth_{number}"] = self.depths[number - 1]
            columns[f"refractor_velocity_{number}"] = 1 / self.slowness[number]
        return columns

    def burial(self, refractor: int, shot_depth: FloatArray) -> Burial:
        """What burying the shots does to their delays on a refractor, counted from 0."""
        cover = slice(refractor + 1)
        per_metre = vertical_slowness(1 / self.slowness[cover], self.slowness[refractor + 1])
        saved = (self.thickness_above(shot_depth)[cover] * per_metre).sum(axis=0)
        return Burial(saved, shot_depth - self.depths[refractor], self.depths[refractor])
