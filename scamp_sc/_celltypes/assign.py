"""Giving each cell the type that it fits best, or none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .._core.cells import Cells
from .._core.examples import draw_rows, members_of
from .._core.settings import Resources
from .gates import Gate, Verdict, fit_gates
from .levels import Floats, Levels, Sample, gene_levels, protein_levels

_SAMPLED_CELLS, _SAMPLED_VALUES, _LEAST_OF_A_LEAF = 40_000, 2_000_000, 100
_RAREST = 0.002  # a narrower gate gains no more by it
_LEAST_WITH_ALL = 0.15  # in fewer of a type's cells, a gene marks a subset, and is not switched off
_LEAST_AT_HOME = 0.25  # of a cluster's cells
_RARITY = 0.5  # the weight of a gate's narrowness, in log odds


class Panel(NamedTuple):
    cells: Cells  # the table's markers, and then any proteins that only tell the panel's scale
    genes: bool
    boundaries: Mapping[int, Floats]  # by marker, those that the user gave


class Typing(NamedTuple):
    """Types are numbered as in the table, and the number after the last stands for none."""

    type: NDArray[np.int16]  # each row's, or -1 if it has no leaf
    confidence: NDArray[np.float32]
    thresholds: Floats  # types × markers, NaN where the type does not say
    held: Floats  # types × markers: the share of the type's cells in which the term holds, or NaN
    runner_up: NDArray[np.intp]  # the type that comes second in most of each type's cells, or -1
    overlap: Floats  # types × types: of the cells that may be either, the share that may be both
    lacking: Floats  # the share of each type's cells that it has in spite of a missing gene


class _Choice(NamedTuple):
    type: NDArray[np.int16]
    confidence: NDArray[np.float32]
    is_allowed: NDArray[np.bool_]  # types × cells
    verdicts: list[Verdict]


class _Judge(NamedTuple):
    levels: Levels
    gates: list[Gate]
    rarity: Floats  # by type: a cell that fits a narrow gate and a wide one goes to the narrow one
    may_lack_one: NDArray[np.bool_]  # types × 1

    def choose(self, values: NDArray[np.floating], leaf: NDArray[np.integer]) -> _Choice:
        """Types that a cell fits come first, and only then those that it nearly fits."""
        cells = np.ascontiguousarray(self.levels.of_cells(values, leaf).T)
        verdicts = [gate.judge(cells, leaf, self.levels) for gate in self.gates]
        _, fits, nearly, lacks_one, weakest = _stacked(verdicts)
        is_near = nearly | (lacks_one & self.may_lack_one)
        is_allowed = fits | (is_near & ~fits.any(axis=0))
        is_contested = is_allowed.sum(axis=0) > 1
        scores = np.where(is_allowed[:, is_contested], self.rarity[:, None], -np.inf)
        contested = cells[:, is_contested]
        for gate, score in zip(self.gates, scores, strict=True):
            rivals = np.isfinite(score)
            score[rivals] += gate.evidence(contested[:, rivals], self.levels)
        best, share = is_allowed.argmax(axis=0), np.ones(len(leaf))
        best[is_contested] = scores.argmax(axis=0)
        share[is_contested] = 1 / np.exp(scores - scores.max(axis=0)).sum(axis=0)

        has_type = is_allowed.any(axis=0)
        odds = np.where(has_type, weakest[best, np.arange(len(leaf))], -weakest.max(axis=0))
        confidence = np.minimum(expit(odds), share).astype(np.float32)
        chosen = np.where(has_type, best, len(self.gates)).astype(np.int16)
        return _Choice(chosen, confidence, is_allowed, verdicts)

    def label(
        self, values: NDArray[np.floating], leaf: NDArray[np.integer]
    ) -> tuple[NDArray[np.int16], NDArray[np.float32]]:
        chosen = np.full(len(leaf), -1, np.int16)
        confidence = np.full(len(leaf), np.nan, np.float32)
        rows = leaf >= 0
        chosen[rows], confidence[rows] = self.choose(values[rows], leaf[rows])[:2]
        return chosen, confidence


def assign_types(
    panel: Panel,
    signs: NDArray[np.int8],
    leaf: NDArray[np.integer],
    cluster: NDArray[np.integer],
    resources: Resources | None = None,
) -> Typing:
    """Type the rows by `signs`, which is types × markers.

    Leaves are small groups of like cells within the clusters, numbered in any way. Rows of leaf -1
    get no type.
    """
    cells, genes, columns = panel.cells, panel.genes, np.arange(signs.shape[1])
    members = members_of(leaf)[:-1]
    is_leaf = np.array([len(rows) > 0 for rows in members])
    members = [rows for rows in members if len(rows)]
    number = np.append(is_leaf.cumsum() - 1, -1).astype(np.int16)
    shared = min(_SAMPLED_CELLS, _SAMPLED_VALUES // cells.shape[1])
    rows = np.concatenate(draw_rows(members, shared, _LEAST_OF_A_LEAF, np.random.default_rng(0)))
    sizes = np.array([len(each) for each in members])
    cluster_of_leaf = np.array([cluster[each[0]] for each in members])
    sample = Sample(cells.take(rows).astype(float), number[leaf[rows]], sizes, cluster_of_leaf)
    levels = gene_levels(sample) if genes else protein_levels(sample)
    levels, sample = (
        levels.only(columns).with_boundaries(panel.boundaries),
        sample._replace(values=sample.values[:, columns]),
    )

    judge = _fit_judge(levels, fit_gates(signs, levels, sizes, genes=genes), sample)
    markers = cells.only_columns(np.arange(cells.shape[1]) < len(columns))
    blocks = markers.map(judge.label, number[leaf], resources=resources)
    chosen, confidence = map(np.concatenate, zip(*blocks, strict=True))
    thresholds = np.full(signs.shape, np.nan)
    for row, gate in zip(thresholds, judge.gates, strict=True):
        row[gate.markers] = gate.threshold[:, 0]
    return Typing(chosen, confidence, thresholds, *_review(judge, sample))


def _stacked(verdicts: list[Verdict]) -> Verdict:
    """With the types along the first axis, and without the terms."""
    return Verdict(np.empty(0, bool), *map(np.array, list(zip(*verdicts, strict=True))[1:]))


def _fit_judge(levels: Levels, gates: list[Gate], sample: Sample) -> _Judge:
    cells = levels.of_cells(sample.values, sample.leaf).T
    _, fits, nearly, lacks_one, _ = _stacked([g.judge(cells, sample.leaf, levels) for g in gates])
    shares = sample.weights / sample.sizes.sum()
    rarity = -_RARITY * np.log(np.maximum(fits @ shares, _RAREST))
    is_home = sample.pooled(sample.means(fits.T.astype(float))).T >= _LEAST_AT_HOME
    is_home |= ~is_home.any(axis=1, keepdims=True)  # a type that is dim everywhere
    gates = [gate._replace(is_home=each) for gate, each in zip(gates, is_home, strict=True)]
    with_all, without = fits @ shares, (lacks_one & ~fits.any(axis=0)) @ shares
    is_subset = (with_all > 0) & (with_all < _LEAST_WITH_ALL * (with_all + without))
    return _Judge(levels, gates, rarity, ~is_subset[:, None])


def _review(judge: _Judge, sample: Sample) -> tuple[Floats, NDArray[np.intp], Floats, Floats]:
    choice, weights = judge.choose(sample.values, sample.leaf), sample.weights
    n_types = len(judge.gates)
    cells = judge.levels.of_cells(sample.values, sample.leaf).T
    evidence = np.array([gate.evidence(cells, judge.levels) for gate in judge.gates])
    held = np.full((n_types, sample.values.shape[1]), np.nan)
    runner_up, lacking = np.full(n_types + 1, -1), np.zeros(n_types)
    for number in np.unique(choice.type).tolist():
        own = choice.type == number
        shares = weights[own] / weights[own].sum()
        others = np.delete(np.arange(n_types), [number] if number < n_types else [])
        if len(others):
            second = others[evidence[others][:, own].argmax(axis=0)]
            runner_up[number] = np.bincount(second, shares).argmax()
        if number < n_types:
            verdict = choice.verdicts[number]
            held[number, judge.gates[number].markers] = verdict.holds[:, own] @ shares
            lacking[number] = (verdict.lacks_one & ~verdict.nearly_fits)[own] @ shares
    both = (choice.is_allowed * weights) @ choice.is_allowed.T
    either = both.diagonal() + both.diagonal()[:, None] - both
    return held, runner_up, both / np.maximum(either, 1), lacking
