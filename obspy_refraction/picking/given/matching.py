"""Finding the pick that belongs to each trace of a survey."""

from collections.abc import Iterator
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import BoolArray, FloatArray, IntArray
from obspy_refraction.core.picks import PHASE_NAMES, Picks
from obspy_refraction.core.survey import Survey

# Pick files round positions. A station within this share of the receiver spacing is the same.
SAME_STATION = 0.25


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
    rows = rows[np.argsort(picks.table["time_s"].isna().to_numpy()[rows], kind="stable")]
    best, most = np.full(len(survey), -1, dtype=np.int64), 0
    for places in _attempts(survey, picks, rows, phase) if rows.size else ():
        found = int(np.count_nonzero(np.bincount(places[places >= 0])))
        if found > most:
            best, most = np.append(rows, -1)[places], found
        if most == min(len(rows), len(survey)):
            break
    return best


def components_of(survey: Survey, phase: str) -> list[str]:
    """The components on which a phase is picked: vertical for P, otherwise horizontal."""
    present = survey.components
    vertical = phase == "P"
    return [name for name in present if (name == "Z") == vertical] or present


def _attempts(survey: Survey, picks: Picks, rows: IntArray, phase: str) -> Iterator[IntArray]:
    """Each trace's place among `rows`, by one key after another."""
    traces, table = survey.table, picks.table.iloc[rows]
    for keys in (["file", "trace"], ["record", "channel"]):
        if all(key in table and key in traces for key in keys):
            ours, theirs = _labels([(_key(traces[key]), _key(table[key])) for key in keys])
            if not pd.Series(ours[ours >= 0]).duplicated().any():
                yield _lookup(ours, theirs)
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


def _key(column: pd.Series) -> pd.Series:
    """Numbers as floats, and files by their bare name."""
    if column.name != "file":
        return pd.to_numeric(column, errors="coerce").astype(float)
    codes, names = pd.factorize(column)
    bare = [PureWindowsPath(str(name)).name for name in names]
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
