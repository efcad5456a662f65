"""Arrival times with their geometry: the input of every method."""

from collections.abc import Container, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core import handover
from obspy_refraction.core.arrays import rms
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import GEOMETRY_COLUMNS, Layout, complete_geometry, numeric_column
from obspy_refraction.core.result import Result

if TYPE_CHECKING:
    from obspy import Catalog

COLUMN_ORDER = [
    *("file", "trace", "record", "channel"),
    *GEOMETRY_COLUMNS,
    *("component", "first_sample_s", "offset"),
    *("phase", "time_s", "error_s", "quality", "reason", "manual"),
]
TRACE_KEYS = (["file", "trace"], ["record", "channel"], ["file", "channel"], ["trace"])
PHASE_NAMES = {"": "P", "p": "P", "ppp": "P", "s": "S", "pps": "PPS"}


class Picks(Result):
    """Arrival times, one row a trace and phase.

    `table` needs `source_x`, `receiver_x` (m) and `time_s` (s after the shot). It is completed
    with the other geometry columns and with

    - `offset` (m), always computed from the positions;
    - `phase`: text such as "P" (the default), "S", "PPS" or a rayinvr code, "3";
    - `error_s` (one standard deviation) and `quality` (0 to 1), NaN when unknown;
    - `reason`, which says why a row has no time;
    - `manual`: set by a person, so never overwritten, and trusted above automatic picks.

    Other columns are kept. To change picks, build new ones from a changed copy of the table.

    Parameters
    ----------
    table
        One row a trace and phase, in metres and seconds. It is not changed.
    doubts
        Reasons to distrust the picks, which every result made from them carries on.

    Examples
    --------
    >>> picks = Picks(pd.DataFrame({"source_x": 5, "receiver_x": [0, 20], "time_s": [0.01, 0.02]}))
    >>> picks.table["offset"].tolist()
    [-5.0, 15.0]
    """

    def __init__(self, table: pd.DataFrame, doubts: Iterable[Doubt] = ()) -> None:
        if "time_s" not in table:
            raise RefractionError(f"Picks need a column time_s; found {list(table.columns)}.")
        if table.empty:
            raise RefractionError("The table of picks has no rows.")
        table = table.copy(deep=False)
        table.index = pd.RangeIndex(len(table))
        for name in ("time_s", "error_s", "quality"):
            table[name] = numeric_column(table, name)
        table = self._placed(table)
        _refuse(table["error_s"] < 0, "error_s cannot be negative")
        _refuse((table["quality"] < 0) | (table["quality"] > 1), "quality runs from 0 to 1")
        table["phase"] = _text(table, "phase", PHASE_NAMES)
        table["reason"] = _text(table, "reason", {})
        table["manual"] = table["manual"].isin([True]) if "manual" in table else False
        known = [name for name in COLUMN_ORDER if name in table]
        self.table: pd.DataFrame = table[known + [name for name in table if name not in known]]
        self.doubts = tuple(dict.fromkeys(doubts))

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def phases(self) -> list[str]:
        """The phases that have at least one time."""
        return sorted(self.table["phase"][self.table["time_s"].notna()].unique())

    def rows_of(self, phase: str | int | None = None) -> np.ndarray:
        """Which rows hold a time of `phase`. The default is "P", or else the only phase."""
        if not self.phases:
            raise RefractionError("No trace has a pick: see the reason column of the picks.")
        if phase is None:
            phase = self.phases[0] if len(self.phases) == 1 else "P"
        name = PHASE_NAMES.get(str(phase).lower(), str(phase))
        if name not in self.phases:
            raise RefractionError(
                f"There are no picks of phase {name}, only of {', '.join(self.phases)}. "
                "Name one of those as the phase."
            )
        return (self.table["phase"].isin([name]) & self.table["time_s"].notna()).to_numpy()

    def phase_name(self, phase: str | int | None = None) -> str:
        """The name in the table of the phase that `rows_of` selects."""
        return str(self.table["phase"].iloc[int(self.rows_of(phase).argmax())])

    def select(self, rows: ArrayLike) -> "Picks":
        """New picks from the rows where a mask is true. Their layout is worked out anew."""
        return picks_of(self.table[np.asarray(rows, dtype=bool)], self.doubts)

    def write(self, path: PathLike, *, format: str | None = None) -> None:  # type: ignore[override]
        """Save the picks, in the format of the file's extension unless another is named."""
        handover.save(self, path, format=format)

    def to_catalog(self) -> "Catalog":
        """An ObsPy `Catalog` with an event for each shot and a `Pick` for each time."""
        return handover.to_catalog(self)

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with every geometry column and the offsets. This sets `layout`."""
        table = complete_geometry(table)
        unplaced = table["time_s"].notna() & table[["source_x", "receiver_x"]].isna().any(axis=1)
        _refuse(unplaced, "a pick needs both source_x and receiver_x")
        self.layout = self._layout_of(table)
        table["offset"] = self.layout.offset
        return table

    def _where(self) -> str:
        return self.layout.describe()

    def _layout_of(self, table: pd.DataFrame) -> Layout:
        return Layout.of(table)

    def _describe(self) -> list[str]:
        picked = self.table["time_s"].notna()
        counts = self.table["phase"][picked].value_counts()
        lines = [f"Picks: {picked.sum()} times in {len(self)} rows", self._where()]
        if self.phases:
            lines.append("phases: " + ", ".join(f"{name} ({counts[name]})" for name in self.phases))
        if self.table["error_s"][picked].notna().any():
            lines.append(f"median error {1e3 * self.table['error_s'][picked].median():.2f} ms")
        reasons = self.table["reason"][~picked].value_counts()
        return lines + [
            f"{count} without a pick: {reason or 'no reason given'}"
            for reason, count in reasons[reasons > 0].items()
        ]


class TracePicks(Picks):
    """Picks that name their traces but have no positions: records or a geometry give those."""

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        raise RefractionError(
            f"The picks are given by {' and '.join(trace_keys(self.table))}, and have no source_x "
            "and receiver_x. Give them positions with their records or a geometry table: "
            "obspy-refraction statics RECORDS --picks PICKS --save-picks placed.csv -o stations.csv"
            ", or read_picks(PICKS, geometry=...) in Python."
        )

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        keys = trace_keys(table)
        unnamed = table["time_s"].notna() & table[keys].replace("", None).isna().any(axis=1)
        _refuse(unnamed, f"a pick needs its {' and '.join(keys)}")
        return table

    def _where(self) -> str:
        return f"given by {' and '.join(trace_keys(self.table))}, without positions"


def trace_keys(columns: Container[str]) -> list[str]:
    """The first set of these columns that tells a trace; none if there is none."""
    return next((keys for keys in TRACE_KEYS if all(key in columns for key in keys)), [])


def lacks_positions(columns: Container[str]) -> bool:
    """Whether a table with these columns gives its picks by trace alone."""
    return not ("source_x" in columns and "receiver_x" in columns) and bool(trace_keys(columns))


def picks_of(table: pd.DataFrame, doubts: Iterable[Doubt] = ()) -> Picks:
    """The picks in a table that has positions, or else names its traces."""
    return (TracePicks if lacks_positions(table) else Picks)(table, doubts)


def _refuse(bad: pd.Series, rule: str) -> None:
    if bad.any():
        raise RefractionError(f"Row {bad.to_numpy().argmax() + 1} of the picks: {rule}.")


def _text(
    table: pd.DataFrame, name: str, spellings: dict[str, str]
) -> pd.api.extensions.ExtensionArray:
    """A column as plain strings, so that users can assign to it. Equal ones share their memory."""
    column = table[name] if name in table else pd.Series(np.nan, index=table.index)
    codes, values = pd.factorize(column)
    words = [f"{value:g}" if isinstance(value, float) else str(value).strip() for value in values]
    words = [spellings.get(word.lower(), word) for word in [*words, ""]]
    return pd.Series(words).array.take(codes)


PicksLike: TypeAlias = Picks | pd.DataFrame | PathLike


def as_picks(source: PicksLike) -> Picks:
    """The picks themselves, those of a table, or those in the file that is named."""
    if isinstance(source, pd.DataFrame):
        return picks_of(source)
    return source if isinstance(source, Picks) else handover.load_picks(source)


class FittedResult(Result):
    """The result of a method: `residuals` has a row for each row of its `picks`."""

    picks: Picks
    residuals: pd.DataFrame

    @property
    def rms(self) -> float:
        """RMS residual (s) of the picks that were used, the down-weighted ones included."""
        return rms(self.residuals["residual_s"])
