"""Iterate until the consensus has settled, then name its clusters."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..pool import Pool
from ..progress import with_progress
from ..result import Clustering
from ..runoff import run_off
from ..settings import Resources, Settings
from .blas import one_blas_thread
from .columns import describe_columns
from .consensus import Consensus, Tally, moved_share
from .iteration import Problem, iterate, sample_rows
from .naming import Boundaries, Namer, Names, pool_boundaries, summarise
from .split import N_STARTS

CHECK_EVERY = 8
SETTLED_SHARE = 0.02
"""The vote has settled once `CHECK_EVERY` more iterations move at most this share of the rows."""


def cluster_adaptively(
    X: NDArray[np.floating], settings: Settings, resources: Resources
) -> Clustering:
    rng = np.random.default_rng(settings.seed)
    searchable = _originals(X, settings.min_size)
    columns = describe_columns(X[sample_rows(len(X), searchable, rng)], settings.limits, rng)
    problem = Problem(X, searchable, columns, settings)

    tally, sightings, earlier, settled = Tally(len(X)), [], None, settings.n_iter is not None
    most = settings.n_iter or settings.max_iter
    with one_blas_thread(), Pool(problem, resources) as pool:
        partitions = pool.map(iterate, range(most))
        for partition in with_progress(partitions, total=settings.n_iter, show=resources.progress):
            tally.add(partition.cluster)
            sightings.append(partition.sightings)
            if tally.n_iter == most or (
                settings.n_iter is None and tally.n_iter % CHECK_EVERY == 0
            ):
                consensus = Consensus(tally, settings.min_size)
                cluster = consensus.cluster[tally.atom]
                if earlier is not None and moved_share(earlier, cluster) <= SETTLED_SHARE:
                    settled = True
                    break
                earlier = cluster

    labels, boundaries = _name(X, tally, consensus, pool_boundaries(sightings), settings)
    votes = consensus.votes()
    runoff, runoff_labels = run_off(votes, labels)
    return Clustering(
        cluster=consensus.cluster.astype(np.int32)[tally.atom],
        labels=labels,
        votes=votes[tally.atom],
        runoff=runoff[tally.atom],
        runoff_labels=runoff_labels,
        boundaries=boundaries,
        limits=columns.limits,
        n_iter=tally.n_iter,
        n_candidates=settings.n_candidates or N_STARTS,
        settled=settled,
    )


def _name(
    X: NDArray[np.floating],
    tally: Tally,
    consensus: Consensus,
    pooled: Boundaries,
    settings: Settings,
) -> Names:
    """Name the clusters, after joining those that no name could tell apart."""
    while True:
        summaries = summarise(X, consensus.cluster[tally.atom])
        namer = Namer(summaries, consensus.sizes, pooled, settings.boundaries)
        into = namer.part_all(clearly=settings.method == "pooled")
        if into.max() == len(into) - 1:
            return namer.names()
        consensus.join(into)


def _originals(X: NDArray[np.floating], min_size: int) -> NDArray[np.int64] | None:
    """The rows that are no copies of earlier ones, or None if there is no need to tell.

    A copy would vouch for its original when that is left out of a fit. But rows of counts also
    repeat by chance, and then their number is the density. Copies are told from those by two
    columns that each have nearly as many values as there are distinct rows.
    """
    some = X[:: len(X) // 4096 + 1]
    n_values = np.sort([len(np.unique(x)) for x in some.T])
    n_distinct = len(np.unique(some, axis=0))
    if X.shape[1] < 2 or n_distinct == len(some) or n_values[-2] < 0.9 * n_distinct:
        return None
    key = pd.util.hash_pandas_object(pd.DataFrame(X, copy=False), index=False)
    rows = np.flatnonzero(~key.duplicated().to_numpy())
    return rows if len(rows) >= 4 * min_size else None
