"""Hold BLAS to one thread: our tasks fill the cores, and its sums must not vary with them.

The limit belongs to the calling thread under OpenMP and MKL, and to the whole process under the
OpenBLAS that pip installs. So every thread that computes takes it.
"""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_lock = threading.Lock()
_holders: set[object] = set()
_process_limits: dict[Any, int] = {}  # by library, as they were before the first holder
_is_process_wide: dict[Any, bool] = {}


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """A thread gets its own limit back as it leaves, and the process when the last one has."""
    holder = object()
    thread_limits: dict[Any, int] = {}
    try:
        with _lock:
            _holders.add(holder)
            for library in _libraries():
                if (count := library.get_num_threads()) not in (1, None):
                    limits = _process_limits if _lower(library) else thread_limits
                    limits.setdefault(library, count)
        yield
    finally:
        with _lock:
            _holders.discard(holder)
            _restore(thread_limits)
            if not _holders:
                _restore(_process_limits)


def _lower(library: Any) -> bool:
    """Set one thread, and tell whether other threads saw the change."""
    if library in _is_process_wide:
        _set(library, 1)
    else:
        with ThreadPoolExecutor(1) as other:
            before = other.submit(library.get_num_threads).result()
            _set(library, 1)
            _is_process_wide[library] = other.submit(library.get_num_threads).result() != before
    return _is_process_wide[library]


def _restore(limits: dict[Any, int]) -> None:
    while limits:
        _set(*limits.popitem())


def _set(library: Any, count: int) -> None:
    # Newer threadpoolctl obeys only the thread that first set a limit. That may be the user's, and
    # must stay in control, and yet our last holder must be able to undo what the first one did.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  - loads the BLAS that the kernels call
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _forget_the_parent_s_threads() -> None:
    global _lock
    _lock = threading.Lock()
    _holders.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_the_parent_s_threads)
