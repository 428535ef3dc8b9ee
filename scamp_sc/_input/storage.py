"""Reading any kind of matrix that an AnnData holds, without making a wide one dense."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .._names import listed
from .._parallel.dask import client_for

Matrix = Any
"""An array, a sparse matrix, a DataFrame, or a file-backed or Dask-backed matrix."""

VALUES_A_READ = 1 << 21
_ROWS_A_BLOCK = 512


def read_columns(matrix: Matrix, columns: ArrayLike) -> NDArray[np.floating]:
    """The columns at the given positions, dense and C-contiguous, with NaN for missing values.

    The type is native float32 where that holds every value of the matrix's type, else float64.
    The result may share memory with `matrix`, so it must not be written to.
    """
    columns = np.asarray(columns, dtype=np.intp)
    if len(columns) == 0 or matrix.shape[0] == 0:
        return np.empty((matrix.shape[0], len(columns)), dtype=np.float32)
    if is_in_memory(matrix):
        return _as_floats(take_columns(matrix, columns))
    # Files want their indices ascending and distinct.
    ascending, order = np.unique(columns, return_inverse=True)
    if is_dask(matrix):
        values = _as_floats(_computed(matrix[:, ascending]))
    elif sparse_format(matrix) == "csc":
        values = _as_floats(matrix[:, ascending])
    else:
        values = np.concatenate(
            [_read_file_rows(matrix, rows, ascending) for rows in _row_slices(matrix.shape)]
        )
    return take_columns(values, order)


def read_rows(
    matrix: Matrix, rows: NDArray[np.intp], columns: NDArray[np.intp] | slice = slice(None)
) -> NDArray[np.floating]:
    """A few rows, given in ascending order, dense and typed as by `read_columns`."""
    # A table's other columns may hold text, and Dask need not compute them.
    is_table = isinstance(matrix, pd.DataFrame)
    values = matrix.iloc[rows, columns] if is_table else matrix[rows][:, columns]
    return _as_floats(_computed(values) if is_dask(values) else values)


def row_blocks(matrix: Matrix, rows: NDArray[np.bool_]) -> Iterator[sparse.csr_matrix]:
    """The marked rows as fresh float64 CSR matrices with sorted indices and no stored zeros.

    The blocks depend on those rows' values alone, so sums over them come out the same, bit for
    bit, however the matrix is stored and whatever other rows it has.
    """
    waiting = sparse.csr_matrix((0, matrix.shape[1]))
    for part in _sparse_parts(matrix, rows):
        if part.shape[0] == _ROWS_A_BLOCK and not waiting.shape[0]:
            yield part
            continue
        waiting = sparse.vstack([waiting, part], format="csr")
        n_ready = waiting.shape[0] - waiting.shape[0] % _ROWS_A_BLOCK
        for start in range(0, n_ready, _ROWS_A_BLOCK):
            yield waiting[start : start + _ROWS_A_BLOCK]
        if n_ready:
            waiting = waiting[n_ready:]
    if waiting.shape[0]:
        yield waiting


def _sparse_parts(matrix: Matrix, rows: NDArray[np.bool_]) -> Iterator[sparse.csr_matrix]:
    if is_dask(matrix):
        matrix = _DaskRows(matrix)
    elif sparse.issparse(matrix):
        matrix = matrix.tocsr()
    elif sparse_format(matrix) == "csc":
        matrix = matrix.to_memory().tocsr()  # each run of rows would read the whole file
    for run in _row_slices(matrix.shape, _ROWS_A_BLOCK if is_in_memory(matrix) else None):
        if not rows[run].any():
            continue
        part = matrix.iloc[run] if isinstance(matrix, pd.DataFrame) else matrix[run]
        if not sparse.issparse(part):
            yield _as_csr(_as_floats(part)[rows[run]])
            continue
        _check_real(part.dtype)
        part = sparse.csr_matrix(part, dtype=np.float64)[rows[run]]
        part.sum_duplicates()
        part.eliminate_zeros()
        yield part


def _as_csr(values: NDArray[np.floating]) -> sparse.csr_matrix:
    """Several times as fast as scipy, which goes by way of coordinates."""
    stored = values != 0
    columns = np.broadcast_to(np.arange(values.shape[1], dtype=np.int32), values.shape)[stored]
    ends = np.concatenate([[0], np.count_nonzero(stored, axis=1).cumsum()])
    return sparse.csr_matrix((values[stored].astype(np.float64), columns, ends), values.shape)


class _DaskRows:
    """Ascending runs of a Dask array's rows, computing each of its chunks only once."""

    def __init__(self, array: Matrix) -> None:
        self.shape = array.shape
        self._array = array
        self._edges = np.cumsum((0, *array.chunks[0]))
        self._held: dict[int, Matrix] = {}

    def __getitem__(self, rows: slice) -> Matrix:
        first = int(np.searchsorted(self._edges, rows.start, side="right")) - 1
        stop = int(np.searchsorted(self._edges, rows.stop, side="left"))
        self._held = {chunk: self._chunk(chunk) for chunk in range(first, stop)}
        parts = [
            held[max(rows.start - self._edges[chunk], 0) : rows.stop - self._edges[chunk]]
            for chunk, held in self._held.items()
        ]
        return sparse.vstack(parts) if sparse.issparse(parts[0]) else np.concatenate(parts)

    def _chunk(self, chunk: int) -> Matrix:
        if chunk in self._held:
            return self._held[chunk]
        computed = _computed(self._array.blocks[chunk])
        return computed.tocsr() if sparse.issparse(computed) else _as_floats(computed)


