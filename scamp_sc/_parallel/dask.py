"""Work on a Dask cluster, which may grow, shrink or start empty: blocks, and a pool's tasks."""

from __future__ import annotations

import contextlib
import functools
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from types import NoneType
from typing import Any, ParamSpec, TypeVar

from . import worker
from .worker import Parcel, Task

P = ParamSpec("P")
T = TypeVar("T")

_RECOUNT_SECONDS = 0.2


def is_client(executor: object) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def reads_on_executor(tool: Callable[P, T]) -> Callable[P, T]:
    """Make a tool's `executor`, if it is a client, the one that computes its Dask arrays."""

    @functools.wraps(tool)
    def with_client(*args: P.args, **options: P.kwargs) -> T:
        executor: Any = options.get("executor")
        with executor.as_current() if is_client(executor) else contextlib.nullcontext():
            return tool(*args, **options)

    return with_client


def client_for(array: Any) -> Any:
    """The client that holds the array's blocks, or else the current one, or None."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler
    from distributed import Client, futures_of

    if held := futures_of(array):
        return held[0].client
    with contextlib.suppress(ValueError):
        return Client.current(allow_global=False)
    default = getattr(get_scheduler(), "__self__", None)
    return default if is_client(default) else None


def map_blocks(
    client: Any, array: Any, function: Callable[..., Any], jobs: Mapping[int, tuple[Any, ...]]
) -> list[Any]:
    """`function(block, *job)` for the numbered blocks of rows, each on the worker that holds it.

    Dask makes a dead worker's blocks and results again.
    """
    import dask

    blocks = array.rechunk({1: -1}).to_delayed().ravel()
    call = dask.delayed(worker.call_on_block, pure=False)
    tasks = [call(function, blocks[number], Parcel(job)) for number, job in jobs.items()]
    # The jobs travel in the graph, as scattered data would be lost with a worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        futures = client.compute(tasks, optimize_graph=False)
    try:
        return [parcel.content for parcel in client.gather(futures)]
    finally:
        client.cancel(futures)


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
        # If a worker has left meanwhile, a task will miss the payload and be sent again.
        with contextlib.suppress(CancelledError, KeyError, OSError):
            (remote,) = client.scatter([self._parcel], workers=lacking, broadcast=True, hash=False)
            options = {"allow_other_workers": True, "pure": False, "priority": 1}
            client.gather(
                [
                    client.submit(worker.keep, self._token, remote, workers=[address], **options)
                    for address in lacking
                ]
            )
