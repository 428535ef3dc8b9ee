"""Giving each cell the type that it fits best, or none."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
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
_LEAST_HELD = 0.5  # of a type's cells
_LEAST_STEP = 1 / 6  # of a panel's typical step from off to on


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
    is_weak: NDArray[np.bool_]  # types × markers: a needed marker that most of the cells lack


class _Choice(NamedTuple):
    type: NDArray[np.int16]
    confidence: NDArray[np.float32]
    is_allowed: NDArray[np.bool_]  # types × cells
    verdicts: list[Verdict]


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
    sample, leaf = _draw_sample(panel.cells, leaf, cluster)
    is_marker = np.arange(panel.cells.shape[1]) < signs.shape[1]
    levels = gene_levels(sample) if panel.genes else protein_levels(sample)
    levels = levels.only(np.flatnonzero(is_marker)).with_boundaries(panel.boundaries)
    sample = sample._replace(values=sample.values[:, is_marker])
    gates = fit_gates(signs, levels, sample, genes=panel.genes)

    label = partial(_label, levels, gates)
    blocks = panel.cells.only_columns(is_marker).map(label, leaf, resources=resources)
    chosen, confidence = map(np.concatenate, zip(*blocks, strict=True))
    return Typing(chosen, confidence, *_review(levels, gates, sample, panel.genes))


def _draw_sample(
    cells: Cells, leaf: NDArray[np.integer], cluster: NDArray[np.integer]
) -> tuple[Sample, NDArray[np.int16]]:
    """Also gives each row's leaf, numbered as in the sample."""
    members = members_of(leaf)[:-1]
    sizes = np.array([len(rows) for rows in members])
    leaf = np.append((sizes > 0).cumsum() - 1, -1).astype(np.int16)[leaf]
    members = [rows for rows in members if len(rows)]
    shared = min(_SAMPLED_CELLS, _SAMPLED_VALUES // cells.shape[1])
    drawn = np.concatenate(draw_rows(members, shared, _LEAST_OF_A_LEAF, np.random.default_rng(0)))
    of_leaf = cluster[[rows[0] for rows in members]]
    return Sample(cells.take(drawn).astype(float), leaf[drawn], sizes[sizes > 0], of_leaf), leaf


def _label(
    levels: Levels, gates: list[Gate], values: NDArray[np.floating], leaf: NDArray[np.integer]
) -> tuple[NDArray[np.int16], NDArray[np.float32]]:
    chosen, confidence = np.full(len(leaf), -1, np.int16), np.full(len(leaf), np.nan, np.float32)
    rows = leaf >= 0
    choice = _choose(gates, levels.of_cells(values[rows], leaf[rows]), leaf[rows])
    chosen[rows], confidence[rows] = choice.type, choice.confidence
    return chosen, confidence


def _choose(gates: list[Gate], cells: Floats, leaf: NDArray[np.integer]) -> _Choice:
    """Types that a cell fits come first, and only then those that it nearly fits."""
    verdicts = [gate.judge(cells, leaf) for gate in gates]
    fits = np.array([verdict.fits for verdict in verdicts])
    is_near = np.array([verdict.is_dim | verdict.lacks_one for verdict in verdicts])
    is_allowed = fits | (is_near & ~fits.any(axis=0))

    contested = np.flatnonzero(is_allowed.sum(axis=0) > 1)
    scores = np.full((len(gates), len(contested)), -np.inf)
    for gate, score, is_rival in zip(gates, scores, is_allowed[:, contested], strict=True):
        score[is_rival] = gate.score(cells[:, contested[is_rival]])
    best, share = is_allowed.argmax(axis=0), np.ones(len(leaf))
    best[contested] = scores.argmax(axis=0)
    share[contested] = 1 / np.exp(scores - scores.max(axis=0)).sum(axis=0)

    has_type, weakest = is_allowed.any(axis=0), np.array([each.weakest for each in verdicts])
    odds = np.where(has_type, weakest[best, np.arange(len(leaf))], -weakest.max(axis=0))
    confidence = np.minimum(expit(odds), share).astype(np.float32)
    chosen = np.where(has_type, best, len(gates)).astype(np.int16)
    return _Choice(chosen, confidence, is_allowed, verdicts)


def _review(
    levels: Levels, gates: list[Gate], sample: Sample, genes: bool
) -> tuple[Floats, Floats, NDArray[np.intp], Floats, NDArray[np.bool_]]:
    """The fields of `Typing` that describe the types."""
    cells, weights = levels.of_cells(sample.values, sample.leaf), sample.weights
    choice, n_types = _choose(gates, cells, sample.leaf), len(gates)
    thresholds, held = np.full((2, n_types, len(cells)), np.nan)
    is_weak = np.zeros(held.shape, bool)
    for at, (gate, verdict) in enumerate(zip(gates, choice.verdicts, strict=True)):
        thresholds[at, gate.markers] = gate.threshold
        if (own := weights * (choice.type == at)).any():
            held[at, gate.markers] = verdict.holds @ own / own.sum()
            on = gate.markers[: gate.n_positive]
            rise = cells[on] @ own / own.sum() - levels.background[on]
            # A gene may be seldom detected, and the user's own boundary is not doubted.
            is_faint = (rise < _LEAST_STEP * levels.step[on]) & np.isinf(levels.highest_gate[on])
            weak = (held[at, on] < _LEAST_HELD) | (is_faint & (not genes))
            is_weak[at, on] = weak & (weak.sum() > gate.n_spare)

    scores = np.array([gate.score(cells) for gate in gates])
    scores[np.arange(n_types)[:, None] == choice.type] = -np.inf
    seconds = np.zeros((n_types + 1, n_types))
    np.add.at(seconds, (choice.type, scores.argmax(axis=0)), weights)
    np.fill_diagonal(seconds, 0)  # the only type of a table
    runner_up = np.where(seconds.any(axis=1), seconds.argmax(axis=1), -1)

    both = (choice.is_allowed * weights) @ choice.is_allowed.T
    either = both.diagonal() + both.diagonal()[:, None] - both
    return thresholds, held, runner_up, both / np.maximum(either, 1), is_weak
