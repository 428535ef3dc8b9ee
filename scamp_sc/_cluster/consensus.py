"""Pool the iterations' parts into one set of clusters, and count each iteration's vote for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._jit import kernel

_WITNESSES_A_PART = 16
_WITNESS_RANGE = 256, 2000
_MOST_PARTED = 0.49  # a search can miss a valley, so one that half of them find is real
_BLOCK_VOTES = 1 << 18

Parts = Sequence[NDArray[np.integer]]
"""For each iteration, each row's part."""

Choices = list[NDArray[np.int32]]
"""For each iteration, the cluster that each part votes for."""


class Tally(NamedTuple):
    cluster: NDArray[np.int32]  # the one with a row's most votes; of equals, the smaller
    votes: csr_matrix  # rows × clusters


def link(parts: Parts, min_size: int) -> NDArray[np.int32]:
    """Rough clusters of the rows that share a part in most iterations."""
    from scipy.cluster.hierarchy import fcluster, linkage

    rows = _witnesses(parts, min_size)
    seen = [part[rows] for part in parts]
    parted = np.zeros((len(rows), len(rows)), np.min_scalar_type(len(parts)))
    for part in seen:
        parted += part[:, None] != part
    tree = linkage(parted[~np.tri(len(rows), dtype=bool)] / len(parts), "average")
    groups = _by_size(fcluster(tree, _MOST_PARTED, "distance") - 1)
    choices = [
        _choose(some, groups, int(part.max()) + 1) for some, part in zip(seen, parts, strict=True)
    ]
    return count(parts, choices).cluster


def elect(parts: Parts, cluster: NDArray[np.integer], min_size: int) -> tuple[Choices, Tally]:
    """Each part votes for the cluster that holds most of its rows, until no cluster is too small.

    Rows of cluster -1 have no say in that.
    """
    while True:
        known = cluster >= 0
        groups = _by_size(cluster[known])
        choices = [_choose(part[known], groups, int(part.max()) + 1) for part in parts]
        tally = count(parts, choices)
        sizes = np.bincount(tally.cluster, minlength=tally.votes.shape[1])
        if sizes.min() >= min_size or len(sizes) == 1:
            return choices, tally
        cluster = np.where(survivors(sizes, min_size)[tally.cluster], tally.cluster, -1)


def survivors(sizes: NDArray[np.int64], min_size: int) -> NDArray[np.bool_]:
    """Halves of one cluster may both be short, so the larger short ones get another chance."""
    short = np.sort(sizes[sizes < min_size])
    keep = sizes > short[(len(short) - 1) // 2]
    keep[sizes.argmax()] = True
    return keep


def count(parts: Parts, choices: Choices) -> Tally:
    n, n_clusters = len(parts[0]), max(int(choice.max()) for choice in choices) + 1
    step, tallies = max(1, _BLOCK_VOTES // len(parts)), []
    for start in range(0, n, step):
        pairs = zip(parts, choices, strict=True)
        ballots = np.array([choice.take(part[start : start + step]) for part, choice in pairs])
        winner, starts = (
            np.empty(ballots.shape[1], np.int32),
            np.zeros(ballots.shape[1] + 1, np.int32),
        )
        named, times = np.empty((2, ballots.size), np.int32)
        end = _count(ballots, np.zeros(n_clusters, np.int32), winner, starts, named, times)
        votes = csr_matrix(
            (times[:end].copy(), named[:end].copy(), starts), (len(winner), n_clusters)
        )
        tallies.append(Tally(winner, votes))
    return stacked(tallies)


def stacked(tallies: list[Tally]) -> Tally:
    from scipy.sparse import vstack

    if len(tallies) == 1:
        return tallies[0]
    clusters, votes = zip(*tallies, strict=True)
    return Tally(np.concatenate(clusters), vstack(votes, format="csr"))


def largest_first(tally: Tally) -> Tally:
    votes, number = tally.votes, _size_ranks(tally.cluster).astype(np.int32)
    votes = csr_matrix((votes.data, number[votes.indices], votes.indptr), votes.shape)
    votes.sort_indices()
    return Tally(number[tally.cluster], votes)


def unmatched_share(before: NDArray[np.integer], after: NDArray[np.integer]) -> float:
    """The share of rows in clusters that only one of two clusterings of the same rows has.

    Rows that waver between two clusters do not count: more iterations would not end their doubt.
    """
    overlap, lost = _overlap(before, after, int(before.max()) + 1), 0
    for table in (overlap, overlap.T):
        is_unmatched = table.argmax(axis=0)[table.argmax(axis=1)] != np.arange(len(table))
        lost = max(lost, table[is_unmatched].sum())
    return lost / len(after)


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


def _size_ranks(groups: NDArray[np.integer]) -> NDArray[np.int64]:
    """Each group's place by size, from the largest."""
    return np.argsort(-np.bincount(groups), kind="stable").argsort()


def _by_size(groups: NDArray[np.integer]) -> NDArray[np.int64]:
    """The same groups, numbered from the largest."""
    return _size_ranks(groups)[groups]


def _overlap(
    part: NDArray[np.integer], groups: NDArray[np.integer], n_parts: int
) -> NDArray[np.int64]:
    width = int(groups.max()) + 1
    cells = part.astype(np.int64) * width + groups
    return np.bincount(cells, minlength=n_parts * width).reshape(n_parts, width)


def _choose(
    part: NDArray[np.integer], groups: NDArray[np.int64], n_parts: int
) -> NDArray[np.int32]:
    return _overlap(part, groups, n_parts).argmax(axis=1).astype(np.int32)


@kernel(allocates=False)
def _count(
    ballots: NDArray[np.int32],
    zeros: NDArray[np.int32],
    winner: NDArray[np.int32],
    starts: NDArray[np.int32],
    named: NDArray[np.int32],
    times: NDArray[np.int32],
) -> int:
    """Add up iterations × rows of ballots into the three arrays of a sparse matrix."""
    end = 0
    for row in range(len(winner)):
        first = end
        for iteration in range(len(ballots)):
            cluster = ballots[iteration, row]
            if zeros[cluster] == 0:
                named[end] = cluster
                end += 1
            zeros[cluster] += 1
        best, most = 0, 0
        for entry in range(first, end):
            cluster = named[entry]
            times[entry], zeros[cluster] = zeros[cluster], 0
            if times[entry] > most or (times[entry] == most and cluster > best):
                best, most = cluster, times[entry]
        winner[row], starts[row + 1] = best, end
    return end
