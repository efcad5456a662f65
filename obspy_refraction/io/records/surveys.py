"""Field records, from files or from a Stream, as a `Survey`."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import LIVE, Survey, TraceReader
from obspy_refraction.io.geometry.applying import Geometry, apply_geometry
from obspy_refraction.io.geometry.station_lists import numbering_doubts
from obspy_refraction.io.geometry.table_degrees import Projector
from obspy_refraction.io.records.checks import (
    check_delays,
    check_survey,
    unit_doubts,
    unplace_unused,
)
from obspy_refraction.io.records.recording import (
    COMPONENT_CODES,
    CUT,
    ReadOptions,
    Recording,
    label_traces,
    provenance_of,
)
from obspy_refraction.io.records.segy.parts import Part
from obspy_refraction.io.records.single_traces import spread_over_files
from obspy_refraction.io.records.waveform_files import (
    distinct_names,
    is_field_record,
    is_waveform_file,
    read_files,
    read_part,
    read_with_obspy,
)
from obspy_refraction.io.text.columns import FOOT
from obspy_refraction.io.text.lines import matching_files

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
    slope_distance: bool = False,
    length_unit: str | None = None,
    coordinate_unit: str | None = None,
    coordinate_scalar: int | None = None,
    elevation_scalar: int | None = None,
    header_map: Mapping[str, int | str] | None = None,
    sample_interval: float | None = None,
    sample_format: str | None = None,
    delay_sign: int | None = None,
    projection: str | None = None,
    inventory: "Inventory | PathLike | None" = None,
    shot_times: "Catalog | pd.DataFrame | PathLike | None" = None,
    window: tuple[float, float] | None = None,
    workers: int | None = None,
    client: Any = None,
) -> Survey:
    """Read shot records and their geometry. Samples stay in their files until they are needed.

    Parameters
    ----------
    source
        SEG-Y, SU or SEG-2 files (a path, a glob or a list), a Stream, or a Survey.
    geometry
        What overrides the headers: a table (a path or a DataFrame), a list of stations, SPS files,
        or a regular spread such as `{"first_geophone": 0, "spacing": 2, "shots": [-1, 47]}` (m).
    topography, topography_columns, sps_revision
        A file of elevations, what its columns are, and the revision of SPS files ("0" or "2.1").
    slope_distance
        The positions were taped along the ground. They are made horizontal with the elevations.
    length_unit, coordinate_unit
        In place of the headers' word: "m" or "ft"; "length", "arcsec", "degrees" or "dms". They
        apply to `geometry` only in that its x and y may be "degrees".
    coordinate_scalar, elevation_scalar
        In place of SEG-Y's, and like them: -100 divides by a hundred.
    header_map
        Where SEG-Y geometry stands instead, such as `{"receiver_x": 181, "source_z": "189:f4"}`.
        `first_break` names the bytes of picks that are stored in the headers.
    sample_interval
        In seconds, in place of the headers'.
    sample_format
        "ibm" or "ieee", for a SEG-Y file that states the wrong kind of float.
    delay_sign
        1 takes the recording delay as written, and -1 reverses it. By default a DMT Summit's
        positive delay is reversed, unless the records show no pre-trigger.
    projection
        For longitudes and latitudes, such as "EPSG:32633". The default is their UTM zone.
    inventory, shot_times, window
        For continuous recordings: the stations, the shots (a Catalog, or a table with `time`
        and `longitude` and `latitude`), and the times to cut around each shot (s).
    workers, client
        Threads that read the headers of a large SEG-Y or SU file (all cores by default), or a Dask
        client whose workers see the same files.

    Returns
    -------
    Survey
        One row a trace, in metres and seconds, with the doubts about them.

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
        sample_format=sample_format,
        delay_sign=delay_sign,
        projection=projection,
        runner=Runner(workers, client),
    )
    continuous = any(given is not None for given in (inventory, shot_times, window))
    recording = Recording()
    if isinstance(source, Survey):
        if continuous or options != ReadOptions():
            raise RefractionError("A Survey is already read: only its geometry can be changed.")
        if geometry is None and topography is None and not slope_distance:
            return source
        reader = _reopen(source, recording)
    else:
        cutting = (inventory, shot_times, window) if continuous else None
        reader = _read(source, geometry, cutting, options, recording)
    geometry = spread_over_files(recording, geometry)
    stated = recording.provenance
    in_feet = length_unit == "ft" or (length_unit is None and stated.length_units == ["ft"])
    projector = Projector(projection or stated.crs, coordinate_unit == "degrees")
    place = partial(
        apply_geometry,
        geometry=geometry,
        topography=topography,
        topography_columns=topography_columns,
        sps_revision=sps_revision,
        slope_distance=slope_distance,
        header_unit=FOOT if in_feet else 1.0,
        projector=projector,
    )
    table, doubts = place(recording.table)
    if not isinstance(source, Survey):
        stated.crs = projector.crs if projector.was_used else stated.crs
        check_delays(recording, table)
    doubts += _standing(recording, place)
    if geometry is None:
        doubts += numbering_doubts(table)
    else:
        doubts += unit_doubts(recording.table, table, length_unit)
    table = _finished(table, reader)
    doubts += check_survey(table, reader)
    survey = Survey(table, reader, dict.fromkeys(doubts))
    warn_of(doubt for doubt in doubts if doubt not in getattr(source, "doubts", ()))
    return survey


def _reopen(survey: Survey, into: Recording) -> TraceReader:
    """Take a survey back to before its checks, which new geometry may answer differently."""
    subjects = provenance_of(survey.reader).doubted_columns
    checks = check_survey(survey.table, survey.reader) + numbering_doubts(survey.table)
    into.table, into.provenance = survey.table, provenance_of(survey.reader)
    into.doubts = [(subjects.get(doubt), doubt) for doubt in survey.doubts if doubt not in checks]
    return survey.reader


def _read(
    source: Any, geometry: Any, cutting: Any, options: ReadOptions, into: Recording
) -> TraceReader:
    if isinstance(source, Part):
        return read_part(source, options, into)
    streams = _streams_in(source := _as_list(source))
    paths = [] if streams else matching_files(source)
    if paths and not cutting and is_field_record(paths[0]):
        return read_files(paths, options, into)
    from obspy_refraction.io.records.streams import (
        continuous,
        file_names,
        reading,
    )  # ObsPy loads slowly

    streams = streams or [read_with_obspy(path) for path in paths]
    stream = reading.joined(streams)
    if cutting:
        reader = continuous.cut_gathers(stream, *cutting, options=options, into=into)
    else:
        reader = reading.read_stream(stream, options, into)
    if paths and not cutting:
        label_traces(into.table, distinct_names(paths), [len(part) for part in streams])
        into.table["record"] = pd.factorize(into.table["file"])[0] + 1
        into.table["channel"] = into.table["trace"]
    elif not cutting:
        into.table = file_names.with_file_names(stream, geometry, into)
    return replace(reader, paths=[path.absolute() for path in paths])


def _as_list(source: Any) -> list[Any]:
    single = isinstance(source, str) or not isinstance(source, Iterable) or _streams_in([source])
    return [source] if single else list(source)


def _streams_in(entries: list[Any]) -> list[Any]:
    """The entries, if all are Streams or Traces. There are none unless ObsPy was imported."""
    obspy = sys.modules.get("obspy")
    return (
        entries if obspy and all(isinstance(e, obspy.Stream | obspy.Trace) for e in entries) else []
    )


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
        label_traces(table, [""], [len(table)])
    return unplace_unused(table)
