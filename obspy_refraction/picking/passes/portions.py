"""Some gathers with what was found on them, and what follows from those alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from obspy_refraction.core.arrays import FloatArray, IntArray, robust_sigma
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.detection.evidence import sides_of
from obspy_refraction.picking.onsets.quality import (
    Estimates,
    estimate,
    fit_weights,
    steadied,
    without_open_channels,
)
from obspy_refraction.picking.onsets.refining import Arrivals
from obspy_refraction.picking.settings import Settings

# The second path is as stiff as the first if the fit foretells the steps between traces to this
# many periods. It is stiffer on smoother ground and slacker on rougher, within these factors.
EVEN_ROUGHNESS, LEAST_FIRMNESS, MOST_FIRMNESS = 0.3, 0.1, 2.0


@dataclass(frozen=True)
class Portion:
    """Arrays have one value a trace, gather after gather."""

    gathers: Sequence[Gather]
    rows: IntArray  # among the traces of all gathers
    found: Arrivals

    @cached_property
    def bounds(self) -> IntArray:
        return np.cumsum([0, *(len(gather.rows) for gather in self.gathers)])

    @cached_property
    def gather(self) -> IntArray:
        return np.repeat(np.arange(len(self.gathers)), np.diff(self.bounds))

    @cached_property
    def distance(self) -> FloatArray:
        return np.abs(np.concatenate([gather.offset for gather in self.gathers]))

    @cached_property
    def weight(self) -> FloatArray:
        return fit_weights(self.found)

    @property
    def parents(self) -> IntArray:
        parent = self.found.parent
        return np.where(parent >= 0, parent + self.bounds[self.gather], -1).astype(np.int64)

    def polarity(self, receiver: IntArray) -> tuple[FloatArray, FloatArray]:
        """For each trace its spread's usual first motion; for each receiver -1 if reversed."""
        spread = 2 * self.gather + np.concatenate([*map(sides_of, self.gathers)])
        polarity = np.nan_to_num(self.found.polarity)
        usual = np.where(np.bincount(spread, polarity) < 0, -1.0, 1.0)[spread]
        votes = np.bincount(receiver, usual * polarity * (self.weight + 1e-3))
        return usual, np.where(votes < 0, -1.0, 1.0)

    def firmness(self, predicted: FloatArray, period_s: float) -> float:
        residual = np.where(self.weight > 0, self.found.time_s - predicted, np.nan)
        parent = self.parents
        rough = robust_sigma((residual - residual[parent])[parent >= 0]) / period_s
        firmness = np.clip(EVEN_ROUGHNESS / (rough + 1e-9), LEAST_FIRMNESS, MOST_FIRMNESS)
        return float(np.nan_to_num(firmness, nan=1.0))

    def estimates(self, predicted: FloatArray, settings: Settings) -> Estimates:
        found = self.found
        if settings.feature == "onset":
            found = steadied(found, settings.period_s)
        estimates = estimate(found, predicted, self.parents, settings.period_s)
        return without_open_channels(estimates, found.amplitude, self.distance, self.gather)
