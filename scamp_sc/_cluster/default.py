"""The default method: prepare a sample, pool the iterations on it, and give every row its vote."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.result import Clustering, Labels
from .._core.settings import Resources, Settings
from .._core.tuning import Tuning
from .._naming import name_clusters
from .._naming.runoff import run_off
from .._parallel.worker import Task
from .._prepare import Units, originals, smoothed
from .._prepare.sample import BLOCK_VALUES
from .consensus import (
    Choices,
    Tally,
    count,
    elect,
    largest_first,
    link,
    stacked,
    survivors,
    unmatched_share,
)
from .iteration import Partition, iterate
from .search.grow import starts_wanted
from .search.workspace import scaled_min_size
from .separation import join_alike

_WATCHED_ROWS = 8192
_MOST_FOLLOWING_ROWS = 1 << 14


class AdaptiveRun:
    """Pools the iterations' partitions."""

    def __init__(
        self, cells: Cells, units: Units, settings: Settings, resources: Resources
    ) -> None:
        X, n_jobs = cells.whole(), resources.n_jobs
        rng = np.random.default_rng(settings.seed)
        self._X, self._settings, self._n_jobs = X, settings, n_jobs
        self._rows = choose_rows(X, settings, rng)
        self._units = units
        self._sample = smoothed(X[self._rows], units, rng)
        self._min_size = scaled_min_size(settings.min_size, len(self._rows) / len(X))
        self.payload = self._sample, replace(settings, min_size=self._min_size)
        self.task: Task[Any] = iterate
        self.fewest_iterations = 2 * Tuning().first_check
        self._partitions: list[Partition] = []
        self._next_check = Tuning().first_check
        self._earlier: NDArray[np.int32] | None = None

    def add(self, outcome: Partition) -> None:
        self._partitions.append(outcome)

    def has_settled(self) -> bool:
        """Checks grow rarer as the run goes on, so that together they cost no more than it does."""
        tuning, done = Tuning(), len(self._partitions)
        if done < self._next_check:
            return False
        self._next_check = done + max(tuning.first_check, done // 3)
        step = len(self._rows) // _WATCHED_ROWS + 1
        parts = [partition.part[::step].copy() for partition in self._partitions]
        earlier, self._earlier = self._earlier, link(parts, max(1, self._min_size // step))
        if earlier is None:
            return False
        # A split that half of the iterations make never settles, so the demand eases with time.
        tolerated = tuning.settled_share * (done / (2 * tuning.first_check)) ** 2
        if unmatched_share(earlier, self._earlier) <= tolerated:
            return True
        rows = np.arange(0, len(self._rows), step)
        join = partial(join_alike, self._sample, rows, settings=self._settings)
        return unmatched_share(join(earlier), join(self._earlier)) <= tolerated

    def finish(self, *, settled: bool) -> Clustering:
        settings, parts = self._settings, [partition.part for partition in self._partitions]
        linked = self._earlier if settled else None  # the last check's, if it watched all rows
        if linked is None or len(linked) < len(self._rows):
            linked = link(parts, self._min_size)
        cluster = elect(parts, linked, self._min_size)[1].cluster
        cluster = join_alike(self._sample, np.arange(len(cluster)), cluster, settings)
        while True:
            choices, tally = elect(parts, cluster, self._min_size)
            tally = largest_first(self._count_all(choices, tally))
            sizes, cluster = np.bincount(tally.cluster), tally.cluster[self._rows]
            if sizes[-1] < settings.min_size and len(sizes) > 1:
                cluster[~survivors(sizes, settings.min_size)[cluster]] = -1
                continue
            into, names = name_clusters(
                Cells(self._X), tally.cluster, self._units, settings.boundaries
            )
            if into.max() == len(into) - 1:
                break
            cluster = into.astype(np.int32)[cluster]
        runoff, runoff_labels = _run_off(tally, names.labels, len(parts))
        return Clustering(
            cluster=tally.cluster,
            labels=names.labels,
            votes=tally.votes,
            runoff=runoff,
            runoff_labels=runoff_labels,
            boundaries=names.boundaries,
            limits=self._units.limits,
            n_iter=len(parts),
            n_candidates=starts_wanted(settings),
            settled=settled,
        )

    def _count_all(self, choices: Choices, of_sample: Tally) -> Tally:
        """The rows outside the sample follow each iteration's cuts, and are counted at once."""
        X, rows = self._X, self._rows
        if len(rows) == len(X):
            return of_sample
        step = min(max(1, 4 * BLOCK_VALUES // X.shape[1]), _MOST_FOLLOWING_ROWS)

        def count_block(start: int) -> Tally:
            block = X[start : start + step]
            known = slice(*rows.searchsorted([start, start + step]))
            is_new = np.ones(len(block), bool)
            is_new[rows[known] - start] = False
            values, parts = self._units.working(block[is_new]), []
            places = np.flatnonzero(is_new), rows[known] - start
            for part, route in self._partitions:
                parts.append(np.empty(len(block), part.dtype))
                parts[-1][places[0]], parts[-1][places[1]] = route.follow(values), part[known]
            return count(parts, choices)

        with ThreadPoolExecutor(self._n_jobs) as threads:
            return stacked(list(threads.map(count_block, range(0, len(X), step))))


def choose_rows(
    X: NDArray[np.floating], settings: Settings, rng: np.random.Generator
) -> NDArray[np.int64]:
    searchable, tuning = originals(X, settings.min_size), Tuning()
    count = len(X) if searchable is None else len(searchable)
    most = min(max(tuning.ample_rows, int(tuning.sample_share * count)), tuning.most_rows)
    most = min(most, (1 << 25) // X.shape[1])
    rows = np.arange(count) if count <= most else np.sort(rng.choice(count, most, replace=False))
    return rows if searchable is None else searchable[rows]


def _run_off(tally: Tally, labels: Labels, n_iter: int) -> tuple[NDArray[np.int32], Labels]:
    """Only a row whose winner has under half of the votes needs a run-off."""
    from scipy.sparse import identity, vstack

    votes, k = tally.votes, tally.votes.shape[1]
    split = np.flatnonzero(2 * np.maximum.reduceat(votes.data, votes.indptr[:-1]) < n_iter)
    unanimous = n_iter * identity(k, np.int32, format="csr")
    codes, runoff_labels = run_off(vstack([unanimous, votes[split]], format="csr"), labels)
    runoff = codes[tally.cluster]
    runoff[split] = codes[k:]
    return runoff, runoff_labels
