"""What all iterations share: the matrix, with each column's order and standardisation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_UNDER_ONE = np.nextafter(1.0, 0.0)  # keeps a noisy value from passing the largest float


@dataclass(frozen=True)
class Standardised:
    """A column's standard value is `(x / 2**exponent - centre) / spread`.

    The power of two keeps sums of huge values finite. No statistic depends on the centre, so it is
    the median, which loses the fewest digits.
    """

    X: NDArray[np.floating[Any]]
    order: NDArray[np.uint32]  # columns × ranks: the row at each rank
    free: NDArray[np.int64]  # columns × 2: the range of ranks between floor and ceiling
    exponent: NDArray[np.int32]
    centre: NDArray[np.float64]
    spread: NDArray[np.float64]

    @classmethod
    def of(
        cls, X: NDArray[np.floating[Any]], limits: Mapping[int, tuple[float, float]]
    ) -> Standardised:
        n_rows, n_columns = X.shape
        order = np.empty((n_columns, n_rows), np.uint32)
        free = np.empty((n_columns, 2), np.int64)
        exponent = np.empty(n_columns, np.int32)
        centre, spread = np.empty((2, n_columns))
        for column in range(n_columns):
            values = X[:, column].astype(np.float64)
            order[column], values = _stable_sort(values)
            floor, ceiling = limits.get(column, (-np.inf, np.inf))
            start = np.searchsorted(values, floor, side="right")
            free[column] = start, max(start, np.searchsorted(values, ceiling, side="left"))
            exponent[column] = np.frexp(max(-values[0], values[-1]))[1]
            values = np.ldexp(values, -exponent[column])
            centre[column], spread[column] = values[n_rows // 2], values.std(ddof=1)
        return cls(X, order, free, exponent, centre, spread)

    def standard_values(self, column: int, out: NDArray[np.float64]) -> None:
        """Write a column's standard values, ascending."""
        out[:] = self.X[:, column][self.order[column].astype(np.intp)]
        np.ldexp(out, -self.exponent[column], out=out)
        out -= self.centre[column]
        out /= self.spread[column]

    def in_input_units(self, column: int, standard: NDArray[np.float64]) -> NDArray[np.float64]:
        scaled = standard * self.spread[column] + self.centre[column]
        return np.ldexp(scaled.clip(-_UNDER_ONE, _UNDER_ONE), self.exponent[column])


def _stable_sort(values: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """numpy's default sort is several times faster, but the order of its ties varies by CPU."""
    order = np.argsort(values)
    values = values[order]
    is_new = values[1:] != values[:-1]
    if not is_new.all():
        order[1:] += np.cumsum(is_new) << 32
        order.sort()
        order &= 0xFFFFFFFF
    return order, values
