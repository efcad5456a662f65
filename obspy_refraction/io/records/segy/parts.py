"""A SEG-Y file of very many traces, cut between shots into parts that are read as surveys."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from obspy_refraction.io.records.segy.fields import HEADER_SIZE, Field
from obspy_refraction.io.records.segy.file import SegyFile
from obspy_refraction.io.records.segy.structure import FileHeader, plain_arrangement
from obspy_refraction.io.records.trace_files import Stamp

SHOT_FIELDS = ("record", "source_x", "source_y")
SEARCH_STEP = 4096  # headers read at a time, in search of a shot's end


@dataclass(frozen=True)
class Part:
    """Some traces in a row of a file whose traces are all of one size."""

    whole: SegyFile
    header: FileHeader
    first: int
    stop: int

    @classmethod
    def whole_of(cls, stamp: Stamp, header: FileHeader) -> "Part | None":
        """All traces of a file, unless it takes a look at each to tell how they are arranged."""
        segy = plain_arrangement(stamp, header)
        if segy is None or segy.header_size != HEADER_SIZE:
            return None
        return cls(segy, header, 0, segy.traces)

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def file(self) -> SegyFile:
        """The arrangement of these traces alone."""
        start, stop = self.whole.locate(np.array([self.first, self.stop]))[0].tolist()
        return replace(self.whole, start=start, stop=stop)

    def head(self, count: int) -> "Part":
        return replace(self, stop=min(self.first + count, self.stop))

    def split(self, size: int, fields: dict[str, Field]) -> list["Part"]:
        """Parts of about `size` traces. `fields` says where the headers hold what."""
        count, wanted = -(-len(self) // size), {name: fields[name] for name in SHOT_FIELDS}
        evenly = (self.first + number * len(self) // count for number in range(1, count))
        ends = {self.first, self.stop, *(self._next_shot(trace, wanted) for trace in evenly)}
        return [replace(self, first=first, stop=stop) for first, stop in pairwise(sorted(ends))]

    def _next_shot(self, trace: int, wanted: dict[str, Field]) -> int:
        """The first trace from this one on with which a shot begins."""
        for first in range(trace - 1, self.stop, SEARCH_STEP):
            columns = replace(self, first=first).head(SEARCH_STEP + 1).file.columns(wanted)
            new = np.logical_or.reduce([columns[n][1:] != columns[n][:-1] for n in wanted])
            if new.any():
                return first + 1 + int(new.argmax())
        return self.stop
