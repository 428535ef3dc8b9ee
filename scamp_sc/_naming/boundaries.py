"""Where a marker's levels part: in its valleys, or at the edge of its negative range.

The clusters say which gaps matter, and the values say where in a gap a line may lie. The lowest
level is the whole negative range, so "+" always means above the first boundary.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .histograms import BINS, EMPTY, N_BINS, SHALLOW, Histogram, Line, say

_PLAIN = 0.6  # a valley's density over that of the lower peak beside it, for nobody to doubt it
FLANK = 0.4  # of a peak's height: below it, a line no longer runs across the peak
_SORTED = 0.25  # the share of the variance of "above the line" that the clusters must explain
_WELL_SORTED = 0.6  # the same, for a further level
_BETTER = 0.1  # and how much more an edge must explain, to be preferred to a valley
_NOTICEABLE = 0.005  # the same, for a line to leave the very bottom of its valley
_DIM = 0.4  # of the way from negative to positive: anything dimmer is background
NEGATIVE_SHARE = 0.25  # of the cells below the first boundary: fewer, lower still, are debris
_FEW = 0.02  # of the cells: no level of its own unless the clusters bear it out
_PILE = 0.1  # of the cells at exactly the lowest value


class _Sorting(NamedTuple):
    """What a line at each bin would do to some clusters."""

    column: Histogram
    sorting: NDArray[np.float64]  # from 0 to 1: how well a cell's cluster tells its side
    gaps: NDArray[np.float64]  # how far the cells above lie from the others
    explained: NDArray[np.float64]  # the variance between the two, after Otsu

    @classmethod
    def of(cls, column: Histogram) -> _Sorting:
        weights, counts = say(column.sizes), column.counts
        below = weights @ column.below
        variance = np.maximum(below * (1 - below), 1e-9)
        # Bands of counts and the halves of a folded peak sort nothing: each cluster has them all.
        mixed = weights * counts / np.maximum(counts - 1, 1) @ (column.below * (1 - column.below))
        sorting = 1 - mixed / variance
        sorting[: column.median.min()] = sorting[column.median.max() :] = 0
        moment = BINS * below - (below.cumsum() - below)
        gaps = (moment[-1] * below - moment) / np.maximum(variance, 1e-4)
        return cls(column, sorting, gaps, gaps**2 * variance)


def find_boundaries(
    column: Histogram, *, measured: bool, debris: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """One column's boundaries. The axes of an embedding are not `measured`.

    Clusters that are `debris` lie below the negative range, so they do not say where it ends.
    """
    cells = _Sorting.of(column.only(~debris) if debris.any() else column)
    if cells.sorting.max() < _SORTED and all(line.depth > _PLAIN for line in column.valleys):
        return np.empty(0)
    peak, height = _slopes(column.density)
    # Left of a peak lies a negative range only if enough cells do.
    has_negatives = _share_below(column) >= _PILE
    edges = (height <= FLANK) & ((peak < BINS) | has_negatives | (not measured))
    lines = column.valleys + [line for line in column.rare_valleys if height[line.bin] <= _PLAIN]
    for fold in [line for line in lines if measured and _is_fold(column, line.bin)]:
        lines.remove(fold)
        edges[: peak[peak > fold.bin].min(initial=N_BINS)] = False
    if column.at_floor > _PILE:
        lines = _with_off_on(column, lines)
    bins = _divide(cells, lines, edges, measured) or _plain_valley(column, lines)
    return np.unique(column.tops[bins])


def parent_valley(pair: Histogram, *, measured: bool) -> float | None:
    """The middle of a valley that leaves two clusters cleanly apart, if there is one."""
    sorting = _Sorting.of(pair).sorting
    for line in pair.valleys:
        is_fold = measured and _is_fold(pair, line.bin)
        if line.depth <= EMPTY and sorting[line.bin] > 1 - EMPTY and not is_fold:
            return float(pair.tops[line.bin])
    return None


def in_valley(column: Histogram, cuts: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each cut lies in the lower half of a valley of all cells."""
    bins = column.tops.searchsorted(cuts).clip(max=N_BINS - 1).tolist()
    return np.array([any(at in line.floor for line in column.valleys) for at in bins], dtype=bool)


def _divide(
    cells: _Sorting, lines: list[Line], edges: NDArray[np.bool_], measured: bool
) -> list[int]:
    """Part negative from positive, then look for further levels on either side."""
    main = _best_line(cells, lines, edges, _SORTED)
    if main is None:
        return []
    span = cells.gaps[main.bin]
    bins = [main.bin]
    pending = [(cells.column, main.bin, -1, N_BINS)]
    while pending:
        parent, cut, start, end = pending.pop()
        for above, low, high in ((False, start, cut), (True, cut, end)):
            within = [line for line in lines if low < line.bin < high and cut not in line.floor]
            if not within or not (side := (parent.median > cut) == above).any():
                continue
            part = _Sorting.of(parent.only(side))
            if measured and low < 0:
                line = _dim_line(part, within, span)
            else:
                plain = [line for line in within if line.depth <= _PLAIN]
                line = _best_line(part, plain, None, _WELL_SORTED)
            if line is not None and low < line.bin < high:
                bins.append(line.bin)
                pending.append((part.column, line.bin, low, high))
    return bins


