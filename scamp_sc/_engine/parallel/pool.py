"""Run a run's tasks on threads, an executor or a Dask cluster, and return them in order."""

from __future__ import annotations

import contextlib
import itertools
import sys
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from ..settings import Resources
from . import worker
from .worker import Parcel, StopFlag, Task, new_stop_flag

__all__ = ["Pool", "StopFlag"]

T = TypeVar("T")

_TASKS_AHEAD_PER_WORKER = 2
_MOST_RESENDS = 10
_POLL_SECONDS = 0.1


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
        self._futures: set[Any] = set()
        self._workers: _Threads | _Processes | _Cluster
        if executor is None or isinstance(executor, ThreadPoolExecutor):
            self._workers = _Threads(payload, executor, resources.n_jobs)
        elif _is_dask_client(executor):
            self._workers = _Cluster(payload, executor)
        else:
            self._workers = _Processes(payload, executor, resources.n_jobs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        for future in self._futures:
            future.cancel()
        self._futures.clear()
        self._workers.close(hurry=error_type is not None)

    def map(self, task: Task[T], items: Iterable[Any]) -> Iterator[T]:
        """Yield `task(payload, item, stop)` for each item, working only a few items ahead."""
        items = iter(items)
        ahead: deque[tuple[Any, Any]] = deque()
        while True:
            room = _TASKS_AHEAD_PER_WORKER * self._workers.count - len(ahead)
            for item in itertools.islice(items, room):
                future = self._workers.submit(task, item)
                self._futures.add(future)
                ahead.append((future, item))
            if not ahead:
                return
            future, item = ahead.popleft()
            result = self._workers.result(future, task, item)
            self._futures.discard(future)
            yield result


def _is_dask_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _await(future: Any) -> Any:
    # On Windows, Ctrl-C cannot break a wait that has no timeout.
    while not future.done():
        wait([future], timeout=_POLL_SECONDS)
    return future.result()


class _Threads:
    """Even one job gets a thread of its own, so that the main thread stays free for Ctrl-C."""

    def __init__(self, payload: Any, executor: ThreadPoolExecutor | None, n_jobs: int) -> None:
        self._payload = payload
        self._owned = executor is None
        self._executor = executor or ThreadPoolExecutor(n_jobs, thread_name_prefix="scamp_sc")
        self._stop = new_stop_flag()
        self.count: int = self._executor._max_workers

    def submit(self, task: Task[T], item: Any) -> Any:
        return self._executor.submit(task, self._payload, item, self._stop)

    def result(self, future: Any, task: Task[T], item: Any) -> T:
        return _await(future)

    def close(self, *, hurry: bool) -> None:
        self._stop[0] = 1
        if self._owned:
            self._executor.shutdown(wait=not hurry)


class _Processes:
    """An executor cannot address a worker, so the first tasks carry the payload for them to keep.

    A task that lands on a worker without it is sent again, with the payload.
    """

    def __init__(self, payload: Any, executor: Executor, n_jobs: int) -> None:
        self._parcel = Parcel(payload)
        self._executor = executor
        self._token = uuid.uuid4().hex
        self.count: int = getattr(executor, "_max_workers", n_jobs)
        self._unsent = self.count

    def submit(self, task: Task[T], item: Any) -> Any:
        parcel = self._parcel if self._unsent > 0 else None
        self._unsent -= 1
        return self._executor.submit(worker.run, task, self._token, Parcel(item), parcel)

    def result(self, future: Any, task: Task[T], item: Any) -> T:
        if (result := _await(future)) is None:
            self._unsent = 1
            result = _await(self.submit(task, item))
        return result.content

    def close(self, *, hurry: bool) -> None:
        with contextlib.suppress(RuntimeError):  # the executor is broken or shut down
            for _ in range(self.count):
                self._executor.submit(worker.forget, self._token)


class _Cluster:
    """Dask reruns a dead worker's tasks; a worker that joins gets the payload when it misses it.

    Workers keep the payload outside Dask's store, which would drop copies that are idle for a
    moment and then send them again.
    """

    def __init__(self, payload: Any, client: Any) -> None:
        self._parcel = Parcel(payload)
        self._client = client
        self._token = uuid.uuid4().hex
        client.wait_for_workers(1)
        self.count: int = max(1, sum(client.nthreads().values()))
        self._is_supplied = False

    def _supply_workers(self) -> None:
        client, self._is_supplied = self._client, True
        holds = client.run(worker.holds, self._token, on_error="ignore")
        lacking = [address for address in holds if not holds[address]]
        if not lacking:
            return
        with contextlib.suppress(CancelledError, OSError):  # one died meanwhile: a miss will show
            (remote,) = client.scatter([self._parcel], workers=lacking, broadcast=True, hash=False)
            options = {"allow_other_workers": True, "pure": False}
            client.gather(
                [
                    client.submit(worker.keep, self._token, remote, workers=[address], **options)
                    for address in lacking
                ]
            )

    def submit(self, task: Task[T], item: Any) -> Any:
        if not self._is_supplied:
            self._supply_workers()
        return self._client.submit(worker.run, task, self._token, Parcel(item), pure=False)

    def result(self, future: Any, task: Task[T], item: Any) -> T:
        for _ in range(_MOST_RESENDS):
            if (result := future.result()) is not None:
                return result.content
            self._supply_workers()
            future = self.submit(task, item)
        raise RuntimeError(
            "The Dask workers keep losing the matrix. Check that each has the memory to hold it."
        )

    def close(self, *, hurry: bool) -> None:
        if self._client.status == "running":
            self._client.run(worker.forget, self._token, on_error="ignore")
