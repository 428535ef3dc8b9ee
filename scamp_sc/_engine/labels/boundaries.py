"""Where a marker's levels part: in its valleys, or at the edge of its negative range.

The clusters say which gaps matter, and the values say where in a gap a line may lie. The lowest
level is the whole negative range, so "+" always means above the first boundary.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .sample import N_BINS, Histograms

_SHALLOW = 0.92  # a valley's density over that of the lower peak beside it, at most
_PLAIN = 0.6  # the same, for one that nobody would doubt
_EMPTY = 0.1  # and for one that all but nothing lies in
_CHANCE = 3.0  # standard errors by which a valley must lie below its peaks
FLANK = 0.4  # of a peak's height: below it, a line no longer runs across the peak
_SORTED = 0.25  # the share of the variance of "above the line" that the clusters must explain
_WELL_SORTED = 0.6  # the same, for a further level
_BETTER = 0.1  # and how much more an edge must explain, to be preferred to a valley
_NOTICEABLE = 0.005  # the same, for a line to leave the very bottom of its valley
_DIM = 0.4  # of the way from negative to positive: anything dimmer is background
NEGATIVE_SHARE = 0.25  # of the cells below the first boundary: fewer, lower still, are debris
_FEW = 0.02  # of the cells: no level of its own unless the clusters bear it out
_PILE = 0.1  # of the cells at exactly the lowest value


class _Line(NamedTuple):
    """A possible boundary, at the upper end of a bin."""

    bin: int
    depth: float  # as `_SHALLOW`; 1 where there is no valley
    floor: range = range(0)  # the bins of the valley's lower half


def find_boundaries(
    column: Histograms, *, measured: bool, debris: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """One column's boundaries. The axes of an embedding are not `measured`.

    Clusters that are `debris` lie below the negative range, so they do not say where it ends.
    """
    peak, height = _slopes(column)
    # Left of a peak lies a negative range only if enough cells do.
    has_negatives = column.sizes @ column.below >= _PILE * column.sizes.sum()
    edges = (height <= FLANK) & ((np.arange(N_BINS) > peak) | has_negatives | (not measured))
    lines = _valleys(column, column.sizes)
    lines += [line for line in _valleys(column, column.say) if height[line.bin] <= _PLAIN]
    for fold in [line for line in lines if measured and _is_fold(column, line.bin)]:
        lines.remove(fold)
        edges[: peak[peak > fold.bin].min(initial=N_BINS)] = False
    if column.sizes @ column.at_floor > _PILE * column.sizes.sum():
        lines = _with_off_on(column, lines)
    cells = column.only(~debris) if debris.any() else column
    bins = _divide(cells, lines, edges, measured) or _plain_valley(column, lines)
    return np.unique(column.tops[bins])


def parent_valley(pair: Histograms, *, measured: bool) -> float | None:
    """The middle of a valley that leaves two clusters cleanly apart, if there is one."""
    sorting = _sorting(pair)
    for line in _valleys(pair, np.ones(2)):
        is_fold = measured and _is_fold(pair, line.bin)
        if line.depth <= _EMPTY and sorting[line.bin] > 1 - _EMPTY and not is_fold:
            return float(pair.tops[line.bin])
    return None


def in_valley(column: Histograms, cuts: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each cut lies in the lower half of a valley of all cells."""
    bins = column.tops.searchsorted(cuts).clip(max=N_BINS - 1).tolist()
    valleys = _valleys(column, column.sizes)
    return np.array([any(at in line.floor for line in valleys) for at in bins], dtype=bool)


