"""Above the clusters: joining related ones into lineages."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Floats
from .._core.examples import Examples, members_of
from .._parallel.blas import one_blas_thread
from .._prepare import Units
from .coordinates import Coordinates
from .tree import Tree

_PRIOR_ROWS = 5  # how many rows the covariance of all clusters counts for in each


def join_clusters(examples: Examples, units: Units) -> tuple[Tree, NDArray[np.intp]]:
    """The lineages, and the leaf that each cluster is. The same examples give the same tree."""
    n_clusters = len(examples.sizes)
    with one_blas_thread():
        joins = Clusters(examples, units).joins()
    tree, number = Tree.numbered(2 * n_clusters - 2, joins)
    return tree, np.array([number[cluster] for cluster in range(n_clusters)])


class Clusters:
    """Each cluster's size, centre and covariance."""

    def __init__(self, examples: Examples, units: Units) -> None:
        self.coordinates = Coordinates.fit(examples.values, units)
        values = self.coordinates.of(examples.values).astype(np.float64)
        parts = [values[rows] for rows in members_of(examples.cluster, len(examples.sizes))[:-1]]
        self.sizes = examples.sizes.clip(min=1).astype(np.float64)
        self.centres = np.array([part.sum(axis=0) / max(len(part), 1) for part in parts])
        offsets = map(np.subtract, parts, self.centres)
        scatter = np.array([part.T @ part for part in offsets])
        counts = np.array([len(part) for part in parts])[:, None, None]
        usual = scatter.sum(axis=0) / counts.sum() + 1e-9 * np.eye(scatter.shape[1])
        self.covariances = (scatter + _PRIOR_ROWS * usual) / (counts + _PRIOR_ROWS)
        lines = (self.centres - centre for centre in self.centres)
        rows = [_measure(*each) for each in zip(lines, self.covariances, strict=True)]
        squares, spreads = np.swapaxes(rows, 0, 1)
        self.separations = _separations(squares, spreads + spreads.T)

    def joins(self) -> dict[int, tuple[int, int]]:
        """The two parts of each new group, last join first. Groups are numbered after the clusters.

        As in Ward's method, joining large groups costs more than joining small ones, so that debris
        is taken in early and the last joins are between large kinds of cell. But size counts only
        by its root, and distance also in units of the clusters' spread, so that the pieces of one
        large population join before it takes in its neighbours. And relatives differ from the
        average cell in the same way, so the cost is up to three times as high for groups on
        opposite sides of it.
        """
        sizes, covariances = self.sizes.copy(), self.covariances.astype(np.float32)
        n_clusters = len(sizes)
        centres = self.centres - np.average(self.centres, axis=0, weights=sizes)

        def costs(at: int, separations: Floats) -> Floats:
            bearings = centres / np.linalg.norm(centres, axis=1, keepdims=True).clip(min=1e-9)
            distances = np.linalg.norm(centres - centres[at], axis=1)
            distances *= 1 + np.linalg.norm(bearings - bearings[at], axis=1)
            cost = separations * distances * np.sqrt(sizes * sizes[at] / (sizes + sizes[at]))
            cost[at] = np.inf
            return np.where(is_left, cost, np.inf)

        is_left, number = np.ones(n_clusters, dtype=bool), list(range(n_clusters))
        cost = np.array([costs(at, row) for at, row in enumerate(self.separations)])
        joins = {}
        for group in range(n_clusters, 2 * n_clusters - 1):
            kept, gone = divmod(int(cost.argmin()), n_clusters)
            joins[group] = number[kept], number[gone]
            number[kept], is_left[gone] = group, False
            sizes[kept] += sizes[gone]
            for moment in (centres, covariances):
                moment[kept] += (moment[gone] - moment[kept]) * sizes[gone] / sizes[kept]
            lines = (centres - centres[kept]).astype(np.float32)
            squares, spreads = _measure(lines, covariances[kept])
            spreads += ((lines[:, None] @ covariances)[:, 0] * lines).sum(axis=1)
            cost[gone] = cost[:, gone] = np.inf
            cost[kept] = cost[:, kept] = costs(kept, _separations(squares, spreads))
        return dict(reversed(joins.items()))

    def closest_pairs(
        self, tree: Tree, nodes: NDArray[np.intp], has_cells: NDArray[np.bool_]
    ) -> dict[int, tuple[int, int]]:
        """For each fork above the clusters, the `nodes` of the least separated pair across it."""
        pairs, apart = {}, np.where(has_cells & has_cells[:, None], self.separations, np.inf)
        for fork in tree.forks[: len(nodes) - 1].tolist():
            left, right = (np.flatnonzero(tree.contains(at, nodes)) for at in tree.children[fork])
            one, other = divmod(int(apart[np.ix_(left, right)].argmin()), len(right))
            pairs[fork] = int(nodes[left[one]]), int(nodes[right[other]])
        return pairs


def _measure(lines: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Each line's squared length, and that times a group's variance along it."""
    return np.einsum("ij,ij->i", lines, lines), np.einsum("ij,ij->i", lines @ covariance, lines)


def _separations(squares: Floats, spreads: Floats) -> Floats:
    """The distance between two centres, over the two groups' spread along that line."""
    return squares / np.sqrt(spreads.clip(min=np.finfo(spreads.dtype).tiny))
