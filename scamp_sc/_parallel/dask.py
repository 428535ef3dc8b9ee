"""A pool's workers when they are a Dask cluster, which may grow, shrink or start empty."""

from __future__ import annotations

import contextlib
import time
import uuid
from concurrent.futures import CancelledError
from types import NoneType
from typing import Any

from . import worker
from .worker import Parcel, Task

_RECOUNT_SECONDS = 0.2


class Cluster:
    """Dask reruns a dead worker's tasks, and a worker that joins is sent the payload.

    Workers keep the payload outside Dask's store, which would drop copies that are idle for a
    moment and then send them again.
    """

    def __init__(self, payload: Any, client: Any) -> None:
        self._parcel = Parcel(payload)
        self._client = client
        self._token = uuid.uuid4().hex
        self._threads: dict[str, int] = {}  # by worker
        self._next_count = time.monotonic()

    def count(self) -> int:
        """At least 1, because an adaptive cluster starts no worker until a task waits for one."""
        if time.monotonic() >= self._next_count:
            known, self._threads = self._threads, self._client.nthreads()
            if self._threads.keys() - known.keys():
                self._supply_workers()
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return max(1, sum(self._threads.values()))

    def submit(self, task: Task[Any], item: Any, *, again: bool = False) -> Any:
        if again:
            self._supply_workers()
        return self._client.submit(worker.run, task, self._token, Parcel(item), pure=False)

    def wait(self, future: Any, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=seconds)  # waits, and fetches no result
        return bool(future.done())

    def result(self, future: Any) -> Parcel | None:
        result: Parcel | None = future.result()
        return result

    def lacked_payload(self, future: Any) -> bool:
        return future.status == "finished" and future.type is NoneType

    def close(self, *, hurry: bool) -> None:
        if self._client.status == "running":
            self._client.run(worker.forget, self._token, on_error="ignore")

    def _supply_workers(self) -> None:
        client = self._client
        holds = client.run(worker.holds, self._token, on_error="ignore")
        lacking = [address for address in holds if not holds[address]]
        if not lacking:
            return
        with contextlib.suppress(CancelledError, OSError):  # one died meanwhile: a miss will show
            (remote,) = client.scatter([self._parcel], workers=lacking, broadcast=True, hash=False)
            options = {"allow_other_workers": True, "pure": False, "priority": 1}
            client.gather(
                [
                    client.submit(worker.keep, self._token, remote, workers=[address], **options)
                    for address in lacking
                ]
            )
