"""A journal of finished pieces of work, from which a killed job resumes.

The file is a signature, a fingerprint of the job, and then records of 64-bit floats, each with that
fingerprint, its place in the work, its length and a checksum. Nothing in it is executed. A record
that was torn by a crash ends the journal, as does one of another job or place, so the picks hold
even where the file cannot be locked.
"""

import glob
import hashlib
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from obspy_refraction.core.arrays import FloatArray
from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, check_output, locked
from obspy_refraction.core.survey import Survey
from obspy_refraction.core.version import __version__

SIGNATURE = b"obspy-refraction checkpoint\n"
RECORD_HEAD = struct.Struct("<32sQQI")  # fingerprint, place, bytes, CRC-32
PROBED_AT_A_TIME = 256  # traces


def checkpoint_beside(output: PathLike) -> Path:
    """Where a command keeps the checkpoint of the job that writes `output`."""
    path = Path(output)
    return path.with_name(f".{path.name[:200]}.checkpoint")


def checkpoint_of_part(checkpoint: Path, first_trace: int) -> Path:
    return Path(f"{checkpoint.absolute()}.{first_trace}")


def checkpoints_of_parts(checkpoint: Path) -> list[Path]:
    found = checkpoint.parent.glob(f"{glob.escape(checkpoint.name)}.*")
    return [path for path in found if path.name[len(checkpoint.name) + 1 :].isdecimal()]


class Journal:
    """Records in the order of the work: first replayed, then added to. Without a file, none."""

    def __init__(self, file: BinaryIO | None = None, fingerprint: bytes = b"") -> None:
        self._file, self._fingerprint = file, fingerprint
        self._place = 0  # of the next record

    def replay(self, size: int) -> FloatArray | None:
        """The next record, which has `size` numbers. None where the saved work ends."""
        if self._file is None:
            return None
        start = self._file.tell()
        head = self._file.read(RECORD_HEAD.size)
        if len(head) == RECORD_HEAD.size:
            body = self._file.read(8 * size)
            if len(body) == 8 * size and head == self._head(body):
                self._place += 1
                return np.frombuffer(body, dtype="<f8")
        self._file.seek(start)
        self._file.truncate()
        return None

    def add(self, values: FloatArray) -> None:
        if self._file is not None:
            body = np.asarray(values, dtype="<f8").tobytes()
            with _explained(self._file.name):
                self._file.write(self._head(body) + body)
            self._place += 1

    def _head(self, body: bytes) -> bytes:
        return RECORD_HEAD.pack(self._fingerprint, self._place, len(body), zlib.crc32(body))


@contextmanager
def open_journal(
    path: PathLike | None, survey: Survey, options: Iterable[object]
) -> Iterator[Journal]:
    """The locked journal at `path`, emptied unless it is of this survey, options and version."""
    if path is None:
        yield Journal()
        return
    check_output(path, survey.reader.paths)
    fingerprint = _fingerprint(survey, options)
    head = SIGNATURE + fingerprint
    with locked(path), _opened(path) as file:
        file.seek(0)
        found = file.read(len(head))
        if not SIGNATURE.startswith(found[: len(SIGNATURE)]):
            raise RefractionError(
                f"{path} is not a checkpoint, and would be overwritten. Choose another name."
            )
        if found != head:
            with _explained(path):
                file.truncate(0)
                file.write(head)
        yield Journal(file, fingerprint)


def _opened(path: PathLike) -> BinaryIO:
    with _explained(path):
        return open(path, "a+b", buffering=0)


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RefractionError(
            f"Cannot write the checkpoint {path}: {error.strerror or error}. "
            "Check the free space and the permissions of its folder, and run again."
        ) from error


def _fingerprint(survey: Survey, options: Iterable[object]) -> bytes:
    digest = hashlib.sha256(__version__.encode())
    for option in options:
        digest.update(option.tobytes() if isinstance(option, np.ndarray) else repr(option).encode())
    digest.update(pd.util.hash_pandas_object(survey.table, index=False).to_numpy().tobytes())
    for path in survey.reader.paths:
        status = path.stat()
        dates = status.st_mtime_ns, status.st_ctime_ns  # a copy can keep the first
        digest.update(repr((str(path), status.st_size, dates)).encode())
    if survey.reader.paths:  # the same files give other samples in another format or window
        rows = np.unique(survey.shots, return_index=True)[1]
        for first in range(0, len(rows), PROBED_AT_A_TIME):
            digest.update(survey.reader.read(rows[first : first + PROBED_AT_A_TIME]).tobytes())
    else:  # a Stream has no date: only its samples tell
        for gather in survey.gathers():
            digest.update(gather.read().tobytes())
    return digest.digest()
