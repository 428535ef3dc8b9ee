"""From the input's units to the working units of the search."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import tuning
from .._core.cells import Cells
from .._jit import kernel
from .folds import folded_width, unfolded
from .piles import detect_limits

REACH = 100.0
"""Values past so many standard deviations are pulled in, or they would swamp a covariance."""

_FOLD_COFACTOR = 2.0  # a folded marker's new one, in standard deviations of its negative peak
_LARGEST = 1e300
_MOST_ROWS = 16_384


class Units(NamedTuple):
    """For each column. A working value is `(x - centre) / scale`, with x unfolded if need be."""

    floor: NDArray[np.float64]
    ceiling: NDArray[np.float64]
    cofactor: NDArray[np.float64]  # 0 where there is no fold
    centre: NDArray[np.float64]
    scale: NDArray[np.float64]
    reach: NDArray[np.float64]
    measured: bool  # the columns are markers, and no embedding

    @classmethod
    def fit(
        cls, cells: Cells, *, measured: bool, limits: Mapping[int, tuple[float, float]]
    ) -> Units:
        """Where `limits` names a column, its piles are not detected."""
        rows = np.arange(0, len(cells), len(cells) // _MOST_ROWS + 1)
        return _find_units(cells.take(rows), measured, limits)

    @property
    def limits(self) -> dict[int, tuple[float, float]]:
        ends = enumerate(zip(self.floor.tolist(), self.ceiling.tolist(), strict=True))
        return {index: pair for index, pair in ends if pair != (-np.inf, np.inf)}

    def column(self, index: int) -> Units:
        return Units._make([*(each[index : index + 1] for each in self[:-1]), self.measured])

    def working(self, values: NDArray[np.floating]) -> NDArray[np.float32]:
        """Rows × columns in working units. Values past a limit lie at it."""
        wide, limits = widened(values), np.array([self.floor, self.ceiling])
        for j in np.flatnonzero(self.cofactor):
            wide[:, j] = unfolded(wide[:, j].clip(*limits[:, j]), self.cofactor[j])
            limits[:, j] = -np.inf, np.inf
        out = np.empty(values.shape, np.float32)
        _standardise(wide, limits[0], limits[1], self.centre, self.scale, self.reach, out)
        return out


def _find_units(
    X: NDArray[np.floating], measured: bool, limits: Mapping[int, tuple[float, float]]
) -> Units:
    described = []
    for index, x in enumerate(X.T):
        ordered = widened(np.sort(x))
        floor, ceiling = limits.get(index) or detect_limits(ordered)
        cofactor = _FOLD_COFACTOR * folded_width(ordered) if measured else 0.0
        if cofactor:
            ordered = unfolded(ordered, cofactor)
        centre, spread = ordered[len(ordered) // 2], _spread_of(ordered)
        described.append((floor, ceiling, cofactor, centre, spread))
    *places, spreads = np.array(described).T.copy()
    with np.errstate(over="ignore"):
        relative = spreads / np.sort(spreads)[len(spreads) // 2]
    if measured:
        weight = np.clip(relative, 1 / tuning.SCALE_RATIO, tuning.SCALE_RATIO)
    else:  # an embedding's columns share one unit
        weight = np.maximum(spreads / spreads.max(), 1e-30)
    return Units._make([*places, np.maximum(spreads / weight, 1e-300), REACH * weight, measured])


def widened(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """A copy in double precision, in which no sum of two values overflows."""
    if values.dtype == np.float32:
        return values.astype(np.float64, order="C")
    return np.clip(values, -_LARGEST, _LARGEST, order="C")


@kernel(allocates=False)
def _standardise(
    values: NDArray[np.float64],
    floor: NDArray[np.float64],
    ceiling: NDArray[np.float64],
    centre: NDArray[np.float64],
    scale: NDArray[np.float64],
    reach: NDArray[np.float64],
    out: NDArray[np.float32],
) -> None:
    for i in range(len(values)):
        for j in range(len(centre)):
            x = (min(max(values[i, j], floor[j]), ceiling[j]) - centre[j]) / scale[j]
            if abs(x) > reach[j]:
                x = np.copysign(reach[j] + np.log1p(min(abs(x) - reach[j], _LARGEST)), x)
            out[i, j] = x


def _spread_of(ordered: NDArray[np.float64]) -> float:
    """The standard deviation, with the outermost values left out unless they are all there is."""
    trim = max(1, len(ordered) // 1000)
    for x in (ordered[trim:-trim], ordered):
        if len(x) and x[-1] > x[0]:
            size = max(x[-1], -x[0])  # squares of the values themselves may overflow
            return float((x / size).std() * size) or float(size)
    return 1.0
