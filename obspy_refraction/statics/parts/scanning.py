"""A first look at each part: its stations and their fold, and whether it can stand alone."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, without_warnings
from obspy_refraction.core.layout import STATION_RESOLUTION
from obspy_refraction.core.survey import LIVE, Gather, Survey
from obspy_refraction.io.records.output import only_file
from obspy_refraction.io.records.recording import provenance_of
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.picking.passes.calibration import spread_over
from obspy_refraction.picking.sorting.components import on_one_component

MOST_RUNS = 2.0  # stretches of traces for each shot, in a file that counts as sorted by shot
OFFSET_STEPS = 1000
PLACE = ["x", "y", "z", "source_depth"]


@dataclass(frozen=True)
class Reading:
    """How every part is read."""

    flags: dict[str, Any]  # of `read_survey`
    phase: str
    workers: int | None

    def survey(self, part: Part) -> Survey:
        with without_warnings():  # the parts' doubts are told together
            return read_survey(part, workers=self.workers, **self.flags)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Scan:
    obstacle: str = ""  # why the survey cannot be worked in parts
    understood: object = None  # how the headers were: all parts must agree
    fold: pd.Series | None = None  # by `station_keys`
    offsets: FloatArray | None = None  # some, at even steps from the shortest to the longest
    gathers: tuple[Gather, ...] = ()  # a few, on which to measure the wavelet
    doubts: tuple[Doubt, ...] = ()


def scan(reading: Reading, gather_count: int, part: Part) -> Scan:
    survey = reading.survey(part)
    if obstacle := obstacle_in(survey):
        return Scan(obstacle)
    gathers = [*map(survey.gather, spread_over(survey.gather_rows()))]
    if on_one_component(survey, gathers, reading.phase)[1]:
        return Scan("several channels share each receiver")
    layout, stated = survey.layout, provenance_of(survey.reader)
    ends = np.append(layout.source, layout.receiver)
    fold = np.bincount(ends[ends >= 0], minlength=len(layout.stations))
    file = replace(only_file(survey) or part.whole, start=0, stop=0)
    step = max(len(gathers) // gather_count, 1)
    return Scan(
        understood=(file, stated.crs, survey.components),
        fold=pd.Series(fold, station_keys(layout.stations)),
        offsets=np.nanquantile(np.abs(layout.offset), np.linspace(0, 1, OFFSET_STEPS + 1)),
        gathers=tuple(gathers[step // 2 :: step]),
        doubts=tuple(survey.doubts),
    )


def obstacle_in(survey: Survey) -> str:
    if "source_x" in provenance_of(survey.reader).doubted_columns.values():
        return "the positions in its headers are in doubt"
    if len(survey.components) != 1:
        return "it has several components, or a long stretch without live traces"
    shots = survey.shots[(survey.table["status"] == LIVE).to_numpy()]
    if np.count_nonzero(np.diff(shots)) >= MOST_RUNS * len(np.unique(shots)):
        return "it is not sorted by shot"
    return ""


def station_keys(stations: pd.DataFrame) -> pd.Index:
    """A number for each station, which is the same in every part that has it."""
    places = np.rint(stations[PLACE] / STATION_RESOLUTION).astype(np.int64)
    keyed = places.assign(kind=stations["kind"] == "source")
    return pd.Index(pd.util.hash_pandas_object(keyed, index=False).to_numpy())


def rows_among(keys: pd.Index, survey: Survey) -> IntArray:
    """Where each station of a part stands among those of the whole survey."""
    return keys.get_indexer(station_keys(survey.layout.stations))


def together(parts: list[Part], doubts: Iterable[Iterable[Doubt]]) -> Iterator[Doubt]:
    """The parts' doubts, with those that differ only in their numbers told once."""
    alike: dict[tuple[str, int], list[tuple[Part, Doubt]]] = {}
    for part, own in zip(parts, doubts, strict=True):
        for doubt in own:
            kind = re.sub(r"-?\d[\d.]*", "", doubt.message), doubt.severity
            alike.setdefault(kind, []).append((part, doubt))
    for (part, doubt), *others in alike.values():
        where = f"In traces {part.first + 1} to {part.stop}"
        if others:
            where += f", and likewise in {len(others)} more of the {len(parts)} parts"
        yield Doubt(f"{where}: {doubt.message}", doubt.severity)
