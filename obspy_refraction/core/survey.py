"""Shot records with their geometry. Samples stay where they are until a gather is read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import FloatArray, IntArray, SampleArray, rows_by_label
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import GEOMETRY_COLUMNS, Layout, complete_geometry
from obspy_refraction.core.result import Result, span
from obspy_refraction.core.shots import combined, shot_labels

LIVE, DEAD, AUXILIARY = "live", "dead", "auxiliary"
GIVE_GEOMETRY = "Give a geometry table (--geometry) or a regular spread (--spacing and --shots)."
MAX_COORDINATE = 1e8  # m; beyond any map grid


class TraceReader(Protocol):
    """Where a survey's samples are. One for files is small when pickled, and serves threads."""

    @property
    def paths(self) -> Sequence[Path]:
        """The files behind it, as absolute paths; none for a Stream."""

    def read(self, rows: IntArray) -> SampleArray:
        """A new (rows, samples) array; shorter traces are padded with zeros to the longest."""


@dataclass(frozen=True, eq=False)
class _SomeTraces:
    """Some rows of another reader, with their headers and provenance where it has them."""

    whole: TraceReader
    rows: IntArray

    @property
    def paths(self) -> Sequence[Path]:
        return self.whole.paths

    @property
    def provenance(self) -> Any:
        return getattr(self.whole, "provenance", None)

    @property
    def headers(self) -> Any:
        headers = getattr(self.whole, "headers", None)
        return headers and (lambda rows: headers(self.rows[rows]))

    def read(self, rows: IntArray) -> SampleArray:
        return self.whole.read(self.rows[rows])


@dataclass(frozen=True)
class Gather:
    """The live traces of one shot, component and sample interval, by growing offset."""

    reader: TraceReader
    rows: IntArray  # in the survey's table
    shot: int
    component: str
    sample_interval_s: float
    first_sample_s: FloatArray
    sample_counts: IntArray
    offset: FloatArray  # m; signed on a line
    source: FloatArray  # x, y and z of the shot itself, at its depth
    receivers: FloatArray  # (n, 3)
    is_line: bool

    def read(self) -> SampleArray:
        return self.reader.read(self.rows)


