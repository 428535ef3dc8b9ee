"""The engine's entry points.

`X` is C-contiguous, native float32 or float64, finite, and has no constant column. It is never
changed, and only its values matter, not its type.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.result import Clustering
from .._core.settings import Resources, Settings
from .._paper.noise import add_noise
from .._paper.run import PaperRun
from .._paper.standard import Standardised
from .._parallel.blas import one_blas_thread
from .._parallel.pool import Pool
from .._parallel.progress import with_progress
from .._parallel.worker import Task, new_stop_flag
from .._prepare import Units
from ..stats import dip_test
from .default import DefaultRun


class Run(Protocol):
    """A method at work on one matrix."""

    payload: Any  # what every iteration reads
    task: Task[Any]  # one iteration
    fewest_iterations: int  # after which the vote may have settled

    def add(self, outcome: Any) -> None: ...
    def has_settled(self) -> bool: ...
    def finish(self, *, settled: bool) -> Clustering: ...


def cluster(cells: Cells, units: Units, settings: Settings, resources: Resources) -> Clustering:
    """Cluster the cells: iterate `n_iter` times, or until the vote has settled."""
    settled = settings.n_iter is not None
    with one_blas_thread():
        run: Run = (
            PaperRun(cells.whole(), settings)
            if settings.method == "paper"
            else DefaultRun(cells, units, settings, resources)
        )
        with Pool(run.payload, resources) as pool:
            # Most runs end at the first chance, and work done ahead of it would only slow them.
            numbers = range(settings.n_iter or settings.max_iter)
            first = len(numbers) if settings.n_iter else run.fewest_iterations
            stages = (pool.map(run.task, some) for some in (numbers[:first], numbers[first:]))
            outcomes = itertools.chain.from_iterable(stages)
            for outcome in with_progress(outcomes, total=settings.n_iter, show=resources.progress):
                run.add(outcome)
                if settings.n_iter is None and (settled := run.has_settled()):
                    break
        return run.finish(settled=settled)


def dip_pvalues(
    X: NDArray[np.floating[Any]],
    *,
    gamma: float,
    n_repeats: int,
    limits: Mapping[int, tuple[float, float]],
    seed: int,
) -> NDArray[np.float64]:
    """Repeats × columns: the dip p-values under the noise of the first iterations with `seed`."""
    table, stop = Standardised.of(X, limits), new_stop_flag()
    pvalues = np.ones((n_repeats, X.shape[1]))
    for repeat in range(n_repeats):
        values = add_noise(table, gamma, np.random.default_rng([seed, repeat]), stop).values
        for column, (start, end) in enumerate(table.free):
            if start < end:
                free = values[column][table.order[column, start:end]]
                pvalues[repeat, column] = dip_test(free).pvalue
    return pvalues
