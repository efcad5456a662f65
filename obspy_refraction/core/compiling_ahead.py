"""On a first run, a second process compiles a later step's kernels, and leaves them in the cache.

It is only a head start: if that process cannot run or fails, the step compiles for itself.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

from obspy_refraction.core.runner import available_cores

LONGEST_WAIT_S = 120.0


class _Starter(event.Listener):
    """Starts the process when this one first compiles a kernel that will be cached."""

    def __init__(self, function: Callable[[], object]) -> None:
        self._script = f"from {function.__module__} import {function.__name__} as run; run()"
        self._tried = False
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: event.Event) -> None:
        if self._tried or not compilation.data["dispatcher"].stats.cache_path:
            return
        self._tried = True
        # With -P, the working folder lends it no modules that this process would not load.
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        with suppress(OSError):
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", self._script],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths},
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


@contextmanager
def compiling_ahead(function: Callable[[], object], workers: int | None) -> Iterator[None]:
    """If the block has to compile, another core meanwhile runs this function of a module."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # not embedded
    if not is_python or min(workers or available_cores(), available_cores()) < 2:
        yield
        return
    starter = _Starter(function)
    try:
        with event.install_listener("numba:compile", starter):
            yield
        if starter.process:
            with suppress(subprocess.TimeoutExpired):
                starter.process.wait(LONGEST_WAIT_S)
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()
