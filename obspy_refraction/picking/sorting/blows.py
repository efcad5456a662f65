"""Repeated blows at one point, picked on their stack.

The blows are aligned by correlating whole records. A shear source struck from the other side
correlates negatively and is subtracted, which doubles S and cancels the P that leaks in.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import fft, ndimage

from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray
from obspy_refraction.core.errors import Doubt, Severity
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Gather
from obspy_refraction.picking.conditioning.traces import Traces, read_traces
from obspy_refraction.picking.onsets.quality import Estimates
from obspy_refraction.picking.onsets.windows import vertex
from obspy_refraction.picking.passes.survey import Outcome

ALIGNING_TRACES = 48  # nearest the shot
ALIKE = 0.2  # mean correlation of the traces: less is chance
IN_STEP = 0.7  # of the correlation that the traces would have, each at its own best lag
MOST_JITTER_S = 0.03  # beyond it, the surface waves of a shot from elsewhere match as well
# Shots from nearby places correlate too, but are loud on other traces. Repeats keep their
# amplitudes in proportion, within this factor on this share of the traces.
PROPORTION, MOST_TRACES = 1.8, 0.9


@dataclass(frozen=True)
class Blow:
    """A record's part in a stack."""

    gather: Gather
    places: IntArray  # of its traces in the stack
    amplitude: FloatArray  # of its traces: 0 if constant, NaN if not finite
    lag: float  # samples by which it follows the stack
    sign: float


@dataclass(frozen=True)
class Stack:
    """Aligned blows. It reads like a record with the traces of the first."""

    blows: tuple[Blow, ...]

    @property
    def paths(self) -> Sequence[Path]:
        return self.blows[0].gather.reader.paths

    def read(self, rows: IntArray) -> SampleArray:
        first = self.blows[0].gather
        total = np.zeros((len(first.rows), first.sample_counts.max()), np.float32)
        for blow in self.blows:
            live = blow.amplitude > 0
            samples = blow.gather.read()[live]
            samples -= np.median(samples, axis=1, keepdims=True)
            samples = ndimage.shift(samples, (0, -blow.lag), order=1, mode="nearest")
            weight = blow.sign / np.median(blow.amplitude[live])
            total[blow.places[live], : samples.shape[1]] += weight * samples[:, : total.shape[1]]
        return total[pd.Index(first.rows).get_indexer(rows)]

    @property
    def late_s(self) -> FloatArray:
        """How much later each blow's times are than those of the middle one."""
        first = self.blows[0].gather
        late = [
            blow.lag * first.sample_interval_s
            + np.median(blow.gather.first_sample_s - first.first_sample_s[blow.places])
            for blow in self.blows
        ]
        return np.array(late) - np.median(late)

    @property
    def gather(self) -> Gather:
        first = self.blows[0].gather
        return replace(first, reader=self, first_sample_s=first.first_sample_s - self.late_s[0])


class Blows:
    """The `gathers` to pick, and the way back from them to the survey's `rows`."""

    def __init__(self, single: Sequence[Gather], stacks: Sequence[Stack] = ()) -> None:
        self._stacks = stacks
        self.gathers = sorted(
            [*single, *(stack.gather for stack in stacks)], key=lambda gather: gather.shot
        )
        picked = np.concatenate([gather.rows for gather in self.gathers])
        self.rows, self._traces = picked, None
        if stacks:
            parts = [pd.DataFrame({"row": one.rows, "picked": one.rows}) for one in single]
            traces = pd.concat([*parts, *map(_traces_of, stacks)], ignore_index=True)
            traces["place"] = pd.Index(picked).get_indexer(traces["picked"])
            self._traces = traces.fillna({"late_s": 0.0, "factor": 1.0})
            self.rows = traces["row"].to_numpy()

    @classmethod
    def stacked(cls, gathers: Sequence[Gather], phase: str, runner: Runner) -> "Blows":
        points: dict[tuple[bytes, str, float], list[Gather]] = defaultdict(list)
        for gather in gathers:
            points[gather.source.tobytes(), gather.component, gather.sample_interval_s] += [gather]
        repeated = [group for group in points.values() if len(group) > 1]
        found = runner.map(partial(_stacks_of, either_sign=phase == "S"), repeated)
        stacks = [stack for group in found for stack in group]
        used = {blow.gather.rows[0] for stack in stacks for blow in stack.blows}
        return cls([gather for gather in gathers if gather.rows[0] not in used], stacks)

    def on_stacks(self, time_s: FloatArray) -> FloatArray:
        """Times for the traces of `gathers`, from those of `rows`."""
        if (traces := self._traces) is None:
            return time_s
        return (time_s - traces["late_s"]).groupby(traces["place"]).median().to_numpy()

    def on_blows(self, outcome: Outcome) -> Outcome:
        """What was found for each of `rows`, with the times on each record's own axis."""
        if (traces := self._traces) is None:
            return outcome
        place, late_s, factor = (traces[name].to_numpy() for name in ("place", "late_s", "factor"))
        usable = np.where(np.abs(factor) == 1, 1.0, np.nan)
        estimates = Estimates(*(usable * part[place] for part in outcome.estimates))
        return Outcome(
            outcome.settings,
            estimates._replace(time_s=estimates.time_s + late_s),
            polarity=usable * factor * outcome.polarity[place],
            amplitude=np.select(
                [factor == 0, np.isinf(factor)], [0, np.nan], outcome.amplitude[place]
            ),
        )

    @property
    def doubts(self) -> list[Doubt]:
        if not self._stacks:
            return []
        signs = np.array([blow.sign for stack in self._stacks for blow in stack.blows])
        spread_s = max(np.ptp(stack.late_s) for stack in self._stacks)
        turned = f", {(signs < 0).sum()} of them turned over as blows from the other side"
        message = (
            f"{len(signs)} blows at {len(self._stacks)} points were picked on their stacks"
            f"{turned if (signs < 0).any() else ''}. Their triggers differ by up to "
            f"{1e3 * spread_s:.1f} ms. To pick each alone, run pick --no-stack-blows."
        )
        return [Doubt(message, Severity.NOTE)]


