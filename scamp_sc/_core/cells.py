"""The values of many cells, which the algorithms read without ever needing them all at once."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .settings import Resources

T = TypeVar("T")
Floats = NDArray[np.floating]

_VALUES_A_BLOCK = 1 << 19


class Cells:
    """Rows × columns of floats. Nothing that is read from them may be written to.

    A `function` here takes a block of rows, and then the same rows of each `per_row` array. It
    must be picklable, and what it gives a row must not depend on the block's other rows.
    """

    def __init__(self, values: Floats) -> None:
        self._values = values
        self.shape: tuple[int, ...] = values.shape

    def __len__(self) -> int:
        return self.shape[0]

    def take(self, rows: NDArray[np.integer]) -> Floats:
        """A bounded number of rows, in any order. Each call may cost a pass over a file."""
        return self._values.take(rows, axis=0)

    def whole(self) -> Floats:
        return self._values

    def only(self, rows: NDArray[np.bool_]) -> Cells:
        return self if rows.all() else Cells(self._values.compress(rows, axis=0))

    def through(self, function: Callable[..., Floats], *per_row: NDArray[Any]) -> Cells:
        """These cells, with their values changed by a function that keeps their shape."""
        return Cells(function(self._values, *per_row))

    def map(
        self,
        function: Callable[..., T],
        *per_row: NDArray[Any],
        resources: Resources | None = None,
    ) -> list[T]:
        """The function's result for each block, in the order of the rows."""
        step = max(_VALUES_A_BLOCK // self.shape[1], 1)

        def call(start: int) -> T:
            return function(*(each[start : start + step] for each in (self._values, *per_row)))

        with ThreadPoolExecutor(resources.n_jobs if resources else 1) as threads:
            return list(threads.map(call, range(0, len(self), step)))
