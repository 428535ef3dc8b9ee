"""The shrunken covariance of a group of rows, as a change of coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.tuning import Tuning
from ..._core.vectors import add_multiple, middle_value, squared_lengths, total
from ..._jit import kernel

_ROUNDING = 4e-6  # of the largest variance: the least ridge, which outweighs single precision


class Whitened(NamedTuple):
    """Columns × rows. In `white = matrix @ centred`, ridge regression is a dot product."""

    mean: NDArray[np.float32]
    centred: NDArray[np.float32]
    matrix: NDArray[np.float32]
    white: NDArray[np.float32]
    distance: NDArray[np.float32]  # each row's squared length in `white`


def whiten(values: NDArray[np.float32], tuning: Tuning) -> Whitened:
    if len(values) <= tuning.most_columns:
        share = len(values) / values.shape[1]
        return Whitened(*_whiten(values, tuning.shrinkage + tuning.shrinkage_per_column * share))
    mean = values.mean(axis=1)
    centred = values - mean[:, None]
    basis = _leading_subspace(centred, tuning.most_columns // 2).T
    inner = whiten(basis @ centred, tuning)
    return inner._replace(mean=mean, centred=centred, matrix=inner.matrix @ basis)


def _leading_subspace(centred: NDArray[np.float32], size: int) -> NDArray[np.float32]:
    """An orthonormal basis near the leading principal axes, by power steps from a few rows."""
    basis = centred[:, :: -(-centred.shape[1] // size)]
    for _ in range(2):
        basis = np.linalg.qr(centred @ (centred.T @ basis))[0]
    return basis


@kernel
def _whiten(values: NDArray[np.float32], shrinkage: float) -> tuple[NDArray[np.float32], ...]:
    p, n = values.shape
    mean, centred = np.empty(p, np.float32), np.empty((p, n), np.float32)
    for j in range(p):
        middle = mean[j] = np.float32(total(values[j]) / n)
        for i in range(n):
            centred[j, i] = values[j, i] - middle
    matrix = _inverse_root(np.dot(centred, centred.T), min(p, n - 1), shrinkage)
    white = np.dot(matrix, centred)
    return mean, centred, matrix, white, squared_lengths(white)


@kernel
def _inverse_root(scatter: NDArray[np.float32], rank: int, shrinkage: float) -> NDArray[np.float32]:
    """The inverse of the lower Cholesky factor of `scatter` plus a ridge.

    The ridge follows the median variance of a column given those before it. Unlike the plain
    variances, these are not inflated by the very clusters that we look for.
    """
    p = len(scatter)
    least = _ROUNDING
    for i in range(p):
        least = max(least, _ROUNDING * scatter[i, i])
    factor = np.empty((p, p))
    _cholesky(scatter, least, factor)
    pivots = np.empty(rank)
    for i in range(rank):
        pivots[i] = factor[i, i]
    median = middle_value(pivots)
    _cholesky(scatter, least + shrinkage * median * median, factor)
    inverse = np.zeros((p, p), np.float32)
    for i in range(p):
        inverse[i, i] = 1.0
        for k in range(i):
            add_multiple(inverse[i, : k + 1], np.float32(-factor[k, i]), inverse[k])
        for j in range(i + 1):
            inverse[i, j] /= factor[i, i]
    return inverse


@kernel(allocates=False)
def _cholesky(matrix: NDArray[np.float32], ridge: float, upper: NDArray[np.float64]) -> None:
    p = len(matrix)
    for i in range(p):
        for j in range(i, p):
            upper[i, j] = matrix[i, j]
        for k in range(i):
            add_multiple(upper[i, i:], -upper[k, i], upper[k, i:])
        pivot = np.sqrt(max(upper[i, i], 0.0) + ridge)
        for j in range(i + 1, p):
            upper[i, j] /= pivot
        upper[i, i] = pivot
