"""A group's rows, laid out for the search: a column at a time, in single precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.vectors import middle_value, transpose
from ..._jit import kernel
from ..._prepare.sample import Sample
from .lines import Lines

_LEAST_UNIT = 1e-30  # a column that varies less is constant


class Fit(NamedTuple):
    """`scores[k]` is `weights[k] @ values + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    weights: NDArray[np.float32]
    offsets: NDArray[np.float32]


class Node(NamedTuple):
    """Columns × rows of `(working value - origin) / unit`.

    The origin lies among the rows and the units follow their spread. So single precision is ample
    however tight or far out the group is, and a column in which other groups vary widely still
    counts in this one.
    """

    values: NDArray[np.float32]
    smear: NDArray[np.float32]  # empty if there is no pile
    origin: NDArray[np.float32]
    unit: NDArray[np.float32]

    def axes(self, columns: NDArray[np.int64] | None) -> Lines:
        """Some columns as lines, or all."""
        values, smear, (p, _) = self.values, self.smear, self.values.shape
        if columns is None:
            directions = np.zeros((p, p), np.float32)
            directions.flat[:: p + 1] = 1 / self.unit
        else:
            values, smear = values.take(columns, 0), smear.take(columns, 0) if len(smear) else smear
            directions = (columns[:, None] == np.arange(p)) / self.unit
        return Lines(values, smear, directions, -directions.dot(self.origin))

    def lines(self, fit: Fit) -> Lines:
        smear = fit.weights.dot(self.smear) if len(self.smear) else self.smear
        directions = fit.weights / self.unit
        return Lines(fit.scores, smear, directions, fit.offsets - directions.dot(self.origin))


def gather(sample: Sample, rows: NDArray[np.int64], scale_ratio: float) -> Node:
    return Node(*_gather(sample.values, sample.smear, rows, scale_ratio))


@kernel
def _gather(
    all_values: NDArray[np.float32],
    all_smear: NDArray[np.float32],
    rows: NDArray[np.int64],
    scale_ratio: float,
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
    n, p = len(rows), all_values.shape[1]
    origin, values = np.zeros(p, np.float32), np.empty((p, n), np.float32)
    smear = np.empty((all_smear.shape[1], n), np.float32)
    if len(smear):
        transpose(all_smear, rows, origin, smear)
    for j in range(p):  # a median of three, which one stray row does not move
        a, b, c = all_values[rows[0], j], all_values[rows[n // 2], j], all_values[rows[-1], j]
        origin[j] = max(min(a, b), min(max(a, b), c))
    transpose(all_values, rows, origin, values)
    sizes = np.empty(p)
    for j in range(p):
        sizes[j] = _mean_size(values[j]) + (_mean_size(smear[j]) if len(smear) else 0.0)
    typical, units = middle_value(sizes), np.empty(p, np.float32)
    for j in range(p):
        unit = min(max(typical, sizes[j] / scale_ratio), sizes[j] * scale_ratio)
        factor = np.float32(1.0 / unit if unit > _LEAST_UNIT else 1.0)
        units[j] = 1.0 / factor
        for i in range(n):
            values[j, i] *= factor
        for i in range(n if len(smear) else 0):
            smear[j, i] *= factor
    return values, smear, origin, units


@kernel(allocates=False, reorders=True)
def _mean_size(x: NDArray[np.float32]) -> float:
    result = np.float32(0.0)
    for i in range(len(x)):
        result += abs(x[i])
    return float(result) / len(x)
