"""Iterate until the consensus has settled, then name its clusters."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..labels.naming import name_clusters
from ..labels.runoff import run_off
from ..parallel.worker import Task
from ..result import Clustering
from ..settings import Settings
from .consensus import Atoms, Consensus, moved_share
from .iteration import Partition, Problem, iterate, sample_rows
from .prepare.copies import originals
from .prepare.units import describe_columns
from .search.grow import starts_wanted

CHECK_EVERY = 8
SETTLED_SHARE = 0.02
"""The vote has settled once `CHECK_EVERY` more iterations move at most this share of the rows."""


class AdaptiveRun:
    """Pools the iterations' partitions."""

    def __init__(self, X: NDArray[np.floating], settings: Settings) -> None:
        rng = np.random.default_rng(settings.seed)
        searchable = originals(X, settings.min_size)
        columns = describe_columns(X[sample_rows(len(X), searchable, rng)], settings.limits, rng)
        self.payload = Problem(X, searchable, columns, settings)
        self.task: Task[Any] = iterate
        self._atoms = Atoms(len(X))
        self._earlier: NDArray[np.int64] | None = None

    def add(self, outcome: Partition) -> None:
        self._atoms.add(outcome.cluster)

    def has_settled(self) -> bool:
        if self._atoms.n_iter % CHECK_EVERY:
            return False
        consensus = Consensus(self._atoms, self.payload.settings.min_size)
        earlier, self._earlier = self._earlier, consensus.cluster[self._atoms.of_row]
        return earlier is not None and moved_share(earlier, self._earlier) <= SETTLED_SHARE

    def finish(self, *, settled: bool) -> Clustering:
        (X, _, columns, settings), atoms = self.payload, self._atoms
        consensus = Consensus(atoms, settings.min_size)
        while True:
            cluster = consensus.cluster[atoms.of_row]
            into, (labels, boundaries) = name_clusters(X, cluster, columns.limits, settings)
            if into.max() == len(into) - 1:
                break
            consensus.join(into)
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
