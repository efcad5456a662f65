"""Running the pieces of a long job on threads or on a Dask cluster, in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from tqdm import tqdm

from obspy_refraction.core.errors import require_positive

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

TASKS_AHEAD = 3  # for each thread: enough to keep it busy, and few enough to bound memory
PROGRESS_DELAY_S = 1.0  # shorter jobs show no bar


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
        return [self.client.submit(function, task, pure=False) for task in tasks]

    def map(
        self,
        function: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        *,
        total: int | None = None,
        label: str | None = None,
    ) -> Iterator[Outcome]:
        """Yield `function(task)` in the order of the tasks, which are taken only as needed.

        With a `label`, a terminal shows a progress bar. For a cluster, the function and the
        tasks must be picklable, and running a task twice must do no harm.
        """
        pending: deque[Any] = deque()
        with ExitStack() as stack:
            if self.client is None:
                threads = self.workers or available_cores()
                submit = stack.enter_context(ThreadPoolExecutor(threads)).submit
            else:
                threads = max(sum(self.client.nthreads().values()), 1)
                submit = partial(self.client.submit, pure=False)  # type: ignore[assignment]
            stack.callback(lambda: [future.cancel() for future in pending])
            hidden = None if label else True  # None hides the bar unless on a terminal
            bar = tqdm(total=total, desc=label, disable=hidden, leave=False, delay=PROGRESS_DELAY_S)
            stack.enter_context(bar)
            for task in tasks:
                pending.append(submit(function, task))
                if len(pending) >= TASKS_AHEAD * threads:
                    yield pending.popleft().result()
                    bar.update()
            while pending:
                yield pending.popleft().result()
                bar.update()
