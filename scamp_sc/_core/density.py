"""Scan the density of sorted values for its deepest valley.

Densities are taken over *intervals* between the values at a grid of ranks. Tables are spans × grid
points: the interval at `[span, i]` reaches from grid point `i` to `i + 2 ** span`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

_GRID_RESOLUTION = 16  # a grid step is this fraction of the distance to the nearer end
_N_SPANS = 6

# What `_weigh` gives for each interval. Over the interval's width, a count is a density.
_ROWS, _MOST_ROWS, _PEAK_ROWS, _MODE_ROWS, _VALLEY_FACTOR, _LEAST_RATIO = range(6)


def _tail_ranks() -> NDArray[np.int64]:
    ranks = [0]
    while ranks[-1] < 1 << 40:
        ranks.append(ranks[-1] + max(1, ranks[-1] // _GRID_RESOLUTION))
    return np.array(ranks)


_TAIL_RANKS = _tail_ranks()


@kernel
def scan(
    ordered: NDArray[np.floating],
    min_size: int,
    shoulders: NDArray[np.bool_],
    rules: tuple[float, float, float, float],
    found: NDArray[np.float64],
) -> None:
    """Fill `found` with each row's `Valley`."""
    grid = _rank_grid(ordered.shape[1])
    size, weights = len(grid), _weigh(grid, min_size, rules)
    widths, heights = np.empty((_N_SPANS, size)), np.empty((_N_SPANS, size))
    x, before, after = np.empty(size), np.empty(size), np.empty(size)
    for row in range(len(ordered)):
        values = ordered[row]
        for i in range(size):
            x[i] = values[grid[i]]
        _measure(x, widths)
        mode, left, right = 0.0, np.inf, np.inf
        if shoulders[row]:
            mode, left, right = _tallest_peak(x, widths, weights)
            for i in range(size):
                x[i] = compressed(x[i], mode, left, right)
            _measure(x, widths)
        _highest_so_far(widths, weights[_PEAK_ROWS], heights, before, after)
        depth, first, last = _deepest(widths, weights, before, after)
        start, end = values[grid[first]], values[grid[last]]
        for i in range(grid[first], grid[last]):  # a plain gap needs no rows around it
            if 2.0 * (values[i + 1] - values[i]) > end - start:
                start, end = values[i], values[i + 1]
                break
        found[row, 0], found[row, 1], found[row, 2] = depth, start, end
        found[row, 3], found[row, 4], found[row, 5] = mode, left, right


@kernel(allocates=False, inline=True)
def compressed(x: float, mode: float, left: float, right: float) -> float:
    """An arcsinh in the tails. Its tangent serves within the peak, so a plateau stays flat."""
    distance = x - mode
    scale = left if distance < 0.0 else right
    if abs(distance) <= scale:
        return distance
    ratio = abs(distance) / scale
    beyond = np.log(ratio + np.sqrt(ratio * ratio + 1.0)) - np.log(1.0 + np.sqrt(2.0))
    return np.copysign(scale * (1.0 + np.sqrt(2.0) * beyond), distance)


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


