"""Reading and writing pick files of every format."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.picks import Picks, lacks_positions, picks_of
from obspy_refraction.io.geometry.applying import Geometry
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.geometry.topography import Ground, lopsided_elevations, on_ground
from obspy_refraction.io.picks import plain, rayinvr, refrapy, seisimager, sgt, table
from obspy_refraction.io.picks.checks import check_rows, check_units, error_doubts, uphole_doubts
from obspy_refraction.io.picks.common import Parsed, PickFormat, Reading
from obspy_refraction.io.picks.merging import joined, shifted
from obspy_refraction.io.picks.placing import with_geometry
from obspy_refraction.io.records.waveform_files import is_waveform_file
from obspy_refraction.io.text.columns import PICKS
from obspy_refraction.io.text.lines import (
    HEAD_BYTES,
    head_of,
    matching_files,
    quoted,
    read_bytes,
    read_text,
    write_text,
)
from obspy_refraction.io.text.table_header import known_columns

if TYPE_CHECKING:
    from obspy import Catalog

# In the order in which they are tried: plain columns would also take tx.in and .vs.
FORMATS: dict[str, PickFormat] = {
    "sgt": sgt,
    "vs": seisimager,
    "tx": rayinvr,
    "gp": refrapy,
    "csv": table,
    "columns": plain,
}
QUAKEML = "quakeml"
SUFFIXES = {
    **{
        ".csv": "csv",
        ".sgt": "sgt",
        ".vs": "vs",
        ".gp": "gp",
        ".in": "tx",
        ".out": "tx",
        ".tx": "tx",
    },
    **{".txt": "columns", ".dat": "columns", ".xml": QUAKEML, ".quakeml": QUAKEML},
}


def read_picks(
    source: "PathLike | Iterable[PathLike] | Catalog",
    *,
    format: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    phase: str | None = None,
    topography: PathLike | None = None,
    topography_columns: str | None = None,
    source_stations: PathLike | None = None,
    receiver_stations: PathLike | None = None,
    geometry: Geometry | None = None,
    sps_revision: str | None = None,
    projection: str | None = None,
    shifts: Sequence[float] | None = None,
    slope_distance: bool = False,
) -> Picks:
    """Read picks from a file, merge those of a glob or list of files, or take them from a Catalog.

    Parameters
    ----------
    source
        A path, a glob, a list of them, or an ObsPy `Catalog`.
    format
        "csv", "sgt", "vs", "gp", "tx", "columns" or "quakeml". By default the content tells.
    time_unit, length_unit
        "s", "ms" or "us"; "m", "km" or "ft". For files that depart from their format's units.
    phase
        The name for the picks of files that name none.
    topography, topography_columns
        A file of elevations, and what its columns are, such as "x,-,z".
    source_stations, receiver_stations
        Lists (number, x, y, z) for plain columns that hold station numbers.
    geometry, sps_revision
        A geometry table or SPS files, as in `read_survey`, for picks that name their traces.
    projection
        For longitudes and latitudes in a table, such as "EPSG:32633"; by default their UTM zone.
    shifts
        Metres to add to x in each file, for spreads that were each measured from their own zero.
    slope_distance
        The positions were taped along the ground. They are made horizontal with the elevations.

    Returns
    -------
    Picks
        In metres and seconds. Those of a table by `record` and `channel`, or by `file` and `trace`,
        have no positions until a geometry or their records give them.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "picks.txt"
    >>> _ = path.write_text("0 10 12.5\\n0 20 19.0\\n")
    >>> read_picks(path, time_unit="ms").table["time_s"].tolist()
    [0.0125, 0.019]
    """
    projector = Projector(projection)
    if hasattr(source, "events"):
        from obspy_refraction.io.picks.catalog import catalog_to_table

        names, parts = ["the Catalog"], [catalog_to_table(source)]
    else:
        names = [str(path) for path in matching_files(source)]
        options = (time_unit, length_unit, source_stations, receiver_stations, projector)
        parts = [_read_file(Reading(name, *options), format) for name in names]
    doubts = [doubt for _, found in parts for doubt in found]
    frames = [frame if "phase" in frame else frame.assign(phase=phase or "") for frame, _ in parts]
    if shifts is not None:
        frames = shifted(frames, names, shifts, doubts)
    merged = frames[0] if len(frames) == 1 else joined(frames, names, doubts)
    name = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more files"
    if geometry is not None:
        merged, found = with_geometry(
            merged, geometry, sps_revision, name, time_unit is None, projector
        )
        doubts += found
    ground = Ground(topography, topography_columns, slope_distance, length_unit == "ft")
    merged, found = on_ground(merged, ground, projector)
    doubts += (
        found + projector.doubts + lopsided_elevations(merged, name) + uphole_doubts(merged, name)
    )
    try:
        picks = picks_of(merged, doubts)
    except RefractionError as error:
        raise RefractionError(f"{name}: {error}") from error
    warn_of(doubts)
    return picks


def write_picks(picks: Picks, path: PathLike, format: str | None = None) -> list[Doubt]:
    """Save picks in the format of the extension, and warn of what that format cannot hold."""
    name = _named_format(format) if format else SUFFIXES.get(Path(path).suffix.lower())
    if name is None:
        raise RefractionError(
            f"Cannot tell the format of {path} from its extension: use .csv, .sgt, .vs, .in "
            "(rayinvr), .txt (plain columns) or .xml (QuakeML), or name the format."
        )
    if name == QUAKEML:
        from obspy_refraction.io.picks.catalog import write_quakeml

        write_quakeml(picks, path)
        return []
    pieces, doubts = FORMATS[name].compose(picks, path)
    write_text(pieces, path)
    warn_of(doubts)
    return doubts


def pick_format(path: PathLike) -> str | None:
    """The name of the format that a file's content shows, if it looks like picks."""
    return _format_of(head_of(read_bytes(path, HEAD_BYTES)))


