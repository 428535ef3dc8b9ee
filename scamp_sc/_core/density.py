"""Scan the density of ascending values for peaks and valleys.

Densities are taken over the intervals between a grid of ranks: from each grid point to the next,
to the second next, the fourth, and so on. Each is moved by `caution` standard errors to the side
on which it proves less.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

_GRID_RESOLUTION = 16  # a grid step is this fraction of the distance to the nearer end
_STEPS = (1, 2, 4, 8, 16, 32)


def _tail_ranks() -> NDArray[np.int64]:
    ranks = [0]
    while ranks[-1] < 1 << 40:
        ranks.append(ranks[-1] + max(1, ranks[-1] // _GRID_RESOLUTION))
    return np.array(ranks)


_TAIL_RANKS = _tail_ranks()


@kernel
def deepest(x: NDArray[np.float64], min_size: int, caution: float) -> tuple[float, int, int]:
    """The lower peak's density over the valley's, and the ranks between which the valley lies."""
    n, grid = len(x), _rank_grid(len(x))
    size = len(grid)
    before, after = np.zeros(size), np.zeros(size)  # the highest peak to each side
    for step in _STEPS:
        for i in range(size - step):
            if grid[i + step] - grid[i] >= max(3, min_size // 2):
                height = _density(x, grid[i], grid[i + step], -caution)
                before[i + step], after[i] = max(before[i + step], height), max(after[i], height)
    for i in range(1, size):
        before[i] = max(before[i], before[i - 1])
        after[size - 1 - i] = max(after[size - 1 - i], after[size - i])

    best, first, last = 0.0, 0, 0
    for step in _STEPS:
        for i in range(size - step):
            if min_size <= (grid[i] + grid[i + step] + 1) // 2 <= n - min_size:
                floor = _density(x, grid[i], grid[i + step], caution)
                if min(before[i], after[i + step]) > best * floor:
                    best = min(before[i], after[i + step]) / floor
                    first, last = grid[i], grid[i + step]
    for i in range(first, last):  # a plain gap needs no rows around it
        if 2.0 * (x[i + 1] - x[i]) > x[last] - x[first]:
            return best, i, i + 1
    return best, first, last


@kernel
def compress_tails(x: NDArray[np.float64], caution: float) -> None:
    """Apply an arcsinh beyond the places where the tallest peak has surely fallen to half.

    A tail that falls faster than 1 / x stays a tail, and a plateau stays flat.
    """
    grid = _rank_grid(len(x))
    best, first, last = 0.0, 0, len(x) - 1
    for step in _STEPS:
        for i in range(len(grid) - step):
            if 10 * (grid[i + step] - grid[i]) >= len(x) - 1:
                height = _density(x, grid[i], grid[i + step], -2.0 * caution)
                if height > best:
                    best, first, last = height, grid[i], grid[i + step]
    mode, half = 0.5 * (x[first] + x[last]), 0.5 * _density(x, first, last, 0.0)
    left, right = mode - x[0], x[-1] - mode
    for step in _STEPS:
        for i in range(len(grid) - step):
            start, end = grid[i], grid[i + step]
            if end - start > 2 and _density(x, start, end, caution) < half:
                if end <= first:
                    left = min(left, mode - 0.5 * (x[start] + x[end]))
                elif start >= last:
                    right = min(right, 0.5 * (x[start] + x[end]) - mode)
    for i in range(len(x)):
        scale = left if x[i] < mode else right
        if abs(x[i] - mode) > scale > 0.0:
            ratio = abs(x[i] - mode) / scale
            beyond = np.log((ratio + np.sqrt(ratio * ratio + 1.0)) / (1.0 + np.sqrt(2.0)))
            x[i] = mode + np.copysign(scale * (1.0 + np.sqrt(2.0) * beyond), x[i] - mode)


@kernel(allocates=False, inline=True)
def _density(x: NDArray[np.float64], first: int, last: int, errors: float) -> float:
    """Between two ranks, raised by so many standard errors, or lowered if they are negative."""
    rows, width = last - first, x[last] - x[first] + (x[-1] - x[0]) * 1e-12 + 1e-100
    root = np.sqrt(np.float32(rows)) + 0.5 * abs(errors)
    return (root * root if errors > 0 else rows * rows / (root * root)) / width


@kernel
def _rank_grid(n: int) -> NDArray[np.int64]:
    """Ranks that are dense in the tails, where a small population sits, and sparse between."""
    half, count = (n - 1) // 2, 0
    while _TAIL_RANKS[count] < half:
        count += 1
    grid = np.empty(2 * count + 1, np.int64)
    for i in range(count):
        grid[i], grid[2 * count - i] = _TAIL_RANKS[i], n - 1 - _TAIL_RANKS[i]
    grid[count] = half
    return grid
