"""Hartigan's dip of a sorted sample, from its convex minorant and concave majorant.

Kernels measure the dip as a *width*: that of the narrowest band around the points (x[i], i)
which holds a curve that is convex, then concave. The dip is (width + 1) / (2 n).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

HULL_ROWS = 4
"""`hull_width` needs an int64 work array of this many rows, each as long as the sample."""


@kernel
def dip(x: NDArray[np.float64]) -> tuple[float, int, int]:
    """The dip of ascending `x`, and the first and last index of its modal interval."""
    width, low, high = hull_width(x, 0.0, np.empty((HULL_ROWS, len(x)), np.int64))
    return (width + 1.0) / (2.0 * len(x)), low, high


@kernel(allocates=False)
def hull_width(
    x: NDArray[np.float64], width: float, work: NDArray[np.int64]
) -> tuple[float, int, int]:
    """The larger of `width` and the dip's width, with the modal interval (Hartigan's method)."""
    before, after, minorant, majorant = work[0], work[1], work[2], work[3]
    _link_hulls(x, before, after)
    low, high = 0, len(x) - 1
    while low < high and x[low] < x[high]:
        # The minorant's corners run from high down to low, the majorant's from low up to high.
        n_minorant = n_majorant = 0
        minorant[0], majorant[0] = high, low
        while minorant[n_minorant] > low:
            minorant[n_minorant + 1] = before[minorant[n_minorant]]
            n_minorant += 1
        while majorant[n_majorant] < high:
            majorant[n_majorant + 1] = after[majorant[n_majorant]]
            n_majorant += 1

        # The hulls are farthest apart at a corner of one of them.
        gap, new_low, new_high = 0.0, low, high
        a, b = n_minorant - 1, 1
        while a > 0 or b < n_majorant:
            if minorant[a] < majorant[b]:
                left, right = minorant[a], majorant[b]
                distance = -_height(x, majorant[b - 1], right, left)
                a -= 1
            else:
                left, right = minorant[a + 1], majorant[b]
                distance = _height(x, left, minorant[a], right)
                b += 1
            if distance >= gap:
                gap, new_low, new_high = distance, left, right
        if gap <= width:
            break

        for a in range(n_minorant):
            if minorant[a] <= new_low:
                for i in range(minorant[a + 1] + 1, minorant[a]):
                    width = max(width, _height(x, minorant[a + 1], minorant[a], i))
        for b in range(n_majorant):
            if majorant[b] >= new_high:
                for i in range(majorant[b] + 1, majorant[b + 1]):
                    width = max(width, -_height(x, majorant[b], majorant[b + 1], i))
        if new_low == low and new_high == high:
            break
        low, high = new_low, new_high
    return width, low, high


@kernel(allocates=False)
def _link_hulls(
    x: NDArray[np.float64], before: NDArray[np.int64], after: NDArray[np.int64]
) -> None:
    """Link each point to its neighbour on the minorant of x[:i+1] and the majorant of x[i:]."""
    last = len(x) - 1
    for i in range(1, last + 1):
        j = i - 1
        while j > 0 and (x[i] - x[j]) * (j - before[j]) >= (x[j] - x[before[j]]) * (i - j):
            j = before[j]
        before[i] = j
    for i in range(last - 1, -1, -1):
        j = i + 1
        while j < last and (x[j] - x[i]) * (after[j] - j) >= (x[after[j]] - x[j]) * (j - i):
            j = after[j]
        after[i] = j


@kernel(allocates=False, inline=True)
def _height(x: NDArray[np.float64], left: int, right: int, i: int) -> float:
    """How far point `i` lies above the chord from `left` to `right`."""
    span = x[right] - x[left]
    return (i - left) - (x[i] - x[left]) / span * (right - left) if span > 0.0 else 0.0