class Survey(Result):
    """Traces and their geometry, as `read_survey` returns them.

    `table` has one row a trace, in the order of the input: `file`, `trace`, `record`, `channel`,
    the geometry columns, `component`, `first_sample_s`, `sample_interval_s`, `samples`, and
    `status` (live, dead or auxiliary). Positions are NaN where they are not known. `first_break_s`
    has the times that a header map points to.

    Parameters
    ----------
    table
        As above, in metres and seconds.
    reader
        Fetches the samples of any rows.
    doubts
        What is uncertain about the headers and the geometry.

    Examples
    --------
    >>> from obspy import Stream, Trace
    >>> from obspy_refraction import read_survey
    >>> stream = Stream([Trace(np.zeros(100), {"delta": 0.001}) for _ in range(3)])
    >>> survey = read_survey(stream, {"spacing": 2, "shots": [-1]})
    >>> [gather.read().shape for gather in survey.gathers()]
    [(3, 100)]
    """

    def __init__(
        self, table: pd.DataFrame, reader: TraceReader, doubts: Iterable[Doubt] = ()
    ) -> None:
        self.table: pd.DataFrame = complete_geometry(table)
        self.reader = reader
        self.doubts = tuple(doubts)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def layout(self) -> Layout:
        """The stations. Raises an error when a live trace has no position, or an absurd one."""
        unplaced = self._live & self.table[["source_x", "receiver_x"]].isna().any(axis=1).to_numpy()
        if unplaced.any():
            raise RefractionError(
                f"Missing geometry: {unplaced.sum()} of {len(self)} traces have no source or "
                f"receiver position, first {self._first(unplaced)}. {GIVE_GEOMETRY}"
            )
        beyond = [self.table[name].abs().to_numpy() > MAX_COORDINATE for name in GEOMETRY_COLUMNS]
        if (stray := self._live & np.logical_or.reduce(beyond)).any():
            raise RefractionError(
                f"A coordinate of {stray.sum()} traces exceeds {MAX_COORDINATE:g} m, first "
                f"{self._first(stray)}. Correct it in a geometry table (--geometry)."
            )
        return Layout.of(self.table)

    @cached_property
    def shots(self) -> IntArray:
        """Each trace's shot, from 0 along the line; -1 without a position.

        Repeated shots at one station are told apart by record number or, failing that, by file.
        """
        placed = self.layout.source >= 0
        shot = shot_labels(self.table, self.layout, self._live)
        numbers = np.full(len(self), -1, dtype=np.int64)
        numbers[placed] = pd.factorize(shot[placed], sort=True)[0]
        return numbers

    @property
    def components(self) -> list[str]:
        """The components of the live traces."""
        return sorted(self.table["component"][self._live].unique())

    def gather_rows(self, components: Iterable[str] | None = None) -> list[IntArray]:
        """The rows of each gather, for `gather`."""
        wanted = self._live
        if components is not None:
            wanted = wanted & self.table["component"].isin(list(components)).to_numpy()
        label = combined(self.shots, self.table["component"])
        label = combined(label, self.table["sample_interval_s"])
        rows = np.flatnonzero(wanted)
        return [rows[group] for group in rows_by_label(label[rows])]

    def gather(self, rows: IntArray) -> Gather:
        """The gather of one entry of `gather_rows`."""
        return self._gather(self._columns(), rows)

    def _columns(self) -> dict[str, Any]:
        names = ("first_sample_s", "sample_interval_s", "samples")
        columns = {name: self.table[name].to_numpy() for name in names}
        return columns | {"component": self.table["component"].array}

    def _gather(self, columns: dict[str, Any], rows: IntArray) -> Gather:
        layout = self.layout
        rows = rows[np.lexsort((layout.receiver[rows], layout.offset[rows]))]
        return Gather(
            reader=self.reader,
            rows=rows,
            shot=int(self.shots[rows[0]]),
            component=str(columns["component"][rows[0]]),
            sample_interval_s=float(columns["sample_interval_s"][rows[0]]),
            first_sample_s=columns["first_sample_s"][rows],
            sample_counts=columns["samples"][rows].astype(np.int64),
            offset=layout.offset[rows],
            source=self._points[layout.source[rows[0]]],
            receivers=self._points.take(layout.receiver[rows], axis=0),
            is_line=layout.is_line,
        )

    def gathers(self, components: Iterable[str] | None = None) -> Iterator[Gather]:
        """Every gather, shot by shot. The result is the same for any order of the traces."""
        return map(partial(self._gather, self._columns()), self.gather_rows(components))

    def select(
        self, *, record: ArrayLike | None = None, channel: ArrayLike | None = None
    ) -> "Survey":
        """A survey of some records and channels, in their order here. No samples are read.

        Parameters
        ----------
        record, channel
            The numbers to keep, as in the columns of `table`. The default is all.

        Returns
        -------
        Survey

        Examples
        --------
        >>> from obspy import Stream, Trace
        >>> from obspy_refraction import read_survey
        >>> stream = Stream([Trace(np.zeros(100), {"delta": 0.001}) for _ in range(4)])
        >>> survey = read_survey(stream, {"spacing": 2, "shots": [-1]})
        >>> survey.select(channel=[2, 4]).table["receiver_x"].tolist()
        [2.0, 6.0]
        """
        kept = np.ones(len(self), dtype=bool)
        for name, numbers in (("record", record), ("channel", channel)):
            if numbers is not None:
                present = self.table[name][kept]
                kept &= np.isin(self.table[name], numbers)
                if not kept.any():
                    raise RefractionError(
                        f"No trace has such a {name}: their numbers run from {present.min()} to "
                        f"{present.max()}."
                    )
        rows = np.flatnonzero(kept)
        return Survey(self.table.iloc[rows], _SomeTraces(self.reader, rows), self.doubts)

    def write(self, path: PathLike) -> None:  # type: ignore[override]
        """Save the traces with their geometry, or the table alone.

        Parameters
        ----------
        path
            Ends in `.sgy` or `.segy` for one SEG-Y file, `.su` for Seismic Unix, or `.csv`.
        """
        handover.save(self, path)

    def _first(self, marked: np.ndarray) -> str:
        first = self.table.iloc[int(marked.argmax())]
        return f"trace {first['trace']} of {first['file'] or 'the Stream'}"

    @cached_property
    def _live(self) -> np.ndarray:
        return (self.table["status"] == LIVE).to_numpy()

    @cached_property
    def _points(self) -> FloatArray:
        stations = self.layout.stations
        elevation = stations["z"] - stations["source_depth"]
        return np.column_stack([stations["x"], stations["y"], elevation])

    def _describe(self) -> list[str]:
        counts = self.table["status"].value_counts()
        statuses = ", ".join(f"{count} {name}" for name, count in counts[counts > 0].items())
        lines = [
            f"Survey: {len(self)} traces ({statuses})",
            f"{span(self.table['samples'])} samples "
            f"at {span(1e3 * self.table['sample_interval_s'])} ms, "
            f"the first at {span(1e3 * self.table['first_sample_s'])} ms; "
            f"components: {', '.join(self.components) or 'none'}",
        ]
        try:
            return [*lines, f"{self.shots.max() + 1} shots; {self.layout.describe()}"]
        except RefractionError as error:
            return [*lines, str(error)]


def as_survey(source: Any) -> Survey:
    """The survey itself, or that of a Stream or of files."""
    return source if isinstance(source, Survey) else handover.load_survey(source)
