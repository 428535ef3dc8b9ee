"""What the engine returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

UNCERTAIN = -1
"""The run-off code of a row whose ballot is too scattered to name it."""


class Labels(NamedTuple):
    """Labels × columns. A label leaves a column out where `n_levels` is 0 (`level` is 0 too)."""

    level: NDArray[np.int16]
    n_levels: NDArray[np.int16]


@dataclass(frozen=True, kw_only=True)
class Clustering:
    """The vote over all iterations.

    Cluster `c` carries label `c`. Labels past `n_clusters` had votes but won no row. Clusters
    that differ only by degree have equal rows of `labels`, which `labels.wording` tells apart.
    """

    cluster: NDArray[np.int32]  # a row's maximum-vote cluster, largest cluster first
    labels: Labels
    votes: csr_matrix  # rows × labels, int32; each row sums to n_iter
    runoff: NDArray[np.int32]  # a row of runoff_labels, or UNCERTAIN
    runoff_labels: Labels
    boundaries: dict[int, NDArray[np.float64]]  # by column, ascending, in the input's units
    limits: dict[int, tuple[float, float]]  # the restricted values in force, given or detected
    n_iter: int
    n_candidates: int  # what one search was asked to find; 0 where there is no such search
    settled: bool  # False only where the vote was still moving at max_iter
    outlier: NDArray[np.bool_] | None = None  # the row fits no cluster; None if not looked for

    @property
    def n_clusters(self) -> int:
        return int(self.cluster.max()) + 1
