"""Copies of SPS source and receiver files, with their statics and datums filled in."""

import codecs
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from obspy_refraction.core.arrays import IntArray
from obspy_refraction.core.errors import Doubt, RefractionError, Severity
from obspy_refraction.core.files import PathLike, atomic_output, check_output
from obspy_refraction.core.layout import median_spacing
from obspy_refraction.io.geometry import sps
from obspy_refraction.io.text.columns import KINDS
from obspy_refraction.io.text.lines import matching_files, read_bytes, read_text

# The first columns, from 1, of the static (ms) and of the datum: whole numbers of four places.
STATIC_FIELDS = {"0": (29, 37), "2.1": (27, 35)}
WIDTH = 4
SAME_POINT = 0.25  # of the receivers' spacing; pick files round positions


def sps_copies(files: PathLike | Iterable[PathLike], folder: PathLike) -> dict[Path, Path]:
    """Each file that has S or R records, and the name of its copy in the folder."""
    paths = matching_files(files)
    copies = {
        path: Path(folder, path.name)
        for path, text in zip(paths, map(read_text, paths), strict=True)
        if sps.recognises(text) and sps.has_points(text)
    }
    if not copies:
        raise RefractionError(
            f"{paths[0]} has no SPS source or receiver records to put statics in."
        )
    if len(set(copies.values())) < len(copies):
        raise RefractionError("Two SPS files have one name, and so would their copies. Rename one.")
    if Path(folder).exists() and not Path(folder).is_dir():
        raise RefractionError(f"{folder} is a file. Name a folder for the SPS copies.")
    for copy in copies.values() if Path(folder).exists() else [Path(folder, "..").resolve() / "-"]:
        check_output(copy, paths)
    return copies


def write_station_statics(
    stations: pd.DataFrame,
    files: PathLike | Iterable[PathLike],
    folder: PathLike,
    revision: str | None = None,
) -> tuple[list[Path], list[Doubt]]:
    """Copy the files with the `static_s` and `datum` of the stations at their points."""
    copies = sps_copies(files, folder)
    texts = {path: read_text(path) for path in matching_files(files)}
    texts = {path: text for path, text in texts.items() if sps.recognises(text)}
    points, revision, unit = sps.point_records(texts, revision)
    receivers = stations.loc[stations["kind"] == "receiver", ["x", "y"]].drop_duplicates()
    reach = SAME_POINT * median_spacing(receivers.to_numpy())
    doubts, filled = [], []
    for kind in (kind for kind in KINDS if kind in points):
        own = stations[stations["kind"] == kind].reset_index(drop=True)
        found = own.reindex(_station_of(points[kind], own, reach)).reset_index(drop=True)
        doubts += _gaps(found["static_s"].isna(), kind)
        static, datum = (
            _cells(1e3 * found["static_s"], "static"),
            _cells(found["datum"] / unit, "datum"),
        )
        filled.append(points[kind].assign(static=static, datum=datum))
    records = pd.concat(filled)
    contents = {
        copy: _patched(path, records[records["file"] == str(path)], STATIC_FIELDS[revision])
        for path, copy in copies.items()
    }
    Path(folder).mkdir(exist_ok=True)
    for copy, content in contents.items():
        with atomic_output(copy, texts) as partial:
            partial.write_bytes(content)
    return list(contents), doubts


def _station_of(points: pd.DataFrame, stations: pd.DataFrame, reach: float) -> IntArray:
    """Each point's station, or -1. Depth tells the shots of one hole apart."""
    distance, nearest = KDTree(stations[["x", "y"]]).query(points[["x", "y"]])
    if "source_depth" in stations and stations["source_depth"].any():
        shots = points[["x", "y", "depth"]].fillna(0.0)
        by_depth = KDTree(stations[["x", "y", "source_depth"]]).query(shots)[1]
        places = stations[["x", "y"]].to_numpy()
        nearest = np.where((places[by_depth] == places[nearest]).all(axis=1), by_depth, nearest)
    return np.where(distance <= reach, nearest, -1)


def _gaps(missing: pd.Series, kind: str) -> list[Doubt]:
    if missing.all():
        raise RefractionError(
            f"No SPS {kind} point lies at a station of the statics. Check that the SPS files are "
            "those of this survey, in the same coordinates."
        )
    message = (
        f"{missing.sum()} of {len(missing)} SPS {kind} points are no stations of this survey, and "
        "have a blank static and datum in the copy."
    )
    return [Doubt(message, Severity.CAUTION)] if missing.any() else []


def _cells(values: pd.Series, what: str) -> list[str]:
    cells = [" " * WIDTH if np.isnan(value) else f"{round(value):{WIDTH}d}" for value in values]
    if len(widest := max(cells, key=len)) > WIDTH:
        raise RefractionError(
            f"A {what} of {widest} is too large for the {WIDTH} columns that SPS gives it. "
            "Choose another datum."
        )
    return cells


def _patched(path: Path, records: pd.DataFrame, fields: tuple[int, int]) -> bytes:
    """The file with other values in two fields of these records. Every other byte stays."""
    raw = read_bytes(path)
    if b"\0" in raw:  # UTF-16 or UTF-32, which no SPS program reads
        raw = read_text(path).encode()
    mark = codecs.BOM_UTF8 if raw.startswith(codecs.BOM_UTF8) else b""
    lines = raw.removeprefix(mark).splitlines(keepends=True)
    for number, *cells in records[["number", "static", "datum"]].itertuples(index=False):
        line = lines[number - 1].decode("utf-8", "surrogateescape")
        for first, cell in zip(fields, cells, strict=True):
            line = line[: first - 1] + cell + line[first - 1 + WIDTH :]
        lines[number - 1] = line.encode("utf-8", "surrogateescape")
    return mark + b"".join(lines)
