"""The generalised Kuiper metrics of Davies and Kovac (2004)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

KAPPA = 19
"""How many Kuiper metrics the taut string has to satisfy."""


@kernel(allocates=False)
def kuiper_increments(
    residuals: NDArray[np.float64], smallest: float, increments: NDArray[np.float64]
) -> None:
    """Fill `increments` with K_1, K_2 - K_1, ..., or 0 for those not above `smallest`.

    K_k is the largest sum of absolute changes over k disjoint intervals. Its increments are the
    swings that rainflow counting finds, largest first. `residuals` is overwritten.
    """
    for k in range(len(increments)):
        increments[k] = 0.0
    turns = residuals[: _keep_turns(residuals, smallest)]
    top = 0
    for i in range(len(turns)):
        turns[top] = turns[i]
        top += 1
        while top >= 4:
            a, b, c, d = turns[top - 4], turns[top - 3], turns[top - 2], turns[top - 1]
            swing = abs(c - b)
            if swing > abs(b - a) or swing > abs(d - c):
                break
            # A swing inside a larger one gains twice: by splitting that, and as an interval itself.
            _insert(increments, swing)
            _insert(increments, swing)
            turns[top - 3] = d
            top -= 2
    for i in range(1, top):
        _insert(increments, abs(turns[i] - turns[i - 1]))


@kernel(allocates=False)
def _keep_turns(values: NDArray[np.float64], smallest: float) -> int:
    """Move to the front the peaks and troughs that are more than `smallest` apart; count them."""
    low = high = values[0]
    count, direction = 0, 0
    for i in range(len(values)):
        value = values[i]
        low, high = min(low, value), max(high, value)
        if direction >= 0 and high - value > smallest:
            values[count] = high
            count, direction, low = count + 1, -1, value
        elif direction <= 0 and value - low > smallest:
            values[count] = low
            count, direction, high = count + 1, 1, value
    values[count] = high if direction > 0 else low
    return count + 1


@kernel(allocates=False, inline=True)
def _insert(descending: NDArray[np.float64], value: float) -> None:
    if value > descending[len(descending) - 1]:
        for k in range(len(descending)):
            descending[k], value = max(descending[k], value), min(descending[k], value)
