"""Each cluster's mean and variance, and how far apart they put two clusters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

_PRIOR_CELLS = 3  # how many cells the variance pooled over all clusters counts for
_ROUNDING = 1e-13  # a variance below this share of the squared mean is rounding error


class Moments(NamedTuple):
    """Arrays of one shape, at first clusters × features. Missing values are not counted."""

    cells: NDArray[np.float64]
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]

    def at(self, *index: Any) -> Moments:
        return Moments(self.cells[index], self.mean[index], self.variance[index])


def cluster_moments(
    blocks: Iterable[csr_matrix], cluster: NDArray[np.integer], n_features: int
) -> Moments:
    """One pass over successive runs of rows, which it overwrites."""
    n_clusters = int(cluster.max()) + 1
    cells, total, squares = np.zeros((3, n_clusters, n_features))
    start = 0
    for block in blocks:
        rows = np.arange(block.shape[0])
        members = csr_matrix(
            (np.ones(len(rows)), (cluster[start + rows], rows)), shape=(n_clusters, len(rows))
        )
        start += len(rows)
        cells += np.asarray(members.sum(axis=1))
        missing = np.isnan(block.data)
        block.data[missing] = 0
        total += (members @ block).toarray()
        with np.errstate(over="ignore"):
            block.data **= 2
        squares += (members @ block).toarray()
        if missing.any():
            block.data = missing.astype(np.float64)
            cells -= (members @ block).toarray()
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses infinite values
        mean = total / np.maximum(cells, 1)
        scatter = np.maximum(squares - total * mean, 0)
        freedom = np.maximum(cells - 1, 0)
        pooled = scatter.sum(axis=0) / np.maximum(freedom.sum(axis=0), 1)
        variance = (scatter + _PRIOR_CELLS * pooled) / (freedom + _PRIOR_CELLS)
        return Moments(cells, mean, variance + _ROUNDING * mean**2)


def contrast(one: Moments, other: Moments) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How far `one` lies above `other`: in standard deviations, and in standard errors."""
    gap = one.mean - other.mean
    # As if one cell had strayed into the smaller group: a few cells cannot prove a clean split.
    stray = gap**2 / (np.minimum(one.cells, other.cells) + 2)
    spread = np.sqrt((one.variance + other.variance + stray) / 2)
    measured = (spread > 0) & (one.cells > 0) & (other.cells > 0)
    effect = np.divide(gap, spread, out=np.zeros_like(gap), where=measured)
    return effect, effect * np.sqrt(
        one.cells * other.cells / np.maximum(one.cells + other.cells, 1)
    )
