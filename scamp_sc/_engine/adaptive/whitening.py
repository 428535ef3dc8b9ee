"""The shrunken covariance of a group of rows, as a change of coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel

_SHRINKAGE = 0.3  # the ridge, in typical variances ...
_SHRINKAGE_PER_COLUMN = 2.0  # ... and more of it for each column a row has to support
_MOST_COLUMNS = 100  # past this, whitening all columns costs more than it finds ...
_SUBSPACE_COLUMNS = 50  # ... and this many leading components serve


class Whitening(NamedTuple):
    """`(values - mean) @ matrix` turns ridge regression on the learning rows into dot products."""

    mean: NDArray[np.float64]
    matrix: NDArray[np.float64]

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return (values - self.mean) @ self.matrix


def whitening(values: NDArray[np.float64]) -> Whitening:
    mean = values.mean(axis=0)
    centred = values - mean
    if values.shape[1] > _MOST_COLUMNS:
        basis = _leading_subspace(centred)
        return Whitening(mean, basis @ whitening(centred @ basis).matrix)
    n, p = values.shape
    matrix = np.zeros((p, p))
    _whiten(centred.T @ centred, min(p, n - 1), _SHRINKAGE + _SHRINKAGE_PER_COLUMN * p / n, matrix)
    return Whitening(mean, matrix)


def _leading_subspace(centred: NDArray[np.float64]) -> NDArray[np.float64]:
    """An orthonormal basis near the leading principal axes, by power steps from a few rows."""
    basis = centred[:: -(-len(centred) // _SUBSPACE_COLUMNS)].T
    for _ in range(2):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    return basis


@kernel
def _whiten(
    scatter: NDArray[np.float64], rank: int, shrinkage: float, out: NDArray[np.float64]
) -> None:
    """Fill `out` with the inverse of the upper Cholesky factor of `scatter` plus a ridge.

    The ridge follows the median variance of a column given those before it. Unlike the plain
    variances, these are not inflated by the very clusters that we look for.
    """
    p = len(scatter)
    least = 1e-100
    for i in range(p):
        least = max(least, 1e-10 * scatter[i, i])
    factor = np.empty((p, p))
    _cholesky(scatter, least, factor)
    median = 0.0
    for i in range(rank):
        smaller = 0
        for j in range(rank):
            smaller += factor[j, j] < factor[i, i]
        if smaller <= rank // 2:
            median = max(median, factor[i, i])
    _cholesky(scatter, least + shrinkage * median * median, factor)
    for i in range(p - 1, -1, -1):
        out[i, i] = 1.0
        for k in range(i + 1, p):
            subtract(out[i, k:], factor[i, k], out[k, k:])
        for j in range(i, p):
            out[i, j] /= factor[i, i]


@kernel(allocates=False)
def _cholesky(matrix: NDArray[np.float64], ridge: float, upper: NDArray[np.float64]) -> None:
    p = len(matrix)
    for i in range(p):
        for j in range(i, p):
            upper[i, j] = matrix[i, j]
        for k in range(i):
            subtract(upper[i, i:], upper[k, i], upper[k, i:])
        pivot = np.sqrt(max(upper[i, i], 0.0) + ridge)
        for j in range(i + 1, p):
            upper[i, j] /= pivot
        upper[i, i] = pivot


@kernel(allocates=False, inline=True)
def subtract(x: NDArray[np.float64], factor: float, y: NDArray[np.float64]) -> None:
    for i in range(len(x)):
        x[i] -= factor * y[i]