def _traces_of(stack: Stack) -> pd.DataFrame:
    """`factor` is the blow's sign; 0 on a constant trace and infinite on one that is not finite."""
    first = stack.blows[0].gather
    return pd.concat(
        pd.DataFrame(
            {
                "row": blow.gather.rows,
                "picked": first.rows[blow.places],
                "late_s": late_s,
                "factor": np.nan_to_num(blow.sign * np.sign(blow.amplitude), nan=np.inf),
            }
        )
        for blow, late_s in zip(stack.blows, stack.late_s, strict=True)
    )


def _stacks_of(gathers: list[Gather], either_sign: bool) -> list[Stack]:
    """Sort the records of one point into stacks. One that is like no other stays out."""
    waiting = [(gather, read_traces(gather)) for gather in gathers]
    waiting = sorted(
        (pair for pair in waiting if pair[1].counts.any()), key=lambda pair: -len(pair[0].rows)
    )
    stacks = []
    while len(waiting) > 1:
        (first, pilot), *others = waiting
        blows = [_matched(first, pilot, *other, either_sign) for other in others]
        waiting = [other for other, blow in zip(others, blows, strict=True) if blow is None]
        if len(waiting) < len(others):
            own = Blow(first, np.arange(len(first.rows)), pilot.amplitude, 0.0, 1.0)
            stacks.append(Stack((own, *filter(None, blows))))
    return stacks


def _matched(
    first: Gather, pilot: Traces, gather: Gather, traces: Traces, either_sign: bool
) -> Blow | None:
    """The record as a repeat of the first, if it has its receivers and its waveforms."""
    known, own = (pd.MultiIndex.from_arrays(one.receivers[:, :2].T) for one in (first, gather))
    if not (known.is_unique and own.is_unique) or ((places := known.get_indexer(own)) < 0).any():
        return None
    near = np.argsort(np.abs(gather.offset), kind="stable")[:ALIGNING_TRACES]
    matches = _correlations(pilot.samples[places[near]], traces.samples[near])
    match = matches.sum(axis=0)
    best = int(np.abs(match).argmax())
    sign = float(np.sign(match[best]))
    alike = abs(match[best]) > max(
        ALIKE, IN_STEP * np.abs(matches).max(axis=1).sum()
    ) and _fade_alike(pilot.amplitude[places[near]], traces.amplitude[near])
    alike &= abs(best - len(match) // 2) * traces.interval_s < MOST_JITTER_S
    if not alike or (sign < 0 and not either_sign):
        return None
    return Blow(
        gather, places, traces.amplitude, best + float(vertex(match, best)) - len(match) // 2, sign
    )


def _fade_alike(pilot: FloatArray, amplitude: FloatArray) -> bool:
    live = (pilot > 0) & (amplitude > 0)
    ratio = np.log(amplitude[live] / pilot[live])
    return bool(np.quantile(np.abs(ratio - np.median(ratio)), MOST_TRACES) < np.log(PROPORTION))


def _correlations(pilot: SampleArray, samples: SampleArray) -> SampleArray:
    """Each trace's part in the mean correlation, with no lag in the middle."""
    size = fft.next_fast_len(pilot.shape[1] + samples.shape[1], real=True)
    spectrum = fft.rfft(pilot, size).conj() * fft.rfft(samples, size)
    norm = np.linalg.norm(pilot) * np.linalg.norm(samples) + np.float32(1e-20)
    return np.ascontiguousarray(
        fft.fftshift(fft.irfft(spectrum, size), axes=1) / norm, dtype=np.float32
    )
