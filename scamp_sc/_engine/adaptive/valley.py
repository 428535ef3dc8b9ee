"""Find the deepest valley of each projection, and let the dip test decide on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from ...stats._dip import HULL_ROWS
from ...stats._dip_width import dip_width
from ...stats._null import critical_width

DEEP = float(np.log(3.0))
"""The depth of a valley whose density is surely under a third of the lower peak's."""

_CAUTION = 3.0  # standard errors by which peaks are lowered and valleys raised
_GRID_RESOLUTION = 16  # a grid step is this fraction of the distance to the nearer end
_N_SPANS = 6  # densities are taken over 1, 2, 4, ... grid steps
_RARE_CREDIT = 30.0  # a group of this many rows has its valley counted twice as deep
_SHALLOW = 0.15  # the least depth in a large group ...
_SLACK = 8.0  # ... less this over the root of its size
_SHALLOW_SHARE = 0.02  # so that more rows do not mean more clusters


class Valley(NamedTuple):
    """A valley of one projection. All places are in the projection's own units."""

    depth: float  # the log of the lower peak's density over the valley's, at the least
    start: float
    end: float
    left_peak: float
    right_peak: float
    mode: float  # the tails are compressed around it ...
    left_scale: float  # ... beyond these distances
    right_scale: float

    @property
    def middle(self) -> float:
        return 0.5 * (self.start + self.end)


def valleys(
    ordered: NDArray[np.floating], min_size: int, min_depth: float, *, shoulders: bool
) -> Iterator[tuple[int, Valley]]:
    """The deepest valley of each ascending row that has one, with the row's index, deepest first.

    With `shoulders`, the tails are first compressed by an arcsinh around the tallest peak. A tail
    that falls faster than 1 / x stays a tail, but a diffuse population beside a tight one becomes
    a mode. That makes the null hypothesis less lenient than the uniform.
    """
    found = np.empty((len(ordered), len(Valley._fields)))
    grid = _rank_grid(ordered.shape[1])
    _scan(ordered.take(grid, axis=1).astype(np.float64), grid, min_size, shoulders, found)
    for index in np.argsort(-found[:, 0], kind="stable").tolist():
        if found[index, 0] <= min_depth:
            return
        yield index, Valley(*found[index].tolist())


def shallowest(n: int) -> float:
    """The least depth of a cut through `n` rows. The dip test alone guards a small group."""
    return _SHALLOW - _SLACK / np.sqrt(n)


def dip_rejects(ordered: NDArray[np.floating], valley: Valley, level: float) -> bool:
    """Whether the dip test rejects one mode, on all the values or on a window around the valley.

    A small group is too light to move the dip of the whole. So the larger side is also trimmed to
    three times, and to once, the smaller side's size, as in ISO-SPLIT.
    """
    n = len(ordered)
    values = ordered.astype(np.float64)
    cut = int(values.searchsorted(valley.middle))
    smaller = min(cut, n - cut)
    if smaller == 0:  # the valley lies in a run of ties
        return False
    _compress(values, valley.mode, valley.left_scale, valley.right_scale, values)
    work = np.empty((HULL_ROWS, n), np.int64)
    for start, end in {(max(cut - r, 0), min(cut + r, n)) for r in (smaller, 3 * smaller, n)}:
        critical = critical_width(level, end - start, 1)
        if dip_width(values[start:end], critical, critical, work) > critical:
            return True
    return False


