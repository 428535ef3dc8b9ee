"""Loops over vectors for the kernels. They compile much faster than numba's array expressions."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel


@kernel(allocates=False, reorders=True)
def dot(x: NDArray[np.floating], y: NDArray[np.floating]) -> float:
    """In the precision of the vectors."""
    result = x.dtype.type(0.0)
    for i in range(len(x)):
        result += x[i] * y[i]
    return result  # type: ignore[return-value]


@kernel(allocates=False, reorders=True)
def total(x: NDArray[np.float32]) -> np.float32:
    result = np.float32(0.0)
    for i in range(len(x)):
        result += x[i]
    return result


@kernel(allocates=False, reorders=True)
def variance(x: NDArray[np.float32]) -> float:
    mean, result = np.float32(total(x) / len(x)), np.float32(0.0)
    for i in range(len(x)):
        result += (x[i] - mean) * (x[i] - mean)
    return float(result) / len(x)


@kernel(allocates=False, inline=True)
def add_multiple(
    x: NDArray[np.floating], factor: float | np.floating, y: NDArray[np.floating]
) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


@kernel(allocates=False, inline=True)
def copy(source: NDArray[np.float32], target: NDArray[np.float32]) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def squared_lengths(columns: NDArray[np.float32]) -> NDArray[np.float32]:
    lengths = np.zeros(columns.shape[1], np.float32)
    for j in range(len(columns)):
        for i in range(len(lengths)):
            lengths[i] += columns[j, i] * columns[j, i]
    return lengths


@kernel(allocates=False)
def middle_value(x: NDArray[np.float64]) -> float:
    """The lower median of a few values that are not negative."""
    result = 0.0
    for value in x:
        smaller = 0
        for other in x:
            smaller += other < value
        if smaller <= (len(x) - 1) // 2:
            result = max(result, value)
    return result


@kernel(allocates=False)
def transpose(
    values: NDArray[np.float32],
    rows: NDArray[np.int64],
    origin: NDArray[np.float32],
    out: NDArray[np.float32],
) -> None:
    """Fill `out` with `(values[rows] - origin).T`. Four rows at a time is thrice as fast as one."""
    n, p = len(rows), values.shape[1]
    for start in range(0, n, 4):
        a, b = np.uint64(start), np.uint64(min(start + 1, n - 1))
        c, d = np.uint64(min(start + 2, n - 1)), np.uint64(min(start + 3, n - 1))
        A, B, C, D = values[rows[a]], values[rows[b]], values[rows[c]], values[rows[d]]
        for j in range(p):
            o = origin[j]
            out[j, a], out[j, b], out[j, c], out[j, d] = A[j] - o, B[j] - o, C[j] - o, D[j] - o
