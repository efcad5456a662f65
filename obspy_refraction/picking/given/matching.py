"""Finding the pick that belongs to each trace of a survey."""

from collections.abc import Callable, Iterator
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.picks import (
    COLUMN_ORDER,
    PHASE_NAMES,
    TRACE_KEYS,
    Picks,
    TracePicks,
    trace_keys,
)
from obspy_refraction.core.survey import Survey

# Pick files round positions. A station within this share of the receiver spacing is the same.
SAME_STATION = 0.25
_XS = ("source_x", "receiver_x")
# A file's name as it stands in other tables: bare, with its folders, or without case and extension.
_NAME_FORMS: tuple[Callable[[str], str], ...] = (
    lambda name: PureWindowsPath(name).name,
    lambda name: PureWindowsPath(name).as_posix(),
    lambda name: PureWindowsPath(name).stem.casefold(),
)


def match_rows(survey: Survey, picks: Picks, phase: str | None = "P") -> IntArray:
    """For each trace of `survey`, its row in `picks.table`, or -1.

    Rows of `phase` are matched by `file` and `trace`, by `record` and `channel`, or by position:
    whichever finds most of them. Rows without a time count too, but one with a time is preferred.
    By position, repeated shots at a station share their picks.
    """
    if phase is None:
        phase = picks.phases[0] if len(picks.phases) == 1 else "P"
    phase = PHASE_NAMES.get(str(phase).lower(), str(phase))
    rows = np.flatnonzero((picks.table["phase"] == phase).to_numpy())
    if len(rows) == len(picks) and _has_same_traces(survey, picks):
        return rows
    rows = rows[np.argsort(picks.table["time_s"].isna().to_numpy()[rows], kind="stable")]
    best, most = np.full(len(survey), -1, dtype=np.int64), 0
    for places in _attempts(survey, picks, rows, phase) if rows.size else ():
        found = int(np.count_nonzero(np.bincount(places[places >= 0])))
        if found > most:
            best, most = np.append(rows, -1)[places], found
        if most == min(len(rows), len(survey)):
            break
    if isinstance(picks, TracePicks):
        _check_by_trace(survey, picks, best)
    return best


def _has_same_traces(survey: Survey, picks: Picks) -> bool:
    """Whether the rows are the survey's own, as the picker leaves them."""
    return not isinstance(picks, TracePicks) and all(
        key in picks.table and key in survey.table and picks.table[key].equals(survey.table[key])
        for key in TRACE_KEYS[0]
    )


def on_traces(picks: Picks, survey: Survey) -> Picks:
    """Picks that have no positions, with those of their traces. Others stay as they are."""
    if not isinstance(picks, TracePicks):
        return picks
    traces, tables = survey.table.filter(COLUMN_ORDER), []
    own = [name for name in traces if name in picks.table and not traces[name].astype(bool).any()]
    own += picks.table.columns.intersection(["first_sample_s"]).tolist()
    traces = traces.drop(columns=[name for name in own if name not in ("file", *_XS)])
    placed = survey.layout.source >= 0
    for phase in picks.table["phase"].unique():
        row = match_rows(survey, picks, phase)
        kept = (row >= 0) & placed
        given = picks.table.drop(columns=list(traces), errors="ignore").iloc[row[kept]]
        tables.append(traces[kept].join(given.set_axis(traces.index[kept])))
    table = pd.concat(tables)
    total, found = (part["time_s"].notna().sum() for part in (picks.table, table))
    if table.empty or (total and not found):
        keys = trace_keys(picks.table)
        theirs, ours = (
            ", ".join(f"{key} {part[key].iloc[0] or 'unnamed'}" for key in keys)
            for part in (picks.table, survey.table)
        )
        raise RefractionError(
            f"No pick matches a trace: the first is for {theirs}, and the first trace has {ours}. "
            "Check that the picks are those of these records. A Stream has no file names: use "
            "record and channel for one."
        )
    message = f"{total - found} picks match no trace, or repeat one, and were left out."
    doubts = [Doubt(message)] if found < total else []
    warn_of(doubts)
    return Picks(table, [*picks.doubts, *doubts])


def _check_by_trace(survey: Survey, picks: Picks, row: IntArray) -> None:
    """Without positions, nothing else shows a wrong unit, or a count that starts at 0."""
    traces, time = survey.table[row >= 0], picks.table["time_s"].to_numpy()[row[row >= 0]]
    end = (traces["first_sample_s"] + traces["samples"] * traces["sample_interval_s"]).to_numpy()
    if 2 * np.count_nonzero(time > end) > np.count_nonzero(np.isfinite(time)):
        raise RefractionError(
            f"The picks lie at typically {np.nanmedian(time):.4g} s, but their traces end at "
            f"{np.median(end):.4g} s. If they are milliseconds, head their column time_ms."
        )
    key = trace_keys(picks.table)[-1]
    if _key(picks.table[key]).min() == 0 and _key(survey.table[key]).min() == 1:
        raise RefractionError(
            f"The picks count {key} from 0, and the traces count it from 1. Add 1 to that column."
        )


