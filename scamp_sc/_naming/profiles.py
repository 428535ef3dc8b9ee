"""Each cluster's examples, sorted column by column: all that naming reads of the rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._core.result import Labels

_MOST = 0.6  # of a cluster's rows, on one side of the first boundary

Cuts = Mapping[int, NDArray[np.float64]]
"""By column: its boundaries, ascending."""


class Profiles(NamedTuple):
    """Rows in the order of their clusters, and within a cluster each column sorted by itself."""

    values: NDArray[np.floating]  # columns × rows
    counts: NDArray[np.intp]  # the rows that each cluster has here
    sizes: NDArray[np.intp]  # and in all

    @classmethod
    def of(cls, examples: Examples) -> Profiles:
        """Every cluster must have an example."""
        counts = np.bincount(examples.cluster)
        values = examples.values[examples.cluster.argsort(kind="stable")].T.copy()
        for part in np.split(values, counts.cumsum()[:-1], axis=1):
            part.sort()
        return cls(values, counts, examples.sizes.astype(np.intp))

    @property
    def starts(self) -> NDArray[np.intp]:
        return self.counts.cumsum() - self.counts

    def only(self, clusters: NDArray[np.intp]) -> Profiles:
        parts = np.split(self.values, self.starts[1:], axis=1)
        values = np.concatenate([parts[cluster] for cluster in clusters], axis=1)
        return Profiles(values, self.counts[clusters], self.sizes[clusters])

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

    def share_positive(self, boundaries: Cuts) -> NDArray[np.float64]:
        """Clusters × columns: the share above the first boundary, or 0 without one."""
        first = np.full((len(self.values), 1), np.inf)
        for column, cuts in boundaries.items():
            first[column] = cuts[0] if len(cuts) else np.inf
        above = np.add.reduceat(self.values > first, self.starts, axis=1, dtype=np.int32)
        return (above / self.counts).T

    def labels(self, boundaries: Cuts) -> Labels:
        """The medians' levels, but for columns where a cluster is neither negative nor positive."""
        medians = self.quantile(0.5)
        level, n_levels = np.zeros((2, *medians.shape), np.int16)
        for at, cuts in boundaries.items():
            level[:, at], n_levels[:, at] = cuts.searchsorted(medians[:, at]), len(cuts) + 1
        named = sign_of(self.share_positive(boundaries)) >= 0
        return Labels(level * named, n_levels * named)


def sign_of(positive: NDArray[np.float64]) -> NDArray[np.intp]:
    """For clusters with these shares of positive rows: 1, 0 for negative, or -1 for neither."""
    return np.where(np.maximum(positive, 1 - positive) >= _MOST, positive > 0.5, -1)


def known_levels(labels: Labels) -> NDArray[np.integer]:
    """The levels, with -1 where a label leaves a column out."""
    return np.where(labels.n_levels > 0, labels.level, -1)
