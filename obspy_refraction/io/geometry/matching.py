"""Finding the row of a geometry table that belongs to each trace."""

from collections.abc import Callable
from functools import partial
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.picks import TRACE_KEYS
from obspy_refraction.core.survey import LIVE
from obspy_refraction.io.text.lines import decode_legacy

SHOT_KEYS = (["record"], ["file"])
RECEIVER_KEYS = (["channel"], ["trace"])
CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "gbk", "cp932", "cp949")
# Ever looser forms of a file's name. PureWindowsPath knows both kinds of slash.
_NAME_FORMS: tuple[Callable[[str], str], ...] = (
    str,
    lambda name: PureWindowsPath(name).name,
    lambda name: PureWindowsPath(name).name.casefold(),
)


def match_rows(
    traces: pd.DataFrame, table: pd.DataFrame, name: str
) -> tuple[IntArray, list[Doubt]]:
    """Each trace's position in the table, or -1. The table's index counts its lines or rows."""
    if traces.filter(["trace", "record", "channel"]).isna().all(axis=None):
        raise RefractionError(
            f"{name} is matched by record and channel, or by file and trace, and the picks have "
            "neither. Leave it out, and their own positions are used."
        )
    candidates = [keys for keys in _keys_for(table) if set(keys) <= set(table.columns)]
    if not candidates:
        raise RefractionError(
            f"{name} cannot be matched to the traces: it needs the columns file and trace, or "
            f"record and channel, but has {', '.join(map(str, table.columns))}."
        )
    table = _with_typed_keys(table, name)
    if "file" in table:
        table["file"] = _survey_names(table["file"], traces["file"])
    for keys in candidates:
        if keys == ["trace"] and "file" in table:
            continue
        rows = _rows(traces, table, keys, name)
        if (rows >= 0).any():
            _refuse_miscounted(traces, table, rows, keys, name)
            doubts = _shared(traces, table, rows, keys, name)
            if "file" in table and _names_other_files(table["file"], traces["file"]):
                message = f"{name} names other files than these, and was matched by record number."
                doubts.append(Doubt(message))
            return rows, doubts + _unmatched(traces, table, rows, keys, name)
    keys = candidates[0]
    raise RefractionError(
        f"{name} matches no trace: its first row is for {_describe(table, 0, keys)}, and the first "
        f"trace has {_describe(traces, 0, keys)}. Correct its columns {' and '.join(keys)}."
    )


def describe_trace(traces: pd.DataFrame, row: int) -> str:
    if pd.isna(traces["trace"].iloc[row]):  # picks that stand in for their traces
        return _describe(traces, row, ["record", "channel"])
    return f"trace {traces['trace'].iloc[row]} of {traces['file'].iloc[row] or 'the Stream'}"


def _keys_for(table: pd.DataFrame) -> tuple[list[str], ...]:
    """A table of shots alone may have a row a record, and one of receivers a row a channel."""
    names = [str(name) for name in table.columns]
    of_shots = any(name.startswith(("source_", "uphole_", "first_sample")) for name in names)
    of_receivers = any(name.startswith(("receiver_", "component")) for name in names)
    if not of_receivers and not {"trace", "channel"} & set(names):
        return SHOT_KEYS
    if not of_shots and not {"file", "record"} & set(names):
        return RECEIVER_KEYS
    return TRACE_KEYS


def _with_typed_keys(table: pd.DataFrame, name: str) -> pd.DataFrame:
    table = table.copy(deep=False)
    if "file" in table:
        table["file"] = table["file"].astype(object).fillna("").map(str)
    for key in table.columns.intersection(["trace", "record", "channel"]):
        numbers = pd.to_numeric(table[key], errors="coerce").astype(float)
        if (bad := table[key].notna() & (numbers % 1 != 0)).any():
            raise RefractionError(
                f"{name}, {table.index.name} {bad.idxmax()}: {key} must be a whole number, but is "
                f"{table[key][bad].iloc[0]!r}."
            )
        table[key] = numbers
    return table


def _survey_names(listed: pd.Series, files: pd.Series) -> pd.Series:
    """The table's file names as the survey has them: folders, case and extension may differ."""
    names, known = (
        [name for name in listed.unique() if name],
        [str(name) for name in files.unique()],
    )
    forms = [(form, form) for form in _NAME_FORMS]
    forms.append((_NAME_FORMS[-1], lambda name: PureWindowsPath(name).stem.casefold()))
    forms += [(_NAME_FORMS[1], partial(_as_misread, page=page)) for page in CODE_PAGES]
    spelling: dict[str, str] = {}
    for ours, theirs in forms:
        if len(spelling) == len(names):
            break
        free = pd.Series(sorted(set(known) - set(spelling.values())), dtype=object)
        free.index = pd.Index(free.map(theirs))
        free = free[~free.index.duplicated(keep=False)]
        spelling |= {
            name: free[ours(name)]
            for name in names
            if name not in spelling and ours(name) in free.index
        }
    return listed.map({name: spelling.get(name, name) for name in listed.unique()})


