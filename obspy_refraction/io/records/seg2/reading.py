"""SEG-2 files, and the SEG-2 strings of a Stream, as a table of traces."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import RefractionError, Severity
from obspy_refraction.core.survey import AUXILIARY, DEAD, GIVE_GEOMETRY, LIVE
from obspy_refraction.io.records.recording import (
    LENGTH_UNITS,
    ReadOptions,
    Recording,
    distinct,
    trace_table,
)
from obspy_refraction.io.records.seg2.delays import Samples, is_summit, settle_signs
from obspy_refraction.io.records.seg2.doubts import Fault, faults_of
from obspy_refraction.io.records.seg2.file import Seg2File, opened
from obspy_refraction.io.records.seg2.strings import Strings, applied_static, numbers
from obspy_refraction.io.records.trace_files import FileReader, Stamp
from obspy_refraction.io.text.columns import FOOT

METRES_IN = {"m": 1.0, "ft": FOOT, "in": FOOT / 12, "cm": 0.01}
UNIT_NAMES = {"MET": "m", "M": "m", "FEE": "ft", "FOO": "ft", "FT": "ft", "INC": "in", "CEN": "cm"}
UNIT_NAMES |= {"IN": "in", "CM": "cm"}
TRACE_TYPES = {"DEAD": DEAD} | dict.fromkeys(
    ("TEST_DATA", "UPHOLE", "AUX", "AUXILIARY", "AUX_DATA", "TIME_BREAK", "PILOT", "SWEEP"),
    AUXILIARY,
)
# Words for the direction of a sensor, in REGISTRATION_DIRECTION or RECEIVER.
DIRECTIONS = {"CROSSLINE": "Y", "INLINE": "X", "TRANSVERSE": "T", "RADIAL": "R"}
DIRECTIONS |= {"NORTH": "N", "EAST": "E", "LONGITUDINAL": "X"}
DIRECTIONS |= {"SHHORIZONTAL": "Y", "SVHORIZONTAL": "X", "VERTICAL": "Z"}
# Letters and abbreviations, which count only as whole words.
SHORT_DIRECTIONS = {letter: letter for letter in "ZXYRTNE"} | {"V": "Z", "L": "X"}
SHORT_DIRECTIONS |= {"SH": "Y", "SV": "X", "H1": "X", "H2": "Y", "NS": "N", "EW": "E", "UP": "Z"}
BATCH_TRACES = 10_000  # parsed at a time; as Python objects each takes a kilobyte
COUNTING_CHANNELS = 3  # fewer positions may be whole numbers in a row by chance


class Seg2Trace(NamedTuple):
    """One trace's strings, with those of its file."""

    where: str  # for messages
    shot: int  # the place of its file or record, from 1
    strings: Strings
    samples: int
    sample_interval: float | None = None  # s, where it is known better than from the strings


def read_seg2(stamps: Sequence[Stamp], options: ReadOptions, into: Recording) -> list[Seg2File]:
    """Set `into.table` from the files' strings, and return the files."""
    files: list[Seg2File] = []

    def traces() -> Iterable[Seg2Trace]:
        for stamp in stamps:
            with opened(stamp) as blocks:
                files.append(Seg2File(stamp, len(blocks.pointers)))
                formats = [*into.provenance.formats, f"SEG-2 revision {blocks.revision}"]
                into.provenance.formats = distinct(formats)
                common = dict(blocks.file_strings())
                for trace, descriptor in enumerate(blocks.descriptors()):
                    strings = common | dict(blocks.trace_strings(trace, descriptor))
                    where = f"Trace {trace + 1} of {stamp.name}"
                    yield Seg2Trace(where, len(files), strings, descriptor.samples)

    into.table = seg2_table(
        traces(), options, into, lambda rows: FileReader.of(files, into.provenance).read(rows)
    )
    return [replace(file, has_applied_statics=into.provenance.statics_applied) for file in files]


