"""Reciprocal times between shots, and the time-depths that pairs of shots give."""

from dataclasses import dataclass

import numpy as np

from obspy_refraction.core.arrays import MAD_TO_SIGMA, FloatArray, IntArray, rows_by_label
from obspy_refraction.core.runner import Runner
from obspy_refraction.methods.reciprocal.curves import Curve

RECEIVERS_PER_TASK = 200


@dataclass(frozen=True)
class ReciprocalTimes:
    """(shots, shots) surface-to-surface times (s), the shot at the smaller distance first."""

    forward: FloatArray
    reverse: FloatArray

    @property
    def mean(self) -> FloatArray:
        """The mean of the two directions, or the one that was recorded."""
        return (np.fmin(self.forward, self.reverse) + np.fmax(self.forward, self.reverse)) / 2

    @property
    def mismatch(self) -> FloatArray:
        return self.forward - self.reverse


def times_at_shots(
    curve: Curve, whole: FloatArray, distance: FloatArray, shots: int, reach: float
) -> FloatArray:
    """Each shot's time at the ground above each other shot, where no geophone need stand.

    A shot's picks are interpolated along the `whole` curve, which carries the relief between
    them, and continued for `reach` metres past its last geophone.
    """
    times = np.full((shots, shots), np.nan)
    along = curve.direction * distance
    for picks in rows_by_label(curve.source):
        picks = picks[np.argsort(along[curve.receiver[picks]], kind="stable")]
        receiver = curve.receiver[picks]
        first, last = along[receiver[[0, -1]]]
        others = np.flatnonzero((along[:shots] >= first) & (along[:shots] <= last + reach))
        shift = np.interp(along[others], along[receiver], curve.time[picks] - whole[receiver])
        times[curve.source[picks[0]], others] = whole[others] + shift
    return times


@dataclass(frozen=True)
class PairedDepths:
    """At each station: the median time-depth (s) over its pairs, their scatter and number."""

    time_depth: FloatArray
    scatter: FloatArray
    pairs: IntArray

    @classmethod
    def of(
        cls,
        curves: tuple[Curve, Curve],
        corrections: FloatArray,
        reciprocal: FloatArray,
        runner: Runner,
    ) -> "PairedDepths":
        """(tF + tR - TAB) / 2 for every pair of shots with a receiver between them.

        `corrections` (2, stations) bring the forward and reverse times to the surface.
        """
        forward, reverse = (
            _by_receiver(curve, correction)
            for curve, correction in zip(curves, corrections, strict=True)
        )

        def statistics(station: int) -> tuple[float, float, int]:
            (first, out), (second, back) = forward[station], reverse[station]
            values = (out[:, None] + back - reciprocal[first[:, None], second]) / 2
            values = values[np.isfinite(values)]
            if not values.size:
                return np.nan, np.nan, 0
            middle = float(np.median(values))
            return middle, MAD_TO_SIGMA * float(np.median(np.abs(values - middle))), values.size

        reversed_at = np.flatnonzero(curves[0].seen & curves[1].seen)
        tasks = np.array_split(reversed_at, len(reversed_at) // RECEIVERS_PER_TASK + 1)
        found = runner.map(lambda stations: [statistics(one) for one in stations], tasks)
        columns = np.tile([np.nan, np.nan, 0.0], (corrections.shape[1], 1))
        columns[reversed_at] = np.reshape([row for rows in found for row in rows], (-1, 3))
        return cls(columns[:, 0], columns[:, 1], columns[:, 2].astype(np.int64))

    def error(self, pick_sigma: float) -> FloatArray:
        """The scatter, but no less than three picks of this error (s) would give a few pairs."""
        return np.fmax(self.scatter, pick_sigma * np.sqrt(0.75 / np.maximum(self.pairs, 1)))


def _by_receiver(curve: Curve, correction: FloatArray) -> dict[int, tuple[IntArray, FloatArray]]:
    time = curve.time + correction[curve.source]
    return {
        curve.receiver[picks[0]]: (curve.source[picks], time[picks])
        for picks in rows_by_label(curve.receiver)
    }
