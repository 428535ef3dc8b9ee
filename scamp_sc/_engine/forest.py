"""The annotation forest of one search.

Trees share their nodes: a set of rows is stored once, however many paths lead to it, and each of
its columns is tested and split at most once. A node keeps no rows. It is the rows of its parent
within a range of ranks of one column, and `open_node` recovers them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .hashing import scramble

ROOT = 0
NO_NODE = -1
N_WITNESSES = 16

UNTESTED, UNIMODAL, MULTIMODAL = 0, 1, 2

NODE = np.dtype(
    [
        ("key", np.uint64),  # the sum of its rows' random keys
        ("next_in_bucket", np.int64),
        ("size", np.int64),
        ("parent", np.int64),  # on the first path that reached it
        ("depth", np.int64),
        ("column", np.int64),
        ("lowest_rank", np.int64),
        ("highest_rank", np.int64),
        ("widest_dip", np.float64),  # over the measured columns without restricted values
        ("dip_pvalue", np.float64),  # the least over the measured columns
        ("is_candidate", np.bool_),
    ],
    align=True,
)

PROJECTION = np.dtype(
    [
        ("l_scale", np.float64),
        ("l_skewness", np.float64),
        ("l_kurtosis", np.float64),
        ("first_branch", np.int32),
        ("n_branches", np.int32),  # 0 where the split had too many antimodes
        ("times_split", np.int32),  # over all trees
        ("modality", np.int8),
        ("is_measured", np.bool_),
        ("is_split", np.bool_),
    ],
    align=True,
)

BRANCH = np.dtype(
    [
        ("child", np.int64),  # NO_NODE where the group is too small
        ("top", np.float64),  # its greatest value: the cut above it
    ]
)

COUNTS = np.dtype([("nodes", np.int64), ("branches", np.int64), ("open", np.int64)])


class Forest(NamedTuple):
    counts: NDArray[Any]  # one COUNTS
    nodes: NDArray[Any]  # NODE
    projections: NDArray[Any]  # nodes × columns, PROJECTION: what is known of a column in a node
    witnesses: NDArray[np.uint32]  # nodes × N_WITNESSES: a few rows of each candidate
    branches: NDArray[Any]  # BRANCH; those of one split are adjacent, lowest first
    buckets: NDArray[np.int64]  # a hash table of nodes, by key
    # The open nodes are a path from the root, and each holds a prefix of rows[1].
    open_path: NDArray[np.int64]
    rows: NDArray[np.uint32]  # the root's rows, the same rearranged, and scratch


def new_forest(rows: NDArray[np.uint32], n_columns: int, capacity: int) -> Forest:
    """A forest of its root alone, with room for `capacity` nodes and as many branches."""
    forest = Forest(
        counts=np.array([(1, 0, 1)], COUNTS),
        nodes=np.zeros(capacity, NODE),
        projections=np.zeros((capacity, n_columns), PROJECTION),
        witnesses=np.zeros((capacity, N_WITNESSES), np.uint32),
        branches=np.zeros(capacity, BRANCH),
        buckets=np.full(4 << capacity.bit_length(), NO_NODE),
        open_path=np.zeros(len(rows) + 1, np.int64),
        rows=np.tile(rows, (3, 1)),
    )
    forest.nodes["size"][ROOT], forest.nodes["dip_pvalue"][ROOT] = len(rows), 1.0
    return forest


def doubled(array: NDArray[Any]) -> NDArray[Any]:
    larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    # As bytes: numpy copies records field by field.
    larger.ravel().view(np.uint8)[: array.nbytes] = array.ravel().view(np.uint8)
    return larger


def enlarged(forest: Forest) -> Forest:
    return forest._replace(
        nodes=doubled(forest.nodes),
        projections=doubled(forest.projections),
        witnesses=doubled(forest.witnesses),
        branches=doubled(forest.branches),
    )


@kernel(allocates=False)
def add_child(
    forest: Forest, parent: int, column: int, rows: NDArray[np.uint32], rank: NDArray[np.uint32]
) -> int:
    """The node of `rows`, which ascend in `column` and are adjacent there within `parent`."""
    key = np.uint64(0)
    for i in range(len(rows)):
        key += scramble(np.int64(rows[i]))
    bucket = key & np.uint64(len(forest.buckets) - 1)
    index = forest.buckets[bucket]
    while index != NO_NODE:
        if forest.nodes[index].key == key and forest.nodes[index].size == len(rows):
            return index
        index = forest.nodes[index].next_in_bucket

    index = forest.counts[0].nodes
    forest.counts[0].nodes += 1
    node = forest.nodes[index]
    node.key, node.size, node.dip_pvalue = key, len(rows), 1.0
    node.parent, node.depth, node.column = parent, forest.nodes[parent].depth + 1, column
    node.lowest_rank, node.highest_rank = rank[rows[0]], rank[rows[len(rows) - 1]]
    node.next_in_bucket, forest.buckets[bucket] = forest.buckets[bucket], index
    return index


@kernel(allocates=False)
def open_node(forest: Forest, rank: NDArray[np.uint32], index: int) -> int:
    """Bring a node's rows to the front of `forest.rows[1]`, and return how many they are."""
    nodes, path, counts = forest.nodes, forest.open_path, forest.counts[0]
    rows, outside = forest.rows[1], forest.rows[2]
    ancestor = index
    while nodes[ancestor].depth >= counts.open or path[nodes[ancestor].depth] != ancestor:
        path[nodes[ancestor].depth] = ancestor
        ancestor = nodes[ancestor].parent

    for depth in range(nodes[ancestor].depth + 1, nodes[index].depth + 1):
        node = nodes[path[depth]]
        # Starting from the root's own order keeps memory reads close together.
        source = forest.rows[0] if depth == 1 else rows
        ranks, span = rank[node.column], np.uint64(node.highest_rank - node.lowest_rank)
        lowest, n_inside, n_outside = node.lowest_rank, np.uint64(0), np.uint64(0)
        for i in range(nodes[node.parent].size):
            row = source[i]
            rows[n_inside] = outside[n_outside] = row
            is_inside = np.uint64(np.uint64(np.int64(ranks[row]) - lowest) <= span)
            n_inside += is_inside
            n_outside += np.uint64(1) - is_inside
        rest = rows[node.size :]
        for i in range(nodes[node.parent].size - node.size):
            rest[i] = outside[i]
        counts.open = depth + 1
    return nodes[index].size
