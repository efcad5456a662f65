"""Surveys as SEG-Y: the input with a few bytes patched where it can be, a new file otherwise."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from obspy_refraction.core.errors import Doubt, RefractionError, warn_of
from obspy_refraction.core.files import PathLike, atomic_output, check_output
from obspy_refraction.core.runner import Runner
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.checks import require_positions
from obspy_refraction.io.records.recording import Provenance, provenance_of
from obspy_refraction.io.records.segy import blocks, text
from obspy_refraction.io.records.segy.blocks import NewBlock, PatchedBlock
from obspy_refraction.io.records.segy.fields import HEADER_SIZE
from obspy_refraction.io.records.segy.file import SegyFile
from obspy_refraction.io.records.segy.new_headers import plan_headers
from obspy_refraction.io.records.segy.patching import (
    APPLIED_TWICE,
    Patch,
    Tally,
    checked_time_scalar,
    custom_fields,
    patch_doubts,
)
from obspy_refraction.io.records.segy.structure import FILE_HEADER_SIZE, FileHeader
from obspy_refraction.io.records.segy.text import TEXT_SIZE
from obspy_refraction.io.records.trace_files import FileReader, read_at
from obspy_refraction.io.text.table_output import write_table

SEGY_SUFFIXES = (".sgy", ".segy", ".seg")
THREAD_BLOCK_BYTES = 1 << 23
CLUSTER_BLOCK_BYTES = 1 << 25  # a task costs a scheduler about a millisecond
HERE = Runner()


def write_survey(
    survey: Survey, path: PathLike, *, time_scalar: int | None = None, runner: Runner = HERE
) -> None:
    """Save a survey as SEG-Y or SU with its geometry in the headers, or its table as `.csv`."""
    check_output(path, survey.reader.paths)
    if Path(path).suffix.lower() == ".csv":
        write_table(survey.table, path)
        return
    _check_name(survey, path, time_scalar)
    warn_of(_write_new(survey, path, Patch.of(survey, None, None, time_scalar, None), runner))


def write_segy(
    survey: Survey,
    path: PathLike,
    values: pd.DataFrame | None = None,
    *,
    shift: ArrayLike | None = None,
    time_scalar: int | None = None,
    headers: Mapping[str, int] | None = None,
    runner: Runner = HERE,
) -> None:
    """Save a survey's traces with `values` in their headers, and shifted by `shift` (s).

    One SEG-Y file is copied with only those bytes changed, as is one SU file to a `.su` path. Any
    other input becomes a new file with the survey's geometry in its headers.

    `values` has a row for each trace, in SI, and NaN leaves a field alone. Its columns
    `source_static`, `receiver_static`, `weathering_velocity`, `subweathering_velocity`,
    `source_datum` and `receiver_datum` go to their standard bytes. `headers` names a byte for
    any other time, such as `{"first_break": 233}`, which is stored as a 4-byte integer in
    microseconds. A `time_scalar` such as -10 rescales all ten time fields.
    """
    check_request(survey, path, apply=shift is not None, time_scalar=time_scalar, headers=headers)
    patch = Patch.of(survey, values, shift, time_scalar, headers)
    source = only_file(survey)
    if source and source.is_su == _is_su(path):
        own = replace(patch, time_scalar=None) if source.is_su else patch
        warn_of(write_patched(source, path, own, lambda to: patch_traces(source, to, own, runner)))
    else:
        warn_of(_write_new(survey, path, patch, runner))


def check_request(
    survey: Survey,
    path: PathLike,
    *,
    apply: bool = False,
    time_scalar: int | None = None,
    headers: Mapping[str, int] | None = None,
) -> None:
    """Refuse what `write_segy` would, as far as that is known before there are any statics."""
    check_output(path, survey.reader.paths)
    _check_name(survey, path, time_scalar)
    require_positions(survey.doubts)
    provenance = provenance_of(survey.reader)
    if apply and provenance.statics_applied:
        raise RefractionError(APPLIED_TWICE)
    checked_time_scalar(time_scalar)
    custom_fields(
        headers or {}, ["first_break", "time_depth", *(headers or ())], provenance.mapped_bytes
    )


def _is_su(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".su"


def _check_name(survey: Survey, path: PathLike, time_scalar: int | None) -> None:
    """Refuse a name that promises another format. A SEG-Y input's own extension will do."""
    source, allowed = only_file(survey), [*SEGY_SUFFIXES, ".su"]
    if source and not source.is_su:
        allowed.append(Path(source.stamp.name).suffix.lower())
    if Path(path).suffix.lower() not in allowed:
        raise RefractionError(
            f"{path} would be written as SEG-Y: end its name in .sgy or .segy, or in .su for SU."
        )
    if _is_su(path) and time_scalar not in (None, 0, 1):
        raise RefractionError("An SU file has no time scalar. Write SEG-Y (.sgy) instead.")


