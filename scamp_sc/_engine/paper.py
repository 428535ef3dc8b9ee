"""The published algorithm: one iteration, and the vote over many."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .annotate import annotate
from .boundaries import Boundaries, estimate_boundaries, typical_boundaries
from .columns import narrow
from .noise import add_noise
from .pool import Pool, StopFlag
from .progress import with_progress
from .result import Clustering
from .runoff import run_off
from .score import score
from .search import candidates_wanted, search
from .select import UNASSIGNED, select
from .settings import Resources, Settings
from .table import Table
from .vote import Tally, Vote, elect


def iterate(payload: tuple[Table, Settings], index: int, stop: StopFlag) -> tuple[Vote, Boundaries]:
    """One iteration, from noise to labels."""
    table, settings = payload
    rng = np.random.default_rng([settings.seed, index])
    columns = add_noise(table, settings.gamma, rng, stop)

    boundaries: Boundaries = {}
    cluster, residual = np.zeros(len(table.X), np.int32), np.arange(len(table.X))
    while len(residual) >= settings.min_size:
        forest = search(columns, settings, rng, stop)
        if len(residual) == len(cluster):
            boundaries = estimate_boundaries(forest, table)
        selected = select(forest, columns, score(forest, settings.preference))
        left = np.flatnonzero(selected == UNASSIGNED)
        if len(left) == len(residual):
            break
        # What is left shares the next number, and keeps it if no later round selects it.
        selected[left] = selected.max() + 1
        cluster[residual] += selected
        columns, residual = narrow(columns, left), residual[left]

    boundaries |= settings.boundaries
    boundaries = {column: cuts for column, cuts in boundaries.items() if len(cuts)}
    return annotate(table, cluster, boundaries, settings.quantiles), boundaries


def cluster_as_published(
    X: NDArray[np.floating[Any]], settings: Settings, resources: Resources
) -> Clustering:
    """Iterate `n_iter` times, or until the vote has settled, and count the votes."""
    most = settings.n_iter or settings.max_iter
    tally, all_boundaries, settled = Tally(len(X)), [], settings.n_iter is not None
    with Pool((Table.of(X, settings.limits), settings), resources) as pool:
        iterations = pool.map(iterate, range(most))
        for vote, boundaries in with_progress(iterations, total=most, show=resources.progress):
            tally.add(vote)
            all_boundaries.append(boundaries)
            if settings.n_iter is None and (settled := tally.has_settled()):
                break

    cluster, votes, labels = elect(*tally.ballot())
    runoff, runoff_labels = run_off(votes, labels)
    return Clustering(
        cluster=cluster,
        labels=labels,
        votes=votes,
        runoff=runoff,
        runoff_labels=runoff_labels,
        boundaries=typical_boundaries(all_boundaries),
        limits=dict(settings.limits),
        n_iter=tally.n_votes,
        n_candidates=candidates_wanted(settings, X.shape[1]),
        settled=settled,
    )
