"""A survey that is read, picked and written a part at a time.

Each part is whole shots, and a task of its own. What is kept from part to part, or comes back from
a cluster's workers, is a few numbers and a few dozen picks for each station.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, Severity, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Gather, Survey
from obspy_refraction.io.records.output import write_patched
from obspy_refraction.io.records.segy.fields import HEADER_SIZE, fields_to_read
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.segy.patching import STATICS, Patch, Tally
from obspy_refraction.io.records.segy.reading import recognise
from obspy_refraction.io.records.trace_files import Stamp
from obspy_refraction.picking.passes.calibration import SAMPLE_GATHERS, calibrate
from obspy_refraction.picking.passes.checkpoint import checkpoint_of_part
from obspy_refraction.picking.result import coverage_doubts
from obspy_refraction.picking.settings import Tuning
from obspy_refraction.statics.datum import spread_length
from obspy_refraction.statics.parts.picking import Picking
from obspy_refraction.statics.parts.scanning import (
    Reading,
    obstacle_in,
    scan,
    station_keys,
    together,
)
from obspy_refraction.statics.parts.writing import Writing
from obspy_refraction.statics.result import Statics
from obspy_refraction.statics.traces import CARRIED

MOST_WHOLE = 1_200_000  # traces, whose tables take about a gigabyte
PART_TRACES = 400_000  # in a smaller part, more of the shots would be scouts, and picked twice
PROBED_TRACES = 20_000


class UnfitError(Exception):
    """Why a survey of so many traces must be worked whole."""


def very_large(path: Path) -> Part | None:
    """All traces of a SEG-Y file, if they are too many to be held whole."""
    stamp = Stamp.of(path)
    source = recognise(stamp) if stamp.size > MOST_WHOLE * HEADER_SIZE else None
    if not (source and source.header and source.is_certain):
        return None
    whole = Part.whole_of(stamp, source.header)
    return whole if whole and len(whole) > MOST_WHOLE else None


@dataclass(frozen=True)
class PartedSurvey:
    parts: list[Part]
    reading: Reading
    runner: Runner  # of the parts: one at a time on this machine, or side by side on a cluster
    probe: Survey  # the first traces
    fold: pd.Series
    spread_length: float  # m; the sample of picks favours short offsets, and cannot tell it
    gathers: list[Gather]
    doubts: list[Doubt]

    @classmethod
    def of(
        cls,
        whole: Part,
        flags: dict[str, Any],
        phase: str,
        workers: int | None,
        client: Any,
        check: Callable[[Survey], None],
    ) -> "PartedSurvey":
        """`flags` are `read_survey`'s, and `check` gets an early look at the first traces."""
        reading = Reading(flags, phase, workers if client is None else 1)
        probe = reading.survey(whole.head(PROBED_TRACES))
        if obstacle := obstacle_in(probe):
            raise UnfitError(obstacle)
        check(probe)
        parts = whole.split(PART_TRACES, fields_to_read(flags.get("header_map")))
        runner, each = Runner(1, client), -(-SAMPLE_GATHERS // len(parts))
        fold, gathers, doubts, understood = pd.Series(dtype=float), list[Gather](), [], []
        offsets: list[Any] = []
        scans = runner.map(partial(scan, reading, each), parts, total=len(parts), label="Reading")
        for found in scans:
            understood.append(found.understood)
            if found.obstacle or found.understood != understood[0]:
                raise UnfitError(found.obstacle or "its headers change their meaning on the way")
            fold = fold.add(found.fold, fill_value=0) if len(fold) else found.fold
            gathers += found.gathers
            offsets.append(found.offsets)
            doubts.append(found.doubts)
        warn_of(told := list(together(parts, doubts)))
        length = spread_length(np.concatenate(offsets), probe.layout.spacing)
        return cls(parts, reading, runner, probe, fold, length, gathers, told)

    def __len__(self) -> int:
        return self.parts[-1].stop

    def picks(self, feature: str, stack_blows: bool, checkpoint: Path) -> Picks:
        """Pick every trace, and keep a sample. Each part has a checkpoint beside the one named."""
        none = [np.full(len(gather.rows), np.nan) for gather in self.gathers]
        calibration = calibrate(self.gathers, none, Tuning().for_phase(self.reading.phase), feature)
        journals = [checkpoint_of_part(checkpoint, part.first) for part in self.parts]
        picking = Picking(self.reading, calibration, stack_blows)
        tables, doubts = zip(
            *self._each(picking.sample, self.fold, journals, "Picking"), strict=True
        )
        picks = Picks(pd.concat(tables, ignore_index=True))
        message = (
            f"The {len(self)} traces were picked in {len(self.parts)} parts, and {len(picks)} of "
            "them were kept for the solve. The stations' fold and the counts of picks are theirs."
        )
        found = [*together(self.parts, doubts), *coverage_doubts(picks)]
        warn_of(found)
        picks.doubts = (*self.doubts, *found, Doubt(message, Severity.NOTE))
        return picks

    def write(
        self,
        statics: Statics,
        path: PathLike,
        apply: bool,
        time_scalar: int | None,
        headers: dict[str, int] | None,
    ) -> None:
        """As `write_statics` does."""
        writing = Writing(self.reading, apply, time_scalar, headers)
        stations = statics.table.filter(CARRIED).set_axis(station_keys(statics.table))

        def write_parts(output: Path) -> Tally:
            outputs = [output] * len(self.parts)
            return sum(self._each(writing.write, stations, outputs, "Writing"), Counter())

        zeros = pd.DataFrame(0.0, self.probe.table.index, list(STATICS))
        like = Patch.of(self.probe, zeros, zeros[STATICS[0]] if apply else None, time_scalar, None)
        warn_of(write_patched(self.parts[0].whole, path, like, write_parts))

    def _each(
        self, function: Callable[[Any], Any], shared: Any, paths: list[Path], label: str
    ) -> Iterator[Any]:
        (kept,) = self.runner.keep(_itself, [shared])  # so that it is sent once
        tasks = [(part, kept, path) for part, path in zip(self.parts, paths, strict=True)]
        return self.runner.map(function, tasks, total=len(tasks), label=label)


def _itself(value: Any) -> Any:
    return value
