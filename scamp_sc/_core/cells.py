"""The values of many cells, which the algorithms read without ever needing them all at once."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .settings import Resources

T = TypeVar("T")
Floats = NDArray[np.floating]
Step = tuple[Callable[..., Any], tuple[NDArray[Any], ...]]  # a function, and its `per_row`

_VALUES_A_BLOCK = 1 << 18


class Plan(NamedTuple):
    """Which of some stored rows to read, and the functions that they then go through."""

    rows: range | NDArray[np.integer]  # ascending
    steps: tuple[Step, ...] = ()

    def then(self, function: Callable[..., Any], *per_row: NDArray[Any]) -> Plan:
        return Plan(self.rows, (*self.steps, (function, per_row)))

    def at(self, places: slice | NDArray[np.integer]) -> Plan:
        """For the rows at these ascending places among the plan's own."""
        rows: range | NDArray[np.integer]
        if isinstance(self.rows, range):
            rows = self.rows[places] if isinstance(places, slice) else self.rows.start + places
        else:
            rows = self.rows[places]
        return Plan(rows, tuple((f, tuple(a[places] for a in arrays)) for f, arrays in self.steps))

    def within(self, start: int, stop: int) -> Plan:
        """For the stored rows from `start` to `stop`, as a table of their own."""
        if isinstance(self.rows, range):
            return self.at(slice(start, stop))._replace(rows=range(stop - start))
        part = self.at(slice(*self.rows.searchsorted(np.array([start, stop], self.rows.dtype))))
        return part._replace(rows=np.asarray(part.rows) - start)

    def apply(self, stored: Floats) -> Any:
        if isinstance(self.rows, range):
            values = stored[self.rows.start : self.rows.stop]
        else:
            values = stored.take(self.rows, axis=0) if stored.flags.carray else stored[self.rows]
        # numba compiles anew for an array that is read-only or unaligned.
        values = np.require(values, requirements=["C", "A", "W", "E"])
        for function, per_row in self.steps:
            values = function(values, *per_row)
        return values

    def apply_in_blocks(self, stored: Floats, n_threads: int) -> list[Any]:
        size = max(_VALUES_A_BLOCK // max(stored.shape[1], 1), 1)
        blocks = [self.at(slice(start, start + size)) for start in range(0, len(self.rows), size)]
        if n_threads == 1 or len(blocks) == 1:
            return [block.apply(stored) for block in blocks]
        with ThreadPoolExecutor(n_threads, "scamp_sc") as threads:
            return list(threads.map(lambda block: block.apply(stored), blocks))


class Stored(Protocol):
    """A matrix that is not in memory."""

    shape: tuple[int, int]

    def follow(self, plan: Plan, resources: Resources) -> list[Any]:
        """What `Plan.apply_in_blocks` would give for the whole matrix, but for the blocks' ends."""


class Cells:
    """Rows × columns of floats. Nothing that is read from them may be written to.

    Only `take`, `whole` and `map` read anything, and each call may cost a pass over a file.

    A `function` here takes a block of one or more rows, and then the same rows of each `per_row`
    array. It must be picklable, and what it gives a row must not depend on the block's other rows.
    """

    def __init__(self, stored: Floats | Stored, plan: Plan | None = None, width: int = 0) -> None:
        self._stored = stored
        self._plan = plan or Plan(range(stored.shape[0]))
        self.shape = len(self._plan.rows), width or stored.shape[1]

    def __len__(self) -> int:
        return self.shape[0]

    def only(self, rows: NDArray[np.bool_]) -> Cells:
        if rows.all():
            return self
        return self._at(np.flatnonzero(rows).astype(np.int32 if len(rows) < 2**31 else np.int64))

    def only_columns(self, columns: NDArray[np.bool_]) -> Cells:
        if columns.all():
            return self
        plan = self._plan.then(partial(np.compress, columns, axis=1))
        return Cells(self._stored, plan, int(columns.sum()))

    def through(self, function: Callable[..., Floats], *per_row: NDArray[Any]) -> Cells:
        """These cells, with their values changed by a function that keeps their shape."""
        return Cells(self._stored, self._plan.then(function, *per_row), self.shape[1])

    def take(self, rows: NDArray[np.integer]) -> Floats:
        """A bounded number of rows, in any order."""
        distinct, order = np.unique(rows, return_inverse=True)
        return np.asarray(self._at(distinct.astype(np.intp)).whole().take(order, axis=0))

    def whole(self) -> Floats:
        if not len(self):
            return np.empty(self.shape, np.float32)
        if isinstance(self._stored, np.ndarray) and not self._plan.steps:
            return np.asarray(self._plan.apply(self._stored))
        return np.concatenate(self.map(np.array))  # copies, which keep no larger block alive

    def map(
        self,
        function: Callable[..., T],
        *per_row: NDArray[Any],
        resources: Resources | None = None,
    ) -> list[T]:
        """The function's result for each block, in the order of the rows."""
        plan, resources = self._plan.then(function, *per_row), resources or Resources()
        if isinstance(self._stored, np.ndarray):
            return plan.apply_in_blocks(self._stored, resources.n_jobs)
        return self._stored.follow(plan, resources)

    def _at(self, places: NDArray[np.integer]) -> Cells:
        return Cells(self._stored, self._plan.at(places), self.shape[1])
