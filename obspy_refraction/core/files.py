"""Writing files so that a failure leaves nothing behind."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from obspy_refraction.core.errors import RefractionError

PathLike = str | os.PathLike[str]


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
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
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