def in_memory(table: Any) -> Any:
    """A DataFrame in place of the table that `read_lazy` leaves on disk. Anything else as it is."""
    return table.to_memory() if type(table).__name__ == "Dataset2D" else table


def is_in_memory(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray | pd.DataFrame) or sparse.issparse(matrix)


def is_sparse(matrix: Matrix) -> bool:
    return sparse_format(matrix._meta if is_dask(matrix) else matrix) is not None


def is_dask(matrix: Matrix) -> bool:
    return hasattr(matrix, "__dask_graph__")


def _computed(array: Matrix) -> Matrix:
    return array.compute(scheduler=client_for(array))


def sparse_format(matrix: Matrix) -> str | None:
    return None if isinstance(matrix, pd.DataFrame) else getattr(matrix, "format", None)


def _row_slices(shape: tuple[int, int], most_rows: int | None = None) -> Iterator[slice]:
    step = max(min(VALUES_A_READ // max(shape[1], 1), most_rows or shape[0]), 1)
    return (slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step))


def _read_file_rows(matrix: Matrix, rows: slice, columns: NDArray[np.intp]) -> NDArray[np.floating]:
    if sparse_format(matrix) == "csr" or len(columns) == matrix.shape[1]:
        return _as_floats(take_columns(matrix[rows], columns))
    return _as_floats(matrix[rows, columns])


def take_columns(matrix: Matrix, columns: NDArray[np.intp]) -> Matrix:
    """Those columns of a matrix in memory, or the matrix itself if they are all that it has."""
    if len(columns) == matrix.shape[1] and np.array_equal(columns, np.arange(len(columns))):
        return matrix
    if isinstance(matrix, pd.DataFrame):
        return matrix.iloc[:, columns]
    if sparse.issparse(matrix):
        return (matrix if matrix.format == "csc" else matrix.tocsr())[:, columns]
    plain = matrix if np.ma.isMaskedArray(matrix) else np.asarray(matrix)
    # take() keeps C order, but first copies the whole of any other array.
    if plain.flags.c_contiguous:
        return plain.take(columns, axis=1)
    return plain[:, columns]


def _as_floats(values: Matrix) -> NDArray[np.floating]:
    if isinstance(values, pd.DataFrame):
        values = _frame_values(values)
    elif sparse.issparse(values):
        values = values.toarray(order="C")
    if values.dtype.kind == "O":
        values = _frame_values(pd.DataFrame(values))
    _check_real(values.dtype)
    dtype = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(dtype), np.nan)
    return np.ascontiguousarray(values, dtype=dtype)


def _check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise TypeError(
            f"The matrix holds {dtype} values, and only real numbers can be clustered. "
            "Convert it, for example with `.astype(float)`."
        )


def _frame_values(frame: pd.DataFrame) -> NDArray[Any]:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes):
        return frame.to_numpy()
    values = np.empty(frame.shape)
    problems = []
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biufO" or isinstance(column.dtype, pd.CategoricalDtype):
            problems.append(f"{name} ({column.dtype})")
            continue
        numbers = pd.to_numeric(column, errors="coerce")
        text = column[numbers.isna().to_numpy() & column.notna().to_numpy()]
        if len(text):
            problems.append(f"{name} (holds {text.iloc[0]})")
        values[:, position] = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    if problems:
        raise TypeError(
            f"Only numbers can be clustered, and these columns are not numeric: {listed(problems)}."
            " Move them to `obs`, or leave them out with `features`. If they are meant to be "
            "numbers, read the file with the right `sep`, `decimal`, `thousands`, `skiprows` and "
            "`na_values`."
        )
    return values
