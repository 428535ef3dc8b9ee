"""Trimmed sample L-moments (Elamir and Seheult 2003; Hosking 2007) of a sorted sample."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel


@kernel(allocates=False)
def fill_weights(n: int, trim: int, weights: NDArray[np.float64]) -> None:
    """Write the weights of the first four moments, a row each, for the lower n // 2 values.

    The upper half mirrors them, with the sign changed for the second and fourth moments. Samples
    of one size share their weights. Needs `n >= 2 * trim + 4`.
    """
    rest = n - 2 * trim
    norm1 = (2 * trim + 1) / rest
    norm2 = norm1 * (2 * trim + 2) / (rest - 1)
    norm3 = norm2 * (2 * trim + 3) / (rest - 2)
    norm4 = norm3 * (2 * trim + 4) / (rest - 3)
    e1 = 1.0 / (trim + 1)
    e2 = e1 / (trim + 2)
    e3 = e2 / (trim + 3)
    first, second, third, fourth = weights[0], weights[1], weights[2], weights[3]
    for i in range(n // 2):
        first[i] = 1.0
    for s in range(trim):
        ways = (4.0 * s + 2.0) / ((s + 1.0) * (n - 2.0 * s) * (n - 2.0 * s - 1.0))
        for i in range(n // 2):
            first[i] *= ways * (i - s) * (n - 1 - i - s)
    for i in range(n // 2):
        base, a, b = first[i], float(i - trim), float(n - 1 - i - trim)
        a2, b2 = a * (a - 1.0), b * (b - 1.0)
        cubic = e3 * (a2 * (a - 2.0) - b2 * (b - 2.0)) - 3.0 * e1 * e2 * a * b * (a - b)
        first[i] = base * norm1
        second[i] = base * (norm2 / 2.0 * e1) * (a - b)
        third[i] = base * (norm3 / 3.0) * (e2 * (a2 + b2) - 2.0 * e1 * e1 * a * b)
        fourth[i] = base * (norm4 / 4.0) * cubic


@kernel(allocates=False)
def weighted_moments(
    x: NDArray[np.float64], weights: NDArray[np.float64]
) -> tuple[float, float, float, float]:
    """L-location, L-scale, L-skewness and L-kurtosis. The ratios are 0 where the scale is."""
    last = len(x) - 1
    median = x[len(x) // 2]
    first = second = third = fourth = 0.0
    for i in range(len(x) // 2):
        low, high = x[i] - median, x[np.uint64(last - i)] - median
        first += weights[0, i] * (low + high)
        second += weights[1, i] * (low - high)
        third += weights[2, i] * (low + high)
        fourth += weights[3, i] * (low - high)
    if second <= 0.0:
        return median + first, 0.0, 0.0, 0.0
    return median + first, second, third / second, fourth / second
