"""Getting a large output ready while the job still computes.

Much of the time of writing goes into finding memory for the file's pages, most of all on a virtual
machine. Reading the empty file does that beforehand, on a core that would wait, and without the
disk. A copy of the input would serve no better, and would reach the disk twice.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from obspy_refraction.core.files import PathLike, named_ahead
from obspy_refraction.core.memory import available_memory
from obspy_refraction.io.records.segy.blocks import reserve

LEAST_BYTES = 1 << 27  # less is written in a moment
MOST_MEMORY = 0.5  # of what is free: pages that the system drops again were found in vain
STEP_BYTES = 1 << 23
LOWEST_PRIORITY = 19


@contextmanager
def output_ahead(path: PathLike, size: int) -> Iterator[None]:
    """Until the block ends, prepare for about `size` bytes that will be written to `path` in it."""
    if sys.platform != "linux" or not LEAST_BYTES < size < MOST_MEMORY * available_memory():
        yield
        return
    with named_ahead(path) as (partial, is_taken):
        thread = threading.Thread(target=_find_pages, args=(partial, size, is_taken))
        try:
            reserve(partial, size)
        except OSError:  # the writer will say why
            yield
            return
        thread.start()
        try:
            yield
        finally:
            is_taken.set()
            thread.join()


def _find_pages(partial: Path, size: int, stop: threading.Event) -> None:
    with suppress(OSError), partial.open("rb") as file, open(os.devnull, "wb") as nowhere:
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), LOWEST_PRIORITY)
        for start in range(0, size, STEP_BYTES):
            if stop.is_set():
                return
            os.sendfile(nowhere.fileno(), file.fileno(), start, STEP_BYTES)
