"""Iterate until the consensus has settled, then name its clusters."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..pool import Pool
from ..progress import with_progress
from ..result import Clustering
from ..runoff import run_off
from ..settings import Resources, Settings
from .blas import one_blas_thread
from .columns import describe_columns
from .consensus import Atoms, Consensus, moved_share
from .copies import originals
from .iteration import Problem, iterate, sample_rows
from .naming import Boundaries, Namer, Names, pool_boundaries, summarise
from .split import starts_wanted

CHECK_EVERY = 8
SETTLED_SHARE = 0.02
"""The vote has settled once `CHECK_EVERY` more iterations move at most this share of the rows."""


def cluster_adaptively(
    X: NDArray[np.floating], settings: Settings, resources: Resources
) -> Clustering:
    rng = np.random.default_rng(settings.seed)
    searchable = originals(X, settings.min_size)
    columns = describe_columns(X[sample_rows(len(X), searchable, rng)], settings.limits, rng)
    problem = Problem(X, searchable, columns, settings)

    atoms, sightings, earlier, settled = Atoms(len(X)), [], None, settings.n_iter is not None
    most = settings.n_iter or settings.max_iter
    with one_blas_thread(), Pool(problem, resources) as pool:
        partitions = pool.map(iterate, range(most))
        for partition in with_progress(partitions, total=settings.n_iter, show=resources.progress):
            atoms.add(partition.cluster)
            sightings.append(partition.sightings)
            if atoms.n_iter == most or (
                settings.n_iter is None and atoms.n_iter % CHECK_EVERY == 0
            ):
                consensus = Consensus(atoms, settings.min_size)
                cluster = consensus.cluster[atoms.of_row]
                if earlier is not None and moved_share(earlier, cluster) <= SETTLED_SHARE:
                    settled = True
                    break
                earlier = cluster

    labels, boundaries = _name(X, atoms, consensus, pool_boundaries(sightings), settings)
    votes = consensus.votes()
    runoff, runoff_labels = run_off(votes, labels)
    return Clustering(
        cluster=consensus.cluster.astype(np.int32)[atoms.of_row],
        labels=labels,
        votes=votes[atoms.of_row],
        runoff=runoff[atoms.of_row],
        runoff_labels=runoff_labels,
        boundaries=boundaries,
        limits=columns.limits,
        n_iter=atoms.n_iter,
        n_candidates=starts_wanted(settings),
        settled=settled,
    )


def _name(
    X: NDArray[np.floating],
    atoms: Atoms,
    consensus: Consensus,
    pooled: Boundaries,
    settings: Settings,
) -> Names:
    """Name the clusters, after joining those that no name could tell apart."""
    while True:
        summaries = summarise(X, consensus.cluster[atoms.of_row])
        namer = Namer(summaries, consensus.sizes, pooled, settings.boundaries)
        into = namer.part_all(clearly=settings.method == "pooled")
        if into.max() == len(into) - 1:
            return namer.names()
        consensus.join(into)
