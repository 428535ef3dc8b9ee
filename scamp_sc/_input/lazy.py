"""A matrix in a file or in Dask as `Cells`, which read it a run of rows at a time."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.cells import Cells, Plan
from .._core.settings import Resources
from .._parallel.dask import client_for, map_blocks
from .storage import VALUES_A_READ, Matrix, is_dask, is_in_memory, read_columns, sparse_format

_FEW_COLUMNS = 0.1  # of the matrix's


def read_cells(matrix: Matrix, columns: ArrayLike) -> Cells:
    """As `read_columns`, but what is not in memory stays where it is.

    Two kinds are read at once, as every pass would cost far more than holding them: a few columns
    of a wide matrix, and a sparse file that is stored by columns.
    """
    columns = np.asarray(columns, dtype=np.intp)
    are_few = len(columns) < _FEW_COLUMNS * matrix.shape[1]
    if is_in_memory(matrix) or are_few or sparse_format(matrix) == "csc":
        return Cells(read_columns(matrix, columns))
    if is_dask(matrix) and matrix.numblocks[1] > 1 and len(set(columns)) < matrix.shape[1]:
        ascending, columns = np.unique(columns, return_inverse=True)
        matrix = matrix[:, ascending]  # the other chunks are then never computed
    return Cells(_Lazy(matrix, columns))


class _Lazy:
    def __init__(self, matrix: Matrix, columns: NDArray[np.intp]) -> None:
        self._matrix, self._columns = matrix, columns
        self.shape = matrix.shape[0], len(columns)

    def follow(self, plan: Plan, resources: Resources) -> list[Any]:
        matrix = self._matrix
        if is_dask(matrix) and (client := client_for(matrix)):
            parts = (plan.within(*ends) for ends in pairwise(self._chunk_edges()))
            jobs = {at: (part, self._columns) for at, part in enumerate(parts) if len(part.rows)}
            return [each for found in map_blocks(client, matrix, _follow, jobs) for each in found]
        results = []
        _release_freed_memory()
        for start, stop in self._runs():
            if len((part := plan.within(start, stop)).rows):
                rows = matrix[start:stop]
                rows = rows.compute(num_workers=resources.n_jobs) if is_dask(rows) else rows
                # Copies, or the results would lie scattered in the threads' own heaps.
                results += deepcopy(_follow(rows, part, self._columns, resources.n_jobs))
                del rows  # before the next are read
        _release_freed_memory()
        return results

    def _runs(self) -> Iterator[tuple[int, int]]:
        """Of whole chunks, so that none is computed or unpacked twice."""
        edges, start = self._chunk_edges(), 0
        wanted = max(VALUES_A_READ // self._matrix.shape[1], 1)
        while start < self.shape[0]:
            stop = min(start + wanted, self.shape[0])
            stop = int(edges[np.searchsorted(edges, stop)]) if edges else stop
            yield start, stop
            start = stop

    def _chunk_edges(self) -> list[int]:
        """Where the chunks of Dask, zarr or HDF5 start and end. Empty if there are none."""
        chunks = getattr(self._matrix, "chunks", None)
        if is_dask(self._matrix):
            return [0, *np.cumsum(self._matrix.chunks[0]).tolist()]
        return [*range(0, self.shape[0], chunks[0]), self.shape[0]] if chunks else []


def _follow(rows: Matrix, plan: Plan, columns: NDArray[np.intp], n_threads: int = 1) -> list[Any]:
    return plan.apply_in_blocks(read_columns(rows, columns), n_threads)


def _release_freed_memory() -> None:
    """glibc keeps what each reading thread has freed, which can outweigh all that is in use."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
