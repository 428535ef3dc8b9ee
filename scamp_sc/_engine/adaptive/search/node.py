"""A group's rows, laid out for the search: a column at a time, in single precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..prepare.sample import Sample
from .vectors import middle_value

_ROWS_AT_ONCE = 32  # their values stay in the fastest cache while each column takes its own
_LEAST_UNIT = 1e-30  # a column that varies less is constant


class Projections(NamedTuple):
    """`scores[k]` is `directions[k] @ values + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    directions: NDArray[np.float32]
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

    def axes(self) -> Projections:
        """The columns as projections."""
        scores, p = self.values.copy() if self.smear.size else self.values, len(self.values)
        return Projections(scores, np.eye(p, dtype=np.float32), np.zeros(p, np.float32))

    def smear_into(self, projections: Projections, slight: float) -> NDArray[np.bool_]:
        """Spread the piles in each projection, in place. Returns which of them hardly changed."""
        if not self.smear.size:
            return np.ones(len(projections.scores), bool)
        scores, added = projections.scores, projections.directions @ self.smear
        some = slice(None, None, scores.shape[1] // 256 + 1)
        is_slight = added[:, some].var(axis=1) < slight * scores[:, some].var(axis=1)
        scores += added
        return is_slight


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
    origin = np.empty(p, np.float32)
    for j in range(len(origin)):  # a median of three, which one stray row does not move
        a, b, c = all_values[rows[0], j], all_values[rows[n // 2], j], all_values[rows[-1], j]
        origin[j] = max(min(a, b), min(max(a, b), c))
    values = np.empty((p, n), np.float32)
    smear = np.empty((p if len(all_smear) else 0, n), np.float32)
    for start in range(0, n, _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        for j in range(p):
            _take(all_values[:, j], some, origin[j], values[j, start:])
        for j in range(len(smear)):
            _take(all_smear[:, j], some, np.float32(0.0), smear[j, start:])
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


@kernel(allocates=False, inline=True)
def _take(
    column: NDArray[np.floating],
    rows: NDArray[np.int64],
    origin: np.float32,
    out: NDArray[np.float32],
) -> None:
    for i in range(len(rows)):
        out[i] = column[np.uint64(rows[i])] - origin


@kernel(allocates=False, reorders=True)
def _mean_size(x: NDArray[np.float32]) -> float:
    result = np.float32(0.0)
    for i in range(len(x)):
        result += abs(x[i])
    return float(result) / len(x)