def components_of(survey: Survey, phase: str) -> list[str]:
    """The components on which a phase is picked: vertical for P, otherwise horizontal."""
    present = survey.components
    vertical = phase == "P"
    return [name for name in present if (name == "Z") == vertical] or present


def _attempts(survey: Survey, picks: Picks, rows: IntArray, phase: str) -> Iterator[IntArray]:
    """Each trace's place among `rows`, by one key after another."""
    traces, table = survey.table, picks.table.iloc[rows]
    by_trace = isinstance(picks, TracePicks)
    for keys in [*TRACE_KEYS, ["record", "trace"]] if by_trace else TRACE_KEYS[:2]:
        # A Stream has lost its file's name, so the picks of one file are taken to be its own.
        files = table["file"].nunique() if "file" in table else 0
        if "trace" in keys and "file" not in keys and files > (0 if survey.reader.paths else 1):
            continue
        if keys == ["trace"] and "record" in table:
            continue
        if not all(key in table and key in traces for key in keys):
            continue
        for form in _NAME_FORMS if "file" in keys else _NAME_FORMS[:1]:
            pairs = [(_key(traces[key], form), _key(table[key], form)) for key in keys]
            ours, theirs = _labels(pairs)
            if not pd.Series(ours[ours >= 0]).duplicated().any():
                yield _lookup(ours, theirs)
                if np.isin(theirs, ours).all():
                    break
    if not by_trace:
        yield _by_position(survey, picks, rows, phase)


def _by_position(survey: Survey, picks: Picks, rows: IntArray, phase: str) -> IntArray:
    layout, other = survey.layout, picks.layout
    stations = layout.stations
    columns = [["x", "y"]]
    if layout.is_line and not other.stations["y"].any():  # pick formats that keep one coordinate
        columns += [["distance"], ["x"]]
    attempts = []
    for names in columns:
        points = other.stations[["x", "y"][: len(names)]].to_numpy()
        pairs = []
        for ours, theirs in ((layout.source, other.source), (layout.receiver, other.receiver)):
            used = np.unique(theirs[rows][theirs[rows] >= 0])
            places, label = np.unique(points[used], axis=0, return_inverse=True)
            nearest = _nearest(stations[names].to_numpy(), places, SAME_STATION * layout.spacing)
            labels = np.full(len(points) + 1, np.nan)
            labels[used] = label.ravel()
            pairs.append(
                (pd.Series(np.append(nearest, np.nan)[ours]), pd.Series(labels[theirs[rows]]))
            )
        components = picks.table["component"].iloc[rows] if "component" in picks.table else None
        if components is not None and components.isin(survey.components).all():
            pairs.append((survey.table["component"].astype(object), components.astype(object)))
            attempts.append(_lookup(*_labels(pairs)))
        else:
            attempts.append(np.where(_carries(survey, phase), _lookup(*_labels(pairs)), -1))
    return max(attempts, key=lambda places: np.count_nonzero(places >= 0))


def _carries(survey: Survey, phase: str) -> BoolArray:
    return survey.table["component"].isin(components_of(survey, phase)).to_numpy()


def _nearest(points: FloatArray, places: FloatArray, reach: float) -> FloatArray:
    if not len(places):
        return np.full(len(points), np.nan)
    distance, index = KDTree(places).query(points)
    return np.where(distance <= reach, index, np.nan)


def _key(column: pd.Series, form: Callable[[str], str] = str) -> pd.Series:
    """Numbers as floats, and files by one form of their name."""
    if column.name != "file":
        return pd.to_numeric(column, errors="coerce").astype(float)
    codes, names = pd.factorize(column)
    bare = [form(str(name)) for name in names]
    return pd.Series(np.array([*bare, ""], dtype=object)[codes])


def _labels(pairs: list[tuple[pd.Series, pd.Series]]) -> tuple[IntArray, IntArray]:
    """One number for each combination of values on both sides; -1 where one is missing."""
    label = np.zeros(sum(map(len, pairs[0])), dtype=np.int64)
    missing = np.zeros(len(label), dtype=bool)
    for pair in pairs:
        codes, values = pd.factorize(np.concatenate([side.to_numpy() for side in pair]))
        missing |= codes < 0
        label = pd.factorize(label * len(values) + codes)[0]
    label[missing] = -1
    return label[: len(pairs[0][0])], label[len(pairs[0][0]) :]


def _lookup(ours: IntArray, theirs: IntArray) -> IntArray:
    """The first place in `theirs` of each of `ours`."""
    labels, first = np.unique(theirs, return_index=True)
    places = np.full(max(ours.max(), theirs.max()) + 2, -1, dtype=np.int64)
    places[labels[labels >= 0]] = first[labels >= 0]
    return places[ours]
