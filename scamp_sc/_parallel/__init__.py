"""Where the iterations run: threads, executors and Dask."""

from .threads import count_threads

__all__ = ["count_threads"]
