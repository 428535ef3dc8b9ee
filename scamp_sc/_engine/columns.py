"""An iteration's noisy columns, kept by rank, so that no subset of rows is ever sorted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bits import popcount
from .._jit import kernel


class Columns(NamedTuple):
    values: NDArray[np.float64]  # columns × ranks: standard values, ascending
    rank: NDArray[np.uint32]  # columns × rows
    free: NDArray[np.int64]  # columns × 2: the range of ranks between floor and ceiling


def new_bitmap(n_rows: int) -> NDArray[np.uint64]:
    """Scratch for `gather_sorted`: a bit for each rank, and how many are set before each word."""
    return np.zeros((2, n_rows // 64 + 1), np.uint64)


@kernel(allocates=False)
def gather_sorted(
    columns: Columns,
    column: int,
    rows: NDArray[np.uint32],
    bitmap: NDArray[np.uint64],
    out: NDArray[np.float64],
    position: NDArray[np.uint32],
) -> tuple[int, int]:
    """Write the values of `rows` to `out`, ascending, and where each went to `position`.

    Returns the range of `out` that is free of restricted values. A row's position is the number of
    marked ranks below its own, which takes no comparison and no branch.
    """
    rank, values = columns.rank[column], columns.values[column]
    marks, before = bitmap[0], bitmap[1]
    for word in range(len(marks)):
        marks[word] = 0
    for i in range(len(rows)):
        r = position[i] = rank[rows[i]]
        marks[np.uint64(r) >> np.uint64(6)] |= np.uint64(1) << (np.uint64(r) & np.uint64(63))
    count = np.uint64(0)
    for word in range(len(marks)):
        before[word] = count
        count += popcount(marks[word])
    for i in range(len(rows)):
        r = position[i]
        place = _marked_below(marks, before, np.uint64(r))
        out[place], position[i] = values[r], place
    start = _marked_below(marks, before, np.uint64(columns.free[column, 0]))
    end = _marked_below(marks, before, np.uint64(columns.free[column, 1]))
    return np.int64(start), np.int64(end)  # type: ignore[return-value]


@kernel(allocates=False, inline=True)
def _marked_below(
    marks: NDArray[np.uint64], before: NDArray[np.uint64], rank: np.uint64
) -> np.uint64:
    word, one = rank >> np.uint64(6), np.uint64(1)
    return before[word] + popcount(marks[word] & ((one << (rank & np.uint64(63))) - one))
