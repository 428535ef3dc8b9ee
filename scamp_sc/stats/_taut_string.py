"""The taut string of Davies and Kovac (2004), on a sorted sample.

The string runs from (x[0], 0) to (x[n-1], n-1) through a tube around the points (x[i], i). Its
knots form a linked list: `following[i]` is the knot after knot `i`, and `side[i]` is +1 where it
touches the tube's roof, -1 where it touches the floor, and 0 at both ends.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ._kuiper import KAPPA, kuiper_increments
from ._null import kuiper_bounds
from ._residuals import extremes, rise

_ROUNDING = 1e-9


@kernel(allocates=False)
def fit_string(
    x: NDArray[np.float64],
    following: NDArray[np.int64],
    side: NDArray[np.int64],
    scratch: NDArray[np.float64],
) -> float:
    """Narrow the tube until the residuals pass the Kuiper criterion, and return its radius.

    `scratch` holds `len(x) + 2 * KAPPA` values or more. The radius is in observations.
    """
    last = len(x) - 1
    bounds, increments = scratch[:KAPPA], scratch[KAPPA : 2 * KAPPA]
    residuals = scratch[2 * KAPPA : 2 * KAPPA + len(x)]
    kuiper_bounds(len(x), bounds)
    following[0], side[0], side[last] = last, 0, 0
    radius = 0.5 * last
    for _ in range(KAPPA + 1):  # each pass meets one more bound for good
        tighten(x, radius, following, side)
        _fill_residuals(x, radius, following, side, residuals)
        kuiper_increments(residuals, bounds[KAPPA - 1] * last, increments)
        k = 0
        while k < KAPPA and increments[k] <= bounds[k] * last * (1.0 + _ROUNDING):
            k += 1
        if k == KAPPA:
            break
        # A swing across the whole tube is one in a narrower tube too, so its bound fails next.
        while k + 1 < KAPPA and increments[k + 1] >= 2.0 * radius * (1.0 - _ROUNDING):
            k += 1
        radius = min(radius, 0.5 * bounds[k] * last)
    return radius


@kernel(allocates=False)
def tighten(
    x: NDArray[np.float64], radius: float, following: NDArray[np.int64], side: NDArray[np.int64]
) -> None:
    """Add the knots that a narrower tube needs; those of a wider one all remain.

    Where a straight stretch leaves the tube, the point at which it is farthest out is a knot.
    """
    start = 0
    while start < len(x) - 1:
        end = following[start]
        part = x[start : end + 1]
        slope = _slope(x, radius, side, start, end)
        if end - start > 1 and 0.0 <= slope < np.inf:
            low, high = extremes(part, slope)
            above = rise(part, slope, 0, high) - side[start] * radius
            below = side[start] * radius - rise(part, slope, 0, low)
            knot = start + (high if above > below else low)
            if max(above, below) > radius * (1.0 + _ROUNDING) and start < knot < end:
                following[start], following[knot] = knot, end
                side[knot] = -1 if above > below else 1
                continue
        start = end


@kernel(allocates=False)
def find_antimodes(
    last: int, following: NDArray[np.int64], side: NDArray[np.int64], middles: NDArray[np.int64]
) -> int:
    """Write the middle observation of each stretch where the slope is least, and count them."""
    start = count = 0
    while start < last:
        end = following[start]
        if side[start] < 0 < side[end]:
            middles[count] = (start + end) // 2
            count += 1
        start = end
    return count


@kernel(allocates=False)
def _fill_residuals(
    x: NDArray[np.float64],
    radius: float,
    following: NDArray[np.int64],
    side: NDArray[np.int64],
    residuals: NDArray[np.float64],
) -> None:
    start = 0
    while start < len(x) - 1:
        end = following[start]
        slope = _slope(x, radius, side, start, end)
        part, out, offset = x[start:end], residuals[start:end], side[start] * radius
        origin = part[0]
        if slope < np.inf:
            for i in range(len(part)):
                out[i] = np.int32(i) - slope * (part[i] - origin) - offset
        else:  # tied values: the string climbs with them
            for i in range(len(part)):
                out[i] = -offset
        start = end
    residuals[start] = 0.0


@kernel(allocates=False, inline=True)
def _slope(
    x: NDArray[np.float64], radius: float, side: NDArray[np.int64], start: int, end: int
) -> float:
    return (end - start + (side[end] - side[start]) * radius) / (x[end] - x[start])
