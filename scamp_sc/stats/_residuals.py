"""Residuals `i - slope * x[i]` of a sorted sample's distribution function from a line."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._bits import float_bits, low_mask
from .._jit import kernel


@kernel(allocates=False)
def extremes(x: NDArray[np.float64], slope: float) -> tuple[int, int]:
    """Where the residuals are lowest and highest, for a finite `slope` that is not negative.

    LLVM vectorises the minimum of integers but not of floats. So each residual is made positive
    and compared by its bits, the last few of which give way to its index.
    """
    origin, last = x[0], len(x) - 1
    lift = 1.0 + slope * (x[last] - origin)
    index_bits = low_mask(last)
    lowest = highest = float_bits(lift) & ~index_bits
    for i in range(len(x)):
        key = float_bits((lift + np.int32(i)) - slope * (x[i] - origin)) & ~index_bits | i
        lowest, highest = min(lowest, key), max(highest, key)
    return lowest & index_bits, highest & index_bits


@kernel(allocates=False, inline=True)
def rise(x: NDArray[np.float64], slope: float, start: int, end: int) -> float:
    """The residual at `end` less that at `start`."""
    return (end - start) - slope * (x[end] - x[start])
