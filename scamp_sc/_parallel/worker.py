"""The worker's side of a pool: the stop flag, and the payloads that another process keeps."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .blas import one_blas_thread

T = TypeVar("T")

StopFlag = NDArray[np.uint8]
"""One byte, set once nobody waits for the task. A long task polls it and may return anything."""

Task = Callable[[Any, Any, StopFlag], T]


def new_stop_flag() -> StopFlag:
    return np.zeros(1, np.uint8)


def check_stop(stop: StopFlag) -> None:
    """End a task that nobody waits for."""
    if stop[0]:
        raise CancelledError


class Parcel:
    """Wraps what travels, so that Dask cannot mistake a tuple for a task, or a string for a key."""

    def __init__(self, content: Any) -> None:
        self.content = content


def call(task: Task[T], payload: Any, item: Any, stop: StopFlag) -> Parcel:
    with one_blas_thread():
        return Parcel(task(payload, item, stop))


def call_on_block(function: Callable[..., Any], block: Any, job: Parcel) -> Parcel:
    with one_blas_thread():
        return Parcel(function(block, *job.content))


_kept: dict[str, tuple[Any, StopFlag]] = {}


def keep(token: str, payload: Parcel) -> None:
    _kept.setdefault(token, (payload.content, new_stop_flag()))


def holds(token: str) -> bool:
    return token in _kept


def forget(token: str) -> None:
    if (kept := _kept.pop(token, None)) is not None:
        kept[1][0] = 1


def run(task: Task[T], token: str, item: Parcel, payload: Parcel | None = None) -> Parcel | None:
    """The task's result, or None if this worker lacks the payload."""
    if payload is not None:
        _kept.clear()  # a plain executor's `forget` may never reach this worker
        keep(token, payload)
    if (kept := _kept.get(token)) is None:
        return None
    try:
        return call(task, kept[0], item.content, kept[1])
    except CancelledError:  # Dask would log it as a failure
        return None