def _divide(
    column: Histograms, lines: list[_Line], edges: NDArray[np.bool_], measured: bool
) -> list[int]:
    """Part negative from positive, then look for further levels on either side."""
    main = _best_line(column, lines, edges, _SORTED)
    if main is None:
        return []
    span = _gaps(column)[main.bin]
    bins = [main.bin]
    pending = [(column, main.bin, -1, N_BINS)]
    while pending:
        parent, cut, start, end = pending.pop()
        for above, low, high in ((False, start, cut), (True, cut, end)):
            within = [line for line in lines if low < line.bin < high and cut not in line.floor]
            side = (parent.median > cut) == above
            if not within or not side.any():
                continue
            part = parent.only(side)
            if measured and low < 0:
                line = _dim_line(part, within, span)
            else:
                plain = [line for line in within if line.depth <= _PLAIN]
                line = _best_line(part, plain, None, _WELL_SORTED)
            if line is not None and low < line.bin < high:
                bins.append(line.bin)
                pending.append((part, line.bin, low, high))
    return bins


def _dim_line(lowest: Histograms, lines: list[_Line], span: float) -> _Line | None:
    """A valley between negative and dim cells, which is none between two backgrounds."""
    gaps, below = _gaps(lowest), lowest.sizes @ lowest.below / lowest.sizes.sum()
    real = []
    for line in lines:
        is_far, is_empty = gaps[line.bin] >= _DIM * span, line.depth <= _EMPTY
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
    column: Histograms, lines: list[_Line], edges: NDArray[np.bool_] | None, least: float
) -> _Line | None:
    """Of the lines that sort the clusters, the one that explains most of their spread."""
    sorting = _sorting(column)
    lines = [_nudged(line, sorting) for line in lines if sorting[line.bin] >= least]
    if edges is not None:
        free = edges & (sorting >= least)
        for line in lines:  # a valley serves the whole gap between two clusters
            medians = column.median
            free[medians[medians <= line.bin].max() : medians[medians > line.bin].min()] = False
        best = (sorting * free).max()
        if free.any() and all(best > sorting[line.bin] + _BETTER for line in lines):
            # As near to the negative range as costs little, so that dim clusters are positive.
            good = free & (sorting >= (1 - _BETTER / 2) * best)
            before = np.flatnonzero(~good[: (sorting * free).argmax()])
            lines = [*lines, _Line(int(before.max(initial=-1)) + 1, 1.0)]
    merit = _explained(column) * sorting**2
    return max(lines, key=lambda line: merit[line.bin], default=None)


def _nudged(line: _Line, sorting: NDArray[np.float64]) -> _Line:
    """The line moved along its valley's floor, if it then cuts through fewer clusters."""
    best = max(line.floor, key=sorting.__getitem__, default=line.bin)
    return line._replace(bin=best) if sorting[best] > sorting[line.bin] + _NOTICEABLE else line


def _sorting(column: Histograms) -> NDArray[np.float64]:
    """For each bin, from 0 to 1: how well a cell's cluster tells whether it lies above the bin.

    It is 0 unless some cluster's median lies on either side. Bands of counts and the halves of a
    folded peak score next to nothing, because every cluster has them all.
    """
    say = column.say
    below = say @ column.below
    mixed = (
        say
        * (column.counts / np.maximum(column.counts - 1, 1))
        @ (column.below * (1 - column.below))
    )
    sorting = 1 - mixed / np.maximum(below * (1 - below), 1e-9)
    sorting[: column.median.min()] = sorting[column.median.max() :] = 0
    return sorting


def _gaps(column: Histograms) -> NDArray[np.float64]:
    """For each bin, how far the cells above it lie from the others."""
    below = column.say @ column.below
    moment = (np.diff(below, prepend=0) * np.arange(N_BINS)).cumsum()
    return (moment[-1] * below - moment) / np.maximum(below * (1 - below), 1e-4)


def _explained(column: Histograms) -> NDArray[np.float64]:
    """For each bin, the variance between the cells above it and the others, after Otsu."""
    below = column.say @ column.below
    return _gaps(column) ** 2 * below * (1 - below)


