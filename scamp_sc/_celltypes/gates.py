"""Each type's thresholds, and how cells fare against them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit

from .levels import Floats, Levels, Sample

_SHARPNESS = 4.0  # the log odds against a marker at its background
_GENES_A_SPARE, _SPARE_MARGIN = 4, -0.25  # a spare gene counts no worse than this
_RARITY, _RAREST = 0.35, 0.002  # the weight of a gate's log share of cells, and the least share
_LEAST_AT_HOME = 0.25  # of a cluster's cells
_LEAST_WITH_ALL = 0.15  # in fewer of a type's cells, a gene marks a subset, and is not switched off
_TINY = 1e-12


class Verdict(NamedTuple):
    """For some cells and one type."""

    holds: NDArray[np.bool_]  # terms × cells: on the right side of the threshold
    fits: NDArray[np.bool_]  # every term holds
    is_dim: NDArray[np.bool_]  # one marker is clear, and no term is contradicted
    lacks_one: NDArray[np.bool_]  # every term holds but for one gene
    weakest: Floats  # the log odds of the term that holds least


class Gate(NamedTuple):
    """One type's terms, positive ones first. Its methods take what `Levels.of_cells` gives."""

    markers: NDArray[np.intp]
    levels: Levels  # of these markers
    n_positive: int
    n_spare: int  # how many positive terms may fail: a long list of genes always has duds
    threshold: Floats
    limit: Floats  # the level that contradicts a term, at or beyond its threshold
    is_home: NDArray[np.bool_]  # by leaf: many cells of its cluster fit
    may_lack: NDArray[np.bool_]  # by positive term
    may_stand_in: NDArray[np.bool_]  # by positive term, for one that is lacking
    rarity: float = 0.0

    def judge(self, cells: Floats, leaf: NDArray[np.integer]) -> Verdict:
        n, levels, own = self.n_positive, self.levels, cells[self.markers]
        margins = self._margins(own)
        has, has_not = margins[:n] > 0, margins[n:] >= 0
        # Dim cells belong to the type that they are clustered with. Others must come closer.
        closer = np.maximum(self.limit, (self.limit + self.threshold) / 2)
        is_raised = levels.of_leaf > np.where(self.is_home[:, None], self.limit, closer)
        has_some = has | is_raised.T[:n, leaf]
        is_shown = (has_some & (own[:n] > levels.clear[:n, None])).any(axis=0) | (n == 0)
        is_open = is_shown & (own[n:] <= self.limit[n:, None]).all(axis=0)
        # To stand in for a missing gene, another must lie twice as far from its background.
        is_bright = has & (own[:n] > (2 * levels.clear - levels.background)[:n, None])
        has_stand_in = is_bright[self.may_stand_in].any(axis=0) & has[~self.may_lack].all(axis=0)
        n_failed = (~has).sum(axis=0)
        return Verdict(
            holds=np.vstack([has, has_not]),
            fits=is_shown & has_not.all(axis=0) & (n_failed <= self.n_spare),
            is_dim=is_open & ((~has_some).sum(axis=0) <= self.n_spare),
            lacks_one=is_open & has_stand_in & (n_failed == self.n_spare + 1),
            weakest=_SHARPNESS * self._spare_first(margins)[self.n_spare :].min(axis=0),
        )

    def score(self, cells: Floats) -> Floats:
        """The log chance that all terms hold, and more for bright markers and a narrow gate."""
        n, own = self.n_positive, cells[self.markers]
        above = own[:n] - self.levels.background[:n, None]
        brightness = (above / np.maximum(self.levels.step[:n, None], _TINY)).clip(0, 1)
        margins = self._spare_first(self._margins(own))
        margins[: self.n_spare] = np.maximum(margins[: self.n_spare], _SPARE_MARGIN)
        chances = log_expit(_SHARPNESS * margins)
        return np.asarray(chances.sum(axis=0) + brightness.sum(axis=0) + self.rarity)

    def _margins(self, own: Floats) -> Floats:
        """0 at the threshold. For a positive term, -1 at the background and 1 where it is on."""
        reach = np.maximum(self.threshold - self.levels.background, _TINY)
        reach[self.n_positive :] *= -1
        return (own - self.threshold[:, None]) / reach[:, None]

    def _spare_first(self, margins: Floats) -> Floats:
        if self.n_spare:
            margins[: self.n_positive].sort(axis=0)
        return margins


