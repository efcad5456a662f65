"""What is to be fitted: times with their errors, on a mesh, within bounds of velocity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from obspy_refraction.arrivals.placed import PLAUSIBLE_VELOCITIES, PlacedArrivals
from obspy_refraction.core.arrays import BoolArray, FloatArray, robust_sigma
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.runner import Runner
from obspy_refraction.forward.eikonal.block import Block
from obspy_refraction.forward.eikonal.block_shots import BlockShots
from obspy_refraction.forward.eikonal.mesh import Mesh
from obspy_refraction.forward.eikonal.shots import FineShots, Shots
from obspy_refraction.methods.tomography.roughness import Roughness
from obspy_refraction.methods.tomography.starts import Start

# Default bounds. Soil under one geophone can be far slower than the line's, and dip can make a
# refractor look far slower than it is.
SLOWEST_SHARE = 0.25  # of the surface velocity
FASTEST_FACTOR = 2.5  # times the velocity of the far offsets
INSIDE_BOUNDS = 0.02  # a start is kept this share of its velocity away from them
LEAST_RELATIVE_ERROR = 0.25  # of the median, so that no pick outweighs all its neighbours
FEWEST_RECIPROCALS = 10  # pairs, to estimate the pick error
FINEST_TIME = 0.002  # of the median time: what the mesh itself resolves


@dataclass(frozen=True)
class Bounds:
    """The map from unbounded model values to velocities (m/s). Well inside, it is a logarithm."""

    low: float
    high: float

    @classmethod
    def around(
        cls, start: FloatArray, arrivals: PlacedArrivals, low: float | None, high: float | None
    ) -> "Bounds":
        slowest = SLOWEST_SHARE * min(arrivals.surface_velocity, start.min())
        fastest = min(FASTEST_FACTOR * arrivals.deep_velocity, PLAUSIBLE_VELOCITIES[1])
        fastest = max(fastest, 1.2 * start.max())
        bounds = cls(
            low or min(slowest, (high or np.inf) / 2), high or max(fastest, 2 * (low or 0))
        )
        if bounds.low * (1 + INSIDE_BOUNDS) >= bounds.high * (1 - INSIDE_BOUNDS):
            raise RefractionError(
                f"min_velocity, {bounds.low:g} m/s, must lie well below max_velocity, "
                f"{bounds.high:g} m/s."
            )
        return bounds

    def model(self, velocity: FloatArray) -> FloatArray:
        inside = velocity.clip(self.low * (1 + INSIDE_BOUNDS), self.high * (1 - INSIDE_BOUNDS))
        return np.log((inside - self.low) / (self.high - inside))

    def velocity(self, model: FloatArray) -> FloatArray:
        return self.low + (self.high - self.low) * expit(model)

    def slowness_derivative(self, model: FloatArray) -> FloatArray:
        share = expit(model)
        return -(self.high - self.low) * share * (1 - share) / self.velocity(model) ** 2


@dataclass(frozen=True)
class Errors:
    """Pick errors: a `typical` one (s; NaN when unknown), and each pick's in proportion to it."""

    typical: float
    relative: FloatArray
    origin: str
    binding: bool = False  # stated by the caller, so that the fit aims at it

    @classmethod
    def of(cls, arrivals: PlacedArrivals, error: float | None) -> "Errors":
        equal = np.ones(arrivals.rows.size)
        if error is not None:
            if error > arrivals.time.max():
                raise RefractionError(
                    f"The pick error, {error:g} s, exceeds every time. Give it in seconds: 1 ms "
                    "is 0.001."
                )
            return cls(error, equal, "as given", binding=True)
        stated = arrivals.picks.table["error_s"].to_numpy()[arrivals.rows]
        if (stated > 0).any():
            typical = float(np.median(stated[stated > 0]))
            relative = np.where(stated > 0, stated / typical, 1.0).clip(LEAST_RELATIVE_ERROR)
            return cls(typical, relative, "the median of the picks' own")
        return cls(_reciprocal_error(arrivals), equal, "from reciprocal times")


@dataclass(frozen=True)
class Problem:
    """The picks, followed by any uphole times, and all that stays fixed as they are fitted."""

    shots: Shots | FineShots | BlockShots
    time: FloatArray
    weight: FloatArray
    trusted: BoolArray  # never taken for an outlier
    errors: Errors
    bounds: Bounds
    start: FloatArray
    reference: FloatArray  # the model from which roughness is measured
    roughness: Roughness
    frequency: float | None

    @classmethod
    def of(
        cls,
        arrivals: PlacedArrivals,
        mesh: Mesh | Block,
        start: Start,
        errors: Errors,
        bounds: Bounds,
        frequency: float | None,
        runner: Runner,
    ) -> "Problem":
        uphole = arrivals.picks.layout.stations["uphole_s"].to_numpy()[arrivals.holes]
        charges, ones = arrivals.stations[arrivals.holes], np.ones(uphole.size)
        mouths = np.column_stack([charges[:, :-1], 0 * ones])
        sources = np.vstack([arrivals.sources, charges])
        receivers = np.vstack([arrivals.receivers, mouths])
        manual = arrivals.picks.table["manual"].to_numpy()[arrivals.rows]
        return cls(
            shots_on(mesh, sources, receivers, runner),
            np.append(arrivals.time - arrivals.detour, uphole),
            np.append(errors.relative**-2, ones),
            np.append(manual, ones == 0),
            errors,
            bounds,
            bounds.model(start.velocity),
            bounds.model(start.reference),
            Roughness.of(mesh, arrivals.spacing),
            frequency,
        )

    @property
    def mesh(self) -> Mesh | Block:
        return self.shots.mesh


def shots_on(
    mesh: Mesh | Block, sources: FloatArray, receivers: FloatArray, runner: Runner
) -> Shots | BlockShots:
    if isinstance(mesh, Block):
        return BlockShots(mesh, sources, receivers, runner)
    return Shots(mesh, sources, receivers, runner.workers)


def _reciprocal_error(arrivals: PlacedArrivals) -> float:
    """One pick's error (s), from pairs in which shot and receiver change places."""
    ends = np.rint(np.hstack([arrivals.sources, arrivals.receivers]) * 10 / arrivals.spacing)
    times = pd.Series(arrivals.time).groupby(list(ends.T)).first()
    swapped = times.reindex(
        times.index.reorder_levels(np.roll(range(ends.shape[1]), ends.shape[1] // 2).tolist())
    ).to_numpy()
    mismatch = (times.to_numpy() - swapped)[np.isfinite(swapped)]
    if mismatch.size < 2 * FEWEST_RECIPROCALS:
        return float("nan")
    return max(robust_sigma(mismatch) / 2**0.5, FINEST_TIME * float(np.median(arrivals.time)))
