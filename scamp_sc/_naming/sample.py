"""A bounded sample of each cluster: all that naming reads of the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SHARED_ROWS = 12_000  # dealt out by the clusters' sizes
_SHARED_VALUES = 1_000_000
_LEAST_OF_A_CLUSTER = 300


class Sample(NamedTuple):
    """Rows in the order of their clusters, and within a cluster each column sorted by itself."""

    values: NDArray[np.floating]  # columns × rows
    counts: NDArray[np.intp]  # the rows that each cluster has here
    sizes: NDArray[np.intp]  # and in all

    @classmethod
    def of(
        cls,
        X: NDArray[np.floating],
        cluster: NDArray[np.integer],
        whole: NDArray[np.integer] | None = None,
    ) -> Sample:
        """Every cluster must have a row. `whole` is their sizes, if `X` is itself a sample."""
        sizes = np.bincount(cluster)
        shared = min(_SHARED_ROWS, _SHARED_VALUES // X.shape[1])
        counts = np.minimum(sizes, np.maximum(sizes * shared // len(X), _LEAST_OF_A_CLUSTER))
        order = cluster.astype(np.min_scalar_type(len(sizes))).argsort(kind="stable")
        rng = np.random.default_rng(0)
        values = np.empty((X.shape[1], counts.sum()), X.dtype)
        parts = np.split(values, counts.cumsum()[:-1], axis=1)
        for rows, part in zip(np.split(order, sizes.cumsum()[:-1]), parts, strict=True):
            if len(rows) > part.shape[1]:
                rows = rng.choice(rows, part.shape[1], replace=False, shuffle=False)
            part[:] = X[rows].T
            part.sort()
        return cls(values, counts, sizes if whole is None else whole.astype(np.intp))

    @property
    def starts(self) -> NDArray[np.intp]:
        return self.counts.cumsum() - self.counts

    def rows(self, cluster: int) -> NDArray[np.floating]:
        """Columns × the rows of one cluster, ascending."""
        start = self.starts[cluster]
        return self.values[:, start : start + self.counts[cluster]]

    def only(self, clusters: NDArray[np.intp]) -> Sample:
        values = np.concatenate([self.rows(cluster) for cluster in clusters], axis=1)
        return Sample(values, self.counts[clusters], self.sizes[clusters])

    def quantile(self, share: float) -> NDArray[np.float64]:
        """Clusters × columns."""
        rank = share * (self.counts - 1)
        low, high = (
            self.values[:, self.starts + end(rank).astype(np.intp)].T.astype(np.float64)
            for end in (np.floor, np.ceil)
        )
        return (low / 2 + high / 2).clip(low, high)

    def share_above(self, column: int, cuts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cuts × clusters."""
        above = self.values[column] > np.asarray(cuts, np.float64)[:, None]
        return np.add.reduceat(above, self.starts, axis=1, dtype=np.intp) / self.counts

    def share_positive(self, boundaries: Mapping[int, NDArray[np.float64]]) -> NDArray[np.float64]:
        """Clusters × columns: the share above the first boundary, or 0 without one."""
        first = np.full((len(self.values), 1), np.inf)
        for column, cuts in boundaries.items():
            first[column] = cuts[0] if len(cuts) else np.inf
        above = np.add.reduceat(self.values > first, self.starts, axis=1, dtype=np.int32)
        return (above / self.counts).T
