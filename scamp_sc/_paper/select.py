"""Phase 3, second half: select disjoint candidates, greedily by score."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .forest import Forest, open_node
from .ranks import Ranked

UNASSIGNED = -1


def select(forest: Forest, columns: Ranked, scores: NDArray[np.float64]) -> NDArray[np.int32]:
    """Each row's selected cluster, numbered from 0 in the order of selection, or UNASSIGNED."""
    cluster = np.full(columns.rank.shape[1], UNASSIGNED, np.int32)
    _take_disjoint(forest, columns.rank, np.argsort(-scores, kind="stable"), cluster)
    return cluster


@kernel(allocates=False)
def _take_disjoint(
    forest: Forest, rank: NDArray[np.uint32], ranking: NDArray[np.intp], cluster: NDArray[np.int32]
) -> None:
    number = 0
    for place in range(len(ranking)):
        candidate = forest.candidates[ranking[place]]
        # Most losers show by one of their witnesses, without the cost of recovering their rows.
        if _any_assigned(cluster, candidate[1:]):
            continue
        rows = forest.rows[0][: open_node(forest, rank, candidate[0])]
        if not _any_assigned(cluster, rows):
            for i in range(len(rows)):
                cluster[rows[i]] = number
            number += 1


@kernel(allocates=False)
def _any_assigned(cluster: NDArray[np.int32], rows: NDArray[np.uint32]) -> bool:
    i = 0
    while i < len(rows) and cluster[rows[i]] == UNASSIGNED:
        i += 1
    return i < len(rows)