def seg2_table(
    traces: Iterable[Seg2Trace], options: ReadOptions, into: Recording, samples: Samples | None
) -> pd.DataFrame:
    """The table of traces. `samples` reads some of them as recorded, where that is possible."""
    faults: Counter[Fault] = Counter()
    parsed = (_row(trace, options, faults) for trace in traces)
    batches = iter(lambda: list(islice(parsed, BATCH_TRACES)), [])
    rows = pd.concat(map(pd.DataFrame, batches), ignore_index=True)
    rows["channel"] = rows["channel"].fillna(rows.groupby("shot").cumcount() + 1)
    rows["record"] = rows["record"].fillna(rows["shot"])
    _report_units(rows, options, into)
    settle_signs(rows, samples, into)
    _set_hydrophones_aside(rows, into)
    for (words, severity, about), count in faults.items():
        into.doubt(f"{count} traces {words}", severity, about)
    into.provenance.statics_applied |= bool((rows["shifted"] & (rows["status"] == LIVE)).any())
    _call_out_placeholders(rows, into)
    rows = rows.astype({"record": np.int32, "channel": np.int32})
    kept = rows.drop(
        columns=["shot", "unit", "either_sign", "station", "garbled", "shifted", "is_hydrophone"]
    )
    return trace_table(len(rows), **{name: kept[name] for name in kept})


def _row(trace: Seg2Trace, options: ReadOptions, faults: Counter[Fault]) -> dict[str, Any]:
    strings = trace.strings
    unit = strings.get("UNITS", "").strip().upper()
    unit = UNIT_NAMES.get(unit[:3], "" if unit == "NONE" else unit)
    metres = LENGTH_UNITS[options.length_unit] if options.length_unit else METRES_IN.get(unit, 1.0)
    delay = _required(trace, "DELAY", "0", "Correct the file.")
    interval = options.sample_interval or trace.sample_interval
    remedy = "Give it in seconds (--sample-interval)."
    row: dict[str, Any] = {
        "shot": trace.shot,
        "record": _count(strings, "SHOT_SEQUENCE_NUMBER"),
        "channel": _count(strings, "CHANNEL_NUMBER"),
        "station": _count(strings, "SOURCE_STATION_NUMBER"),
        "unit": unit,
        "either_sign": delay > 0 and options.delay_sign is None and is_summit(strings),
        "shifted": applied_static(strings) != 0,
        "is_hydrophone": "HYDROPHONE" in strings.get("RECEIVER", "").upper(),
        "garbled": False,
        "component": _component(strings, faults),
        "first_sample_s": delay * (options.delay_sign or 1) + 0,
        "sample_interval_s": interval or _required(trace, "SAMPLE_INTERVAL", "", remedy),
        "samples": trace.samples,
        "status": _status(strings, faults),
    }
    faults.update(faults_of(strings, row["sample_interval_s"]))
    datum = _datum(strings, faults) * metres
    for kind in ("source", "receiver"):
        place = numbers(strings.get(f"{kind.upper()}_LOCATION", ""))
        row["garbled"] = row["garbled"] or place is None or len(place) > 3
        place = place if place and len(place) <= 3 else [np.nan]
        row |= {f"{kind}_{a}": v * metres for a, v in zip("xyz", [*place, 0, 0], strict=False)}
        row[f"{kind}_z"] += datum
    return row


def _required(trace: Seg2Trace, key: str, default: str, remedy: str) -> float:
    value = trace.strings.get(key) or default
    found = numbers(value)
    if not found:
        raise RefractionError(f"{trace.where}: {key} must be a number, but is {value!r}. {remedy}")
    return found[0]


def _count(strings: Strings, key: str) -> float:
    found = numbers(strings.get(key, ""))
    return found[0] if found and abs(found[0]) < 2**31 else np.nan


def _datum(strings: Strings, faults: Counter[Fault]) -> float:
    """The elevation from which the locations' z counts."""
    found = numbers(strings.get("DATUM", ""))
    if found is None:
        words = "have a DATUM that is no number, so z counts from zero. Check the elevations."
        faults[words, Severity.CAUTION, "receiver_z"] += 1
    elif found and found[0]:
        faults["have a DATUM, which was added to their z.", Severity.NOTE, "receiver_z"] += 1
    return found[0] if found else 0.0


def _status(strings: Strings, faults: Counter[Fault]) -> str:
    kind = "_".join(re.findall("[A-Z]+", strings.get("TRACE_TYPE", "").upper()))
    if kind and kind not in TRACE_TYPES and not kind.startswith("SEISMIC"):
        words = f"have the TRACE_TYPE {kind[:40]}, and were taken as seismic."
        faults[words, Severity.CAUTION, None] += 1
    return TRACE_TYPES.get(kind, LIVE)


