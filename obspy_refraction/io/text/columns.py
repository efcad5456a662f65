"""The columns of the tables: their names as people write them, and their units."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.layout import GEOMETRY_COLUMNS

LENGTH, TIME, NUMBER, COUNT, TEXT, FLAG = "length", "time", "number", "count", "text", "flag"
KINDS = ("source", "receiver")
FOOT = 0.3048  # m
UNITS = {
    LENGTH: {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT},
    TIME: {"s": 1.0, "ms": 1e-3, "us": 1e-6},
}
_UNIT_SPELLINGS = {
    **dict.fromkeys(["meter", "meters", "metre", "metres", "masl"], "m"),
    **dict.fromkeys(["feet", "foot"], "ft"),
    **dict.fromkeys(["sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["msec", "millisecond", "milliseconds"], "ms"),
    **dict.fromkeys(["\u00b5s", "\u03bcs", "microseconds"], "us"),
    **{unit: unit for units in UNITS.values() for unit in units},
}
_WORD_SPELLINGS = {
    **dict.fromkeys(["shot", "src"], "source"),
    **dict.fromkeys(["geophone", "rec", "rcv"], "receiver"),
    **dict.fromkeys(["elevation", "elev"], "z"),
    "easting": "x",
    "northing": "y",
    **dict.fromkeys(["lon", "long", "lng"], "longitude"),
    "lat": "latitude",
}
# m/s. Soft mud carries shear waves at 30 m/s, and milliseconds read as seconds give at most 9.
SLOWEST_GROUND = 15.0
FASTEST_GROUND = 20_000.0  # m/s; seconds read as milliseconds give at least 30,000
MISSPELLING_LIKENESS = 0.8  # of difflib's ratio: two letters swapped in receiver_z give 0.9


@dataclass(frozen=True)
class Schema:
    """The columns that a reader knows, each with its kind, and other names for them."""

    kinds: Mapping[str, str]
    aliases: Mapping[str, str] = field(default_factory=dict)
    keeps_other_names: bool = False  # otherwise they are put in lower case, with underscores

    def identify(self, heading: str) -> tuple[str, str | None] | None:
        """The known column that a heading names, and the unit that it states.

        >>> PICKS.identify("Shot X"), PICKS.identify("Time (ms)"), PICKS.identify("remark")
        (('source_x', None), ('time_s', 'ms'), None)
        """
        words = [_WORD_SPELLINGS.get(word, word) for word in plain_name(heading).split("_")]
        if name := self._known("_".join(words), with_seconds=False):
            return name, "s" if words[-1] == "s" else None
        name, unit = self._known("_".join(words[:-1])), unit_of(words[-1])
        if name and name.endswith("itude") and words[-1] in ("deg", "degrees", "dd", "wgs84"):
            return name, None
        if name and unit in UNITS.get(self.kinds[name], ()):
            return name, unit
        return (name, None) if (name := self._known("_".join(words))) else None

    def with_numbers(self, names: Iterable[str]) -> "Schema":
        """The schema with more columns of plain numbers."""
        return replace(self, kinds={**self.kinds, **dict.fromkeys(names, NUMBER)})

    def misspellings(self, headings: Iterable[str], source: PathLike) -> list[Doubt]:
        """A doubt for each unknown column whose name is close to that of a missing one."""
        names = list(headings)
        absent = [name for name in self.kinds if name not in names and "_" in name]
        doubts = []
        for name in (name for name in names if name not in self.kinds):
            if meant := next((known for known in absent if _resembles(name, known)), None):
                message = f"{source}: column {name!r} is not used. If it is {meant}, rename it."
                doubts.append(Doubt(message))
        return doubts

    def _known(self, name: str, with_seconds: bool = True) -> str | None:
        """`with_seconds` lets "time" stand for time_s."""
        squeezed = name.replace("_", "")
        exact, stems = self._spellings
        return exact.get(squeezed) or (stems.get(squeezed) if with_seconds else None)

    @cached_property
    def _spellings(self) -> tuple[dict[str, str], dict[str, str]]:
        names = {**self.aliases, **{name: name for name in self.kinds}}
        exact = {word.replace("_", ""): name for word, name in names.items()}
        stems = {word[:-2].replace("_", ""): word for word in self.kinds if word.endswith("_s")}
        return exact, stems


def plain_name(heading: str) -> str:
    """A heading in lower case, with underscores between its words."""
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))


def _resembles(heading: str, known: str) -> bool:
    """Whether it is the known name with a slip or an unknown unit. source_id is not source_y."""
    name = plain_name(heading)
    likeness = difflib.SequenceMatcher(None, name, known).ratio()
    same_ending = name[-2:] == known[-2:] or len(known.rpartition("_")[2]) > 1
    return name.startswith(f"{known}_") or (likeness >= MISSPELLING_LIKENESS and same_ending)


def unit_of(word: str) -> str | None:
    """The unit that a word such as "[msec]" names."""
    return _UNIT_SPELLINGS.get(plain_name(word))


def to_si(values: FloatArray, kind: str, unit: str | None) -> FloatArray:
    """Lengths in metres or times in seconds, without the rounding noise of the conversion."""
    name = unit_of(unit) if unit else next(iter(UNITS[kind]))
    if name not in UNITS[kind]:
        raise RefractionError(f"{unit!r} is no unit of {kind}: use {', '.join(UNITS[kind])}.")
    factor = UNITS[kind][name]
    if factor == 1:
        return values
    with np.errstate(over="ignore"):
        return np.round(values * factor, 7 if kind == LENGTH else 12)


_TRACE_KINDS = {
    "file": TEXT,
    **dict.fromkeys(["trace", "record", "channel"], COUNT),
    **dict.fromkeys(GEOMETRY_COLUMNS, LENGTH),
    **dict.fromkeys(["uphole_s", "first_sample_s"], TIME),
    "component": TEXT,
}
_TRACE_ALIASES = {
    **{"filename": "file", "ffid": "record", "field_record": "record", "chan": "channel"},
    **{f"{key}_{word}": key for key in ("trace", "record", "channel") for word in ("no", "number")},
    **{"fldr": "record", "tracf": "channel"},
    **{"sx": "source_x", "sy": "source_y", "sz": "source_z", "uphole_time": "uphole_s"},
    **{f"{letter}{axis}": f"receiver_{axis}" for letter in "gr" for axis in "xyz"},
    **{f"{kind}_position": f"{kind}_x" for kind in ("source", "receiver")},
}
_PICK_KINDS = {
    **_TRACE_KINDS,
    **{"offset": LENGTH, "phase": TEXT, "time_s": TIME, "error_s": TIME},
    **{"quality": NUMBER, "reason": TEXT, "manual": FLAG},
}
_PICK_ALIASES = {
    **_TRACE_ALIASES,
    **dict.fromkeys(["t", "travel_time", "first_break", "pick_time", "pick", "fb"], "time_s"),
    **dict.fromkeys(["first_break_time", "fb_time", "fb_pick", "arrival_time"], "time_s"),
    **dict.fromkeys(["err", "uncertainty"], "error_s"),
}

GEOMETRY = Schema(_TRACE_KINDS, _TRACE_ALIASES)
PICKS = Schema(_PICK_KINDS, _PICK_ALIASES, keeps_other_names=True)
# For tables that lack source_x or receiver_x. In others, such columns are the user's own.
_ANGLES = [f"{kind}_{angle}" for kind in KINDS for angle in ("longitude", "latitude")]
GEOMETRY_WITHOUT_X = GEOMETRY.with_numbers([*_ANGLES, "source_station", "receiver_station"])
PICKS_WITHOUT_X = PICKS.with_numbers(_ANGLES)
# A bare "time" is left alone here: in a table of shots it is a date.
ANY_TABLE = Schema(
    {
        **{name: kind for name, kind in _PICK_KINDS.items() if name not in ("time_s", "error_s")},
        **dict.fromkeys(["x", "y", "z", "distance", "depth"], LENGTH),
        **{"kind": TEXT, "static_s": TIME},
    },
    _TRACE_ALIASES,
)
