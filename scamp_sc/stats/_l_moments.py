"""Trimmed sample L-moments (Elamir and Seheult 2003; Hosking 2007) of a sorted sample."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel


@kernel(allocates=False)
def fill_weights(n: int, trim: int, weights: NDArray[np.float64]) -> None:
    """Write the weights of the first four moments, a row for each of the lower (n + 1) // 2 values.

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
    for i in range((n + 1) // 2):
        base = 1.0
        for s in range(trim):
            ways = (4.0 * s + 2.0) / ((s + 1.0) * (n - 2.0 * s) * (n - 2.0 * s - 1.0))
            base *= ways * (i - s) * (n - 1 - i - s)
        a, b = float(i - trim), float(n - 1 - i - trim)
        a2, b2 = a * (a - 1.0), b * (b - 1.0)
        cubic = e3 * (a2 * (a - 2.0) - b2 * (b - 2.0)) - 3.0 * e1 * e2 * a * b * (a - b)
        weights[i, 0] = base * norm1
        weights[i, 1] = base * norm2 * e1 * (a - b) / 2.0
        weights[i, 2] = base * norm3 * (e2 * (a2 + b2) - 2.0 * e1 * e1 * a * b) / 3.0
        weights[i, 3] = base * norm4 * cubic / 4.0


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
        first += weights[i, 0] * (low + high)
        second += weights[i, 1] * (low - high)
        third += weights[i, 2] * (low + high)
        fourth += weights[i, 3] * (low - high)
    if second <= 0.0:
        return median + first, 0.0, 0.0, 0.0
    return median + first, second, third / second, fourth / second
