"""Copies of this process, for tasks that hold Python's lock too often to share it among threads.

A copy starts in milliseconds, with the modules, the compiled kernels and the tasks, and shares
their memory. That is safe only on Linux, and in a program that runs no other thread.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from obspy_refraction.core.errors import RefractionError

SIGNAL_AT_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG of prctl

_job: list[Any] = []  # in a copy: the function and the tasks


@contextmanager
def forked(
    function: Callable[[Any], Any], tasks: Sequence[Any], count: int
) -> Iterator[Callable[[int], Future[Any]] | None]:
    """Yield what starts the task of a given number in one of `count` copies; None if it cannot."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    with ExitStack() as stack:
        start = None
        if sys.platform == "linux" and alone:
            # A copy that woke the numerical libraries' pools of threads would wait for ever.
            stack.enter_context(threadpool_limits(1))
            # The system may have no semaphores, or no room for more processes.
            with suppress(OSError, NotImplementedError, BrokenProcessPool):
                pool: Any = stack.enter_context(_pool(function, tasks, count))
                start = partial(pool.submit, _run)
        try:
            yield start
        except BrokenProcessPool as error:
            raise RefractionError(
                "A worker process was killed, perhaps for lack of memory. Run the job again, with "
                "fewer --workers."
            ) from error


def _pool(function: Callable[[Any], Any], tasks: Sequence[Any], count: int) -> ProcessPoolExecutor:
    others, context = multiprocessing.active_children(), multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(count, context, _adopt, (os.getpid(), function, tasks))
    try:
        pool.submit(int).result()
    except BaseException:
        for started in set(multiprocessing.active_children()).difference(others):
            started.kill()
        pool.shutdown()
        raise
    return pool


def _adopt(parent: int, function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
    """A copy leaves Ctrl-C to its parent, and ends with it: else it would keep the job's locks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(SIGNAL_AT_PARENTS_DEATH, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
    _job[:] = function, tasks


def _run(number: int) -> Any:
    function, tasks = _job
    return function(tasks[number])