def only_file(survey: Survey) -> SegyFile | None:
    reader = survey.reader
    files = reader.files if isinstance(reader, FileReader) else []
    whole = len(files) == 1 and files[0].traces == len(survey)
    return files[0] if whole and isinstance(files[0], SegyFile) else None


def patch_traces(
    source: SegyFile, output: Path, patch: Patch, runner: Runner, label: str | None = "Writing"
) -> Tally:
    """Copy the traces to their places in an output that exists."""
    parts = _parts(source.traces, (source.stop - source.start) // source.traces, runner)
    tasks = (PatchedBlock(output, source, patch.part(rows)) for rows in parts)
    return _run(tasks, len(parts), runner, label)


def write_patched(
    source: SegyFile, path: PathLike, patch: Patch, write_traces: Callable[[Path], Tally]
) -> list[Doubt]:
    """Copy a file around the traces, which `write_traces` writes with a patch of this kind."""
    with source.stamp.open() as file:
        head = read_at(file, 0, source.start)
        tail = read_at(file, source.stop, source.stamp.size - source.stop)
    noted = _with_statics_line(head, patch)
    with atomic_output(path) as partial:
        blocks.reserve(partial, source.stamp.size)
        tally = write_traces(partial)
        if patch.shift is not None and noted is None and not tally["marked"]:
            raise RefractionError(
                "Every static rounds to zero, and there is no blank line in a textual header, so "
                "nothing would show that they were applied. Give a finer --time-scalar."
            )
        blocks.write_at(partial, source.stop, tail)
        blocks.write_at(partial, 0, noted or head)  # last, so that a partial file is not SEG-Y
    doubts = patch_doubts(tally)
    header = FileHeader.parse(head)
    if header and header.revision == 0 and (patch.time_scalar or 0) > 1:
        message = (
            "The file is of revision 0, in which a time scalar that multiplies is ignored on "
            "reading. Leave --time-scalar out, or convert the file first."
        )
        doubts.append(Doubt(message))
    if noted is None and not source.is_su:
        message = (
            f"The textual header has no blank line to say that {text.SIGN_CONVENTION.lower()}."
        )
        doubts.append(Doubt(message))
    return doubts


def _write_new(survey: Survey, path: PathLike, patch: Patch, runner: Runner) -> list[Doubt]:
    is_su = _is_su(path)
    planned = replace(patch, time_scalar=1) if is_su else patch
    headers, file_header, doubts = plan_headers(survey, planned, is_su)
    patch = replace(patch, time_scalar=None, units=Provenance())
    size = HEADER_SIZE + 4 * headers.samples
    if not isinstance(survey.reader, FileReader):  # the samples are in this process
        runner = runner.local
    with atomic_output(path) as partial:
        blocks.reserve(partial, (0 if is_su else FILE_HEADER_SIZE) + len(survey) * size)
        parts = _parts(len(survey), size, runner)
        tasks = (
            NewBlock(partial, survey.reader, headers.part(rows), patch.part(rows), is_su)
            for rows in parts
        )
        tally = _run(tasks, len(parts), runner, "Writing")
        if not is_su:
            head = _with_statics_line(file_header.raw, patch) or file_header.raw
            blocks.write_at(partial, 0, head)
    return doubts + patch_doubts(tally)


def _with_statics_line(head: bytes, patch: Patch) -> bytes | None:
    """What precedes the traces, with the sign convention; None when it has no room for that."""
    if not patch.has_statics:
        return head
    noted = text.with_statics_line(head[:TEXT_SIZE], patch.shift is not None) if head else None
    return noted and noted + head[TEXT_SIZE:]


def _parts(traces: int, trace_size: int, runner: Runner) -> list[slice]:
    size = THREAD_BLOCK_BYTES if runner.client is None else CLUSTER_BLOCK_BYTES
    return list(blocks.slices(traces, size // trace_size))


def _run(
    tasks: Iterable[PatchedBlock | NewBlock], total: int, runner: Runner, label: str | None
) -> Tally:
    return sum(runner.map(blocks.write_block, tasks, total=total, label=label), Counter())