def _dim_line(lowest: _Sorting, lines: list[Line], span: float) -> Line | None:
    """A valley between negative and dim cells, which is none between two backgrounds."""
    gaps, below = lowest.gaps, _share_below(lowest.column)
    real = []
    for line in lines:
        is_far, is_empty = gaps[line.bin] >= _DIM * span, line.depth <= EMPTY
        is_negative = below[line.bin] >= NEGATIVE_SHARE
        if is_negative + is_far + is_empty >= 2 and below[line.bin] > _FEW:
            real.append(line)
    plain = [
        line
        for line in real
        if line.depth <= _PLAIN and gaps[line.bin] >= _DIM * span and below[line.bin] < 1 - _FEW
    ]
    return _best_line(lowest, real, None, _WELL_SORTED) or next(iter(plain), None)


def _best_line(
    cells: _Sorting, lines: list[Line], edges: NDArray[np.bool_] | None, least: float
) -> Line | None:
    """Of the lines that sort the clusters, the one that explains most of their spread."""
    sorting = cells.sorting
    lines = [_nudged(line, sorting) for line in lines if sorting[line.bin] >= least]
    if edges is not None:
        free = edges & (sorting >= least)
        for line in lines:  # a valley serves the whole gap between two clusters
            medians = cells.column.median
            free[medians[medians <= line.bin].max() : medians[medians > line.bin].min()] = False
        best = (sorting * free).max()
        if free.any() and all(best > sorting[line.bin] + _BETTER for line in lines):
            # As near to the negative range as costs little, so that dim clusters are positive.
            good = free & (sorting >= (1 - _BETTER / 2) * best)
            before = np.flatnonzero(~good[: (sorting * free).argmax()])
            lines = [*lines, Line(int(before.max(initial=-1)) + 1, 1.0)]
    merit = cells.explained * sorting**2
    return max(lines, key=lambda line: merit[line.bin], default=None)


def _nudged(line: Line, sorting: NDArray[np.float64]) -> Line:
    """The line moved along its valley's floor, if it then cuts through fewer clusters."""
    if not (floor := line.floor):
        return line
    best = floor.start + int(sorting[floor.start : floor.stop].argmax())
    return line._replace(bin=best) if sorting[best] > sorting[line.bin] + _NOTICEABLE else line


def _share_below(column: Histogram) -> NDArray[np.float64]:
    """For each bin, the share of the cells up to its upper end."""
    return column.sizes @ column.below / column.sizes.sum()


def _depth(density: NDArray[np.floating]) -> NDArray[np.float64]:
    """Each bin's density over the lower of the highest ones to its left and to its right."""
    rim = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return np.divide(density, rim, out=np.ones(len(density)), where=rim > 0)


def _slopes(density: NDArray[np.floating]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For each bin, the peak of all cells on whose slope it lies, and its share of that height."""
    slope = np.diff(density)
    bottoms = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0)) + 1
    ends = [0, *bottoms[_depth(density)[bottoms] <= SHALLOW], N_BINS]
    peaks = [start + density[start:end].argmax() for start, end in pairwise(ends)]
    peak = np.repeat(peaks, np.diff(ends))
    return peak, density / np.maximum(density[peak], 1e-9)


def _is_fold(column: Histogram, cut: int) -> bool:
    """Whether a valley lies at zero, and is gone once arcsinh is undone."""
    values, density = column.tops, column.density
    if values[0] >= 0 or values[-1] <= 0:
        return False
    left_peak = values[density[: cut + 1].argmax()]
    if not -20 < left_peak < -2 * abs(values[cut]):
        return False
    near = np.abs(values) <= -left_peak
    return bool(_depth(density[near] / np.cosh(values[near])).min() > _PLAIN)


def _with_off_on(column: Histogram, lines: list[Line]) -> list[Line]:
    """A pile at the floor is parted from the rest by a gap that any small count would leave too.

    So that gap can part off from on, but it never counts as a deep valley.
    """
    below = column.sizes @ column.below
    first = int(np.flatnonzero(below > below[0] + 0.5).min(initial=N_BINS))
    return [Line((first - 1) // 2, 1.0)] + [
        line._replace(depth=1.0) if below[line.bin] < (1 + _PILE) * below[0] else line
        for line in lines
        if line.bin >= first
    ]


def _plain_valley(column: Histogram, lines: list[Line]) -> list[int]:
    """The boundary of a marker that is plainly bimodal, though it does not part the clusters."""
    below = _share_below(column)
    explained, depth = _Sorting.of(column).explained, _depth(column.density)
    is_inner = (below > _FEW) & (below < 1 - _FEW)
    # Bands of counts leave a row of valleys, each shallower than the last.
    deepest = min((line.depth for line in column.valleys if is_inner[line.bin]), default=1.0)
    plain = [
        line.bin
        for line in lines
        if is_inner[line.bin]
        and depth[line.bin] <= _PLAIN
        and line.depth <= min(_PLAIN, deepest + EMPTY)
        and explained[line.bin] >= 0.9 * explained.max()
    ]
    return [max(plain, key=explained.__getitem__)] if plain else []
