"""Running the pieces of a long job on this machine's cores or on a Dask cluster, in order."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

from tqdm import tqdm

from obspy_refraction.core.errors import require_positive
from obspy_refraction.core.forking import forked

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

TASKS_AHEAD = 3  # for each thread: enough to keep it busy, and few enough to bound memory
PROGRESS_DELAY_S = 1.0  # shorter jobs show no bar
FEWEST_FORKED = 16  # tasks; fewer do not repay the start of processes


class _Bar(tqdm):
    monitor_interval = 0  # its thread would stay for good, and rule out forking


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    """Where tasks run: on `workers` threads (all cores by default), or on a Dask `client`."""

    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        require_positive(workers=self.workers)

    @property
    def local(self) -> "Runner":
        """The threads of this machine."""
        return Runner(self.workers)

    def keep(self, function: Callable[[Task], Any], tasks: Iterable[Task]) -> list[Any]:
        """Like `map`, but a cluster keeps the outcomes, and these are only handles to them.

        A later task that is a handle, or a tuple with handles, gets the outcomes in their place.
        """
        if self.client is None:
            return list(self.map(function, tasks))
        with warnings.catch_warnings():
            # Scattered data, which Dask advises instead, would be lost with a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return list(self.client.map(function, list(tasks), pure=False))

    def reduce(
        self,
        combine: Callable[[list[Any]], Outcome],
        function: Callable[[Task], Any],
        tasks: Iterable[Task],
    ) -> Outcome:
        """`combine` of the list of all outcomes, which is all that a cluster sends back."""
        kept = self.keep(function, tasks)
        if self.client is None:
            return combine(kept)
        return cast(Outcome, self.client.submit(combine, kept, pure=False).result())

    def map(
        self,
        function: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        *,
        total: int | None = None,
        label: str | None = None,
        forks: bool = False,
    ) -> Iterator[Outcome]:
        """Yield `function(task)` in the order of the tasks, which are taken only as needed.

        With a `label`, a terminal shows a progress bar. For a cluster, the function and the
        tasks must be picklable, and running a task twice must do no harm. With `forks`, a long
        list of tasks may run in copies of this process, and must then change nothing in it.
        """
        pending: deque[Any] = deque()
        with ExitStack() as stack:
            submit, given, slots = self._started(function, tasks, forks, stack)
            stack.callback(lambda: [future.cancel() for future in pending])
            hidden = None if label else True  # None hides the bar unless on a terminal
            bar = _Bar(total=total, desc=label, disable=hidden, leave=False, delay=PROGRESS_DELAY_S)
            stack.enter_context(bar)
            for task in given:
                if submit is None:
                    yield function(task)
                else:
                    pending.append(submit(task))
                    if len(pending) < TASKS_AHEAD * slots:
                        continue
                    yield pending.popleft().result()
                bar.update()
            while pending:
                yield pending.popleft().result()
                bar.update()

    def _started(
        self, function: Callable[[Any], Any], tasks: Iterable[Any], forks: bool, stack: ExitStack
    ) -> tuple[Callable[[Any], Any] | None, Iterable[Any], int]:
        """What starts a task (None to run it here), its arguments, and how many run at once."""
        if self.client is not None:
            slots = max(sum(self.client.nthreads().values()), 1)
            return partial(self.client.submit, function, pure=False), tasks, slots
        slots = self.workers or available_cores()
        if isinstance(tasks, Sequence):
            slots = min(slots, len(tasks))
            worth_it = forks and slots > 1 and len(tasks) >= FEWEST_FORKED
            if worth_it and (start := stack.enter_context(forked(function, tasks, slots))):
                return start, range(len(tasks)), slots
        if slots <= 1:
            return None, tasks, 1
        threads = stack.enter_context(ThreadPoolExecutor(slots))
        return lambda task: threads.submit(function, task), tasks, slots


ONE_THREAD = Runner(1)
