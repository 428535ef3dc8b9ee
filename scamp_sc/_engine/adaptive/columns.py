"""From the input to the noisy, scaled rows that an iteration searches."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .ties import Column, break_ties, describe_ties, piled_rows

_LARGEST = 1e300
_SCALE_RATIO = 3.0
_REACH = 100.0  # in standard deviations


class Rows(NamedTuple):
    """Rows × columns in working units.

    A pile makes no mode once it is spread over the population next to it. But to spread all piles
    would blur populations that differ by their zeros in many columns. So `smear` holds that noise
    apart, and a projection gets it for the one column that it leans on most.
    """

    values: NDArray[np.float64]
    smear: NDArray[np.float32]  # empty if there is no pile


class Columns(NamedTuple):
    """The way from the input's units to working units."""

    each: list[Column]
    centre: NDArray[np.float64]
    scale: NDArray[np.float64]
    reach: NDArray[np.float64]  # working values past it are pulled in, or they swamp a covariance

    @property
    def limits(self) -> dict[int, tuple[float, float]]:
        return {
            index: (c.floor.edge if c.floor else -np.inf, c.ceiling.edge if c.ceiling else np.inf)
            for index, c in enumerate(self.each)
            if c.floor or c.ceiling
        }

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
        return Rows(self._to_working_units(out), smear)

    def plain(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Rows × columns in working units, without noise."""
        out = _widened(values)
        for column, limits in self.limits.items():
            np.clip(out[:, column], *limits, out=out[:, column])
        return self._to_working_units(out)

    def _to_working_units(self, out: NDArray[np.float64]) -> NDArray[np.float64]:
        out -= self.centre
        with np.errstate(over="ignore"):
            out /= self.scale
        if max(out.max(), -out.min()) > self.reach.min():
            excess = np.clip(np.abs(out) - self.reach, 0.0, _LARGEST)
            np.clip(out, -self.reach, self.reach, out=out)
            out += np.copysign(np.log1p(excess), out)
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
) -> Columns:
    """Study a sample of the rows. Where `limits` names a column, its piles are not detected."""
    each, centre, spread = [], [], []
    for index, x in enumerate(sample.T):
        ordered = _widened(np.sort(x))
        each.append(describe_ties(ordered, limits.get(index), rng))
        centre.append(ordered[len(ordered) // 2])
        spread.append(_spread_of(ordered))
    # Columns of like spread keep their relative scale, which tells signal from noise.
    typical, spreads = np.sort(spread)[len(spread) // 2], np.array(spread)
    with np.errstate(over="ignore"):
        weight = np.clip(spreads / typical, 1 / _SCALE_RATIO, _SCALE_RATIO)
    return Columns(each, np.array(centre), np.maximum(spreads / weight, 1e-300), _REACH * weight)


def _widened(values: NDArray[np.floating]) -> NDArray[np.float64]:
    """A copy in double precision, in which no sum of two values overflows."""
    if values.dtype == np.float32:
        return values.astype(np.float64)
    return np.clip(values, -_LARGEST, _LARGEST)


def _spread_of(ordered: NDArray[np.float64]) -> float:
    """The standard deviation, with the outermost values left out unless they are all there is."""
    trim = max(1, len(ordered) // 1000)
    for x in (ordered[trim:-trim], ordered):
        if len(x) and x[-1] > x[0]:
            size = max(x[-1], -x[0])  # squares of the values themselves may overflow
            return float((x / size).std() * size) or float(size)
    return 1.0
