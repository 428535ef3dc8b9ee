"""A small sample of each cluster, which stands in for the clustered rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cells import Cells

_SHARED_ROWS = 8_000  # dealt out by the clusters' sizes
_SHARED_VALUES = 400_000
_LEAST_OF_A_CLUSTER = 50


class Examples(NamedTuple):
    values: NDArray[np.floating]  # examples × features
    cluster: NDArray[np.int32]  # each example's cluster
    sizes: NDArray[np.int64]  # the rows that each cluster had


def pick_examples(cells: Cells, cluster: NDArray[np.integer], n_clusters: int = 0) -> Examples:
    """A random sample in proportion to the clusters' sizes, with more of the small ones.

    Rows of cluster -1 are skipped, and a cluster may be empty. There are at least `n_clusters`.
    """
    picked, sizes = example_rows(cluster, cells.shape[1], n_clusters)
    return Examples(cells.take(picked), cluster[picked].astype(np.int32), sizes)


def example_rows(
    cluster: NDArray[np.integer], n_columns: int, n_clusters: int = 0
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The rows that `pick_examples` takes, and the clusters' sizes."""
    narrow = cluster.astype(np.min_scalar_type(-2 - int(cluster.max())))  # sorted in linear time
    narrow += 1
    counts = np.bincount(narrow, minlength=n_clusters + 1).astype(np.int64)
    sizes, shared = counts[1:], min(_SHARED_ROWS, _SHARED_VALUES // n_columns)
    quotas = np.maximum(sizes * shared // max(sizes.sum(), 1), _LEAST_OF_A_CLUSTER)
    members = np.split(np.argsort(narrow, kind="stable"), np.cumsum(counts)[:-1])[1:]
    rng = np.random.default_rng(0)
    picked = [
        rng.choice(rows, min(quota, len(rows)), replace=False)
        for rows, quota in zip(members, quotas, strict=True)
    ]
    return np.concatenate([np.empty(0, np.intp), *picked]), sizes
