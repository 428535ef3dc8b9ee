"""The published algorithm: one iteration, and the vote over many."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.result import Clustering
from .._core.settings import Settings
from .._naming.runoff import run_off
from .._parallel.worker import StopFlag, Task
from .annotate import annotate
from .boundaries import Boundaries, estimate_boundaries, typical_boundaries
from .noise import add_noise
from .ranks import narrow
from .score import score
from .search import candidates_wanted, search
from .select import UNASSIGNED, select
from .standard import Standardised
from .vote import CHECK_EVERY, Tally, Vote, elect


def iterate(
    payload: tuple[Standardised, Settings], index: int, stop: StopFlag
) -> tuple[Vote, Boundaries]:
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


class PaperRun:
    """Counts the iterations' votes."""

    fewest_iterations = 2 * CHECK_EVERY

    def __init__(self, X: NDArray[np.floating[Any]], settings: Settings) -> None:
        self.payload = Standardised.of(X, settings.limits), settings
        self.task: Task[Any] = iterate
        self._tally = Tally(len(X))
        self._boundaries: list[Boundaries] = []

    def add(self, outcome: tuple[Vote, Boundaries]) -> None:
        self._tally.add(outcome[0])
        self._boundaries.append(outcome[1])

    def has_settled(self) -> bool:
        return self._tally.has_settled()

    def finish(self, *, settled: bool) -> Clustering:
        table, settings = self.payload
        cluster, votes, labels = elect(*self._tally.ballot())
        runoff, runoff_labels = run_off(votes, labels)
        return Clustering(
            cluster=cluster,
            labels=labels,
            votes=votes,
            runoff=runoff,
            runoff_labels=runoff_labels,
            boundaries=typical_boundaries(self._boundaries),
            limits=dict(settings.limits),
            n_iter=self._tally.n_votes,
            n_candidates=candidates_wanted(settings, table.X.shape[1]),
            settled=settled,
        )
