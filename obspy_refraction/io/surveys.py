"""Field records, from files or from a Stream, as a `Survey`."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.survey import LIVE, Survey, TraceReader
from obspy_refraction.io.geometry import Geometry, apply_geometry
from obspy_refraction.io.recording import (
    COMPONENT_CODES,
    CUT,
    ReadOptions,
    Recording,
    provenance_of,
)
from obspy_refraction.io.survey_checks import check_survey, unplace_unused
from obspy_refraction.io.text import matching_files
from obspy_refraction.io.waveform_files import (
    is_field_record,
    is_waveform_file,
    read_files,
    read_with_obspy,
)

if TYPE_CHECKING:
    from obspy import Catalog, Inventory, Stream

__all__ = ["is_waveform_file", "read_survey"]


def read_survey(
    source: "Survey | Stream | PathLike | Iterable[PathLike | Stream]",
    geometry: Geometry | None = None,
    *,
    topography: PathLike | None = None,
    topography_columns: str | None = None,
    sps_revision: str | None = None,
    length_unit: str | None = None,
    coordinate_unit: str | None = None,
    coordinate_scalar: int | None = None,
    elevation_scalar: int | None = None,
    header_map: Mapping[str, int | str] | None = None,
    sample_interval: float | None = None,
    delay_sign: int | None = None,
    projection: str | None = None,
    inventory: "Inventory | PathLike | None" = None,
    shot_times: "Catalog | pd.DataFrame | PathLike | None" = None,
    window: tuple[float, float] | None = None,
) -> Survey:
    """Read shot records and their geometry. Samples stay in their files until they are needed.

    Parameters
    ----------
    source
        SEG-Y, SU or SEG-2 files (a path, a glob or a list), a Stream, or a Survey.
    geometry
        What overrides the headers: a table (a path or a DataFrame), SPS files, or a regular
        spread such as `{"first_geophone": 0, "spacing": 2, "shots": [-1, 47]}` (m).
    topography, topography_columns, sps_revision
        A file of elevations, what its columns are, and the revision of SPS files ("0" or "2.1").
    length_unit, coordinate_unit
        In place of the headers' word: "m" or "ft"; "length", "arcsec", "degrees" or "dms".
    coordinate_scalar, elevation_scalar
        In place of SEG-Y's, and like them: -100 divides by a hundred.
    header_map
        Where SEG-Y geometry stands instead, such as `{"receiver_x": 181, "source_z": "189:f4"}`.
    sample_interval
        In seconds, in place of the headers'.
    delay_sign
        1 takes the recording delay as written, and -1 reverses it. By default it is reversed for
        a DMT Summit only.
    projection
        For longitudes and latitudes, such as "EPSG:32633". The default is their UTM zone.
    inventory, shot_times, window
        For continuous recordings: the stations, the shots (a Catalog, or a table with `time`
        and `longitude` and `latitude`), and the times to cut around each shot (s).

    Examples
    --------
    >>> from obspy import Stream, Trace
    >>> stream = Stream([Trace(np.zeros(100), {"delta": 0.001}) for _ in range(3)])
    >>> survey = read_survey(stream, {"first_geophone": 5, "spacing": 2, "shots": [0]})
    >>> survey.layout.offset.tolist()
    [5.0, 7.0, 9.0]
    """
    options = ReadOptions(
        length_unit=length_unit,
        coordinate_unit=coordinate_unit,
        coordinate_scalar=coordinate_scalar,
        elevation_scalar=elevation_scalar,
        header_map=header_map or None,
        sample_interval=sample_interval,
        delay_sign=delay_sign,
        projection=projection,
    )
    continuous = any(given is not None for given in (inventory, shot_times, window))
    recording = Recording()
    if isinstance(source, Survey):
        if continuous or options != ReadOptions():
            raise RefractionError("A Survey is already read: only its geometry can be changed.")
        if geometry is None and topography is None:
            return source
        reader = _reopen(source, recording)
    elif continuous:
        from obspy_refraction.io.streams.continuous import cut_gathers

        stream = _loaded(source, whole=True)
        reader = cut_gathers(stream, inventory, shot_times, window, options, recording)
    else:
        reader = _read(_loaded(source), geometry, options, recording)
    place = partial(
        apply_geometry,
        geometry=geometry,
        topography=topography,
        topography_columns=topography_columns,
        sps_revision=sps_revision,
    )
    table, doubts = place(recording.table)
    doubts += _standing(recording, place)
    table = _finished(table, reader)
    doubts += check_survey(table, reader)
    survey = Survey(table, reader, dict.fromkeys(doubts))
    warn_of(doubt for doubt in doubts if doubt not in getattr(source, "doubts", ()))
    return survey


def _reopen(survey: Survey, into: Recording) -> TraceReader:
    """Take a survey back to before its checks, which new geometry may answer differently."""
    subjects = provenance_of(survey.reader).doubted_columns
    checks = check_survey(survey.table, survey.reader)
    into.table = survey.table
    into.doubts = [(subjects.get(doubt), doubt) for doubt in survey.doubts if doubt not in checks]
    return survey.reader


def _loaded(source: Any, whole: bool = False) -> Any:
    """One Stream, or the paths of files that need not be loaded."""
    obspy = sys.modules.get("obspy")  # without it there is no Stream, and it is slow to import
    if obspy and isinstance(source, obspy.Stream):
        return source
    single = isinstance(source, str | os.PathLike) or (obspy and isinstance(source, obspy.Trace))
    entries = [source] if single or not isinstance(source, Iterable) else list(source)
    if obspy and entries and all(isinstance(e, obspy.Stream | obspy.Trace) for e in entries):
        from obspy_refraction.io.streams.reading import joined

        return joined(entries)
    paths = matching_files(entries)
    return read_with_obspy(paths) if whole or not is_field_record(paths[0]) else paths


def _read(source: Any, geometry: Any, options: ReadOptions, into: Recording) -> TraceReader:
    if isinstance(source, list):
        return read_files(source, options, into)
    from obspy_refraction.io.streams.file_names import with_file_names
    from obspy_refraction.io.streams.reading import read_stream

    reader = read_stream(source, options, into)
    into.table = with_file_names(source, geometry, into)
    return reader


def _standing(recording: Recording, place: Callable[..., Any]) -> list[Doubt]:
    """The doubts about the headers, less those about columns that the geometry gives in full."""
    live = recording.table["status"] == LIVE

    @cache
    def is_given(column: str) -> bool:
        columns = ["source_x", "receiver_x"] if column == "source_x" else [column]
        try:
            table, _ = place(recording.table.assign(**dict.fromkeys(columns, np.nan)))
        except RefractionError:
            return False
        return bool(live.any() and table.loc[live, columns].notna().all(axis=None))

    return [doubt for about, doubt in recording.doubts if not (about and is_given(about))]


def _finished(table: pd.DataFrame, reader: TraceReader) -> pd.DataFrame:
    table = table.astype({"component": COMPONENT_CODES})
    if CUT in table:
        table["first_sample_s"] = (table["first_sample_s"] + table.pop(CUT)).round(9)
    if not reader.paths:
        table["file"] = pd.Categorical.from_codes(np.zeros(len(table), dtype=np.int8), [""])
        table["trace"] = np.arange(1, len(table) + 1, dtype=np.int32)
    return unplace_unused(table)