@kernel
def _weigh(
    grid: NDArray[np.int64], min_size: int, rules: tuple[float, float, float, float]
) -> NDArray[np.float64]:
    """All that depends on the ranks alone. A 0 bars an interval from being a peak, say."""
    caution, deep, rare_share, rare_credit = rules
    n, weights = grid[-1] + 1, np.empty((_LEAST_RATIO + 1, _N_SPANS, len(grid)))
    for span in range(_N_SPANS):
        for i in range(len(grid) - (1 << span)):
            first, last = grid[i], grid[i + (1 << span)]
            rows, below = last - first, (first + last + 1) // 2
            root = 1.0 + 0.5 * caution / np.sqrt(rows)
            margin, smaller = root * root, min(below, n - below)
            # A rare group needs a deep valley, but its few rows cannot prove all of the depth.
            is_rare = smaller < rare_share * n
            credit = 1.0 + rare_credit / smaller if is_rare else 1.0
            weights[_ROWS, span, i] = rows
            weights[_MOST_ROWS, span, i] = rows * margin if rows > 2 else np.inf
            weights[_PEAK_ROWS, span, i] = (rows >= max(3, min_size // 2)) * rows / margin
            weights[_MODE_ROWS, span, i] = (10 * rows >= n - 1) * rows / (margin * margin)
            weights[_VALLEY_FACTOR, span, i] = (smaller >= min_size) * credit / (rows * margin)
            weights[_LEAST_RATIO, span, i] = is_rare * deep
    return weights


@kernel(allocates=False)
def _measure(x: NDArray[np.float64], widths: NDArray[np.float64]) -> None:
    least = (x[-1] - x[0]) * 1e-12 + 1e-100
    for span in range(_N_SPANS):
        ends = x[1 << span :]
        for i in range(len(ends)):
            widths[span, i] = ends[i] - x[i] + least


@kernel(allocates=False)
def _tallest_peak(
    x: NDArray[np.float64], widths: NDArray[np.float64], weights: NDArray[np.float64]
) -> tuple[float, float, float]:
    """The peak's place, and how far to each side the density has surely fallen to half."""
    best, height, first, last = 0.0, 0.0, 0, len(x) - 1
    for span in range(_N_SPANS):
        width, rows = widths[span], weights[_MODE_ROWS, span]
        for i in range(len(x) - (1 << span)):
            if rows[i] > best * width[i]:
                best, height = rows[i] / width[i], weights[_ROWS, span, i] / width[i]
                first, last = i, i + (1 << span)
    mode, low, high = 0.5 * (x[first] + x[last]), x[0], x[-1]
    for span in range(_N_SPANS - 1):
        width, rows, step = widths[span], weights[_MOST_ROWS, span], 1 << span
        for i in range(max(last - 1, 0), len(x) - step):
            if 2.0 * rows[i] < height * width[i] and x[i] + x[i + step] > 2.0 * mode:
                high = min(high, 0.5 * (x[i] + x[i + step]))
                break
        for i in range(min(first + 1, len(x) - 1) - step, -1, -1):
            if 2.0 * rows[i] < height * width[i] and x[i] + x[i + step] < 2.0 * mode:
                low = max(low, 0.5 * (x[i] + x[i + step]))
                break
    least = (x[-1] - x[0]) * 1e-12 + 1e-100
    return mode, max(mode - low, least), max(high - mode, least)


@kernel(allocates=False)
def _highest_so_far(
    widths: NDArray[np.float64],
    rows: NDArray[np.float64],
    heights: NDArray[np.float64],
    before: NDArray[np.float64],
    after: NDArray[np.float64],
) -> None:
    """For each grid point, the height of the highest peak before it, and after it."""
    size = len(before)
    for i in range(size):
        before[i] = after[i] = 0.0
    for span in range(_N_SPANS):
        at_end, height = before[1 << span :], heights[span]
        for i in range(len(at_end)):
            height[i] = rows[span, i] / widths[span, i]
        for i in range(len(at_end)):
            at_end[i] = max(at_end[i], height[i])
            after[i] = max(after[i], height[i])
    rising = falling = 0.0
    for i in range(size):
        rising = before[i] = max(rising, before[i])
        falling = after[size - 1 - i] = max(falling, after[size - 1 - i])


@kernel(allocates=False)
def _deepest(
    widths: NDArray[np.float64],
    weights: NDArray[np.float64],
    before: NDArray[np.float64],
    after: NDArray[np.float64],
) -> tuple[float, int, int]:
    best, first, last = 0.0, 0, 0
    for span in range(_N_SPANS):
        width, beyond = widths[span], after[1 << span :]
        factor, least = weights[_VALLEY_FACTOR, span], weights[_LEAST_RATIO, span]
        for i in range(len(beyond)):
            ratio = min(before[i], beyond[i]) * width[i] * factor[i]
            if ratio > best and ratio > least[i]:
                best, first, last = ratio, i, i + (1 << span)
    return np.log(best), first, last
