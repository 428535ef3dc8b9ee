"""Above the clusters: joining related ones into lineages."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .space import Floats, Rows, Space, sample

_SUMMARY_ROWS = 500  # of each cluster
_PRIOR_ROWS = 5  # how many rows the covariance of all clusters counts for in each


class Clusters:
    """Each cluster's size, centre and covariance."""

    def __init__(self, space: Space, members: Sequence[Rows], rng: np.random.Generator) -> None:
        samples = [space.take(sample(rows, _SUMMARY_ROWS, rng)) for rows in members]
        self.sizes = np.array([len(rows) for rows in members], dtype=np.float64)
        self.centres = np.array([values.mean(axis=0) for values in samples])
        scatter = np.array(
            [
                (part := values - at).T @ part
                for values, at in zip(samples, self.centres, strict=True)
            ]
        )
        counts = self.sizes.clip(max=_SUMMARY_ROWS)[:, None, None]
        usual = scatter.sum(axis=0) / counts.sum() + 1e-9 * np.eye(scatter.shape[1])
        self.covariances = (scatter + _PRIOR_ROWS * usual) / (counts + _PRIOR_ROWS)
        self.separations = np.array(
            [_separations(at, self.centres, self.covariances) for at in range(len(members))]
        )


def join(clusters: Clusters) -> list[tuple[int, int]]:
    """The pairs joined, first to last. Join `i` makes the group numbered `n_clusters + i`.

    As in Ward's method, joining large groups costs more than joining small ones, so that debris
    is taken in early and the last joins are between large kinds of cell. But size counts only by
    its root, and distance also in units of the clusters' spread, so that the pieces of one large
    population join before it takes in its neighbours. And relatives differ from the average cell
    in the same way, so the cost is up to three times as high for groups on opposite sides of it.
    """
    sizes, centres = clusters.sizes.copy(), clusters.centres.copy()
    covariances, n_clusters = clusters.covariances.copy(), len(sizes)
    centres -= np.average(centres, axis=0, weights=sizes)

    def costs(at: int, separations: Floats) -> Floats:
        bearings = centres / np.linalg.norm(centres, axis=1, keepdims=True).clip(min=1e-9)
        distances = np.linalg.norm(centres - centres[at], axis=1)
        distances *= 1 + np.linalg.norm(bearings - bearings[at], axis=1)
        cost = separations * distances * np.sqrt(sizes * sizes[at] / (sizes + sizes[at]))
        cost[at] = np.inf
        return np.where(is_left, cost, np.inf)

    is_left, number = np.ones(n_clusters, dtype=bool), list(range(n_clusters))
    cost = np.array([costs(at, row) for at, row in enumerate(clusters.separations)])
    joins: list[tuple[int, int]] = []
    while len(joins) < n_clusters - 1:
        kept, gone = divmod(int(cost.argmin()), n_clusters)
        joins.append((number[kept], number[gone]))
        number[kept], is_left[gone] = n_clusters + len(joins) - 1, False
        sizes[kept] += sizes[gone]
        for moment in (centres, covariances):
            moment[kept] += (moment[gone] - moment[kept]) * sizes[gone] / sizes[kept]
        cost[gone] = cost[:, gone] = np.inf
        cost[kept] = cost[:, kept] = costs(kept, _separations(kept, centres, covariances))
    return joins


def _separations(at: int, centres: Floats, covariances: Floats) -> Floats:
    """The distance from one centre to each, over the two groups' spread along that line."""
    lines = centres - centres[at]
    spread = ((lines @ covariances[at] + (lines[:, None] @ covariances)[:, 0]) * lines).sum(axis=1)
    return np.square(lines).sum(axis=1) / np.sqrt(spread.clip(min=np.finfo(float).tiny))
