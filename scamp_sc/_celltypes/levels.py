"""What counts as background in each marker, and how far above it a level must lie to count.

A level is a mean over a leaf of the tree. So a gene that drops out in most cells still has one.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LOW_TAIL = 0.05  # debris and overcompensated events are no negative population
_FAINT, _APART, _CLEAR = 0.5, 1.5, 2.0  # in standard deviations of a marker's noise
_BRIGHT, _SMALL_STEP = 0.3, 0.4  # of a panel's typical step from off to on
_LOWEST_GATE = 0.4  # of a protein's own step
_GENE_FAINT, _GENE_CLEAR, _GENE_STEP = 0.025, 0.2, 3.0  # of a gene's mean where it is detected
_OWN_PROTEIN, _OWN_GENE = 0.75, 0.2  # how much a cell's own value counts beside its neighbours'
_AMBIENT_SPREAD = 0.5  # of a gene's background
_NORMAL_IQR = 1.35
_EVENNESS = 0.75  # 1 in Otsu's method


class Sample(NamedTuple):
    """Some cells of each leaf, in the order of the leaves."""

    values: Floats  # cells × markers
    leaf: NDArray[np.integer]
    sizes: NDArray[np.int64]  # each leaf's cells, sampled or not
    cluster: NDArray[np.integer]  # each leaf's

    @property
    def weights(self) -> Floats:
        return (self.sizes / np.bincount(self.leaf))[self.leaf]

    def means(self, values: Floats) -> Floats:
        counts = np.bincount(self.leaf)
        return np.add.reduceat(values, counts.cumsum() - counts) / counts[:, None]

    def pooled(self, of_leaf: Floats) -> Floats:
        """For each leaf, the mean over its whole cluster."""
        weights = (self.cluster[:, None] == self.cluster) * self.sizes
        return np.asarray(weights @ of_leaf / weights.sum(axis=1, keepdims=True))


class Levels(NamedTuple):
    """Each array has the markers along its last axis."""

    of_leaf: Floats
    around: Floats  # by leaf: the level that its cells are drawn towards
    own: Floats  # by leaf: the weight of a cell's own value
    background: Floats
    middle: Floats  # halfway from the background to the leaves that have the marker
    faint: Floats  # the least that supports a type which another marker shows
    lowest_gate: Floats  # the least that tells two types apart
    clear: Floats  # the least that shows a type
    step: Floats  # from off to fully on
    highest_gate: Floats  # infinite, unless the user gave the boundary

    def of_cells(self, values: NDArray[np.floating], leaf: NDArray[np.integer]) -> Floats:
        """Markers × cells, from cells × markers."""
        own = self.own[leaf]
        return np.ascontiguousarray((own * values + (1 - own) * self.around[leaf]).T)

    def only(self, markers: NDArray[np.intp]) -> Levels:
        return Levels(*(each[..., markers] for each in self))

    def with_boundaries(self, given: Mapping[int, Floats]) -> Levels:
        """The user's boundary is the gate, for each cell's own value. Of several, the nearest."""
        new = Levels(*map(np.copy, self))
        for marker, cuts in given.items():
            cut = cuts[np.abs(cuts - self.middle[marker]).argmin()]
            new.own[:, marker], new.faint[marker] = 1, np.inf
            for each in (new.middle, new.lowest_gate, new.highest_gate, new.clear):
                each[marker] = cut
            if cut <= self.background[marker]:
                new.background[marker] = cut - self.step[marker] / 2
        return new


def protein_levels(sample: Sample) -> Levels:
    """A panel's markers share a scale, so the others tell whether one is on or off in all cells."""
    weights = sample.weights
    tail, lower, median, upper = _quantiles(sample.values, weights, [_LOW_TAIL, 0.25, 0.5, 0.75])
    values = np.maximum(sample.values, tail)
    trimmed = sample.means(values)
    off, on = _two_levels(trimmed, sample.sizes)
    of_off = weights[:, None] * (trimmed <= (off + on) / 2)[sample.leaf]
    centred = values - np.average(values, axis=0, weights=of_off)
    noise = np.sqrt(np.average(centred**2, axis=0, weights=of_off))

    step, usual_off = np.full_like(off, np.quantile(on - off, 0.75)), np.median(off)
    is_always_on = off > usual_off + step / 2
    off = np.where(is_always_on, np.minimum(off, on - step), off)

    # A clear level is bright for this panel, or stands out from the bulk of the cells. A small step
    # may only lie between two lineages' backgrounds, so there it takes more to be bright.
    base = np.maximum(off, usual_off)
    bright = np.where(on - base < _SMALL_STEP * step, base + step / 2, off + _BRIGHT * step)
    beyond_bulk = median + _CLEAR * (upper - lower) / _NORMAL_IQR
    clear = np.maximum(np.minimum(bright, beyond_bulk), off + _APART * noise)
    # Where no leaf has the marker, a cell must be far out to be more than the tail of the noise.
    of_leaf = sample.means(sample.values)
    clear = np.where((of_leaf > clear).any(axis=0), clear, np.maximum(clear, off + step / 2))

    around, own = (of_leaf + sample.pooled(of_leaf)) / 2, np.full_like(of_leaf, _OWN_PROTEIN)
    faint, lowest = off + _FAINT * noise, np.maximum(clear, off + _LOWEST_GATE * (on - off))
    return Levels(
        of_leaf, around, own, off, (off + on) / 2, faint, lowest, clear, step, off + np.inf
    )


