"""SEG SPS files, in the original revision and in 2.1: source, receiver and relation records."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.result import span
from obspy_refraction.io.text.columns import FOOT, KINDS
from obspy_refraction.io.text.lines import HEAD_BYTES, lines_of
from obspy_refraction.io.text.numbers import to_number, to_numbers

Columns = dict[str, tuple[int, int]]  # the first and last column of each field, from 1

_COORDINATES: Columns = {"x": (47, 55), "y": (56, 65), "z": (66, 71)}
POINT_FIELDS: dict[str, Columns] = {
    "0": {"line": (2, 17), "point": (18, 25), "index": (26, 26)}
    | {"depth": (33, 36), "uphole": (41, 42), **_COORDINATES},
    "2.1": {"line": (2, 11), "point": (12, 21), "index": (24, 24)}
    | {"depth": (31, 34), "uphole": (39, 40), **_COORDINATES},
}
RELATION_FIELDS: dict[str, Columns] = {
    "0": {"record": (8, 11), "source_line": (14, 29), "source_point": (30, 37)}
    | {"source_index": (38, 38), "first_channel": (39, 42), "last_channel": (43, 46)}
    | {"step": (47, 47), "receiver_line": (48, 63), "first_point": (64, 71)}
    | {"last_point": (72, 79), "receiver_index": (80, 80)},
    "2.1": {"record": (8, 15), "source_line": (18, 27), "source_point": (28, 37)}
    | {"source_index": (38, 38), "first_channel": (39, 43), "last_channel": (44, 48)}
    | {"step": (49, 49), "receiver_line": (50, 59), "first_point": (60, 69)}
    | {"last_point": (70, 79), "receiver_index": (80, 80)},
}
RECORD_KINDS = {"S": "source", "R": "receiver", "X": "relation"}
# What a blank field means. Any other field must be filled.
BLANKS = {"depth": np.nan, "uphole": np.nan, "z": np.nan, "step": 1.0} | dict.fromkeys(
    ["index", "source_index", "receiver_index"], 1.0
)
POINT_DECIMALS = 2
MAX_CHANNEL = 99_999  # what its five columns hold
# The traces read may be a part of each record. Relations for many more than that are damaged.
SPARE_TRACES, SPARE_FACTOR = 5_000_000, 10
_HEADER = re.compile(r"H[0-9]{2}[0-9 ] ?([A-Za-z]|\s{2,}[A-Za-z])|H26$")
_RECORD = re.compile(r"[SRX][^,;]{50,}\d[^,;]*")


def recognises(text: str) -> bool:
    """Whether the text starts with SPS header records or fixed-column data records."""
    lines = [line.text for line in lines_of(text[:HEAD_BYTES])[:3]]
    return any(_HEADER.match(line) or _is_record(line) for line in lines)


def has_points(text: str) -> bool:
    """Whether SPS text has source or receiver records."""
    return bool(re.search(r"(?:^|[\r\n])[SR]", text))


def geometry_table(
    texts: Mapping[Path, str], traces: pd.DataFrame, revision: str | None = None
) -> tuple[pd.DataFrame, list[Doubt]]:
    """A geometry table by record and channel, indexed by the line of each relation record.

    SPS files describe a whole survey, so only the relations of these traces are used.
    """
    records, unit = _records(texts), _length_unit(texts)
    if missing := [name for name in RECORD_KINDS.values() if name not in records]:
        raise RefractionError(
            f"The SPS geometry in {', '.join(map(str, texts))} has no {' or '.join(missing)} "
            "records. Give the S, R and X files together."
        )
    table, name, doubts = _in_revision(
        lambda name: _table(records, name, unit, traces), revision, _stated_revision(texts)
    )
    listed = _fields(records["relation"], {"record": RELATION_FIELDS[name]["record"]})["record"]
    if spare := listed.nunique() - table["record"].nunique():
        message = f"The SPS files describe {spare} records beyond those that were read."
        doubts.append(Doubt(message, Severity.NOTE))
    if unit != 1:
        message = (
            f"The SPS header gives a grid unit of {unit:.6g} m. Elevations and depths were taken "
            "to be in that unit too."
        )
        doubts.append(Doubt(message))
    return table, doubts


def point_records(
    texts: Mapping[Path, str], revision: str | None = None
) -> tuple[dict[str, pd.DataFrame], str, float]:
    """The source and the receiver points (m) with their lines, the revision and the grid unit."""
    records, unit = _records(texts), _length_unit(texts)

    def read(name: str) -> pd.DataFrame:
        fields = dict.fromkeys(KINDS, POINT_FIELDS[name]) | {"relation": RELATION_FIELDS[name]}
        return pd.concat({kind: _fields(found, fields[kind]) for kind, found in records.items()})

    table, name, _ = _in_revision(read, revision, _stated_revision(texts))
    table[["x", "y", "depth"]] *= unit
    return {kind: table.loc[kind] for kind in KINDS if kind in records}, name, unit


def _in_revision(
    read: Callable[[str], pd.DataFrame], revision: str | None, stated: str | None
) -> tuple[pd.DataFrame, str, list[Doubt]]:
    """What `read` gives in the revision that fits, and that revision."""
    if revision is not None:
        if (name := {"1": "0", "2": "2.1"}.get(str(revision), str(revision))) not in POINT_FIELDS:
            raise RefractionError(f"The SPS revision is 0 or 2.1, not {revision}.")
        return read(name), name, []
    # Coordinates have the same columns in both, so only the station names tell them apart.
    tables, errors = {}, {}
    for name in sorted(POINT_FIELDS, key=lambda name: name != stated):
        try:
            tables[name] = read(name)
        except RefractionError as error:
            errors[name] = error
        if stated in tables:
            break
    if not tables:
        reasons = " ".join(f"As revision {name}: {error}" for name, error in errors.items())
        raise RefractionError(f"The SPS files fit neither revision. {reasons}")
    (name, table), *others = tables.items()
    if others and not table.equals(others[0][1]):
        raise RefractionError("The SPS files fit both revisions. Give --sps-revision 0 or 2.1.")
    severity = Severity.NOTE if stated in (None, name) else Severity.CAUTION
    against = "" if stated in (None, name) else f", though their header says {stated}"
    return table, name, [Doubt(f"The SPS files were read as revision {name}{against}.", severity)]


def _is_record(line: str) -> bool:
    return bool(_RECORD.fullmatch(line)) and sum(map(str.isdigit, line)) > sum(
        map(str.isalpha, line)
    )


def _records(texts: Mapping[Path, str]) -> dict[str, pd.DataFrame]:
    rows = [
        (str(path), line.number, line.text)
        for path, text in texts.items()
        for line in lines_of(text)
    ]
    lines = pd.DataFrame(rows, columns=["file", "number", "text"], dtype=object)
    kind = lines["text"].str[0]
    stray = lines[~kind.isin([*RECORD_KINDS, *"HC#"]) & (lines["text"] != "EOF")]
    if len(stray) or len(
        stray := lines[kind.isin(RECORD_KINDS) & lines["text"].str.contains("\t")]
    ):
        raise RefractionError(
            f"{_place(stray, 0)}: expected an SPS record: H, S, R, X or C first, and no tabs."
        )
    records = {name: lines[kind == letter] for letter, name in RECORD_KINDS.items()}
    return {name: found for name, found in records.items() if len(found)}


def _header(texts: Mapping[Path, str], code: str) -> str:
    """The values of a header record in all the files, in upper case."""
    pattern = rf"(?:^|[\r\n]){code}([^\r\n]*)"
    found = [line for text in texts.values() for line in re.findall(pattern, text[:HEAD_BYTES])]
    return " ".join(found).upper()


def _stated_revision(texts: Mapping[Path, str]) -> str | None:
    version = _header(texts, "H00")
    return "2.1" if re.search(r"2\.1", version) else "0" if "SPS001" in version else None


def _length_unit(texts: Mapping[Path, str]) -> float:
    """Metres in a unit of the grid: the factor of record H201, or else the name in H20."""
    if factor := re.search(r"\d*\.\d+", _header(texts, "H201")):
        return float(factor.group()) or 1.0
    name = _header(texts, "H20 ")
    if re.search(r"\b(FEET|FOOT|FT)\b", name):
        return 1200 / 3937 if re.search(r"\b(US|SURVEY|AMERICAN)\b", name) else FOOT
    return 1.0


def _place(records: pd.DataFrame, row: int) -> str:
    return f"{records['file'].iloc[row]}, line {records['number'].iloc[row]}"


def _fields(records: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    fields = records[["file", "number"]].reset_index(drop=True)
    texts = records["text"].tolist()
    for name, (first, last) in columns.items():
        cells = [text[first - 1 : last].strip() for text in texts]
        if name.endswith("line"):  # text in the original revision; 101 and 101.00 are one line
            names = {cell: str(to_number(cell) or cell) for cell in set(cells)}
            fields[name] = [names[cell] for cell in cells]
            continue
        place = f"columns {first}-{last} ({name.replace('_', ' ')})"
        values = to_numbers(cells, ".", lambda row, at=place: f"{_place(records, row)}, {at}")  # type: ignore[misc]
        blank = np.isnan(values)
        if blank.any() and name not in BLANKS:
            raise RefractionError(f"{_place(records, int(blank.argmax()))}: {place} are blank.")
        fields[name] = np.where(blank, BLANKS.get(name, np.nan), values)
    return fields


def _table(
    records: dict[str, pd.DataFrame], revision: str, unit: float, traces: pd.DataFrame
) -> pd.DataFrame:
    relations = _fields(records["relation"], RELATION_FIELDS[revision])
    wanted = relations["record"].isin(traces["record"].unique())
    if not wanted.any():
        raise RefractionError(
            f"the relations are for records {span(relations['record'], '.10g')}, and the traces "
            f"have {span(traces['record'], '.10g')}: that matches no trace."
        )
    relations = relations[wanted].reset_index(drop=True)
    relation, channel, point = _channels(relations, traces["channel"].astype(float))
    points = {"source": relations["source_point"].to_numpy()[relation], "receiver": point}
    table = {"record": relations["record"].to_numpy()[relation], "channel": channel}
    for kind, numbers in points.items():
        stations = _fields(records[kind], POINT_FIELDS[revision])
        row = _look_up(stations, relations, relation, numbers, kind)
        for axis in "xyz":
            table[f"{kind}_{axis}"] = unit * stations[axis].to_numpy()[row]
        if kind == "source":
            table["source_depth"] = unit * stations["depth"].to_numpy()[row]
            table["uphole_s"] = stations["uphole"].to_numpy()[row] / 1e3
    lines = pd.Index(relations["number"].to_numpy(dtype=np.int64)[relation], name="line")
    return pd.DataFrame(table, index=lines)


def _channels(
    relations: pd.DataFrame, present: pd.Series
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each trace its relation record, its channel and its receiver point.

    With a channel increment above one, each point has that many channels, one a component.
    """
    first, last, step = (
        relations[name].to_numpy() for name in ("first_channel", "last_channel", "step")
    )
    bad = (last < first) | (last > MAX_CHANNEL) | (step < 1) | (first % 1 != 0) | (last % 1 != 0)
    if bad.any():
        raise RefractionError(f"{_place(relations, int(bad.argmax()))}: the channels are no range.")
    gaps = (last - first) // step
    skipped = np.fmax(present.min() - first, 0)
    counts = np.maximum(np.fmin((gaps + 1) * step, present.max() - first + 1) - skipped, 0)
    if not 0 < counts.sum() <= SPARE_TRACES + SPARE_FACTOR * len(present):
        raise RefractionError(
            f"the relation records describe {counts.sum():,.0f} traces in channels {span(present)} "
            f"of these records, which have {len(present):,}. Check that they are of this survey."
        )
    counts = counts.astype(np.int64)
    relation = np.repeat(np.arange(len(relations)), counts)
    rank = np.arange(counts.sum()) - (counts.cumsum() - counts - skipped)[relation]
    start, end = relations["first_point"].to_numpy(), relations["last_point"].to_numpy()
    point = start[relation] + ((end - start) / np.maximum(gaps, 1))[relation] * (
        rank // step[relation]
    )
    channel = first[relation] + rank
    # Other relation records may give the channels in between to other points.
    named = rank % step[relation] == 0
    keys = pd.DataFrame({"record": relations["record"].to_numpy()[relation], "channel": channel})
    order = np.argsort(~named, kind="stable")
    keep = (
        named | ~keys.iloc[order].duplicated().sort_index().to_numpy() if not named.all() else named
    )
    return relation[keep], channel[keep], point[keep]


def _look_up(
    stations: pd.DataFrame,
    relations: pd.DataFrame,
    relation: np.ndarray,
    points: np.ndarray,
    kind: str,
) -> np.ndarray:
    """Each trace's row among the stations, which line, point and index identify."""
    keys = stations[["line", "point", "index"]].round(POINT_DECIMALS)
    distinct = np.flatnonzero(~stations.drop(columns=["file", "number"]).duplicated())
    known = pd.MultiIndex.from_frame(keys.iloc[distinct])
    if known.has_duplicates:
        place = _place(stations, distinct[known.duplicated().argmax()])
        raise RefractionError(f"{place}: this {kind} point is listed twice, with other values.")
    lines = pd.Categorical(relations[f"{kind}_line"])[relation]
    wanted = [lines, points.round(POINT_DECIMALS), relations[f"{kind}_index"].to_numpy()[relation]]
    row = known.get_indexer(pd.MultiIndex.from_arrays(wanted))
    if (row < 0).any():
        at = int((row < 0).argmax())
        raise RefractionError(
            f"{_place(relations, relation[at])}: there is no {kind} record for line "
            f"{lines[at].removesuffix('.0')}, point {points[at]:.10g}, index {wanted[2][at]:g}."
        )
    return distinct[row]
