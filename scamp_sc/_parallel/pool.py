"""Run a run's tasks on threads, an executor or a Dask cluster, and return them in order."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from .._core.settings import Resources
from .dask import Cluster, is_client
from .executors import Processes, Threads
from .worker import StopFlag, Task

__all__ = ["Pool", "StopFlag"]

T = TypeVar("T")

_TASKS_AHEAD_PER_WORKER = 2
_MOST_SENDS = 10
_POLL_SECONDS = 0.1  # on Windows, Ctrl-C cannot break a wait that has no timeout


@dataclass(eq=False)
class _Job:
    item: Any
    future: Any
    sends: int = 1


class Pool:
    """Workers that share one payload, which each receives once.

    ::

        with Pool(payload, resources) as pool:
            for result in pool.map(task, range(n_iter)):  # task(payload, item, stop)
                ...

    A task is a module-level function that leaves the payload as it is. Leaving the block, by
    `break` or Ctrl-C too, cancels the tasks that wait and tells those on threads or Dask to stop.
    """

    def __init__(self, payload: Any, resources: Resources) -> None:
        executor = resources.executor
        self._jobs: set[_Job] = set()
        self._workers: Threads | Processes | Cluster
        if executor is None or isinstance(executor, ThreadPoolExecutor):
            self._workers = Threads(payload, executor, resources.n_jobs)
        elif is_client(executor):
            self._workers = Cluster(payload, executor)
        else:
            self._workers = Processes(payload, executor, resources.n_jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        while self._jobs:
            self._jobs.pop().future.cancel()
        self._workers.close(hurry=error_type is not None)

    def map(self, task: Task[T], items: Iterable[Any]) -> Iterator[T]:
        """Yield `task(payload, item, stop)` for each item, working only a few items ahead."""
        items, workers = iter(items), self._workers
        ahead: deque[_Job] = deque()
        while True:
            # Workers come and go, so they are counted again while we wait.
            room = _TASKS_AHEAD_PER_WORKER * workers.count() - len(ahead)
            for item in itertools.islice(items, max(room, 0)):
                ahead.append(_Job(item, workers.submit(task, item)))
                self._jobs.add(ahead[-1])
            if not ahead:
                return
            if workers.wait(ahead[0].future, _POLL_SECONDS):
                if (result := workers.result(ahead[0].future)) is not None:
                    self._jobs.discard(ahead.popleft())
                    yield result.content
                    continue
                self._resend(task, ahead[0])
            for job in ahead:
                if workers.lacked_payload(job.future):
                    self._resend(task, job)

    def _resend(self, task: Task[T], job: _Job) -> None:
        if job.sends == _MOST_SENDS:
            raise RuntimeError(
                "The workers keep losing the matrix. Check that each has the memory to hold it."
            )
        job.future, job.sends = self._workers.submit(task, job.item, again=True), job.sends + 1
