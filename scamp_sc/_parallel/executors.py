"""A pool's workers when they are threads, or the processes of a `concurrent.futures` executor."""

from __future__ import annotations

import contextlib
import uuid
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

from . import worker
from .worker import Parcel, Task, new_stop_flag

Outcome = Future[Parcel | None]  # None: the worker lacked the payload


class _Workers:
    def __init__(self, executor: Executor, n_jobs: int) -> None:
        self._executor = executor
        self._count: int = getattr(executor, "_max_workers", n_jobs)

    def count(self) -> int:
        return self._count

    def wait(self, future: Outcome, seconds: float) -> bool:
        return future.done() or bool(wait([future], timeout=seconds).done)

    def result(self, future: Outcome) -> Parcel | None:
        try:
            return future.result()
        except BrokenExecutor as error:
            error.add_note(
                "A worker died, most often for lack of memory, and this executor cannot replace "
                "it. Start one with fewer workers, or pass a Dask client, which can."
            )
            raise

    def lacked_payload(self, future: Outcome) -> bool:
        succeeded = future.done() and not future.cancelled() and future.exception() is None
        return succeeded and future.result() is None


class Threads(_Workers):
    """Even one job gets a thread of its own, so that the main thread stays free for Ctrl-C."""

    def __init__(self, payload: Any, executor: ThreadPoolExecutor | None, n_jobs: int) -> None:
        super().__init__(executor or ThreadPoolExecutor(n_jobs, "scamp_sc"), n_jobs)
        self._payload = payload
        self._owned = executor is None
        self._stop = new_stop_flag()

    def submit(self, task: Task[Any], item: Any, *, again: bool = False) -> Outcome:
        return self._executor.submit(worker.call, task, self._payload, item, self._stop)

    def close(self, *, hurry: bool) -> None:
        self._stop[0] = 1
        if self._owned:
            self._executor.shutdown(wait=not hurry)


class Processes(_Workers):
    """An executor cannot address a worker, so the first tasks carry the payload for them to keep.

    A task that lands on a worker without it is sent again, with the payload.
    """

    def __init__(self, payload: Any, executor: Executor, n_jobs: int) -> None:
        super().__init__(executor, n_jobs)
        self._parcel = Parcel(payload)
        self._token = uuid.uuid4().hex
        self._unsent = self._count

    def submit(self, task: Task[Any], item: Any, *, again: bool = False) -> Outcome:
        parcel = self._parcel if again or self._unsent > 0 else None
        self._unsent -= 1
        return self._executor.submit(worker.run, task, self._token, Parcel(item), parcel)

    def close(self, *, hurry: bool) -> None:
        with contextlib.suppress(RuntimeError):  # the executor is broken or shut down
            for _ in range(self._count):
                self._executor.submit(worker.forget, self._token)