def gene_levels(sample: Sample) -> Levels:
    """A gene is off where it is seldom detected, or where it has only the ambient level."""
    zero = sample.values.min(axis=0)  # scaled values have it elsewhere
    above = sample.values - zero
    n_detected = (above > 0).sum(axis=0)
    detected = np.where(n_detected, above.sum(axis=0) / np.maximum(n_detected, 1), 1)
    of_leaf = _steadied(sample, detected)
    off, on = _two_levels(of_leaf, sample.sizes)
    is_always_on = (off - zero > detected / 2) & (zero >= 0)
    off = np.where(is_always_on, np.minimum(off, zero + (on - zero) / 3), off)
    # A gene that is abundant somewhere leaks into the other cells, and not into all alike.
    ambient = off + _AMBIENT_SPREAD * np.minimum(off - zero, (on - off) / 2) * (zero >= 0)
    faint = ambient + _GENE_FAINT * detected
    clear = np.maximum(faint, off + _GENE_CLEAR * detected)
    own = np.where(of_leaf > faint, _OWN_GENE, 0.0)  # a stray count says nothing
    step = _GENE_STEP * detected
    return Levels(
        of_leaf, of_leaf, own, off, (off + on) / 2, faint, faint, clear, step, off + np.inf
    )


def _steadied(sample: Sample, detected: Floats) -> Floats:
    """The leaves' means, drawn to their cluster's as far as chance can explain the gap.

    This is Breiman's non-negative garrote, at two standard errors and one detection.
    """
    means = sample.means(sample.values)
    pooled = sample.pooled(means)
    variance = sample.pooled(sample.means(sample.values**2)) - pooled**2
    counts = np.bincount(sample.leaf)[:, None]
    chance = _CLEAR**2 * variance / counts + (detected / counts) ** 2
    gap = pooled - means
    return means + gap * np.minimum(chance / np.maximum(gap**2, 1e-12), 1)


def _two_levels(levels: Floats, sizes: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Each marker's median level in the lower leaves and in the higher ones.

    They are parted as by Otsu's threshold, but with less weight on even shares, so that
    a rare bright population outweighs a ripple in the background.
    """
    if len(levels) == 1:
        return levels[0], levels[0]
    order = levels.argsort(axis=0, kind="stable")
    ordered, shares = np.take_along_axis(levels, order, axis=0), (sizes / sizes.sum())[order]
    below, sums = shares.cumsum(axis=0), (shares * ordered).cumsum(axis=0)
    lower = below[:-1]
    gaps = (sums[-1] - sums[:-1]) / (1 - lower) - sums[:-1] / lower
    markers = np.arange(levels.shape[1])
    cut = lower[((lower * (1 - lower)) ** _EVENNESS * gaps**2).argmax(axis=0), markers]
    off, on = (ordered[(below >= at).argmax(axis=0), markers] for at in (cut / 2, (1 + cut) / 2))
    return off, on


def _quantiles(values: Floats, weights: Floats, shares: list[float]) -> Floats:
    """Of each column, over cells that are drawn evenly by their weights."""
    reach = weights.cumsum()
    even = reach.searchsorted(np.linspace(0, reach[-1], len(reach), endpoint=False), side="right")
    return np.quantile(values[even], shares, axis=0)
