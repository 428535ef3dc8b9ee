"""Phase 3, second half: select disjoint candidates, greedily by score."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .columns import Columns
from .forest import Forest, open_node

UNASSIGNED = -1


def select(
    forest: Forest,
    columns: Columns,
    candidates: NDArray[np.intp],
    scores: NDArray[np.float64],
    cluster: NDArray[np.int32],
) -> None:
    """Give the rows of each selected candidate a new number in `cluster`."""
    ranking = candidates[np.argsort(-scores, kind="stable")]
    _take_disjoint(forest, columns.rank, ranking, cluster, int(cluster.max()) + 1)


@kernel(allocates=False)
def _take_disjoint(
    forest: Forest,
    rank: NDArray[np.uint32],
    ranking: NDArray[np.intp],
    cluster: NDArray[np.int32],
    number: int,
) -> None:
    for node in ranking:
        # Most losers show by one of their witnesses, without the cost of recovering their rows.
        if _any_assigned(cluster, forest.witnesses[node]):
            continue
        rows = forest.rows[1][: open_node(forest, rank, node)]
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
