"""A group's rows, laid out for the search: a column at a time, in single precision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..prepare.units import SCALE_RATIO, Rows
from .vectors import add_multiple, dot, middle_value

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
    columns: NDArray[np.bool_]  # which of the sample's columns these are
    origin: NDArray[np.float64]  # in all of the sample's columns
    unit: NDArray[np.float64]  # likewise

    def axes(self) -> Projections:
        """The columns as projections, each with its smear."""
        scores, p = self.values + self.smear if self.smear.size else self.values, len(self.values)
        return Projections(scores, np.eye(p, dtype=np.float32), np.zeros(p, np.float32))

    def smeared(self, projections: Projections) -> Projections:
        """Add to each projection, in place, the smear that moves it the most."""
        if self.smear.size:
            _add_leading_smear(projections.scores, projections.directions, self.smear)
        return projections


def gather(sample: Rows, rows: NDArray[np.int64], columns: NDArray[np.bool_]) -> Node:
    values, smear, origin, unit = _gather(sample.values, sample.smear, rows, columns.nonzero()[0])
    return Node(values, smear, columns, origin, unit)


@kernel
def _gather(
    all_values: NDArray[np.float64],
    all_smear: NDArray[np.float32],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float64], NDArray[np.float64]]:
    n, p = len(rows), len(columns)
    origin = np.empty(all_values.shape[1])
    for j in range(len(origin)):  # a median of three, which one stray row does not move
        a, b, c = all_values[rows[0], j], all_values[rows[n // 2], j], all_values[rows[-1], j]
        origin[j] = max(min(a, b), min(max(a, b), c))
    values = np.empty((p, n), np.float32)
    smear = np.empty((p if len(all_smear) else 0, n), np.float32)
    for start in range(0, n, _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        for j in range(p):
            _take(all_values[:, columns[j]], some, origin[columns[j]], values[j, start:])
        for j in range(len(smear)):
            _take(all_smear[:, columns[j]], some, 0.0, smear[j, start:])
    sizes = np.empty(p)
    for j in range(p):
        sizes[j] = _mean_size(values[j]) + (_mean_size(smear[j]) if len(smear) else 0.0)
    typical, units = middle_value(sizes), np.ones(len(origin))
    for j in range(p):
        unit = min(max(typical, sizes[j] / SCALE_RATIO), sizes[j] * SCALE_RATIO)
        factor = np.float32(1.0 / unit if unit > _LEAST_UNIT else 1.0)
        units[columns[j]] = 1.0 / factor
        for i in range(n):
            values[j, i] *= factor
        for i in range(n if len(smear) else 0):
            smear[j, i] *= factor
    return values, smear, origin, units


@kernel(allocates=False, inline=True)
def _take(
    column: NDArray[np.floating], rows: NDArray[np.int64], origin: float, out: NDArray[np.float32]
) -> None:
    for i in range(len(rows)):
        out[i] = column[np.uint64(rows[i])] - origin


@kernel(allocates=False, reorders=True)
def _mean_size(x: NDArray[np.float32]) -> float:
    result = np.float32(0.0)
    for i in range(len(x)):
        result += abs(x[i])
    return float(result) / len(x)


@kernel
def _add_leading_smear(
    scores: NDArray[np.float32], directions: NDArray[np.float32], smear: NDArray[np.float32]
) -> None:
    sizes = np.empty(len(smear))
    for j in range(len(smear)):
        sizes[j] = np.sqrt(dot(smear[j], smear[j]))
    for k in range(len(scores)):
        leading = 0
        for j in range(len(smear)):
            if abs(directions[k, j]) * sizes[j] > abs(directions[k, leading]) * sizes[leading]:
                leading = j
        add_multiple(scores[k], directions[k, leading], smear[leading])