def pick_files(source: Any) -> list[Path]:
    """The files that `source` names, if they hold picks. None do if the first holds waveforms."""
    entries = source if isinstance(source, list | tuple) else [source]
    if not entries or not all(isinstance(entry, str | os.PathLike) for entry in entries):
        return []
    paths = matching_files(entries)

    def is_text(path: Path) -> bool:
        named = path.suffix.lower() in (".csv", ".sgt", ".vs", ".gp")  # and perhaps damaged
        return bool(named or pick_format(path)) and not is_waveform_file(path)

    if not is_text(paths[0]):
        return []
    if waveforms := next(filter(is_waveform_file, paths[1:]), None):
        raise RefractionError(
            f"{waveforms} holds waveforms, but {paths[0]} does not. Give either picks or "
            "waveforms; if it is a geometry table, give it as the geometry, not as an input."
        )
    return paths


def holds_picks(head: str, format: str) -> bool:
    """Whether the first lines of a file are in this format. A geometry table has no times."""
    is_complete = format != "csv" or (
        table.has_positions(head) and "time_s" in known_columns(head, PICKS)
    )
    return is_complete and _format_of(head) == format


def _format_of(head: str) -> str | None:
    if head.lstrip().startswith("<"):
        return QUAKEML if "quakeml" in head.lower() else None
    return next((name for name, module in FORMATS.items() if module.recognises(head)), None)


def _named_format(format: str) -> str:
    name = format.lower().lstrip(".")
    name = {"tx.in": "tx", "rayinvr": "tx"}.get(name, SUFFIXES.get(f".{name}", name))
    if name not in (*FORMATS, QUAKEML):
        raise RefractionError(
            f"There is no pick format {format!r}: use {', '.join(FORMATS)} or {QUAKEML}."
        )
    return name


def _read_file(reading: Reading, format: str | None) -> Parsed:
    source = reading.source
    name = _named_format(format) if format else pick_format(source)
    if name == QUAKEML:
        from obspy_refraction.io.picks.catalog import read_quakeml

        return read_quakeml(source)
    text = read_text(source)
    expected = SUFFIXES.get(Path(source).suffix.lower())
    # A damaged .sgt, .vs or tx.in must get that format's error, not pass for plain columns.
    if not format and name in (None, "columns") and expected in ("sgt", "vs", "gp", "tx"):
        name = expected
    if name is None:
        raise RefractionError(
            f"{source} is in no known pick format; it starts with {quoted(text[:200])}. A table "
            "needs a header with time_s, and source_x and receiver_x or record and channel. The "
            "other formats are .sgt, "
            ".vs, .gp, tx.in, QuakeML and plain columns of shot, receiver and time."
        )
    frame, doubts = FORMATS[name].parse(text, reading)
    check_rows(frame, source)
    if reading.time_unit is None and not lacks_positions(frame):
        doubts += check_units(frame, source)
    return frame, doubts + error_doubts(frame, source)
