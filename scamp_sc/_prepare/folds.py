"""Unfold a negative peak that an arcsinh with too small a cofactor has cut in two at zero."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_FEWEST_NEGATIVES = 100
_LARGEST_ARCSINH = 20.0
_HALF_NORMAL_MEDIAN = 0.6745


def folded_width(ordered: NDArray[np.float64]) -> float:
    """The standard deviation of a folded peak before the arcsinh, in cofactors. 0 if it has none.

    Values below zero are noise alone. They are folded if they thin out toward zero, and yet their
    sinh is one peak at zero with a short tail, as the noise was before the transform.
    """
    below = -ordered[: ordered.searchsorted(0.0)][::-1]
    if len(below) < _FEWEST_NEGATIVES or max(below[-1], ordered[-1]) > _LARGEST_ARCSINH:
        return 0.0
    if abs(ordered.mean()) < 0.02 and abs(ordered.std() - 1) < 0.02:  # z-scores have another zero
        return 0.0
    raw, n = np.sinh(below), len(below)
    doubt = 1 / np.sqrt(n)  # a little over two standard errors of these shares

    def share_within(x: NDArray[np.float64], part: float) -> float:
        """Of a flat density, half of `part` lies within that part of the median."""
        return float(x.searchsorted(part * x[n // 2]) / n)

    thins_out = share_within(below, 1 / 2) < 1 / 4 - doubt
    was_one_peak = share_within(raw, 1 / 8) > 1 / 20 - doubt / 2
    has_short_tail = raw[n * 19 // 20] < 5 * raw[n // 2]  # 2.9 if Gaussian, 4.3 if exponential
    is_folded = thins_out and was_one_peak and has_short_tail
    return float(raw[n // 2] / _HALF_NORMAL_MEDIAN) if is_folded else 0.0


def unfolded(x: NDArray[np.float64], cofactor: float) -> NDArray[np.float64]:
    """The arcsinh again, with a cofactor that is so many times as large."""
    return np.arcsinh(np.sinh(x.clip(-700, 700)) / cofactor)
