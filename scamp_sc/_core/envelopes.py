"""Whether a row lies too far from a cluster's centre to belong to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .examples import members_of

_PRIOR_ROWS = 10  # the weight of all clusters' spread in the estimate of one's
_ROUNDNESS = 0.4  # the part of a column's variance that is taken from the cluster's other columns
_LEAST_VARIANCE = 1e-3  # in working units
_RADIUS_QUANTILE = 0.99
_RADIUS_MARGIN = 1.3
_LONGEST_TAIL = 4.0  # in upper quartiles of the distance; what lies beyond is foreign, however much


class Envelopes(NamedTuple):
    """Around each cluster an ellipsoid, and a box for rows that stand out in one column only."""

    centres: NDArray[np.float64]  # clusters × columns
    precisions: NDArray[np.float64]  # clusters × columns: one over the variance
    radii: NDArray[np.float64]  # clusters × (ellipsoid, box), in standard deviations

    @classmethod
    def fit(cls, values: NDArray[np.floating], cluster: NDArray[np.integer]) -> Envelopes:
        """From examples in working units. A cluster that has none gets no envelope."""
        members = [values[rows].astype(np.float64) for rows in members_of(cluster)[:-1]]
        pooled = sum(len(own) * own.var(axis=0) for own in members if len(own)) / len(values)
        missing = np.zeros(values.shape[1]), np.zeros(values.shape[1]), np.ones(2)
        fitted = [_envelope(own, np.asarray(pooled)) if len(own) else missing for own in members]
        return cls(*map(np.array, zip(*fitted, strict=True)))

    def reach(
        self, values: NDArray[np.float32], cluster: NDArray[np.integer]
    ) -> NDArray[np.float32]:
        """How far out each row lies in its cluster. Past 1 it does not fit."""
        reach = np.empty(len(values), np.float32)
        _reach(values, cluster.astype(np.int32), *self, reach)
        return reach


def widest_of_a_cloud(n_columns: int) -> float:
    """The distance that hardly a row of a Gaussian cloud exceeds, over that of a typical row."""
    return 1 + 3 / n_columns**0.5


def _envelope(
    values: NDArray[np.float64], pooled: NDArray[np.float64]
) -> tuple[NDArray[np.float64], ...]:
    def moments(rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
        total = len(rows) * rows.var(axis=0) + _PRIOR_ROWS * pooled
        return rows.mean(axis=0), total, len(rows) - 1 + _PRIOR_ROWS

    (n_rows, n_columns), (centre, total, freedom) = values.shape, moments(values)
    # Each example is measured against its cluster without it, as a new row would be.
    squares, stretch = (values - centre) ** 2, n_rows / max(n_rows - 1, 1)
    scores = stretch**2 * squares * _precisions((total - stretch * squares) / (freedom - 1))
    distances = np.sqrt(np.column_stack([scores.sum(axis=1), scores.max(axis=1)]))
    typical, most, far = np.quantile(distances, [0.5, 0.75, _RADIUS_QUANTILE], 0, method="lower")
    radii = np.minimum(_RADIUS_MARGIN * far, _LONGEST_TAIL * most)
    # What a Gaussian exceeds about once in 10,000 rows.
    ellipsoid = max(typical[0], n_columns**0.5) * widest_of_a_cloud(n_columns)
    radii = np.maximum(radii, [ellipsoid, np.sqrt(2 * np.log(n_columns) + 16)])
    # A foreign row among few must not stretch the envelope over itself.
    centre, total, freedom = moments(values[(distances <= radii).all(axis=1)])
    return centre, _precisions(total / freedom), radii


def _precisions(variances: NDArray[np.float64]) -> NDArray[np.float64]:
    rounder = (1 - _ROUNDNESS) * variances + _ROUNDNESS * variances.mean(axis=-1, keepdims=True)
    return np.asarray(1 / np.maximum(rounder, _LEAST_VARIANCE))


@kernel(allocates=False)
def _reach(
    values: NDArray[np.float32],
    cluster: NDArray[np.int32],
    centres: NDArray[np.float64],
    precisions: NDArray[np.float64],
    radii: NDArray[np.float64],
    out: NDArray[np.float32],
) -> None:
    for row in range(len(values)):
        own, total, largest = cluster[row], 0.0, 0.0
        for column in range(values.shape[1]):
            score = (values[row, column] - centres[own, column]) ** 2 * precisions[own, column]
            total, largest = total + score, max(largest, score)
        out[row] = max(np.sqrt(total) / radii[own, 0], np.sqrt(largest) / radii[own, 1])
