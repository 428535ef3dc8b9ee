"""Run a run's tasks on threads, an executor or a Dask cluster, and return them in order."""

from __future__ import annotations

import contextlib
import itertools
import sys
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .settings import Resources

T = TypeVar("T")
StopFlag = NDArray[np.uint8]
"""One byte, set once nobody waits for the task. A long task polls it and may return anything."""

Task = Callable[[Any, Any, StopFlag], T]

_TASKS_AHEAD_PER_WORKER = 2
_MOST_RESENDS = 3
_POLL_SECONDS = 0.1


def new_stop_flag() -> StopFlag:
    return np.zeros(1, np.uint8)


def check_stop(stop: StopFlag) -> None:
    """End a task that nobody waits for."""
    if stop[0]:
        raise CancelledError


class Pool:
    """Workers that share one payload, which each receives once.

    ::

        with Pool(payload, resources) as pool:
            for result in pool.map(task, range(n_iter)):  # task(payload, item, stop)
                ...

    A task is a module-level function that leaves the payload as it is. Leaving the block, by
    `break` or Ctrl-C too, cancels the tasks that wait and tells those on threads to stop.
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
        self._payload = payload
        self._executor = executor
        self._token = uuid.uuid4().hex
        self.count: int = getattr(executor, "_max_workers", n_jobs)
        self._unsent = self.count

    def submit(self, task: Task[T], item: Any) -> Any:
        parcel = _Parcel(self._payload) if self._unsent > 0 else None
        self._unsent -= 1
        return self._executor.submit(_run_with_kept_payload, task, self._token, parcel, item)

    def result(self, future: Any, task: Task[T], item: Any) -> T:
        try:
            return _await(future)
        except _PayloadMissingError:
            self._unsent = 1
            return _await(self.submit(task, item))

    def close(self, *, hurry: bool) -> None:
        with contextlib.suppress(RuntimeError):  # the executor is broken or shut down
            for _ in range(self.count):
                self._executor.submit(_forget_payload, self._token)


class _Cluster:
    """Dask reruns a dead worker's tasks, but cannot recover a payload whose last copy died."""

    def __init__(self, payload: Any, client: Any) -> None:
        self._parcel = _Parcel(payload)
        self._client = client
        self._scatter()
        self.count: int = max(1, sum(client.nthreads().values()))

    def _scatter(self) -> None:
        self._client.wait_for_workers(1)
        (self._remote,) = self._client.scatter([self._parcel], broadcast=True, hash=False)

    def submit(self, task: Task[T], item: Any) -> Any:
        if self._remote.status != "finished":
            self._scatter()
        # In a parcel, Dask cannot mistake a tuple or a string for a task or a key.
        return self._client.submit(_run_parcels, task, self._remote, _Parcel(item), pure=False)

    def result(self, future: Any, task: Task[T], item: Any) -> T:
        for _ in range(_MOST_RESENDS):
            try:
                return future.result()
            except CancelledError:
                # Ask the scheduler: the client may not have heard of the loss yet.
                if not self._client.who_has().get(self._remote.key):
                    self._scatter()
                future = self.submit(task, item)
        return future.result()

    def close(self, *, hurry: bool) -> None:
        self._remote.release()


class _Parcel:
    def __init__(self, content: Any) -> None:
        self.content = content

    def __sizeof__(self) -> int:
        """Dask weighs transfers and memory by this."""
        parts = self.content if isinstance(self.content, tuple) else (self.content,)
        return sum(getattr(part, "nbytes", 0) for part in parts)


class _PayloadMissingError(Exception):
    pass


_kept_payload: dict[str, _Parcel] = {}


def _run_parcels(task: Task[T], payload: _Parcel, item: _Parcel) -> T:
    return task(payload.content, item.content, new_stop_flag())


def _run_with_kept_payload(task: Task[T], token: str, parcel: _Parcel | None, item: Any) -> T:
    if parcel is not None:
        _kept_payload.clear()  # a worker keeps one run's matrix at most
        _kept_payload[token] = parcel
    elif (parcel := _kept_payload.get(token)) is None:
        raise _PayloadMissingError
    return task(parcel.content, item, new_stop_flag())


def _forget_payload(token: str) -> None:
    _kept_payload.pop(token, None)
