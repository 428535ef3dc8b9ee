"""Phase 4, first half: annotation boundaries, from the cuts of an iteration's first search."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from .forest import ROOT, Forest
from .standard import Standardised

Boundaries = dict[int, NDArray[np.float64]]
"""By column: ascending, in the input's units."""


def estimate_boundaries(forest: Forest, table: Standardised) -> Boundaries:
    """For each column that is multimodal at the root, the median of its commonest kind of split."""
    splits = forest.splits[: forest.counts["splits"][0]]
    n_cuts, first_branch, tops = (
        splits["n_branches"] - 1,
        splits["first_branch"],
        forest.branches["top"],
    )
    times = np.where(n_cuts > 0, splits["times_used"], 0)
    boundaries = {}
    for column, root_split in enumerate(forest.status[ROOT].tolist()):
        if root_split <= 0:
            continue
        used = np.flatnonzero((splits["column"] == column) & (times > 0))
        if len(used):
            usual = np.bincount(n_cuts[used], times[used]).argmax()
            used = used[n_cuts[used] == usual]
            cuts = weighted_medians(tops[first_branch[used, None] + np.arange(usual)], times[used])
        elif n_cuts[root_split] > 0:  # no tree happened to pick this column
            cuts = tops[first_branch[root_split] + np.arange(n_cuts[root_split])]
        else:
            continue
        boundaries[column] = np.unique(table.in_input_units(column, cuts))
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
