"""Exact one-dimensional k-medians, by dynamic programming (Wang and Song 2011)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._bits import low_mask
from .._jit import kernel


@kernel(allocates=False)
def kmedians_tops(
    x: NDArray[np.float64],
    tops: NDArray[np.int64],
    starts: NDArray[np.int64],
    scratch: NDArray[np.float64],
) -> None:
    """Split ascending `x` into `len(tops) + 1` groups, and write where each but the last ends.

    `starts` has a row for each of `tops` and `len(x) + 1` columns or more; `scratch` holds
    `3 * (len(x) + 1)` values or more.
    """
    n = len(x)
    sums, costs, new_costs = scratch[: n + 1], scratch[n + 1 : 2 * n + 2], scratch[2 * n + 2 :]
    sums[0] = 0.0
    for i in range(n):
        sums[i + 1] = sums[i] + (x[i] - x[n // 2])
        costs[i + 1] = _cost(sums, 0, i + 1)

    for layer in range(len(tops)):
        # best[end]: where the last of layer + 2 groups starts in x[:end]. It never falls as `end`
        # grows, so each end is searched only between the answers for two that bracket it.
        best, shortest = starts[layer], layer + 2
        step = low_mask(n) + 1
        if layer == len(tops) - 1:  # only the whole sample matters now
            step, shortest = 1, n
        while step > 0:
            for end in range(n + 1 - step, shortest - 1, -2 * step):
                first = best[end - step] if end - step >= shortest else layer + 1
                last = min(best[end + step], end - 1) if end + step <= n else end - 1
                least, where = np.inf, first
                for start in range(first, last + 1):
                    cost = costs[start] + _cost(sums, start, end)
                    if cost < least:
                        least, where = cost, start
                new_costs[end], best[end] = least, where
            step //= 2
        costs, new_costs = new_costs, costs

    end = n
    for layer in range(len(tops) - 1, -1, -1):
        end = starts[layer, end]
        tops[layer] = end - 1


@kernel(allocates=False, inline=True)
def _cost(sums: NDArray[np.float64], start: int, end: int) -> float:
    """The summed distance of x[start:end] from its median: its upper half less its lower half."""
    lower, upper = np.uint64((start + end) >> 1), np.uint64((start + end + 1) >> 1)
    return (sums[np.uint64(end)] - sums[upper]) - (sums[lower] - sums[np.uint64(start)])
