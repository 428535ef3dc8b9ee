"""An iteration's noisy columns, with their ranks, so that no subset of rows is ever sorted.

A row's position within a subset is the number of the subset's ranks below its own. With those
ranks marked in a bitmap, that takes no comparison and no branch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bits import popcount
from .._jit import kernel


class Ranked(NamedTuple):
    values: NDArray[np.float64]  # columns × rows: standard values
    rank: NDArray[np.uint32]  # columns × rows
    free: NDArray[np.int64]  # columns × 2: the range of ranks between floor and ceiling


def new_bitmap(n_rows: int) -> NDArray[np.uint64]:
    """A bit for each rank, and how many are set before each word."""
    return np.zeros((2, n_rows // 64 + 1), np.uint64)


def narrow(columns: Ranked, rows: NDArray[np.intp]) -> Ranked:
    """The columns of ascending `rows` alone. They take over the memory of `columns`."""
    n_columns, n_rows = columns.rank.shape
    shape, size = (n_columns, len(rows)), n_columns * len(rows)
    values = columns.values.ravel()[:size].reshape(shape)
    rank = columns.rank.ravel()[:size].reshape(shape)
    narrowed = Ranked(values, rank, columns.free)
    _narrow(columns, rows.astype(np.uint32), new_bitmap(n_rows), np.empty_like(rank[0]), narrowed)
    return narrowed


@kernel(allocates=False)
def _narrow(
    columns: Ranked,
    rows: NDArray[np.uint32],
    bitmap: NDArray[np.uint64],
    ranks: NDArray[np.uint32],
    out: Ranked,
) -> None:
    # Each value moves to an address no higher than its own, so none is overwritten unread.
    for column in range(len(columns.rank)):
        mark_ranks(columns.rank[column], rows, bitmap, ranks)
        for i in range(len(rows)):
            out.values[column, i] = columns.values[column, rows[i]]
            out.rank[column, i] = position(bitmap, ranks[i])
        for side in range(2):
            out.free[column, side] = position(bitmap, np.uint32(columns.free[column, side]))


@kernel(allocates=False, inline=True)
def mark_ranks(
    rank: NDArray[np.uint32],
    rows: NDArray[np.uint32],
    bitmap: NDArray[np.uint64],
    ranks: NDArray[np.uint32],
) -> None:
    """Copy the ranks of `rows` to `ranks`, and prepare `bitmap` for `position`."""
    marks, before = bitmap[0], bitmap[1]
    for word in range(len(marks)):
        marks[word] = 0
    for i in range(len(rows)):
        r = ranks[i] = rank[rows[i]]
        marks[np.uint64(r) >> np.uint64(6)] |= np.uint64(1) << (np.uint64(r) & np.uint64(63))
    count = np.uint64(0)
    for word in range(len(marks)):
        before[word] = count
        count += popcount(marks[word])


@kernel(allocates=False, inline=True)
def position(bitmap: NDArray[np.uint64], rank: np.uint32) -> np.uint64:
    """How many marked ranks are below `rank`."""
    word, bit, one = np.uint64(rank) >> np.uint64(6), np.uint64(rank) & np.uint64(63), np.uint64(1)
    return bitmap[1, word] + popcount(bitmap[0, word] & ((one << bit) - one))
