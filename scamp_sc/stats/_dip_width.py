"""The exact width of the 1-, 2- and 3-dip, computed only as far as a decision needs it.

Each function returns `max(width, floor)`, or any value above `ceiling` once the width is known to
exceed it. So `floor = ceiling = critical` is a test, and `floor = 0, ceiling = inf` a statistic.

Take the residuals i - slope * x[i]. The width is the largest w such that, at some slope, they
rise by w, fall by w and rise by w again (the excess-mass form of the dip).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ._dip import hull_width
from ._residuals import extremes, rise

SMALLEST_PART = 4
"""The fewest observations in each part of the 2-dip and 3-dip."""

_MOST_PEELS = 40  # past this the data are odd enough for the hull method to be quicker


@kernel(allocates=False)
def dip_width(
    x: NDArray[np.float64], floor: float, ceiling: float, work: NDArray[np.int64]
) -> float:
    """The width of the dip of ascending `x`. `work` is as for `hull_width`.

    The steepest rise of the residuals from a chord holds the mode. What lies before it has to be
    convex and what lies after it concave, so both flanks are measured and peeled off. A few
    vectorised scans settle most samples, and the hull method finishes the rest.
    """
    width = floor
    for _ in range(_MOST_PEELS):
        last = len(x) - 1
        if last <= max(width, 2.0) or x[last] == x[0]:
            return width
        slope = last / (x[last] - x[0])
        if slope == np.inf:
            break
        low, high = extremes(x, slope)
        if rise(x, slope, low, high) <= width:
            return width
        if high < low:  # a valley: keep the taller of the rises on either side of it
            if rise(x, slope, 0, high) >= rise(x, slope, low, last):
                low = extremes(x[: high + 1], slope)[0]
            else:
                high = low + extremes(x[low:], slope)[1]
        peak = rise(x, slope, low, high)
        flanks = _flank_width(x[: low + 1], True, width, ceiling, work[0])
        if flanks <= ceiling:
            flanks = _flank_width(x[high:], False, flanks, ceiling, work[0])
        width = max(width, min(flanks, peak))
        if width > ceiling:
            return width
        if flanks > width or high < low:  # a flank outweighs the rise, and may hold the mode
            break
        x = x[low : high + 1]
    return hull_width(x, width, work)[0]


@kernel(allocates=False)
def two_dip_width(
    x: NDArray[np.float64], floor: float, ceiling: float, work: NDArray[np.int64]
) -> float:
    """The larger width of two parts, at the best split. One grows as the other shrinks: bisect."""
    best = np.inf
    first, last = SMALLEST_PART, len(x) - SMALLEST_PART
    while first <= last:
        split = (first + last) // 2
        left = dip_width(x[:split], floor, ceiling, work)
        right = dip_width(x[split:], floor, ceiling, work)
        best = min(best, max(left, right))
        if left == right or min(left, right) > ceiling:
            break
        first, last = (split + 1, last) if left < right else (first, split - 1)
    return best


@kernel(allocates=False)
def three_dip_width(
    x: NDArray[np.float64], floor: float, ceiling: float, work: NDArray[np.int64]
) -> float:
    """The largest width of three parts, at the best two splits."""
    best = np.inf
    first, last = SMALLEST_PART, len(x) - 2 * SMALLEST_PART
    # Under a width of 1, the smallest part size can make a shorter rest harder to split. Only a
    # tiny sample, or one with next to no noise, gets there: then try every split.
    bisect = True
    while first <= last:
        split = (first + last) // 2 if bisect else first
        left = dip_width(x[:split], floor, ceiling, work)
        right = two_dip_width(x[split:], floor, ceiling, work)
        best = min(best, max(left, right))
        if best <= floor:
            break
        if not bisect:
            first = split + 1 if left < min(best, ceiling) or left <= floor else last + 1
        elif min(left, right) > ceiling:
            first = last + 1
        else:
            first, last = (split + 1, last) if left < right else (first, split - 1)
        if bisect and first > last and floor < 1.0 and min(best, ceiling) <= 1.0:
            bisect, first, last = False, SMALLEST_PART, len(x) - 2 * SMALLEST_PART
    return best


@kernel(allocates=False)
def _flank_width(
    x: NDArray[np.float64], convex: bool, width: float, ceiling: float, pending: NDArray[np.int64]
) -> float:
    """The larger of `width` and the distance of the points from their minorant, or majorant.

    The hull is refined corner by corner, and only where the points spread wider than `width`.
    """
    start, n_pending = 0, 1
    pending[0] = len(x) - 1
    while n_pending > 0 and width <= ceiling:
        end = pending[n_pending - 1]
        last = end - start
        if last > width + 1.0 and x[end] > x[start]:
            part = x[start : end + 1]
            slope = min(last / (x[end] - x[start]), 1e300)
            low, high = extremes(part, slope)
            spread = rise(part, slope, low, high)
            if spread > width:
                corner = low if convex else high
                if 0 < corner < last:
                    pending[n_pending] = start + corner
                    n_pending += 1
                    continue
                width = spread
        start = end
        n_pending -= 1
    return width
