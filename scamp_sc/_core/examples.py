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


def pick_examples(cells: Cells, cluster: NDArray[np.integer]) -> Examples:
    """A random sample in proportion to the clusters' sizes, with more of the small ones."""
    sizes = np.bincount(cluster).astype(np.int64)
    shared = min(_SHARED_ROWS, _SHARED_VALUES // cells.shape[1])
    quotas = np.minimum(sizes, np.maximum(sizes * shared // len(cluster), _LEAST_OF_A_CLUSTER))
    narrow = cluster.astype(np.min_scalar_type(len(sizes)))  # numpy sorts these in linear time
    members = np.split(np.argsort(narrow, kind="stable"), np.cumsum(sizes)[:-1])
    rng = np.random.default_rng(0)
    picked = np.concatenate(
        [
            rng.choice(rows, quota, replace=False)
            for rows, quota in zip(members, quotas, strict=True)
        ]
    )
    return Examples(cells.take(picked), cluster[picked].astype(np.int32), sizes)
