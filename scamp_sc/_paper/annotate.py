"""Phase 4, second half: name each selected cluster by where its quantiles lie."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.result import Labels
from .._jit import kernel
from .boundaries import Boundaries
from .standard import Standardised
from .vote import Vote


def annotate(
    table: Standardised,
    cluster: NDArray[np.int32],
    boundaries: Boundaries,
    quantiles: tuple[float, float, float],
) -> Vote:
    """Label the rows by their clusters, which are numbered from 0 with none empty.

    A cluster whose outer quantiles straddle a column's only boundary is split there.
    """
    sizes = np.bincount(cluster)
    level = np.zeros((len(sizes), table.X.shape[1]), np.int16)
    n_levels = np.zeros(table.X.shape[1], np.int16)
    straddling = {}
    values = cluster_quantiles(table, cluster, sizes, list(boundaries), quantiles)
    for (column, cuts), (lower, middle, upper) in zip(boundaries.items(), values, strict=True):
        n_levels[column] = len(cuts) + 1
        if len(cuts) == 1:
            level[:, column] = upper > cuts[0]
            if (straddles := (lower < cuts[0]) & (cuts[0] < upper)).any():
                straddling[column] = straddles
        else:
            level[:, column] = np.searchsorted(cuts, middle)

    code = cluster.astype(np.intp)
    for column, straddles in straddling.items():
        is_below = table.X[:, column].astype(np.float64) <= boundaries[column][0]
        parts, code = np.unique(2 * code + (straddles[cluster] & is_below), return_inverse=True)
        level = level[parts // 2]
        level[parts % 2 == 1, column] = 0
    code = code.astype(np.min_scalar_type(len(level)))
    return Vote(code, Labels(level, np.tile(n_levels, (len(level), 1))))


def cluster_quantiles(
    table: Standardised,
    cluster: NDArray[np.int32],
    sizes: NDArray[np.intp],
    columns: list[int],
    quantiles: tuple[float, ...],
) -> NDArray[np.float64]:
    """Columns × quantiles × clusters, of the values without noise, interpolated linearly."""
    starts = np.cumsum(sizes) - sizes
    place = np.multiply.outer(quantiles, sizes - 1)
    neighbours = starts + np.array([np.floor(place), np.ceil(place)], dtype=np.intp)
    grouped = np.empty(len(cluster), np.uint32)
    values = np.empty((len(columns), *neighbours.shape))
    for i, column in enumerate(columns):
        order = np.require(table.order[column], requirements="W")  # one compiled signature
        _group_in_order(order, cluster, starts.copy(), grouped)
        values[i] = table.X[grouped[neighbours], column]
    below, above, share = values[:, 0], values[:, 1], place % 1
    return np.clip(below * (1 - share) + above * share, below, above)


@kernel(allocates=False)
def _group_in_order(
    order: NDArray[np.uint32],
    cluster: NDArray[np.int32],
    next_place: NDArray[np.intp],
    grouped: NDArray[np.uint32],
) -> None:
    for rank in range(len(order)):
        number = cluster[order[rank]]
        grouped[next_place[number]] = order[rank]
        next_place[number] += 1