def fit_gates(
    signs: NDArray[np.int8], levels: Levels, sample: Sample, *, genes: bool
) -> list[Gate]:
    """The thresholds come first, and then what the cells that pass them say of each type."""
    is_private = (signs > 0).sum(axis=0) == 1
    drafts = [_draft(row, levels, sample.sizes, is_private, genes) for row in signs]
    cells, shares = levels.of_cells(sample.values, sample.leaf), sample.weights / sample.sizes.sum()
    verdicts = [gate.judge(cells, sample.leaf) for gate in drafts]
    is_free = ~np.any([verdict.fits for verdict in verdicts], axis=0)
    gates = []
    for gate, verdict in zip(drafts, verdicts, strict=True):
        with_all, without = verdict.fits @ shares, (verdict.lacks_one & is_free) @ shares
        if with_all:
            may_stand_in = gate.may_stand_in & (with_all >= _LEAST_WITH_ALL * (with_all + without))
        else:  # the type may be absent, so a gene of its whole lineage proves nothing
            may_stand_in = is_private[gate.markers[: gate.n_positive]]
        fits = verdict.fits[:, None].astype(float)
        is_home = sample.pooled(sample.means(fits))[:, 0] >= _LEAST_AT_HOME
        gates.append(
            gate._replace(
                is_home=is_home | ~is_home.any(),  # a type may be dim everywhere
                may_stand_in=may_stand_in,
                rarity=-_RARITY * np.log(max(float(with_all), _RAREST)),
            )
        )
    return gates


def _draft(
    signs: NDArray[np.int8],
    levels: Levels,
    sizes: NDArray[np.int64],
    is_private: NDArray[np.bool_],
    genes: bool,
) -> Gate:
    positive = np.flatnonzero(signs > 0)
    markers, n = np.append(positive, np.flatnonzero(signs < 0)), len(positive)
    levels, is_positive = levels.only(markers), signs[markers] > 0
    n_spare = genes * max(n - 1, 0) // _GENES_A_SPARE
    threshold, on = _thresholds(levels, is_positive, sizes, n_spare)
    # Halfway to the threshold, or to where that would be if nothing had raised it.
    dim = (levels.background + np.minimum(threshold, (levels.background + on) / 2)) / 2
    limit = np.where(
        is_positive, np.maximum(dim, levels.faint), np.maximum(threshold, levels.middle)
    )
    # A gene that other types have too names the lineage. It takes two of the type's own to replace.
    may_lack = genes & (is_private[positive] | (is_private[positive].sum() >= 2))
    anywhere, any_gene = np.ones(len(sizes), bool), np.ones(n, bool)
    return Gate(markers, levels, n, n_spare, threshold, limit, anywhere, may_lack, any_gene)


def _thresholds(
    levels: Levels, is_positive: NDArray[np.bool_], sizes: NDArray[np.int64], n_spare: int
) -> tuple[Floats, Floats]:
    """Each marker's threshold, and its level where it is on, among the leaves that are left open.

    Those are the leaves in which the type's other terms hold. So CD4 need not be as high in T
    cells as in monocytes, and two types that differ in the sign of one marker share its threshold.
    """
    overall = np.maximum(levels.middle, levels.lowest_gate)
    threshold, on = overall.copy(), 2 * levels.middle - levels.background
    for _ in range(2):
        fails = (levels.of_leaf > threshold) != is_positive
        is_open = fails.sum(axis=1, keepdims=True) - fails <= n_spare
        for term, (level, leaves) in enumerate(zip(levels.of_leaf.T, is_open.T, strict=True)):
            off, least = levels.background[term], levels.lowest_gate[term]
            threshold[term], cut = overall[term], least
            for _ in range(4):  # Ridler and Calvard's iteration, from below
                if (high := leaves & (level > cut)).any():
                    on[term] = np.average(level[high], weights=sizes[high])
                    threshold[term] = cut = max((off + on[term]) / 2, least)
    return np.minimum(threshold, levels.highest_gate), on
