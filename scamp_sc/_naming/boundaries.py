"""Where a marker's levels part: in its valleys, or at the edge of its negative range.

The clusters say which gaps matter, and the values say where in a gap a line may lie. The lowest
level is the whole negative range, so "+" always means above the first boundary.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .histograms import BINS, N_BINS, PILE, PLAIN, Histogram, Line, say

NEGATIVE_SHARE = 0.25  # of the cells below the first boundary: fewer, lower still, are debris
_FLANK = 0.6  # of a peak's height: there a normal curve turns from its top to its foot
_MIDDLE = 0.25  # of a cluster to either side of its median
_SPREAD = 0.75  # of that middle's width: a normal curve's standard deviation
_BULGE = 0.02  # of a peak's height, above the mean of the densities so far to either side
_NEAR = 4  # bins
_SORTED = 0.25  # the share of the variance of "above the line" that the clusters must explain
_WELL_SORTED = 0.6  # the same, for a further level
_BETTER = 0.1  # and how much more an edge must explain, to be preferred to a valley
_NOTICEABLE = 0.005  # the same, for a line to leave the very bottom of its valley
_DIM = 0.4  # of the way from negative to positive: anything dimmer is background
_FEW = 0.02  # of the cells: no level of its own unless the clusters bear it out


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
    is_sorted = cells.sorting.max() >= _SORTED
    bins = _divide(cells, _edges(column, measured), measured) if is_sorted else []
    return column.tops[sorted(bins or _plain_valley(column))]


def _edges(column: Histogram, measured: bool) -> NDArray[np.bool_]:
    """Marks the bins that lie on no peak of all cells, nor on a shoulder."""
    density, ends = column.density, sorted({0, *(line.bin for line in column.valleys), N_BINS})
    peaks = [start + density[start:end].argmax() for start, end in pairwise(ends)]
    peak = np.repeat(peaks, np.diff(ends))
    edges = density <= _FLANK * density[peak]
    if measured:  # left of a peak lies a negative range only if enough cells do
        edges &= (peak < BINS) | (column.share_below() >= PILE)
    width = np.median((np.abs(column.below - 0.5) < _MIDDLE).sum(axis=1))
    left, right = _beside(density, round(_SPREAD * width))
    return edges & (density - (left + right) / 2 <= _BULGE * density[peak])


def _halves_clusters(column: Histogram) -> NDArray[np.bool_]:
    """Marks the bins, outside plain valleys, where most cells are in their cluster's middle."""
    left, right = _beside(column.below, _NEAR)
    in_middle = (right - left) * (np.abs(column.below - 0.5) < _MIDDLE)
    marked = column.sizes @ in_middle > column.sizes @ (right - left) / 2
    marked[0] = False  # a pile lies wholly below it
    for line in column.valleys:
        marked[line.floor] &= line.depth < PLAIN
    return marked


def _beside(table: NDArray[np.floating], bins: int) -> list[NDArray[np.floating]]:
    """For each bin, the values so many bins to its left, and to its right."""
    return [table.take(BINS + step, axis=-1, mode="clip") for step in (-bins, bins)]


def _divide(cells: _Sorting, edges: NDArray[np.bool_], measured: bool) -> list[int]:
    """Part negative from positive, then look for further levels on either side."""
    column = cells.column
    lines = list(column.valleys)
    if column.at_floor > PILE:  # the gap beside a pile is no valley, but can part off from on
        lines.append(Line(0, 0.0, range(column.median[column.median > 0].min(initial=N_BINS))))
    main = _best_line(cells, lines, edges, _SORTED)
    if main is None:
        return []
    bins, pending = [main], [(column, main, -1, N_BINS)]
    plain = [line for line in lines if line.depth >= PLAIN]
    while pending:
        parent, cut, start, end = pending.pop()
        for above, low, high in ((False, start, cut), (True, cut, end)):
            within = [line for line in plain if low < line.bin < high and cut not in line.floor]
            if not within or not (side := (parent.median > cut) == above).any():
                continue
            part = _Sorting.of(parent.only(side))
            if measured and low < 0:  # here a valley may part only two backgrounds, or debris
                is_dim = part.gaps >= _DIM * cells.gaps[main]
                is_dim &= part.column.share_below() >= NEGATIVE_SHARE
                within = [line for line in within if is_dim[line.bin]]
            found = _best_line(part, within, None, _WELL_SORTED)
            if found is not None and low < found < high:
                bins.append(found)
                pending.append((part.column, found, low, high))
    return bins


def _best_line(
    cells: _Sorting, lines: list[Line], edges: NDArray[np.bool_] | None, least: float
) -> int | None:
    """Of the lines that sort the clusters, the bin of that which explains most of their spread."""
    sorting = cells.sorting * ~_halves_clusters(cells.column)
    bins = [_nudged(line, sorting) for line in lines if sorting[line.bin] >= least]
    if edges is not None:
        free = edges & (sorting >= least)
        best = (sorting * free).max()
        if free.any() and all(best > sorting[at] + _BETTER for at in bins):
            # As near to the negative range as costs little, so that dim clusters are positive.
            bins.append(int((free & (sorting >= (1 - _BETTER / 2) * best)).argmax()))
    return max(bins, key=(cells.explained * sorting**2).__getitem__, default=None)


def _nudged(line: Line, sorting: NDArray[np.float64]) -> int:
    """The line's bin, or another of its valley's floor that cuts through fewer clusters."""
    best = max(line.floor, key=sorting.__getitem__)
    return best if sorting[best] > sorting[line.bin] + _NOTICEABLE else line.bin


def _plain_valley(column: Histogram) -> list[int]:
    """The boundary of a marker that is plainly bimodal, though it does not part the clusters."""
    bins = [line.bin for line in column.valleys if line.depth >= PLAIN]
    if not bins or column.is_banded:
        return []
    below, explained = column.share_below(), _Sorting.of(column).explained
    bins = [
        at for at in bins if _FEW < below[at] < 1 - _FEW and explained[at] >= 0.9 * explained.max()
    ]
    return [max(bins, key=explained.__getitem__)] if bins else []