def _component(strings: Strings, faults: Counter[Fault]) -> str:
    direction = strings.get("REGISTRATION_DIRECTION", "").strip().upper()
    if direction in SHORT_DIRECTIONS:
        return SHORT_DIRECTIONS[direction]
    words = re.findall("[A-Z0-9]+", f"{direction} {strings.get('RECEIVER', '')}".upper())
    joined = "".join(words)
    named = [code for word, code in DIRECTIONS.items() if word in joined]
    is_horizontal = "HORIZ" in joined or "H" in words
    named += [
        SHORT_DIRECTIONS[w] for w in words if w in SHORT_DIRECTIONS and (w[1:] or is_horizontal)
    ]
    if named:
        return named[0]
    if is_horizontal or direction:
        taken = "cross-line (Y)" if is_horizontal else "vertical"
        fault = (
            f"have a sensor of no known direction ({' '.join(words)[:40]}), and were taken as "
            f"{taken}. Give their component in a geometry table (--geometry)."
        )
        faults[fault, Severity.CAUTION, "component"] += 1
    return "Y" if is_horizontal else "Z"


def _set_hydrophones_aside(rows: pd.DataFrame, into: Recording) -> None:
    """Those beside a geophone; one that continues a spread through water is a station."""
    if rows["is_hydrophone"].any():
        vertical = rows[(rows["status"] == LIVE) & (rows["component"] == "Z")]
        stations = vertical.groupby(["shot", "receiver_x", "receiver_y"])["is_hydrophone"]
        beside = vertical.index[vertical["is_hydrophone"] & (stations.transform("nunique") > 1)]
        rows.loc[beside, "status"] = AUXILIARY
        if len(beside):
            message = f"{len(beside)} hydrophones stand beside geophones, and count as auxiliary."
            into.doubt(message, Severity.NOTE)


def _report_units(rows: pd.DataFrame, options: ReadOptions, into: Recording) -> None:
    units = rows["unit"]
    stated = [unit for unit in units.unique() if unit]
    known = [unit for unit in stated if unit in METRES_IN]
    into.provenance.length_units = distinct([*into.provenance.length_units, *known])
    if len(known) < len(stated) and not options.length_unit:
        unknown = next(unit for unit in stated if unit not in known)
        into.doubt(
            f"UNITS is {unknown!r}, which is not a known length; metres were assumed. "
            "Settle it with --length-unit.",
            about="source_x",
        )
    if (unstated := (units == "") & rows["receiver_x"].notna()).any() and not options.length_unit:
        into.doubt_unstated_unit(f"SEG-2 record {rows['shot'][unstated].iloc[0]}")


def _call_out_placeholders(rows: pd.DataFrame, into: Recording) -> None:
    """Instruments whose geometry was never set up write zeros, or count channels and shots."""
    remedy = GIVE_GEOMETRY
    if rows["garbled"].any():
        message = f"The locations of {rows['garbled'].sum()} traces are not one to three numbers."
        into.doubt(f"{message} {remedy}", about="source_x")
    live = rows[(rows["status"] == LIVE) & rows["receiver_x"].notna()]
    spreads = live.groupby(["shot", "component"])
    stacked = (spreads[["receiver_x", "receiver_y", "receiver_z"]].nunique() == 1).all(axis=1)
    stacked &= (spreads[["source_x", "source_y"]].nunique() <= 1).all(axis=1)  # else a gather
    stacked = stacked[stacked & (spreads.size() > COUNTING_CHANNELS)].index.get_level_values("shot")
    if len(stacked):
        rows.loc[rows["shot"].isin(stacked), "receiver_x"] = np.nan
        into.doubt(
            f"In {stacked.nunique()} records every RECEIVER_LOCATION is the same: a placeholder, "
            f"which was dropped. {remedy}",
            about="source_x",
        )
    elif len(live) > COUNTING_CHANNELS and _counts(live["receiver_x"], live["channel"]):
        numbering = (live[name] for name in ("station", "record", "shot"))
        if any(_counts(live["source_x"], number) for number in numbering):
            into.doubt(
                "SOURCE_LOCATION and RECEIVER_LOCATION only count shots and channels: they look "
                f"like placeholders, not metres. {remedy}",
                Severity.SERIOUS,
                about="source_x",
            )


def _counts(position: pd.Series, number: pd.Series) -> bool:
    """Whether nearly all positions are a running number, from 0 or from 1."""
    return any((position == number - first).mean() > 0.75 for first in (0, 1))