def _valleys(column: Histograms, weights: NDArray[np.number]) -> list[_Line]:
    """The valleys of the clusters' mixture that chance does not explain."""
    density = weights @ column.density
    falls, rises = np.diff(density) < 0, np.diff(density) > 0
    turns = np.flatnonzero(falls | rises)
    at = np.flatnonzero(falls[turns[:-1]] & rises[turns[1:]])
    lines = []
    # The variance of a kernel estimate.
    variance = (weights**2.0 / (column.counts * column.blur * 2 * np.sqrt(np.pi))) @ column.density
    for bottom in ((turns[at] + 1 + turns[at + 1]) // 2).tolist():
        # Only as far as the next deeper valley, so that a ripple does not borrow distant peaks.
        deeper = np.flatnonzero(density < density[bottom])
        start = deeper[deeper < bottom].max(initial=0)
        end = deeper[deeper > bottom].min(initial=N_BINS)
        peaks = start + density[start:bottom].argmax(), bottom + density[bottom:end].argmax()
        peak = min(peaks, key=density.__getitem__)
        depth = density[bottom] / density[peak]
        is_real = density[peak] - density[bottom] >= _CHANCE * np.sqrt(
            variance[[peak, bottom]].sum()
        )
        if depth <= _SHALLOW and (is_real or depth <= _EMPTY):
            walls = np.flatnonzero(density > (density[bottom] + density[peak]) / 2)
            floor = range(walls[walls < bottom].max() + 1, walls[walls > bottom].min())
            lines.append(_Line(bottom, float(depth), floor))
    return lines


def _depth(density: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each bin's density over the lower of the highest ones to its left and to its right."""
    rim = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return np.divide(density, rim, out=np.ones(len(density)), where=rim > 0)


def _slopes(column: Histograms) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """For each bin, the peak of all cells on whose slope it lies, and its share of that height."""
    density = column.sizes @ column.density
    slope = np.diff(density)
    bottoms = np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0)) + 1
    ends = [0, *bottoms[_depth(density)[bottoms] <= _SHALLOW], N_BINS]
    peaks = [start + density[start:end].argmax() for start, end in pairwise(ends)]
    peak = np.repeat(peaks, np.diff(ends))
    return peak, density / np.maximum(density[peak], 1e-9)


def _is_fold(column: Histograms, cut: int) -> bool:
    """Whether a valley lies at zero, and is gone once arcsinh is undone."""
    values, density = column.tops, column.sizes @ column.density
    if values[0] >= 0 or values[-1] <= 0:
        return False
    left_peak = values[density[: cut + 1].argmax()]
    if not -20 < left_peak < -2 * abs(values[cut]):
        return False
    near = np.abs(values) <= -left_peak
    return bool(_depth(density[near] / np.cosh(values[near])).min() > _PLAIN)


def _with_off_on(column: Histograms, lines: list[_Line]) -> list[_Line]:
    """A pile at the floor is parted from the rest by a gap that any small count would leave too.

    So that gap can part off from on, but it never counts as a deep valley.
    """
    below = column.sizes @ column.below
    first = int(np.flatnonzero(below > below[0] + 0.5).min(initial=N_BINS))
    return [_Line((first - 1) // 2, 1.0)] + [
        line._replace(depth=1.0) if below[line.bin] < (1 + _PILE) * below[0] else line
        for line in lines
        if line.bin >= first
    ]


def _plain_valley(column: Histograms, lines: list[_Line]) -> list[int]:
    """The boundary of a marker that is plainly bimodal, though it does not part the clusters."""
    below = column.sizes @ column.below / column.sizes.sum()
    explained, depth = _explained(column), _depth(column.sizes @ column.density)
    plain = [
        line.bin
        for line in lines
        if max(line.depth, depth[line.bin]) <= _PLAIN
        and _FEW < below[line.bin] < 1 - _FEW
        and explained[line.bin] >= 0.9 * explained.max()
    ]
    return [max(plain, key=explained.__getitem__)] if plain else []
