"""Writing statics to Streams and to SEG-Y."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import Doubt, RefractionError, warn_of, without_warnings
from obspy_refraction.core.files import PathLike
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.output import write_segy
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.statics.matching import geometry_of_stream
from obspy_refraction.statics.result import Statics
from obspy_refraction.statics.traces import trace_values

if TYPE_CHECKING:
    from obspy import Stream

RETIMING = ("trim(", "slice(", "interpolate(")  # steps that move a trace's first sample


def attach_statics(
    stream: "Stream",
    statics: Statics,
    *,
    geometry: Any = None,
    headers: Mapping[str, int] | None = None,
) -> "Stream":
    """A copy of the Stream with the statics in its headers, and its samples as they were.

    Parameters
    ----------
    stream
        The traces, which find their stations by position.
    statics
        From `refraction_statics` or `compute_statics`.
    geometry
        Where the headers lack positions: what `read_survey` takes, or the `Survey` that it made of
        this Stream. The default is the geometry that the Stream was picked with.
    headers
        Bytes at which to store more times (microseconds), as in `{"first_break": 237}`.

    Returns
    -------
    Stream
        Exact values in SI are in `trace.stats.refraction`: `source_static`, `receiver_static`,
        `first_break`, `time_depth` and others. Rounded ones are in `trace.stats.segy.trace_header`.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, refraction_statics, synthesize
    >>> synthetic = synthesize(LayeredGround([500, 2000], [6]), line_layout(24, 2.0))
    >>> statics = refraction_statics(synthetic.picks, datum=0, replacement_velocity=2000)
    >>> trace = attach_statics(synthetic.to_stream(), statics)[0]
    >>> trace.stats.segy.trace_header.group_static_correction_in_ms  # 6 m / 2000 - 6 m / 500
    -9
    """
    from obspy_refraction.io.records.stream_headers import with_headers  # ObsPy loads slowly

    survey = _survey_of(stream, statics, geometry)
    return with_headers(stream, survey, _values(survey, statics), headers=headers)


def apply_statics(
    stream: "Stream",
    statics: Statics,
    *,
    geometry: Any = None,
    headers: Mapping[str, int] | None = None,
) -> "Stream":
    """As `attach_statics`, with each trace also shifted by its source and receiver static.

    The shift is exact (windowed sinc). A Stream that has been shifted before is refused.

    Parameters
    ----------
    stream, statics, geometry, headers
        As for `attach_statics`.

    Returns
    -------
    Stream
        With the shift (s) in `trace.stats.refraction.applied_static`. `first_break` moves with the
        samples.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, refraction_statics, synthesize
    >>> synthetic = synthesize(LayeredGround([500, 2000], [6]), line_layout(24, 2.0))
    >>> statics = refraction_statics(synthetic.picks, datum=0, replacement_velocity=2000)
    >>> trace = apply_statics(synthetic.to_stream(), statics)[0]
    >>> round(trace.stats.refraction.applied_static, 3)
    -0.018
    """
    from obspy_refraction.io.records.stream_headers import with_headers  # ObsPy loads slowly

    survey = _survey_of(stream, statics, geometry)
    values = _values(survey, statics, shifted=True)
    return with_headers(stream, survey, values, shift=_total(values), headers=headers)


def write_statics(
    survey: "Survey | Stream | PathLike",
    statics: Statics,
    path: PathLike,
    apply: bool = False,
    *,
    time_scalar: int | None = None,
    headers: Mapping[str, int] | None = None,
    workers: int | None = None,
    client: Any = None,
) -> None:
    """Write the traces as one SEG-Y file with the statics in its headers.

    One SEG-Y input is copied with only those bytes changed.

    Parameters
    ----------
    survey
        The traces: a Survey, a Stream, or files.
    statics
        From `refraction_statics` or `compute_statics`.
    path
        Ends in `.sgy` or `.segy`, or in `.su` for Seismic Unix's format.
    apply
        Also shift the samples, and a stored first break with them.
    time_scalar
        A finer unit for the header's ten time fields: -10 for tenths of a millisecond.
    headers
        Bytes at which to store more times (microseconds), as in `{"first_break": 237}`.
    workers, client
        Threads to use, or a Dask client whose workers see the same files.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, refraction_statics, synthesize
    >>> synthetic = synthesize(LayeredGround([500, 2000], [6]), line_layout(24, 2.0))
    >>> statics = refraction_statics(synthetic.picks, datum=0, replacement_velocity=2000)
    >>> import obspy, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_statics(synthetic.survey, statics, f"{folder}/line.sgy")
    ...     header = obspy.read(f"{folder}/line.sgy")[0].stats.segy.trace_header
    >>> header.source_static_correction_in_ms
    -9
    """
    if not isinstance(survey, Survey):
        survey = _survey_of(survey, statics, None)
    values = _values(survey, statics, shifted=apply)
    write_segy(
        survey,
        path,
        values,
        shift=_total(values) if apply else None,
        time_scalar=time_scalar,
        headers=headers,
        runner=Runner(workers, client),
    )


def _values(survey: Survey, statics: Statics, shifted: bool = False) -> pd.DataFrame:
    values, doubts = trace_values(survey, statics)
    warn_of(doubts)
    if shifted:  # a stored pick stays on its arrival
        for name in values.columns.intersection(["first_break", "pps_time"]):
            values[name] += _total(values)
    return values


def _total(values: pd.DataFrame) -> FloatArray:
    return (values["source_static"] + values["receiver_static"]).to_numpy()


def _survey_of(source: Any, statics: Statics, geometry: Any) -> Survey:
    if isinstance(geometry, Survey):
        if len(geometry) != len(source):
            raise RefractionError(
                f"The Survey has {len(geometry)} traces, but the Stream has {len(source)}."
            )
        return geometry
    # Without new geometry, what reading has to say was said when the traces were picked.
    with without_warnings(geometry is None):
        survey = read_survey(source, geometry)
    if geometry is not None or survey.reader.paths:
        return survey
    picked_with = geometry_of_stream(statics.picks, survey)
    if picked_with is None:
        return survey
    if any(word in str(trace.stats.get("processing")) for trace in source for word in RETIMING):
        # The cut may have come after the picking, and then only the Stream knows its timing.
        picked_with = picked_with.drop(columns="first_sample_s", errors="ignore")
    positions = ["source_x", "receiver_x"]
    differs = (np.abs(survey.table[positions] - picked_with[positions]) > 1.0).any(axis=1)
    if differs.any():
        message = (
            f"The headers of {differs.sum()} traces have other positions than their picks, whose "
            "geometry was used. If this is not the Stream that was picked, give its geometry."
        )
        warn_of([Doubt(message)])
    return Survey(survey.table.assign(**picked_with), survey.reader)
