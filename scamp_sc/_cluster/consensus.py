"""Pool the parts of all iterations into one set of clusters, for which the parts then vote."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .tally import count, without_small

_WITNESSES_A_PART = 16
_WITNESS_RANGE = 256, 2000

Parts = Sequence[NDArray[np.integer]]
"""For each iteration, each row's part."""


def link(parts: Parts, min_size: int) -> NDArray[np.int32]:
    """Clusters of the rows that share a part in most iterations, numbered from the largest.

    An iteration can miss a valley, so one that just half of them find is real.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    rows = _witnesses(parts, min_size)
    parted = np.zeros((len(rows), len(rows)), np.min_scalar_type(len(parts)))
    for part in parts:
        parted += part[rows, None] != part[rows]
    tree = linkage(parted[~np.tri(len(rows), dtype=bool)] / len(parts), "average")
    groups = fcluster(tree, np.nextafter(0.5, 0), "distance") - 1
    cluster = count([choose(part[rows], groups, part.max() + 1).take(part) for part in parts])
    return without_small(cluster, min_size).cluster


def choose(
    part: NDArray[np.integer], cluster: NDArray[np.integer], n_parts: int
) -> NDArray[np.int32]:
    """Each part votes for the cluster that holds most of its rows."""
    return _overlap(part, cluster, int(n_parts)).argmax(axis=1).astype(np.int32)


def unmatched_share(one: NDArray[np.integer], other: NDArray[np.integer]) -> float:
    """The share of rows in clusters that only one of two clusterings of the same rows has.

    Rows that waver between two clusters do not count: more iterations would not end their doubt.
    """
    overlap, lost = _overlap(one, other, int(one.max()) + 1), 0
    for table in (overlap, overlap.T):
        is_unmatched = table.argmax(axis=0)[table.argmax(axis=1)] != np.arange(len(table))
        lost = max(lost, table[is_unmatched].sum())
    return lost / len(other)


def _witnesses(parts: Parts, min_size: int) -> NDArray[np.int64]:
    """Rows that stand for all: half drawn evenly, and half so that small parts have theirs."""
    sizes, n = [np.bincount(part) for part in parts], len(parts[0])
    wanted = int(
        np.clip(_WITNESSES_A_PART * np.mean([len(each) for each in sizes]), *_WITNESS_RANGE)
    )
    if n <= wanted:
        return np.arange(n)
    rarity = np.zeros(n)
    for part, size in zip(parts, sizes, strict=True):
        rarity += (1 / np.maximum(size, min_size)).take(part)
    # In the order of one iteration's parts, even steps reach each part in proportion.
    order = parts[0].argsort(kind="stable")
    odds = np.cumsum(1 / n + rarity[order] / rarity.sum())
    return order[odds[:-1].searchsorted((np.arange(wanted) + 0.5) / wanted * odds[-1])]


def _overlap(
    part: NDArray[np.integer], groups: NDArray[np.integer], n_parts: int
) -> NDArray[np.int64]:
    width = int(groups.max()) + 1
    cells = part.astype(np.int64) * width + groups
    return np.bincount(cells, minlength=n_parts * width).reshape(n_parts, width)