def _names_other_files(listed: pd.Series, files: pd.Series) -> bool:
    ours, theirs = (set(names.unique()) - {""} for names in (listed, files))
    return bool(ours and theirs and not ours & theirs)


def _as_misread(name: str, page: str) -> str:
    """How a name comes out of a table that was saved in another code page than the one assumed."""
    raw = PureWindowsPath(name).name.encode(page, "backslashreplace")
    return PureWindowsPath(decode_legacy(raw)).name  # half a Japanese character may be a backslash


def _rows(traces: pd.DataFrame, table: pd.DataFrame, keys: list[str], name: str) -> IntArray:
    label = np.zeros(len(table) + len(traces), dtype=np.int64)
    for key in keys:
        kind = object if key == "file" else float
        values = [frame[key].to_numpy(dtype=kind, na_value=np.nan) for frame in (table, traces)]
        codes, distinct = pd.factorize(np.concatenate(values))
        label = np.where((codes < 0) | (label < 0), -1, label * len(distinct) + codes)
    listed, wanted = label[: len(table)], label[len(table) :]
    keyed = np.flatnonzero(listed >= 0)
    index = pd.Index(listed[keyed])
    if index.has_duplicates:
        if not np.isin(listed[keyed], wanted).any():
            return np.full(len(traces), -1)
        again = keyed[index.duplicated()]
        first = int((listed == listed[again[0]]).argmax())
        raise RefractionError(
            f"{name} repeats a key in {len(again)} rows: {_describe(table, first, keys)} is on "
            f"{table.index.name} {table.index[first]} and again on {table.index.name} "
            f"{table.index[again[0]]}. Keep one row for each."
        )
    return np.append(keyed, -1)[index.get_indexer(wanted)]


def _refuse_miscounted(
    traces: pd.DataFrame, table: pd.DataFrame, rows: IntArray, keys: list[str], name: str
) -> None:
    """A table that counts from 0 where the traces count from 1 would move each to its neighbour."""
    if (rows >= 0).all():
        return
    for key in (key for key in keys if key != "file"):
        ours, theirs = table[key].min(), traces[key].min()
        if {ours, theirs} == {0, 1}:
            recounted = table.assign(**{key: table[key] + (theirs - ours)})
            if (_rows(traces, recounted, keys, name) >= 0).all():
                raise RefractionError(
                    f"{name} counts {key} from {ours:g}, and the traces count it from {theirs:g}. "
                    f"{'Add 1 to' if ours == 0 else 'Take 1 from'} that column."
                )


def _shared(
    traces: pd.DataFrame, table: pd.DataFrame, rows: IntArray, keys: list[str], name: str
) -> list[Doubt]:
    """Traces that have the same numbers in their headers, and so get the same row."""
    if _keys_for(table) is RECEIVER_KEYS or keys == ["file"]:
        return []
    live = np.flatnonzero((rows >= 0) & (traces["status"] == LIVE).to_numpy())
    users = pd.DataFrame({"row": rows[live], "file": traces["file"].to_numpy()[live]}, index=live)
    in_files = users.drop_duplicates()
    if (again := in_files["row"].duplicated()).any():
        raise RefractionError(
            f"{name} is matched by {' and '.join(keys)}, but several files have "
            f"{_describe(traces, again.idxmax(), keys)}. Give it the columns file and trace."
        )
    again = users.assign(component=traces["component"].to_numpy()[live]).duplicated()
    if keys == ["record"] or not again.any():
        return []
    message = (
        f"{again.sum()} traces repeat the {' and '.join(keys)} of another, first "
        f"{describe_trace(traces, again.idxmax())}, and got the same geometry. If they differ, "
        "match by file and trace."
    )
    return [Doubt(message)]


def _unmatched(
    traces: pd.DataFrame, table: pd.DataFrame, rows: IntArray, keys: list[str], name: str
) -> list[Doubt]:
    doubts = []
    unused = np.bincount(rows[rows >= 0], minlength=len(table)) == 0
    if unused.any():
        first = int(unused.argmax())
        message = (
            f"{name}: {unused.sum()} of {len(table)} rows match no trace, first "
            f"{table.index.name} {table.index[first]} ({_describe(table, first, keys)})."
        )
        # Picks that stand in for their traces leave out those that were not picked.
        doubts.append(Doubt(message, Severity.NOTE if "time_s" in traces else Severity.CAUTION))
    left = (rows < 0) & (traces["status"] == LIVE).to_numpy()
    if left.any():
        message = (
            f"{name} has no row for {left.sum()} of {len(traces)} traces, first "
            f"{describe_trace(traces, int(left.argmax()))}. Only their headers can place them."
        )
        doubts.append(Doubt(message))
    return doubts


def _describe(frame: pd.DataFrame, row: int, keys: list[str]) -> str:
    cells = [frame[key].iloc[row] for key in keys]
    words = [
        repr(cell) if isinstance(cell, str) else str(cell).removesuffix(".0") for cell in cells
    ]
    return ", ".join(f"{key} {word}" for key, word in zip(keys, words, strict=True))
