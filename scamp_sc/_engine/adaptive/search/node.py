"""A group's rows, laid out for the search: a column at a time, in single precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..prepare.sample import Sample
from .lines import Lines
from .vectors import middle_value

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

    def axes(self, columns: NDArray[np.int64]) -> Lines:
        """Some columns as lines."""
        directions = np.zeros((len(columns), len(self.values)), np.float32)
        directions[np.arange(len(columns)), columns] = 1 / self.unit[columns]
        smear = self.smear[columns] if self.smear.size else None
        return Lines(self.values[columns], smear, directions, -directions @ self.origin)

    def lines(self, fit: Fit) -> Lines:
        smear = fit.weights @ self.smear if self.smear.size else None
        directions = fit.weights / self.unit
        return Lines(fit.scores, smear, directions, fit.offsets - directions @ self.origin)


def gather(sample: Sample, rows: NDArray[np.int64], scale_ratio: float) -> Node:
    smear = sample.smear.take(rows, axis=0) if sample.smear.size else sample.smear
    return Node(*_lay_out(sample.values.take(rows, axis=0), smear, scale_ratio))


@kernel
def _lay_out(
    rows: NDArray[np.float32], their_smear: NDArray[np.float32], scale_ratio: float
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]:
    n, p = rows.shape
    origin = np.empty(p, np.float32)
    for j in range(p):  # a median of three, which one stray row does not move
        a, b, c = rows[0, j], rows[n // 2, j], rows[-1, j]
        origin[j] = max(min(a, b), min(max(a, b), c))
    values, smear = _transposed(rows, origin), _transposed(their_smear, np.zeros(p, np.float32))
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


@kernel
def _transposed(rows: NDArray[np.float32], origin: NDArray[np.float32]) -> NDArray[np.float32]:
    """Four rows at a time, which is three times as fast as one."""
    n, p = rows.shape
    out = np.empty((p, n), np.float32)
    for i in range(0, n - 3, 4):
        for j in range(p):
            for k in range(4):
                out[j, np.uint64(i + k)] = rows[np.uint64(i + k), j] - origin[j]
    for i in range(n - n % 4, n):
        for j in range(p):
            out[j, i] = rows[i, j] - origin[j]
    return out


@kernel(allocates=False, reorders=True)
def _mean_size(x: NDArray[np.float32]) -> float:
    result = np.float32(0.0)
    for i in range(len(x)):
        result += abs(x[i])
    return float(result) / len(x)
