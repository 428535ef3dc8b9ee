"""The annotation forest of one search.

Trees share their nodes: a set of rows is stored once, however many paths lead to it, and each of
its columns is tested and split at most once. A node keeps no rows. It is the rows of its parent
within a range of ranks of one column, and `open_node` recovers them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel, record
from .hashing import scramble

ROOT = 0
NO_NODE = -1
N_WITNESSES = 16

UNTESTED, UNIMODAL, MULTIMODAL = 0, -1, -2
"""What is known of a column in a node. Once it is split, the number of its split instead."""

NODE = record(
    [
        ("key", np.uint64),  # the sum of its rows' random keys
        ("next_in_bucket", np.int32),
        ("n_rows", np.int32),
        ("parent", np.int32),  # on the first path that reached it
        ("depth", np.int32),
        ("column", np.int32),
        ("lowest_rank", np.int32),
        ("highest_rank", np.int32),
        ("is_candidate", np.bool_),
        ("widest_dip", np.float64),  # over the measured columns without restricted values
        ("dip_pvalue", np.float64),  # the least over the measured columns
    ],
)

SPLIT = record(
    [
        ("column", np.int64),
        ("first_branch", np.int64),
        ("n_branches", np.int64),  # 0 where there were too many antimodes
        ("times_used", np.int64),  # over all trees
    ]
)

BRANCH = record(
    [
        ("child", np.int64),  # NO_NODE where the group is too small
        ("top", np.float64),  # its greatest value: the cut above it
    ]
)

COUNTS = record(
    [(name, np.int64) for name in ("nodes", "splits", "branches", "candidates", "open")]
)


class Forest(NamedTuple):
    counts: NDArray[Any]  # one COUNTS: how much of each array is in use
    nodes: NDArray[Any]  # NODE
    status: NDArray[np.int32]  # nodes × columns
    buckets: NDArray[np.int32]  # a hash table of nodes, by key
    splits: NDArray[Any]  # SPLIT, numbered from 1
    branches: NDArray[Any]  # BRANCH; those of one split are adjacent, lowest first
    candidates: NDArray[np.uint32]  # candidates × (its node, then N_WITNESSES of its rows)
    moments: NDArray[np.float64]  # candidates × (L-scale, L-skewness, L-kurtosis) × columns
    # The open nodes are a path from the root, and each holds a prefix of rows[0].
    open_path: NDArray[np.int32]
    rows: NDArray[np.uint32]  # all rows, rearranged; and scratch


def new_forest(n_rows: int, n_columns: int, capacity: int) -> Forest:
    """A forest of its root alone, with room for about `capacity` candidates."""
    forest = Forest(
        counts=np.array([(1, 1, 0, 0, 1)], COUNTS),
        nodes=np.zeros(2 * capacity, NODE),
        status=np.zeros((2 * capacity, n_columns), np.int32),
        buckets=np.full(8 << capacity.bit_length(), NO_NODE, np.int32),
        splits=np.zeros(2 * capacity, SPLIT),
        branches=np.zeros(4 * capacity, BRANCH),
        candidates=np.empty((capacity, 1 + N_WITNESSES), np.uint32),
        moments=np.empty((capacity, 3, n_columns)),
        open_path=np.zeros(n_rows + 1, np.int32),
        rows=np.empty((2, n_rows), np.uint32),
    )
    forest.rows[0] = np.arange(n_rows)
    forest.nodes["n_rows"][ROOT], forest.nodes["dip_pvalue"][ROOT] = n_rows, 1.0
    return forest


def enlarged(forest: Forest, most_branches: int) -> Forest:
    """The same forest, with its full arrays doubled, so that it `has_room`."""
    n_nodes, n_splits, n_branches, n_candidates, _ = forest.counts[0].item()
    return forest._replace(
        nodes=with_room(forest.nodes, n_nodes + most_branches),
        status=with_room(forest.status, n_nodes + most_branches),
        splits=with_room(forest.splits, n_splits + 1),
        branches=with_room(forest.branches, n_branches + most_branches),
        candidates=with_room(forest.candidates, n_candidates + 1),
        moments=with_room(forest.moments, n_candidates + 1),
    )


def with_room(array: NDArray[Any], length: int) -> NDArray[Any]:
    """`array` if it is longer than `length`, and otherwise a copy that is twice that long."""
    if len(array) > length:
        return array
    larger = np.zeros((2 * length, *array.shape[1:]), array.dtype)
    # As bytes: numpy copies records field by field.
    larger.ravel().view(np.uint8)[: array.nbytes] = array.ravel().view(np.uint8)
    return larger


@kernel(allocates=False, inline=True)
def has_room(forest: Forest, most_branches: int) -> bool:
    """Whether another candidate and a split of `most_branches` fit."""
    counts = forest.counts[0]
    return (
        counts.nodes + most_branches < len(forest.nodes)
        and counts.splits + 1 < len(forest.splits)
        and counts.branches + most_branches < len(forest.branches)
        and counts.candidates + 1 < len(forest.candidates)
    )


@kernel(allocates=False, inline=True)
def add_child(
    forest: Forest, parent: int, column: int, rows: NDArray[np.uint32], rank: NDArray[np.uint32]
) -> int:
    """The node of `rows`, which ascend in `column` and are adjacent there within `parent`."""
    key = np.uint64(0)
    for i in range(len(rows)):
        key += scramble(int(rows[i]))
    bucket = key & np.uint64(len(forest.buckets) - 1)
    index = int(forest.buckets[bucket])
    while index != NO_NODE:
        if forest.nodes[index].key == key and forest.nodes[index].n_rows == len(rows):
            return index
        index = forest.nodes[index].next_in_bucket

    index = forest.counts[0].nodes
    forest.counts[0].nodes += 1
    node = forest.nodes[index]
    node.key, node.n_rows, node.dip_pvalue = key, len(rows), 1.0
    node.parent, node.depth, node.column = parent, forest.nodes[parent].depth + 1, column
    node.lowest_rank, node.highest_rank = rank[rows[0]], rank[rows[len(rows) - 1]]
    node.next_in_bucket, forest.buckets[bucket] = forest.buckets[bucket], index
    return index


@kernel(allocates=False)
def open_node(forest: Forest, rank: NDArray[np.uint32], index: int) -> int:
    """Bring a node's rows to the front of `forest.rows[0]`, and return how many they are."""
    nodes, path, counts = forest.nodes, forest.open_path, forest.counts[0]
    rows, outside = forest.rows[0], forest.rows[1]
    ancestor = index
    while nodes[ancestor].depth >= counts.open or path[nodes[ancestor].depth] != ancestor:
        path[nodes[ancestor].depth] = ancestor
        ancestor = nodes[ancestor].parent

    for depth in range(nodes[ancestor].depth + 1, nodes[index].depth + 1):
        node = nodes[path[depth]]
        ranks, span = rank[node.column], np.uint64(node.highest_rank - node.lowest_rank)
        lowest, n_inside, n_outside = node.lowest_rank, np.uint64(0), np.uint64(0)
        for i in range(nodes[node.parent].n_rows):
            # Going back to the root's own order keeps memory reads close together.
            row = np.uint32(i) if depth == 1 else rows[i]
            rows[n_inside] = outside[n_outside] = row
            is_inside = np.uint64(np.uint64(np.int64(ranks[row]) - lowest) <= span)
            n_inside += is_inside
            n_outside += np.uint64(1) - is_inside
        rest = rows[node.n_rows :]
        for i in range(nodes[node.parent].n_rows - node.n_rows):
            rest[i] = outside[i]
        counts.open = depth + 1
    return nodes[index].n_rows
