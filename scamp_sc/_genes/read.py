"""Each cluster's mean and variance, from a matrix that is read in blocks of rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._names import listed
from .._naming.moments import Moments

_PRIOR_CELLS = 3  # how many cells the variance pooled over all clusters counts for
_ROUNDING = 1e-13  # a variance below this share of the squared mean is rounding error
_ENTRIES_A_PASS = 1 << 22  # clusters × columns
_ENTRIES_A_RUN = 1 << 17

ReadBlocks = Callable[[], Iterable[csr_matrix]]
"""Starts a pass over successive runs of rows, which may be overwritten."""


class Sums(NamedTuple):
    """Clusters × columns. Missing values are not counted."""

    cells: NDArray[np.float64]
    total: NDArray[np.float64]
    squares: NDArray[np.float64]
    detected: NDArray[np.float64]  # all 0 unless it was asked for

    def moments(self) -> Moments:
        cells, total, squares, _ = self
        with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses infinite values
            mean = total / np.maximum(cells, 1)
            scatter = np.maximum(squares - total * mean, 0)
            freedom = np.maximum(cells - 1, 0)
            pooled = scatter.sum(axis=0) / np.maximum(freedom.sum(axis=0), 1)
            variance = (scatter + _PRIOR_CELLS * pooled) / (freedom + _PRIOR_CELLS)
            return Moments(cells, mean, variance + _ROUNDING * mean**2)


def cluster_moments(
    blocks: Iterable[csr_matrix], cluster: NDArray[np.integer], n_features: int
) -> Moments:
    """One pass over successive runs of rows, which it overwrites."""
    return _sums(blocks, cluster, n_features).moments()


def sums_in_runs(
    read_blocks: ReadBlocks,
    cluster: NDArray[np.integer],
    features: Sequence[str],
    columns: NDArray[np.intp] | None = None,
    above: NDArray[np.float64] | None = None,
) -> Iterator[tuple[NDArray[np.intp], Sums]]:
    """Runs of columns with their sums, in as many passes as keep the memory bounded.

    Give `above` to count, by feature, the values above it as detected.
    """
    columns = np.arange(len(features)) if columns is None else columns
    n_clusters = int(cluster.max()) + 1
    a_pass, a_run = (max(most // n_clusters, 1) for most in (_ENTRIES_A_PASS, _ENTRIES_A_RUN))
    for some in np.split(columns, range(a_pass, len(columns), a_pass)):
        is_all = len(some) == len(features)
        blocks = (block if is_all else block[:, some] for block in read_blocks())
        sums = _sums(blocks, cluster, len(some), None if above is None else above[some])
        if infinite := listed(features[at] for at in some[~np.isfinite(sums.squares.sum(axis=0))]):
            raise ValueError(
                f"The matrix holds infinite values, in {infinite}. Replace them: NaN leaves them "
                "out. If they come from a logarithm of zero, use log1p or arcsinh."
            )
        for start in range(0, len(some), a_run):
            run = slice(start, start + a_run)
            yield some[run], Sums._make(table[:, run].copy() for table in sums)
        del sums


def _sums(
    blocks: Iterable[csr_matrix],
    cluster: NDArray[np.integer],
    n_columns: int,
    above: NDArray[np.float64] | None = None,
) -> Sums:
    sizes, start = np.bincount(cluster).astype(np.float64), 0
    total, squares = np.zeros((2, len(sizes) * n_columns))
    cells = np.broadcast_to(sizes[:, None], (len(sizes), n_columns))
    detected = np.broadcast_to(0.0, total.shape) if above is None else np.zeros(total.shape)
    for block in blocks:
        offsets = cluster[start : start + block.shape[0]].astype(np.intp) * n_columns
        start += block.shape[0]
        entry, values = offsets.repeat(np.diff(block.indptr)), block.data.astype(float, copy=False)
        entry += block.indices
        if above is not None:  # the zeros, which are not stored, are counted afterwards
            limit = above[block.indices] if above.any() else 0.0
            np.add.at(detected, entry, np.subtract(values > limit, limit < 0, dtype=np.float64))
        if (missing := np.isnan(values)).any():
            cells = cells if cells.flags.writeable else cells.copy()
            np.subtract.at(cells.reshape(-1), entry[missing], 1.0)
            values[missing] = 0
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(total, entry, values)
            np.add.at(squares, entry, np.square(values, out=values))
    if above is not None:
        detected += np.outer(sizes, above < 0).ravel()
    return Sums(cells, *(table.reshape(cells.shape) for table in (total, squares, detected)))
