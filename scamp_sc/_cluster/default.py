"""The default method: iterate on a sample, pool the iterations, and give every row its votes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import identity, vstack

from .._core import tuning
from .._core.cells import Cells
from .._core.result import Clustering, Labels
from .._core.settings import FEW_ROWS, Resources, Settings
from .._naming import name_clusters
from .._naming.runoff import run_off
from .._parallel.worker import Task
from .._prepare import Units, originals, smoothed
from . import few
from .consensus import choose, link, unmatched_share
from .iteration import Partition, Route, iterate, pieces_wanted
from .joining import Search
from .pieces import Codes, drawing_odds
from .residual import residual_round
from .tally import Tally, count, joined, stacked, without_small

_MOST_ROWS = 1 << 15
_MOST_VALUES = 1 << 23
_PROBED_ROWS = 1024
_WATCHED_ROWS = 4096
_FEWEST_TESTED = 12  # rows of a cluster in the sample, unless `min_size` is even less
_BLOCK_VOTES = 1 << 17


class Voters(NamedTuple):
    """The fitted model: each iteration's route, and the clusters that its parts vote for."""

    units: Units
    routes: list[Route]
    choices: list[Codes]

    def label(self, block: NDArray[np.floating]) -> Tally:
        step, tallies = _BLOCK_VOTES // len(self.routes) + 1, []
        n_clusters = max(int(choice.max()) for choice in self.choices) + 1
        for start in range(0, len(block), step):
            values = self.units.working(block[start : start + step])
            voters = zip(self.routes, self.choices, strict=True)
            ballots = [choice.take(route.follow(values)) for route, choice in voters]
            tallies.append(count(ballots, n_clusters))
        return stacked(tallies)


class DefaultRun:
    """Pools the iterations' partitions."""

    def __init__(
        self, cells: Cells, units: Units, settings: Settings, resources: Resources
    ) -> None:
        self._cells, self._units = cells, units
        self._settings, self._resources = settings, resources
        self.payload = prepare_search(cells, units, settings)
        self.task: Task[Any] = few.iterate if len(cells) <= FEW_ROWS else iterate
        self.fewest_iterations = self._next_check = tuning.FEWEST_ITERATIONS
        self._partitions: list[Partition] = []

    def add(self, outcome: Partition) -> None:
        self._partitions.append(outcome)

    def has_settled(self) -> bool:
        """Whether the even and the odd iterations, each on their own, find the same clusters."""
        if len(self._partitions) < self._next_check:
            return False
        self._next_check += 2 + self._next_check // 24 * 2  # so the checks cost less than the run
        step = len(self._partitions[0].part) // _WATCHED_ROWS + 1
        parts = [partition.part[::step] for partition in self._partitions]
        min_size = max(1, self.payload.settings.min_size // step)
        halves = link(parts[::2], min_size), link(parts[1::2], min_size)
        return unmatched_share(*halves) <= tuning.SETTLED_SHARE

    def tally(self) -> Tally:
        """Every row's votes, with the largest cluster first."""
        parts, routes = zip(*self._partitions, strict=True)
        cluster = link(parts, self.payload.settings.min_size)
        choices = [choose(part, cluster, len(route.cut)) for part, route in self._partitions]
        voters = Voters(self._units, list(routes), choices)
        tally = stacked(self._cells.map(voters.label, resources=self._resources))
        return without_small(tally, self._settings.min_size)

    def finish(self, *, settled: bool) -> Clustering:
        settings, n_iter = self._settings, len(self._partitions)
        cluster, votes, outlier = residual_round(
            self._cells, self._units, *self.tally(), settings, self._resources
        )
        tally = without_small(Tally(cluster, votes), settings.min_size)
        while True:
            into, names = name_clusters(
                self._cells, tally.cluster, self._units, settings.boundaries
            )
            if into.max() == len(into) - 1:
                break
            tally = without_small(joined(tally, into), settings.min_size)
        tally.votes.sort_indices()
        runoff, runoff_labels = _run_off(tally, names.labels, n_iter)
        return Clustering(
            cluster=tally.cluster,
            labels=names.labels,
            votes=tally.votes,
            runoff=runoff,
            runoff_labels=runoff_labels,
            boundaries=names.boundaries,
            limits=self._units.limits,
            n_iter=n_iter,
            n_candidates=pieces_wanted(settings),
            settled=settled,
            outlier=outlier | few.lonely(self._cells, self._units),
        )


def prepare_search(cells: Cells, units: Units, settings: Settings) -> Search:
    rng, (n, p) = np.random.default_rng(settings.seed), cells.shape
    most = min(_MOST_ROWS, _MOST_VALUES // p)
    X = cells.take(np.arange(n) if n <= most else np.sort(rng.choice(n, most, replace=False)))
    if (rows := originals(X, settings.min_size)) is not None:
        X = X[rows]
    sample = smoothed(X, units, rng)
    min_size = max(min(settings.min_size, _FEWEST_TESTED), round(settings.min_size * len(X) / n))
    centred = sample.values - sample.values.mean(axis=0, dtype=np.float64).astype(np.float32)
    variances = np.einsum("ij,ij->j", centred, centred) / len(X)
    # Most of an embedding's columns are noise, and how many were kept must not matter.
    spread = float(np.sqrt(variances.sum() if units.measured else variances.max())) or 1.0
    probes = centred[:: len(X) // _PROBED_ROWS + 1].copy()
    odds = drawing_odds(sample.values, rng)
    return Search(sample, odds, probes, spread, replace(settings, min_size=min_size))


def _run_off(tally: Tally, labels: Labels, n_iter: int) -> tuple[NDArray[np.int32], Labels]:
    """Only a row whose winner has under half of the votes needs a run-off."""
    votes, k = tally.votes, tally.votes.shape[1]
    split = np.flatnonzero(2 * np.maximum.reduceat(votes.data, votes.indptr[:-1]) < n_iter)
    unanimous = n_iter * identity(k, np.int32, format="csr")
    codes, runoff_labels = run_off(vstack([unanimous, votes[split]], format="csr"), labels)
    runoff = codes[tally.cluster]
    runoff[split] = codes[k:]
    return runoff, runoff_labels
