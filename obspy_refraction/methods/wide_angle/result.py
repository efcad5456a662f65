"""The reflector that wide-angle times give."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from obspy_refraction.core.errors import Doubt
from obspy_refraction.core.layered_model import LayeredModel
from obspy_refraction.core.picks import FittedResult, Picks


@dataclass(repr=False, eq=False)
class Reflector(FittedResult):
    """A reflector and the velocity above it. Depths count as the model's do.

    `table` has a row for each element: `x`, `depth` and `depth_error` of the smoothed reflector,
    `fold`, `velocity` below the datum, the element's own `element_depth` and `normal_time_s` with
    their errors, and the number of its `shots`. `observations` and `residuals` are row for row
    with `picks.table`. `pairs` has the velocity from each two shots, and `history` each iteration.
    `model` is the starting model with the datum as a boundary and the solution below it.
    """

    table: pd.DataFrame
    picks: Picks
    observations: pd.DataFrame
    residuals: pd.DataFrame
    pairs: pd.DataFrame
    history: pd.DataFrame
    model: LayeredModel
    start_model: LayeredModel
    boundary: int  # the reflector's number in the model that was given
    datum_depth: float
    velocity: float  # m/s, the mean along the rays below the datum
    velocity_error: float
    gradient: float  # vertical, 1/s; zero where the term was not kept
    variance: float  # of the residuals in squared time, s**4,
    gradient_variance: float  # and the same with the gradient term
    element_length: float
    smoothing_length: float
    shared_error: float  # s, the part of the residuals that neighbouring picks have in common
    doubts: Sequence[Doubt]

    def _describe(self) -> list[str]:
        table = self.table
        low, high = (f"{speed:.0f}" for speed in table["velocity"].agg(["min", "max"]))
        gradient = f"kept, {self.gradient:.2g} /s" if self.gradient else "not kept"
        return [
            f"Wide-angle reflector: boundary {self.boundary}, {table['depth'].min():.0f} to "
            f"{table['depth'].max():.0f} m deep, from x = {table['x'].min():.0f} to "
            f"{table['x'].max():.0f} m",
            f"{table['fold'].sum()} picks in {len(table)} elements of {self.element_length:g} m, "
            f"smoothed over {self.smoothing_length:.0f} m; median depth error "
            f"{table['depth_error'].median():.0f} m",
            f"velocity below the datum at {self.datum_depth:g} m: {self.velocity:.0f} +- "
            f"{self.velocity_error:.0f} m/s"
            + ("" if low == high else f", from {low} to {high} along the line"),
            f"gradient term {gradient}: variance {self.variance:.3g} s^4 without, "
            f"{self.gradient_variance:.3g} with",
            f"{len(self.history)} iterations; RMS residual {1e3 * self.rms:.3g} ms, of which "
            f"neighbouring picks share {1e3 * self.shared_error:.3g} ms",
        ]
