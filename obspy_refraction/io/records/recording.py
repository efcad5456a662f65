"""What the waveform readers share: their options, and what they hand to `read_survey`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity, require_positive
from obspy_refraction.core.layout import COMPONENTS, GEOMETRY_COLUMNS
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import AUXILIARY, DEAD, LIVE, TraceReader
from obspy_refraction.io.text.columns import FOOT

LENGTH_UNITS = {"m": 1.0, "km": 1e3, "ft": FOOT}
COORDINATE_UNITS = {"length": 1, "arcsec": 2, "degrees": 3, "dms": 4}  # SEG-Y bytes 89-90
SAMPLE_FORMATS = {"ibm": 1, "ieee": 5}  # SEG-Y bytes 3225-3226
MAX_SAMPLES = 50_000_000  # in one trace: over a day at 2 ms
MAX_TRACES = 500_000_000  # in one file: a terabyte of short traces
INTERVAL_RANGE_S = (1e-12, 1e3)  # from radar to tides; anything else is damage
SHOT_LIMITS = {"source_depth": 500.0, "uphole_s": 0.5}  # m and s; beyond any shot hole

SET_APART = Doubt(
    "The headers give offsets but no coordinates, and nothing tells where the shots lie. They were "
    "set apart, each with a spread of its own: offsets and picks hold, but positions, statics and "
    "sections do not. Give a geometry table (--geometry).",
    Severity.SERIOUS,
)

SHORTEST_RECORD = 100  # samples; fewer are an excerpt, which need hold no arrival
SEGY_OPTIONS = (
    *("coordinate_unit", "coordinate_scalar", "elevation_scalar"),
    *("header_map", "sample_format"),
)

CUT = "cut_s"  # a passing column: time trimmed from a Stream, which a geometry table predates

STATUSES = pd.CategoricalDtype([AUXILIARY, DEAD, LIVE])
COMPONENT_CODES = pd.CategoricalDtype(sorted(COMPONENTS))


class MissingIntervalError(RefractionError):
    """A file that is sound but for its sample interval."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user knows better than the headers. `read_survey` describes each field."""

    length_unit: str | None = None
    coordinate_unit: str | None = None
    coordinate_scalar: int | None = None
    elevation_scalar: int | None = None
    header_map: Mapping[str, int | str] | None = None
    sample_interval: float | None = None
    sample_format: str | None = None
    delay_sign: int | None = None
    projection: str | None = None
    runner: Runner = field(default=Runner(), compare=False)  # where headers are read

    def __post_init__(self) -> None:
        require_positive(sample_interval=self.sample_interval)
        for name, choices in (
            ("length_unit", list(LENGTH_UNITS)),
            ("coordinate_unit", list(COORDINATE_UNITS)),
            ("sample_format", list(SAMPLE_FORMATS)),
            ("delay_sign", [1, -1]),
        ):
            if getattr(self, name) not in (None, *choices):
                raise RefractionError(
                    f"{name} must be one of {choices}, but is {getattr(self, name)!r}."
                )
        for name in ("coordinate_scalar", "elevation_scalar"):
            if not math.isfinite(getattr(self, name) or 0):
                raise RefractionError(f"{name} must be a whole number, such as 1 or -100.")


@dataclass
class Provenance:
    """How the headers were understood: for `info`, and for writing into them again."""

    formats: list[str] = field(default_factory=list)
    length_units: list[str] = field(default_factory=list)  # as stated; none when not stated
    metres_per_unit: float = 1.0
    metres_by_file: dict[str, float] = field(default_factory=dict)  # where SEG-Y files differ
    elevation_scalars: dict[int, int] = field(default_factory=dict)  # stated: used in its place
    time_scalar: int = 1  # the finest in the input
    ignores_time_scalar: bool = False  # a Stream's bytes 215-216 hold something else
    mapped_bytes: list[range] = field(default_factory=list)
    crs: str | None = None  # where geographic coordinates were projected
    statics_applied: bool = False
    doubted_columns: dict[Doubt, str | None] = field(default_factory=dict)


def provenance_of(reader: TraceReader) -> Provenance:
    return getattr(reader, "provenance", None) or Provenance()


@dataclass
class Recording:
    """A table of traces as their headers give it, with the doubts about it.

    A doubt about a column of the geometry lapses when a geometry table replaces that column.
    """

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    provenance: Provenance = field(default_factory=Provenance)
    doubts: list[tuple[str | None, Doubt]] = field(default_factory=list)
    # Of traces whose headers number no records: each one's SEED id, and its shot (s since 1970).
    sensors: list[str] = field(default_factory=list)
    shot_times: list[float] = field(default_factory=list)

    def doubt(
        self, message: str, severity: Severity = Severity.CAUTION, about: str | None = None
    ) -> None:
        self.doubts.append((about, Doubt(message, severity)))
        self.provenance.doubted_columns[Doubt(message, severity)] = about

    def doubt_unstated_unit(self, where: str) -> None:
        """Metres are assumed, which is unlikely beside records that state another unit."""
        if others := [unit for unit in self.provenance.length_units if unit != "m"]:
            self.doubt(
                f"{where} states no unit of length, and was read in metres, but other records are "
                f"in {others[0]}. If all have one unit, give it with --length-unit.",
                Severity.SERIOUS,
                about="source_x",
            )

    def doubt_unused(self, options: ReadOptions, names: Iterable[str], reason: str) -> None:
        """Say which of these options were given, though they mean nothing for this input."""
        given = [name.replace("_", "-") for name in names if getattr(options, name) is not None]
        is_for_table = given == ["coordinate-unit"] and options.coordinate_unit == "degrees"
        if given:
            self.doubt(
                f"--{' and --'.join(given)} had no effect: {reason}. To change positions or "
                "times, give a geometry table (--geometry).",
                about="source_x" if is_for_table else None,
            )


def trace_table(count: int, **columns: object) -> pd.DataFrame:
    """A survey's table, less `file` and `trace`; what is not given takes its default."""
    defaults: dict[str, object] = {
        "record": np.int32(1),
        "channel": np.arange(1, count + 1, dtype=np.int32),
        **dict.fromkeys(GEOMETRY_COLUMNS, 0.0),
        "source_x": np.nan,
        "receiver_x": np.nan,
        "component": "Z",
        "first_sample_s": 0.0,
        "sample_interval_s": np.nan,
        "samples": 0,
        "status": LIVE,
    }
    table = pd.DataFrame(defaults | columns, index=pd.RangeIndex(count), copy=False)
    return table.astype({"component": COMPONENT_CODES, "status": STATUSES, "samples": np.int32})


def label_traces(table: pd.DataFrame, names: Sequence[str], counts: Sequence[int]) -> None:
    """Set `file` and `trace`, the first two columns, for files that hold `counts` traces."""
    owner, files = np.repeat(np.arange(len(names)), counts), pd.Categorical(names)
    trace = np.arange(1, len(table) + 1) - np.cumsum([0, *counts])[owner]
    for name in table.columns.intersection(["file", "trace"]):
        del table[name]
    table.insert(0, "file", pd.Categorical.from_codes(files.codes[owner], dtype=files.dtype))
    table.insert(1, "trace", trace.astype(np.int32))


def distinct(words: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(words))
