"""Each cluster's top features against all other rows, for a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._naming.moments import separation
from .read import ReadBlocks, Sums, sums_in_runs

_EVIDENCE = 4.0  # standard errors at which a difference counts half


class Ranking(NamedTuple):
    """Clusters × places, best first. The score is NaN where either side has no value."""

    score: NDArray[np.float64]
    column: NDArray[np.float64]
    mean: NDArray[np.float64]
    mean_rest: NDArray[np.float64]
    fraction: NDArray[np.float64]
    fraction_rest: NDArray[np.float64]


def rank_features(
    read_blocks: ReadBlocks,
    cluster: NDArray[np.integer],
    features: Sequence[str],
    detected_above: NDArray[np.float64],
    n: int,
) -> tuple[Ranking, NDArray[np.float64]]:
    """The `n` best of each cluster, and every feature's variance over all rows."""
    best, variances = np.zeros((len(Ranking._fields), cluster.max() + 1, 0)), []
    for columns, own in sums_in_runs(read_blocks, cluster, features, above=detected_above):
        whole = Sums._make(table.sum(axis=0, keepdims=True) for table in own)
        rest = Sums._make(map(np.subtract, whole, own))
        inside, outside = own.moments(), rest.moments()
        score = separation(inside, outside, _EVIDENCE)
        score[(own.cells == 0) | (rest.cells == 0)] = np.nan
        fractions = (side.detected / np.maximum(side.cells, 1) for side in (own, rest))
        found = [
            score,
            np.broadcast_to(columns, score.shape),
            inside.mean,
            outside.mean,
            *fractions,
        ]
        best = np.concatenate([best, found], axis=2)
        best = np.take_along_axis(best, np.argsort(-best[:1], kind="stable")[..., :n], axis=2)
        variances.append(whole.moments().variance[0])
    return Ranking._make(best), np.concatenate(variances)