def _tail_ranks() -> NDArray[np.int64]:
    ranks = [0]
    while ranks[-1] < 1 << 40:
        ranks.append(ranks[-1] + max(1, ranks[-1] // _GRID_RESOLUTION))
    return np.array(ranks)


_TAIL_RANKS = _tail_ranks()


def _rank_grid(n: int) -> NDArray[np.int64]:
    """Ranks that are dense in the tails, where a small population sits, and sparse between."""
    half = (n - 1) // 2
    lower = _TAIL_RANKS[: _TAIL_RANKS.searchsorted(half)]
    return np.concatenate([lower, [half], n - 1 - lower[::-1]])


@kernel
def _scan(
    at_grid: NDArray[np.float64],
    grid: NDArray[np.int64],
    min_size: int,
    shoulders: bool,
    found: NDArray[np.float64],
) -> None:
    size = len(grid)
    margin = np.empty((_N_SPANS, size))  # the factor between a density and its bounds
    for span in range(_N_SPANS):
        for i in range(size - (1 << span)):
            root = 1.0 + 0.5 * _CAUTION / np.sqrt(grid[i + (1 << span)] - grid[i])
            margin[span, i] = root * root
    density = np.empty((_N_SPANS, size))
    peaks = np.empty((4, size))
    x = np.empty(size)
    for row in range(len(at_grid)):
        for i in range(size):
            x[i] = at_grid[row, i]
        _densities(x, grid, density)
        mode, left, right = 0.0, np.inf, np.inf
        if shoulders:
            mode, left, right = _tallest_peak(x, grid, density, margin)
            _compress(x, mode, left, right, x)
            _densities(x, grid, density)
        _highest_so_far(grid, density, margin, max(3, min_size // 2), peaks)
        depth, first, last = _deepest(grid, density, margin, peaks, min_size)
        found[row, 0] = depth
        found[row, 1] = at_grid[row, first]
        found[row, 2] = at_grid[row, last]
        found[row, 3] = at_grid[row, int(peaks[1, first])]
        found[row, 4] = at_grid[row, int(peaks[3, last])]
        found[row, 5] = mode
        found[row, 6] = left
        found[row, 7] = right


@kernel(allocates=False)
def _densities(
    x: NDArray[np.float64], grid: NDArray[np.int64], density: NDArray[np.float64]
) -> None:
    least_width = (x[-1] - x[0]) * 1e-12 + 1e-100
    for span in range(_N_SPANS):
        step = 1 << span
        for i in range(len(grid) - step):
            density[span, i] = (grid[i + step] - grid[i]) / (x[i + step] - x[i] + least_width)


@kernel(allocates=False)
def _tallest_peak(
    x: NDArray[np.float64],
    grid: NDArray[np.int64],
    density: NDArray[np.float64],
    margin: NDArray[np.float64],
) -> tuple[float, float, float]:
    """The peak's place, and how far to each side the density has surely fallen to half."""
    best, height, first, last = 0.0, 0.0, 0, len(grid) - 1
    for span in range(_N_SPANS):
        step = 1 << span
        for i in range(len(grid) - step):
            sure = density[span, i] / (margin[span, i] * margin[span, i])
            if sure > best and 10 * (grid[i + step] - grid[i]) >= grid[-1]:
                best, height, first, last = sure, density[span, i], i, i + step
    mode, low, high = 0.5 * (x[first] + x[last]), x[0], x[-1]
    for span in range(_N_SPANS - 1):
        step = 1 << span
        for i in range(len(grid) - step):
            if 2.0 * density[span, i] * margin[span, i] < height and grid[i + step] - grid[i] > 2:
                middle = 0.5 * (x[i] + x[i + step])
                if i >= last - 1 and mode < middle < high:
                    high = middle
                if i + step <= first + 1 and low < middle < mode:
                    low = middle
    least = (x[-1] - x[0]) * 1e-12 + 1e-100
    return mode, max(mode - low, least), max(high - mode, least)


@kernel(allocates=False)
def _compress(
    x: NDArray[np.float64], mode: float, left: float, right: float, out: NDArray[np.float64]
) -> None:
    """An arcsinh in the tails. Its tangent serves within the peak, so a plateau stays flat."""
    for i in range(len(x)):
        distance = x[i] - mode
        scale = left if distance < 0.0 else right
        if abs(distance) > scale:
            beyond = np.sqrt(2.0) * (np.arcsinh(abs(distance) / scale) - np.arcsinh(1.0))
            distance = np.copysign(scale * (1.0 + beyond), distance)
        out[i] = distance


@kernel(allocates=False)
def _highest_so_far(
    grid: NDArray[np.int64],
    density: NDArray[np.float64],
    margin: NDArray[np.float64],
    least_rows: int,
    peaks: NDArray[np.float64],
) -> None:
    """For each grid point, the height and place of the highest peak before it, and after it."""
    size = len(grid)
    for i in range(size):
        peaks[0, i] = peaks[1, i] = peaks[2, i] = peaks[3, i] = 0.0
    for span in range(_N_SPANS):
        step = 1 << span
        for i in range(size - step):
            if grid[i + step] - grid[i] >= least_rows:
                height, place = density[span, i] / margin[span, i], i + 0.5 * step
                if height > peaks[0, i + step]:
                    peaks[0, i + step], peaks[1, i + step] = height, place
                if height > peaks[2, i]:
                    peaks[2, i], peaks[3, i] = height, place
    for i in range(1, size):
        if peaks[0, i - 1] > peaks[0, i]:
            peaks[0, i], peaks[1, i] = peaks[0, i - 1], peaks[1, i - 1]
        j = size - 1 - i
        if peaks[2, j + 1] > peaks[2, j]:
            peaks[2, j], peaks[3, j] = peaks[2, j + 1], peaks[3, j + 1]


@kernel(allocates=False)
def _deepest(
    grid: NDArray[np.int64],
    density: NDArray[np.float64],
    margin: NDArray[np.float64],
    peaks: NDArray[np.float64],
    min_size: int,
) -> tuple[float, int, int]:
    n = grid[-1] + 1
    best, first, last, deep = 0.0, 0, 0, np.exp(DEEP)
    for span in range(_N_SPANS):
        step = 1 << span
        for i in range(len(grid) - step):
            ratio = min(peaks[0, i], peaks[2, i + step]) / (density[span, i] * margin[span, i])
            below = (grid[i] + grid[i + step] + 1) // 2
            smaller = min(below, n - below)
            if smaller < _SHALLOW_SHARE * n:
                # A rare group needs a deep valley, but its few rows cannot prove all of the depth.
                ratio *= 1.0 + _RARE_CREDIT / smaller
                if ratio <= deep:
                    continue
            if ratio > best and smaller >= min_size:
                best, first, last = ratio, i, i + step
    return np.log(best), first, last
