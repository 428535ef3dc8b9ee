"""Phase 4, first half: annotation boundaries, from the cuts of an iteration's first search."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from .forest import MULTIMODAL, ROOT, Forest
from .table import Table

Boundaries = dict[int, NDArray[np.float64]]
"""By column: ascending, in the input's units."""


def estimate_boundaries(forest: Forest, table: Table) -> Boundaries:
    """For each column that is multimodal at the root, the median of its commonest kind of split."""
    projections = forest.projections[: forest.counts["nodes"][0]]
    boundaries = {}
    for column in np.flatnonzero(projections["modality"][ROOT] == MULTIMODAL).tolist():
        times, n_cuts = (
            projections["times_split"][:, column],
            projections["n_branches"][:, column] - 1,
        )
        weights = np.where(n_cuts > 0, times, 0)
        if not weights.any():  # no tree happened to pick this column
            weights[ROOT] = n_cuts[ROOT] > 0
        if weights.any():
            splits = np.flatnonzero(weights)
            usual = np.bincount(n_cuts[splits], weights[splits]).argmax()
            splits = splits[n_cuts[splits] == usual]
            branches = projections["first_branch"][splits, column, None] + np.arange(usual)
            medians = weighted_medians(forest.branches["top"][branches], weights[splits])
            boundaries[column] = np.unique(table.in_input_units(column, medians))
    return boundaries


def typical_boundaries(iterations: Iterable[Mapping[int, NDArray[np.float64]]]) -> Boundaries:
    """The same rule across iterations: for each column, the medians of the commonest count."""
    seen: dict[int, list[NDArray[np.float64]]] = {}
    for boundaries in iterations:
        for column, cuts in boundaries.items():
            seen.setdefault(column, []).append(cuts)
    typical = {}
    for column, all_cuts in sorted(seen.items()):
        usual = np.bincount([len(cuts) for cuts in all_cuts]).argmax()
        alike = np.array([cuts for cuts in all_cuts if len(cuts) == usual])
        typical[column] = weighted_medians(alike, np.ones(len(alike), np.int64))
    return typical


def weighted_medians(
    values: NDArray[np.float64], repeats: NDArray[np.integer]
) -> NDArray[np.float64]:
    """Each column's median, as if each row were repeated so many times."""
    order = np.argsort(values, axis=0, kind="stable")
    twice_reached = 2 * np.cumsum(repeats[order], axis=0)
    total, columns = repeats.sum(), np.arange(values.shape[1])
    lower = values[order[(twice_reached < total).sum(axis=0), columns], columns]
    upper = values[order[(twice_reached <= total).sum(axis=0), columns], columns]
    return np.where(lower == upper, lower, lower / 2 + upper / 2)
