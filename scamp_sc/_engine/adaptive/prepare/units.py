"""From the input to the noisy, scaled rows that an iteration searches."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from .ties import Column, break_ties, describe_ties, piled_rows

SCALE_RATIO = 3.0
"""Columns keep their relative spread, which tells signal from noise, up to this factor."""

_LARGEST = 1e300
_REACH = 100.0  # in standard deviations


class Rows(NamedTuple):
    """Rows × columns in working units.

    A pile makes no mode once it is spread over the population next to it. But to spread all piles
    would blur populations that differ by their zeros in many columns. So `smear` holds that noise
    apart, and a projection gets it for the one column that it leans on most.
    """

    values: NDArray[np.float64]
    smear: NDArray[np.float32]  # empty if there is no pile


class Units(NamedTuple):
    """The way from the input's units to working units."""

    each: list[Column]
    floor: NDArray[np.float64]
    ceiling: NDArray[np.float64]
    centre: NDArray[np.float64]
    scale: NDArray[np.float64]
    reach: NDArray[np.float64]  # working values past it are pulled in, or they swamp a covariance

    @property
    def limits(self) -> dict[int, tuple[float, float]]:
        ends = enumerate(zip(self.floor.tolist(), self.ceiling.tolist(), strict=True))
        return {index: pair for index, pair in ends if pair != (-np.inf, np.inf)}

    def noisy(self, values: NDArray[np.floating], rng: np.random.Generator) -> Rows:
        """Rows × columns in working units, with ties broken and the piles' smear drawn."""
        out = _widened(values)
        smear = np.zeros(out.shape if self.limits else (0, 0), np.float32)
        for index, (x, column) in enumerate(zip(out.T, self.each, strict=True)):
            piled = piled_rows(x, column)
            break_ties(x, column, rng)
            for (edge, near, far), rows in piled:
                # A density that never rises away from the edge adds no mode to its population.
                end = near + (far - near) * rng.random(len(rows))
                shift = (end - edge) * rng.random(len(rows))
                x[rows] = edge
                smear[rows, index] = np.clip(shift / self.scale[index], -_REACH, _REACH)
        no_limit = np.full(len(self.each), np.inf)  # the piles are placed, and noise may pass them
        _to_working_units(out, -no_limit, no_limit, self.centre, self.scale, self.reach)
        return Rows(out, smear)

    def plain(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Rows × columns in working units, without noise."""
        out = _widened(values)
        _to_working_units(out, self.floor, self.ceiling, self.centre, self.scale, self.reach)
        return out

    def to_input_units(
        self, columns: NDArray[np.int64], values: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        reach = self.reach[columns]
        beyond = np.expm1(np.maximum(np.abs(values) - reach, 0.0))
        values = np.copysign(np.minimum(np.abs(values), reach) + beyond, values)
        return values * self.scale[columns] + self.centre[columns]


def describe_columns(
    sample: NDArray[np.floating],
    limits: Mapping[int, tuple[float, float]],
    rng: np.random.Generator,
) -> Units:
    """Study a sample of the rows. Where `limits` names a column, its piles are not detected."""
    each, centre, spread = [], [], []
    for index, x in enumerate(sample.T):
        ordered = _widened(np.sort(x))
        each.append(describe_ties(ordered, limits.get(index), rng))
        centre.append(ordered[len(ordered) // 2])
        spread.append(_spread_of(ordered))
    typical, spreads = np.sort(spread)[len(spread) // 2], np.array(spread)
    with np.errstate(over="ignore"):
        weight = np.clip(spreads / typical, 1 / SCALE_RATIO, SCALE_RATIO)
    floor = np.array([column.floor.edge if column.floor else -np.inf for column in each])
    ceiling = np.array([column.ceiling.edge if column.ceiling else np.inf for column in each])
    scale = np.maximum(spreads / weight, 1e-300)
    return Units(each, floor, ceiling, np.array(centre), scale, _REACH * weight)


@kernel(allocates=False)
def _to_working_units(
    values: NDArray[np.float64],
    floor: NDArray[np.float64],
    ceiling: NDArray[np.float64],
    centre: NDArray[np.float64],
    scale: NDArray[np.float64],
    reach: NDArray[np.float64],
) -> None:
    for i in range(len(values)):
        row, n_far = values[i], 0
        for j in range(len(row)):
            row[j] = (min(max(row[j], floor[j]), ceiling[j]) - centre[j]) / scale[j]
            n_far += abs(row[j]) > reach[j]
        for j in range(len(row) if n_far else 0):
            if abs(row[j]) > reach[j]:
                excess = min(abs(row[j]) - reach[j], _LARGEST)
                row[j] = np.copysign(reach[j] + np.log1p(excess), row[j])


def _widened(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """A copy in double precision, in which no sum of two values overflows."""
    if values.dtype == np.float32:
        return values.astype(np.float64, order="C")
    return np.clip(values, -_LARGEST, _LARGEST, order="C")


def _spread_of(ordered: NDArray[np.float64]) -> float:
    """The standard deviation, with the outermost values left out unless they are all there is."""
    trim = max(1, len(ordered) // 1000)
    for x in (ordered[trim:-trim], ordered):
        if len(x) and x[-1] > x[0]:
            size = max(x[-1], -x[0])  # squares of the values themselves may overflow
            return float((x / size).std() * size) or float(size)
    return 1.0
