"""A small sample of each cluster, which stands in for the clustered rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cells import Cells

_SHARED_ROWS = 8_000  # dealt out by the clusters' sizes
_SHARED_VALUES = 400_000
_LEAST_OF_A_CLUSTER = 50
_ROWS_AT_ONCE = 1 << 18


class Examples(NamedTuple):
    values: NDArray[np.floating]  # examples × features
    cluster: NDArray[np.int32]  # each example's cluster
    sizes: NDArray[np.int64]  # the rows that each cluster had


def pick_examples(
    cells: Cells,
    cluster: NDArray[np.integer],
    n_clusters: int = 0,
    *,
    least: int = _LEAST_OF_A_CLUSTER,
) -> Examples:
    """A random sample in proportion to the clusters' sizes, with `least` of the small ones.

    Rows of cluster -1 are skipped, and a cluster may be empty. There are at least `n_clusters`.
    """
    picked, sizes = example_rows(cluster, cells.shape[1], n_clusters, least=least)
    return Examples(cells.take(picked), cluster[picked].astype(np.int32), sizes)


def example_rows(
    cluster: NDArray[np.integer],
    n_columns: int,
    n_clusters: int = 0,
    *,
    least: int = _LEAST_OF_A_CLUSTER,
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The rows that `pick_examples` takes, and the clusters' sizes."""
    members = members_of(cluster, n_clusters)[:-1]
    shared = min(_SHARED_ROWS, _SHARED_VALUES // n_columns)
    picked = draw_rows(members, shared, least, np.random.default_rng(0))
    sizes = np.array([len(rows) for rows in members], np.int64)
    return np.concatenate([np.empty(0, np.intp), *picked]), sizes


def sizes_of(codes: NDArray[np.integer], count: int) -> NDArray[np.intp]:
    """How many rows have each of `count` codes. -1 is none."""
    runs = np.array_split(codes, len(codes) // _ROWS_AT_ONCE + 1)  # bincount widens all it is given
    return np.sum(
        [np.bincount(run.astype(np.intp) + 1, minlength=count + 1)[1:] for run in runs], axis=0
    )


def members_of(cluster: NDArray[np.integer], n_clusters: int = 0) -> list[NDArray[np.integer]]:
    """The ascending rows of each of at least `n_clusters`, and last those of cluster -1."""
    if not len(cluster):
        return [np.empty(0, np.int32)] * (n_clusters + 1)
    count = max(int(cluster.max()) + 1, n_clusters)
    rows = np.empty(len(cluster), np.int32 if len(cluster) < 2**31 else np.int64)
    runs = [cluster[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)]
    counts = np.array([np.bincount(run.astype(np.intp) + 1, minlength=count + 1) for run in runs])
    # Where each run's rows of each cluster end. Sorting all at once takes several times the memory.
    ends = counts.T.cumsum().reshape(count + 1, -1).T
    for at, run in enumerate(runs):
        order = run.astype(np.min_scalar_type(-1 - count)).argsort(kind="stable")  # in linear time
        places = np.arange(len(run)) + np.repeat(ends[at] - counts[at].cumsum(), counts[at])
        rows[places] = order + at * _ROWS_AT_ONCE
    unlabelled, *members = np.split(rows, ends[-1, :-1])
    return [*members, unlabelled]


def draw_rows(
    members: list[NDArray[np.integer]], shared: int, least: int, rng: np.random.Generator
) -> list[NDArray[np.intp]]:
    """Of each cluster, in random order, its share of `shared` rows, but no fewer than `least`."""
    total = max(sum(map(len, members)), 1)
    quotas = [min(max(len(rows) * shared // total, least), len(rows)) for rows in members]
    return [rng.choice(*each, replace=False) for each in zip(members, quotas, strict=True)]
