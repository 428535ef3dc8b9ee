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
    members = members_of(cluster, n_clusters)[:-1]
    shared = min(_SHARED_ROWS, _SHARED_VALUES // n_columns)
    picked = draw_rows(members, shared, _LEAST_OF_A_CLUSTER, np.random.default_rng(0))
    sizes = np.array([len(rows) for rows in members], np.int64)
    return np.concatenate([np.empty(0, np.intp), *picked]), sizes


def members_of(cluster: NDArray[np.integer], n_clusters: int = 0) -> list[NDArray[np.intp]]:
    """The ascending rows of each of at least `n_clusters`, and last those of cluster -1."""
    narrow = cluster.astype(np.min_scalar_type(-2 - int(cluster.max())))  # sorted in linear time
    narrow += 1
    counts = np.bincount(narrow, minlength=n_clusters + 1)
    unlabelled, *members = np.split(np.argsort(narrow, kind="stable"), np.cumsum(counts)[:-1])
    return [*members, unlabelled]


def draw_rows(
    members: list[NDArray[np.intp]], shared: int, least: int, rng: np.random.Generator
) -> list[NDArray[np.intp]]:
    """Of each cluster, in random order, its share of `shared` rows, but no fewer than `least`."""
    total = max(sum(map(len, members)), 1)
    quotas = [min(max(len(rows) * shared // total, least), len(rows)) for rows in members]
    return [rng.choice(*each, replace=False) for each in zip(members, quotas, strict=True)]
