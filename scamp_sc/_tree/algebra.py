"""Linear algebra on matrices so small that NumPy's checks would take longer than the work."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._jit import kernel
from .space import Floats

_N_POWER_STEPS = 8  # axes that are still mixed then have much the same variance


def centre(values: Floats) -> Floats:
    """Subtract the mean of the rows from them, and return it."""
    mean = np.zeros(values.shape[1])
    _centre(values, mean)
    return mean


def leading_axes(values: Floats, count: int) -> Floats:
    """Nearly the first principal axes of centred `values`, as rows, by orthogonal iteration."""
    scatter = values.T @ values
    axes = scatter[(-scatter.diagonal()).argsort(kind="stable")[:count]]
    _iterate(scatter, axes, np.empty(len(scatter), scatter.dtype))
    return axes


def fisher_direction(first: Floats, second: Floats) -> Floats:
    """The unit direction that best parts two samples, nearer to their means' the fewer they are."""
    first, second = first.copy(), second.copy()
    start, end = centre(first), centre(second)
    scatter = (first.T @ first + second.T @ second).astype(np.float64)
    n_rows, width = len(first) + len(second), len(scatter)
    scatter.flat[:: width + 1] += scatter.trace() * (2 / n_rows + 0.01 / width) + 1e-12
    direction = lapack.dposv(scatter, end - start)[1]
    return direction / max(float(direction @ direction) ** 0.5, 1e-300)


@kernel(allocates=False, inline=True, reorders=True)
def dot(one: Floats, other: Floats) -> float:
    total = np.float32(0)
    for at in range(len(one)):
        total += one[at] * other[at]
    return total  # type: ignore[return-value]


@kernel(allocates=False)
def _centre(values: Floats, mean: Floats) -> None:
    for row in range(len(values)):
        for column in range(len(mean)):
            mean[column] += values[row, column]
    for column in range(len(mean)):
        mean[column] /= len(values)
    for row in range(len(values)):
        for column in range(len(mean)):
            values[row, column] -= mean[column]


@kernel(allocates=False)
def invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, and return the log of its determinant."""
    size, determinant = len(matrix), 1.0
    for at in range(size):
        pivot = max(matrix[at, at], 1e-12)
        determinant *= pivot
        matrix[at, at] = 1
        for column in range(size):
            matrix[at, column] /= pivot
        for row in range(size):
            if row != at:
                factor, matrix[row, at] = matrix[row, at], 0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[at, column]
    return np.log(determinant)


@kernel(allocates=False, reorders=True)
def _iterate(scatter: Floats, axes: Floats, image: Floats) -> None:
    width = len(scatter)
    for step in range(_N_POWER_STEPS):
        for at in range(len(axes)):
            for column in range(width):
                image[column] = dot(scatter[column], axes[at]) if step else axes[at, column]
            whole = dot(image, image)
            for earlier in range(at):
                overlap = dot(image, axes[earlier])
                for column in range(width):
                    image[column] -= overlap * axes[earlier, column]
            # With fewer cells or columns that vary than axes, only rounding error is left.
            left = dot(image, image)
            scale = 1 / np.sqrt(left) if left > 1e-8 * whole else 0.0
            for column in range(width):
                axes[at, column] = image[column] * scale
