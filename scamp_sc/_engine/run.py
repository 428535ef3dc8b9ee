"""The engine's entry points.

`X` is C-contiguous, native float32 or float64, finite, and has no constant column. It is never
changed, and only its values matter, not its type.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..stats import dip_test
from .adaptive.run import cluster_adaptively
from .noise import add_noise
from .paper import cluster_as_published
from .result import Clustering
from .settings import Resources, Settings
from .table import Table
from .worker import new_stop_flag


def cluster(X: NDArray[np.floating[Any]], settings: Settings, resources: Resources) -> Clustering:
    """Cluster the rows of `X`."""
    method = cluster_as_published if settings.method == "paper" else cluster_adaptively
    return method(X, settings, resources)


def dip_pvalues(
    X: NDArray[np.floating[Any]],
    *,
    gamma: float,
    n_repeats: int,
    limits: Mapping[int, tuple[float, float]],
    seed: int,
) -> NDArray[np.float64]:
    """Repeats × columns: the dip p-values under the noise of the first iterations with `seed`."""
    table, stop = Table.of(X, limits), new_stop_flag()
    pvalues = np.ones((n_repeats, X.shape[1]))
    for repeat in range(n_repeats):
        values = add_noise(table, gamma, np.random.default_rng([seed, repeat]), stop).values
        for column, (start, end) in enumerate(table.free):
            if start < end:
                free = values[column][table.order[column, start:end]]
                pvalues[repeat, column] = dip_test(free).pvalue
    return pvalues
