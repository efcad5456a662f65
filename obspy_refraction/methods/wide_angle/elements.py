"""From datum-corrected times to the equations of each reflecting element, and their solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.methods.wide_angle.analysis import Equations, Solution, outliers
from obspy_refraction.methods.wide_angle.noise import Noise

TOO_EARLY = "earlier than a reflection from the datum: the datum is below the reflector there"
LOW_FOLD = "too few picks reflect from its element"
REJECTED = "residual beyond the rejection limit"

GROUPED_SHARE = 0.9  # elements are lengthened until this share of the picks has enough fold,
LONGEST_ELEMENT = 0.04  # but to no more than this share of the median offset
MOST_ELEMENTS = 400  # a finer division adds nothing under a smoothed reflector
PATH_SAMPLES = 8  # on each leg below the datum, to average the velocity along it
MODE_CUTOFF = 1e-3  # of the strongest mode's variance


def default_element_length(x: FloatArray, spacing: float, offset: float, min_fold: int) -> float:
    """Half the receiver spacing, which is that of the reflection points, or more for the fold."""
    length = max(spacing / 2, np.ptp(x) / MOST_ELEMENTS)
    while np.sqrt(2) * length < LONGEST_ELEMENT * offset:
        if (fold_of(elements_of(x, length)) >= min_fold).mean() >= GROUPED_SHARE:
            break
        length *= np.sqrt(2)
    return float(f"{length:.3g}")


def elements_of(x: FloatArray, length: float) -> IntArray:
    return np.unique(np.floor(x / length), return_inverse=True)[1]


def fold_of(element: IntArray, used: BoolArray | None = None) -> FloatArray:
    """For each observation, how many that are used share its element."""
    return np.bincount(element, used)[element].astype(float)


@dataclass(frozen=True)
class VelocityBasis:
    """The starting velocity below the datum, and the smooth ways in which it may change."""

    x: FloatArray
    reference: float  # m/s
    shape: FloatArray  # the starting slowness times `reference`
    modes: FloatArray  # (modes, x); their sum with unit random weights has unit variance

    @classmethod
    def of(cls, x: FloatArray, velocity: FloatArray, length: float) -> "VelocityBasis":
        """`length` (m) is the distance over which the change is correlated."""
        variances, modes = np.linalg.eigh(np.exp(-0.5 * ((x - x[:, None]) / length) ** 2))
        strong = variances > MODE_CUTOFF * variances[-1]
        reference = float(velocity.mean())
        return cls(
            x, reference, reference / velocity, (modes[:, strong] * variances[strong] ** 0.5).T
        )

    def along_rays(self, values: FloatArray, observations: pd.DataFrame) -> FloatArray:
        """The mean of values at the nodes over each ray's path below the datum."""
        ends = observations[["down_x", "up_x"]].to_numpy()
        turn = observations[["reflection_x"]].to_numpy()
        lengths = np.hypot(ends - turn, observations[["normal"]].to_numpy())
        shares = (np.arange(PATH_SAMPLES) + 0.5) / PATH_SAMPLES
        samples = np.interp(turn[..., None] + (ends - turn)[..., None] * shares, self.x, values)
        return (samples.mean(axis=2) * lengths).sum(axis=1) / lengths.sum(axis=1)


def equations_of(
    observations: pd.DataFrame, basis: VelocityBasis, length: float, noise: Noise
) -> Equations:
    """The equations, with the starting model's sideways change divided out of the times."""
    shape = basis.along_rays(basis.shape, observations)
    time = observations["datum_time_s"].to_numpy() / shape
    moveout = (observations["distance"].to_numpy() / basis.reference) ** 2
    normal = (2 * observations["normal"].to_numpy() / basis.reference) ** 2
    sideways = [
        2 * (moveout + normal) * basis.along_rays(mode, observations) for mode in basis.modes
    ]
    design = np.column_stack(
        [moveout, -(moveout**2) / gradient_unit(observations, basis), *sideways]
    )
    traced = np.maximum(observations["traced_time_s"].to_numpy(), noise.error)
    weight = (2 * traced * noise.error) ** -2.0 / noise.redundancy
    element = elements_of(observations["reflection_x"].to_numpy(), length)
    return Equations(
        time**2, design, weight, noise.redundancy, element, observations["shot"].to_numpy()
    )


def gradient_unit(observations: pd.DataFrame, basis: VelocityBasis) -> float:
    """The squared time (s**2) by which the D**4 column is divided, to keep its term small."""
    return max(float(observations["distance"].max() / basis.reference) ** 2, 1e-12)


def solve_with_rejection(
    everything: Equations,
    observations: pd.DataFrame,
    basis: VelocityBasis,
    solve: Callable[[Equations], Solution],
    min_fold: int,
    limit: float,
) -> tuple[Equations, Solution, np.ndarray]:
    """The equations that were kept, their solution, and why each of the others was left out."""
    reason = np.where(observations["datum_time_s"] <= 0, TOO_EARLY, "").astype(object)
    misfit = (observations["datum_time_s"] - observations["traced_time_s"]).to_numpy()
    normal = (2 * observations["normal"].to_numpy() / basis.reference) ** 2
    while True:
        reason[(reason == "") & (fold_of(everything.element, reason == "") < min_fold)] = LOW_FOLD
        used = reason == ""
        if not used.any():
            raise RefractionError(_nothing_left(reason, min_fold))
        equations = everything.select(used)
        # The reflector's known slope within an element is no part of the scatter.
        equations.squared_time[:] -= equations.centred(normal[used])
        solution = solve(equations)
        strays = outliers(equations, solution, limit, misfit[used])
        if not strays.any():
            return equations, solution, reason
        reason[np.flatnonzero(used)[strays]] = REJECTED


def _nothing_left(reason: np.ndarray, min_fold: int) -> str:
    early = (reason == TOO_EARLY).sum()
    if early > reason.size / 2:
        return (
            f"{early} of {reason.size} picks are earlier than a reflection from the datum itself, "
            "so the datum is below the reflector. Give a shallower datum, or check the phase."
        )
    return (
        f"Too little fold: no element of the reflector has {min_fold} of the {reason.size} picks. "
        "Give a longer element_length (--element-length) or a lower min_fold (--min-fold)."
    )
