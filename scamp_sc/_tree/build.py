"""Building the tree: join the clusters, divide them, and examine every fork."""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._parallel.blas import one_blas_thread
from .divide import Divider
from .evidence import Evidence, Examiner
from .join import Clusters, join
from .space import Floats, Space
from .tree import NO_NODE, Tree

_LEAST_LEAVES = 40


class Hierarchy(NamedTuple):
    tree: Tree
    evidence: Evidence
    cluster_nodes: NDArray[np.intp]  # the node that each cluster is
    leaf: NDArray[np.int32]  # each row's, or NO_NODE


def build_hierarchy(
    X: Floats,
    cluster: NDArray[np.integer],
    *,
    measured: bool,
    n_leaves: int | None = None,
    seed: int = 0,
) -> Hierarchy:
    """The tree of clusters 0, 1, …, none empty. Rows of cluster -1 are never read.

    `measured` says that the columns are markers and no embedding.
    """
    rng = np.random.default_rng(seed)
    order = cluster.astype(np.int16).argsort(kind="stable").astype(np.int32)
    left_out, *members = np.split(order, np.bincount(cluster + 1).cumsum()[:-1])
    n_clusters = len(members)
    with one_blas_thread():
        space = Space(X, order[len(left_out) :], measured=measured, rng=rng)
        clusters = Clusters(space, members, rng)
        joins = list(zip(count(n_clusters), join(clusters)))
        root = 2 * n_clusters - 2
        divider = Divider(space, members, root + 1, rng)
        divider.grow(n_leaves or max(2 * n_clusters, _LEAST_LEAVES))

        tree, number = Tree.numbered(root, dict(reversed(joins)) | divider.children)
        leaves = {number[group]: rows for group, rows in divider.leaves.items()}
        cluster_nodes = np.array([number[group] for group in range(n_clusters)])
        examiner = Examiner(space, tree, leaves, rng)
        evidence = examiner.examine(_closest_pairs(tree, cluster_nodes, clusters.separations))
    leaf = np.full(len(cluster), NO_NODE, dtype=np.int32)
    for node, rows in leaves.items():
        leaf[rows] = node
    return Hierarchy(tree, evidence, cluster_nodes, leaf)


def _closest_pairs(
    tree: Tree, cluster_nodes: NDArray[np.intp], separations: Floats
) -> dict[int, tuple[int, int]]:
    pairs = {}
    for node in tree.forks[: len(cluster_nodes) - 1].tolist():
        left, right = (np.flatnonzero(tree.holds[at, cluster_nodes]) for at in tree.children[node])
        one, other = divmod(int(separations[np.ix_(left, right)].argmin()), len(right))
        pairs[node] = int(cluster_nodes[left[one]]), int(cluster_nodes[right[other]])
    return pairs
