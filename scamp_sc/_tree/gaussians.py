"""Fitting two Gaussians to a few components, by EM."""

from __future__ import annotations

import numpy as np

from .._core.cells import Floats
from .._core.vectors import dot
from .._jit import kernel

_N_STEPS = 20  # run to its end, EM trades two states for a core and a halo
_RIDGE = 0.01  # of an axis's variance
_LEAST_VARIANCE = 1e-3  # of the axes' mean


def fit_gaussians(z: Floats, form: Floats, own_spread: float) -> None:
    """Turn `form` into the log odds of the Gaussians that its two sides start.

    `z` is centred axes × cells, and `form` the lower triangle of a quadratic in z with a 1 added.
    """
    _fit(z, form, own_spread, np.zeros((4, *form.shape)), np.empty((2, z.shape[1]), np.float32))


@kernel(allocates=False, reorders=True)
def _fit(z: Floats, form: Floats, own_spread: float, work: Floats, shares: Floats) -> None:
    n_axes, n_cells = z.shape
    total, first, share, weighted = work[0], work[1], shares[0], shares[1]
    for a in range(n_axes):
        for b in range(a + 1):
            total[a, b] = dot(z[a], z[b])
    total[n_axes, n_axes] = n_cells
    for step in range(_N_STEPS):
        _evaluate(form, z, share)
        for cell in range(n_cells):
            share[cell] = _logistic(share[cell]) if step else np.float32(share[cell] > 0)
        count = 0.0
        for cell in range(n_cells):
            count += share[cell]
        first[n_axes, n_axes] = count
        for a in range(n_axes):
            first[n_axes, a] = dot(z[a], share)
            if own_spread:
                for cell in range(n_cells):
                    weighted[cell] = z[a, cell] * share[cell]
                for b in range(a + 1):
                    first[a, b] = dot(weighted, z[b])
        if min(count, n_cells - count) < 0.5:
            return
        _log_odds(total, first, own_spread, work[2:], form)


@kernel(allocates=False, inline=True)
def _logistic(odds: np.float32) -> np.float32:
    """Nearly, by a power that can be vectorised as `exp` cannot."""
    one = np.float32(1)
    power = one + min(abs(odds), np.float32(20)) / np.float32(256)
    for _ in range(8):
        power *= power
    return (power if odds > 0 else one) / (power + one)


@kernel(allocates=False)
def _log_odds(
    total: Floats, first: Floats, own_spread: float, second: Floats, form: Floats
) -> None:
    """From the summed products of z and a 1, over all cells and the first side. z is centred."""
    last = len(total) - 1
    n_cells, counts = total[last, last], (first[last, last], total[last, last] - first[last, last])
    weight = np.log(counts[0] / counts[1])
    for side in range(2):
        sign, count = 1 - 2 * side, counts[side]
        # The inverse of these second moments gives a cell's squared Mahalanobis distance, plus 1.
        for a in range(last):
            for b in range(a + 1):
                sums = first[last, a] * first[last, b]
                spread = (total[a, b] - sums / counts[0] - sums / counts[1]) / n_cells
                if own_spread:
                    own = (total[a, b] - first[a, b] if side else first[a, b]) - sums / count
                    spread += own_spread * (own - count * spread) / (count + len(total))
                if a == b:
                    spread += _RIDGE * total[a, a] / n_cells + _LEAST_VARIANCE
                second[side, a, b] = second[side, b, a] = spread + sums / count**2
            second[side, a, last] = second[side, last, a] = sign * first[last, a] / count
        second[side, last, last] = 1
        weight -= sign * _invert(second[side]) / 2
    for a in range(last + 1):
        for b in range(a + 1):
            is_used = a == last or own_spread > 0
            form[a, b] = (second[1, a, b] - second[0, a, b]) * is_used / (1 + (a == b))
    form[last, last] += weight


@kernel(allocates=False)
def _invert(matrix: Floats) -> float:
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
def _evaluate(form: Floats, z: Floats, odds: Floats) -> None:
    last = len(z)
    for cell in range(len(odds)):
        odds[cell] = form[last, last]
    for a in range(last):
        weight = form[last, a]
        for cell in range(len(odds)):
            odds[cell] += weight * z[a, cell]
        for b in range(a + 1):
            weight = form[a, b]
            if weight != 0:
                for cell in range(len(odds)):
                    odds[cell] += weight * z[a, cell] * z[b, cell]
