"""The benchmarks' one timer, and their one memory meter."""

from __future__ import annotations

import ctypes
import statistics
import time
from collections.abc import Callable
from pathlib import Path


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The median time of a call, by the wall clock."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def added_megabytes(call: Callable[[], object]) -> float:
    """What a call adds to the peak of resident memory. Linux only."""
    ctypes.CDLL(None).malloc_trim(0)  # or the call would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets this process's peak
    before = _resident_bytes("VmRSS")
    call()
    return (_resident_bytes("VmHWM") - before) / 1e6


def _resident_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))
