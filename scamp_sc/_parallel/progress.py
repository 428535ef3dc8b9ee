"""A progress bar for terminals and notebooks."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_LONG_RUN_SECONDS = 3.0


def with_progress(
    steps: Iterable[T], *, total: int | None, show: bool | None, description: str = "SCAMP"
) -> Iterator[T]:
    """Yield `steps` and count them on a bar. With `show=None` it appears once the run is long."""
    start = time.monotonic()
    bar = _open_bar(description, total, done=0) if show else None
    try:
        for done, step in enumerate(steps, start=1):
            if bar is not None:
                bar.update()
            elif show is None and time.monotonic() - start > _LONG_RUN_SECONDS and done != total:
                bar = _open_bar(description, total, done=done)
            yield step
    finally:
        if bar is not None:
            bar.close()


def _open_bar(description: str, total: int | None, *, done: int) -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns in a notebook and then draws a text bar, which will do.
        warnings.filterwarnings("ignore", message="IProgress not found")
        from tqdm.auto import tqdm

    return tqdm(desc=description, total=total, initial=done)
