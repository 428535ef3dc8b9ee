"""Whether a row lies too far from a cluster's centre to belong to it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

LEAST_VARIANCE = 1e-3  # of a standardised column

_PRIOR_ROWS = 10  # the weight of all clusters' spread in the estimate of one's
_RADIUS_QUANTILE = 0.98
_RADIUS_MARGIN = 1.2


class Envelopes:
    """Around each cluster an ellipsoid, and a box for rows that stand out in one column only."""

    def __init__(self, values: NDArray[np.floating], cluster: NDArray[np.int32]) -> None:
        counts = np.bincount(cluster)[:, None]
        self._means = cluster_means(values, cluster)
        squares = (values - self._means[cluster]) ** 2
        totals = cluster_means(squares, cluster) * counts + _PRIOR_ROWS * squares.mean(axis=0)
        freedom = counts - 1 + _PRIOR_ROWS
        self._variances = totals / freedom

        # Each example is measured against its cluster without it, as a new row would be.
        stretch = (counts / np.maximum(counts - 1, 1))[cluster]
        others = (totals[cluster] - stretch * squares) / (freedom[cluster] - 1)
        distances = _distances(stretch**2 * squares, others)
        own = [
            np.quantile(distances[cluster == number], _RADIUS_QUANTILE, axis=0)
            for number in range(len(counts))
        ]
        # What a Gaussian exceeds about once in 10,000 rows.
        least = np.sqrt(values.shape[1]) + 3, np.sqrt(2 * np.log(values.shape[1]) + 16)
        self._radii = np.maximum(_RADIUS_MARGIN * np.array(own), least)

    def outside(
        self, values: NDArray[np.floating], cluster: NDArray[np.int32]
    ) -> NDArray[np.bool_]:
        distances = _distances((values - self._means[cluster]) ** 2, self._variances[cluster])
        return np.asarray((distances > self._radii[cluster]).any(axis=1))


def cluster_means(values: NDArray[np.floating], cluster: NDArray[np.int32]) -> NDArray[np.float64]:
    sums = np.zeros((cluster.max() + 1, values.shape[1]))
    np.add.at(sums, cluster, values)
    return sums / np.bincount(cluster)[:, None]


def _distances(squares: NDArray[np.float64], variances: NDArray[np.float64]) -> NDArray[np.float64]:
    """In standard deviations: over all columns, and along the farthest."""
    scores = squares / np.maximum(variances, LEAST_VARIANCE)
    return np.sqrt(np.column_stack([scores.sum(axis=1), scores.max(axis=1)]))
