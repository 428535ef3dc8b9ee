"""Each type's thresholds, and how cells fare against them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_expit

from .levels import Floats, Levels

_SHARPNESS = 4.0  # the log odds against a marker at its background
_SPARE_MARGIN = -0.25  # the worst that a gene counts which the type can spare
_GENES_A_SPARE = 4
_TINY = 1e-12


class Verdict(NamedTuple):
    """For some cells and one type."""

    holds: NDArray[np.bool_]  # terms × cells: on the right side of the threshold
    fits: NDArray[np.bool_]  # every term holds
    nearly_fits: NDArray[np.bool_]  # no term is contradicted
    lacks_one: NDArray[np.bool_]  # every term holds but for one gene
    weakest: Floats  # the log odds of the term that holds least


class Gate(NamedTuple):
    """One type's terms, positive ones first. The arrays of floats are terms × 1."""

    markers: NDArray[np.intp]
    n_positive: int
    n_spare: int  # how many positive terms may fail: a long list of genes always has duds
    threshold: Floats
    limit: Floats  # a level that contradicts the term, at or beyond the threshold
    is_home: NDArray[np.bool_]  # by leaf: many cells of its cluster fit
    may_lack: NDArray[np.bool_]  # by positive term

    def margins(self, cells: Floats, levels: Levels) -> Floats:
        """0 at the threshold. For a positive term, -1 at the background and 1 where it is on."""
        reach = self.threshold - levels.background[self.markers, None]
        margins = (cells[self.markers] - self.threshold) / np.maximum(reach, _TINY)
        margins[self.n_positive :] *= -1
        return margins

    def judge(self, cells: Floats, leaf: NDArray[np.integer], levels: Levels) -> Verdict:
        """`cells` are markers × cells, from `Levels.of_cells`."""
        n, markers = self.n_positive, self.markers
        margins = self.margins(cells, levels)
        holds = np.vstack([margins[:n] > 0, margins[n:] >= 0])
        # Dim cells belong to the type that they are clustered with. Others must come closer.
        closer = np.maximum(self.limit, (self.limit + self.threshold) / 2)
        least = np.where(self.is_home, self.limit, closer)[:n]
        is_dim = (levels.of_leaf.T[markers[:n]] > least)[:, leaf]
        is_clear = (holds[:n] | is_dim) & (cells[markers[:n]] > levels.clear[markers[:n], None])
        is_shown = is_clear.any(axis=0) | (n == 0)
        n_failed, n_absent = (~holds[:n]).sum(axis=0), (~holds[:n] & ~is_dim).sum(axis=0)
        is_open = is_shown & (cells[markers[n:]] <= self.limit[n:]).all(axis=0)
        has_needed = holds[:n][~self.may_lack].all(axis=0) & (is_clear & holds[:n]).any(axis=0)
        return Verdict(
            holds,
            fits=is_shown & holds[n:].all(axis=0) & (n_failed <= self.n_spare),
            nearly_fits=is_open & (n_absent <= self.n_spare),
            lacks_one=is_open & has_needed & (n_failed == self.n_spare + 1),
            weakest=_SHARPNESS * self._spared(margins).min(axis=0),
        )

    def evidence(self, cells: Floats, levels: Levels) -> Floats:
        """The log chance that all terms hold, plus how bright the positive markers are."""
        positive = self.markers[: self.n_positive]
        above = cells[positive] - levels.background[positive, None]
        brightness = (above / np.maximum(levels.step[positive, None], _TINY)).clip(0, 1)
        chances = log_expit(_SHARPNESS * self._spared(self.margins(cells, levels)))
        return chances.sum(axis=0) + brightness.sum(axis=0)

    def _spared(self, margins: Floats) -> Floats:
        if not self.n_spare:
            return margins
        positive = np.sort(margins[: self.n_positive], axis=0)
        positive[: self.n_spare] = np.maximum(positive[: self.n_spare], _SPARE_MARGIN)
        return np.vstack([positive, margins[self.n_positive :]])


def fit_gates(
    signs: NDArray[np.int8], levels: Levels, sizes: NDArray[np.int64], *, genes: bool
) -> list[Gate]:
    is_shared = (signs > 0).sum(axis=0) > 1
    gates = []
    for row in signs:
        positive, negative = np.flatnonzero(row > 0), np.flatnonzero(row < 0)
        markers, n = np.append(positive, negative), len(positive)
        n_spare = genes * max(n - 1, 0) // _GENES_A_SPARE
        own = levels.only(markers)
        threshold, on = _thresholds(own, row[markers], sizes, n_spare)
        # Halfway to the threshold, or to where that would be if nothing had raised it.
        dim = (own.background + np.minimum(threshold, (own.background + on) / 2)) / 2
        limit = np.where(
            row[markers] > 0, np.maximum(dim, own.faint), np.maximum(threshold, own.middle)
        )
        # Of two genes, one that other types have too names the lineage, and cannot be done without.
        may_lack = genes & (n > 1 + is_shared[positive])
        anywhere = np.ones(len(sizes), bool)
        gates.append(
            Gate(markers, n, n_spare, threshold[:, None], limit[:, None], anywhere, may_lack)
        )
    return gates


def _thresholds(
    levels: Levels, signs: NDArray[np.int8], sizes: NDArray[np.int64], n_spare: int
) -> tuple[Floats, Floats]:
    """Each marker is judged among the leaves that the type's other markers leave open.

    So CD4 need not be as high in T cells as in monocytes, and two types that differ in the sign
    of one marker share its threshold. Also gives each marker's level where it is on.
    """
    overall = np.maximum(levels.middle, levels.lowest_gate)
    threshold, on = overall.copy(), 2 * levels.middle - levels.background
    for _ in range(2):
        fails = (levels.of_leaf > threshold) != (signs > 0)
        is_open = fails.sum(axis=1, keepdims=True) - fails <= n_spare
        for term, (level, leaves) in enumerate(zip(levels.of_leaf.T, is_open.T, strict=True)):
            off, least = levels.background[term], levels.lowest_gate[term]
            threshold[term], cut = overall[term], least
            for _ in range(4):
                if not (high := leaves & (level > cut)).any():
                    break
                on[term] = np.average(level[high], weights=sizes[high])
                threshold[term] = cut = max((off + on[term]) / 2, least)
    return np.minimum(threshold, levels.highest_gate), on
