"""Writing files so that a failure leaves nothing behind, and no job disturbs another."""

import glob
import os
import secrets
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from obspy_refraction.core.errors import RefractionError

PathLike = str | os.PathLike[str]
NAME_LENGTH = 100  # of an output, as much as goes into its temporary name

_held: ContextVar[tuple[Path, ...]] = ContextVar("held", default=())  # this thread's locks
_ahead: ContextVar[tuple[Path, Path, threading.Event] | None] = ContextVar("ahead", default=None)


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written, or that is one of the inputs under any name."""
    target = Path(path)
    if not target.parent.is_dir():
        raise RefractionError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not target.exists():
        return
    if not target.is_file():
        raise RefractionError(f"Cannot write {target}: it is not a regular file. Name a file.")
    if any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise RefractionError(
            f"The output {target} is also an input. Inputs are never changed: choose another name."
        )


@contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a temporary path that takes the name `path` once the block has succeeded.

    The temporary name ends in `.partial`, so that what a killed job leaves never looks finished.
    Writers must therefore be told their format.
    """
    check_output(path, inputs)
    target = Path(path).resolve()
    partial = _partial_name(target)
    if (ahead := _ahead.get()) and ahead[0] == target:
        partial = ahead[1]
        ahead[2].set()
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        raise RefractionError(
            f"Cannot write {path}: {error.strerror or error}. It was not written; "
            "check the free space and the permissions of its folder."
        ) from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def named_ahead(path: PathLike) -> Iterator[tuple[Path, threading.Event]]:
    """The temporary path that `atomic_output` will use in the block, and the sign that it does."""
    target, is_taken = Path(path).resolve(), threading.Event()
    partial = _partial_name(target)
    token = _ahead.set((target, partial, is_taken))
    try:
        yield partial, is_taken
    finally:
        _ahead.reset(token)
        partial.unlink(missing_ok=True)


def remove_partial_outputs(path: PathLike) -> None:
    """Delete what killed jobs left of an output. The caller must hold the lock on it."""
    target = Path(path).resolve()
    if len(target.name) < NAME_LENGTH:  # longer names may share their beginning
        for old in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.partial"):
            with suppress(OSError):
                old.unlink()


def _partial_name(target: Path) -> Path:
    return target.with_name(f".{target.name[:NAME_LENGTH]}.{secrets.token_hex(4)}.partial")


@contextmanager
def locked(path: PathLike, purpose: PathLike | None = None) -> Iterator[None]:
    """Keep other processes and threads from the file `path`, which is created if need be.

    The lock ends with the process, however that ends. `purpose` is the output that the refusal
    names. Windows and some network file systems have no such locks, and there nothing is refused.
    """
    target = Path(path).resolve()
    if target in _held.get() or sys.platform == "win32":
        yield
        return
    descriptor = _lock(target, purpose or path)
    token = _held.set((*_held.get(), target))
    try:
        yield
    finally:
        _held.reset(token)
        os.close(descriptor)


def _lock(path: Path, purpose: PathLike) -> int:
    import fcntl

    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise RefractionError(
                f"Cannot write {purpose}: {error.strerror or error}. "
                "Check the free space and the permissions of its folder."
            ) from error
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise RefractionError(
                f"Another job is writing {purpose}. Wait for it, stop it, or choose another name."
            ) from None
        except OSError:  # a file system without locks
            return descriptor
        if os.fstat(descriptor).st_nlink:  # else its last holder deleted it just now
            return descriptor
        os.close(descriptor)
