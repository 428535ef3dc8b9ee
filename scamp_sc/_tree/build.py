"""Building the tree: join the clusters, divide them, examine every fork, and place every cell."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells, Floats
from .._core.examples import Examples
from .._core.settings import Resources
from .._parallel.blas import one_blas_thread
from .._prepare import Units
from .coordinates import Coordinates
from .divide import Divider
from .evidence import Evidence, Examiner
from .join import Clusters
from .rules import Routes
from .sample import draw_sample
from .tree import NO_NODE, Tree

_LEAST_LEAVES = 40


class Hierarchy(NamedTuple):
    tree: Tree
    evidence: Evidence
    cluster_nodes: NDArray[np.intp]  # the node that each cluster is
    leaf: NDArray[np.int32]  # each row's, or NO_NODE


def build_hierarchy(
    cells: Cells,
    cluster: NDArray[np.integer],
    examples: Examples,
    units: Units,
    *,
    n_leaves: int | None = None,
    seed: int = 0,
    resources: Resources | None = None,
) -> Hierarchy:
    """The tree of the clusters of `examples`, whose first forks are those of `join_clusters`.

    A cluster with no row in `cells` is one empty leaf. Rows of cluster -1 get no leaf and may hold
    NaN, but they count against a valley in which they lie. Some row must have a cluster.
    """
    rng, n_clusters = np.random.default_rng(seed), len(examples.sizes)
    n_leaves, root = n_leaves or max(2 * n_clusters, _LEAST_LEAVES), 2 * n_clusters - 2
    with one_blas_thread():
        clusters = Clusters(examples, units)
        sample = draw_sample(cells, cluster, clusters, n_leaves, rng, resources)
        divider = Divider(sample, root + 1)
        divider.grow(n_leaves + int(np.count_nonzero(sample.sizes == 0)))
        tree, number = Tree.numbered(root, clusters.joins() | divider.children)
        cluster_nodes = np.array([number[group] for group in range(n_clusters)])
        leaves = {number[group]: rows for group, rows in divider.leaves.items()}
        closest = clusters.closest_pairs(tree, cluster_nodes, sample.sizes > 0)
        evidence = Examiner(sample, tree, leaves, rng).examine(closest)
    place = partial(_leaves_of, sample.coordinates, *divider.routes(number))
    leaf = np.concatenate(cells.map(place, cluster, resources=resources))
    return Hierarchy(tree, evidence, cluster_nodes, leaf)


def _leaves_of(
    coordinates: Coordinates,
    routes: Routes,
    first_steps: NDArray[np.int32],
    block: Floats,
    cluster: NDArray[np.integer],
) -> NDArray[np.int32]:
    leaf = routes.follow(coordinates.of(block), first_steps[cluster])
    leaf[cluster < 0] = NO_NODE
    return leaf
