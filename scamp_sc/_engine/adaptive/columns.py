"""What makes false modes in a column (ties, floors, ceilings), and the noise that removes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .directions import Projections
from .valley import DEEP, valleys

F = TypeVar("F", bound=np.floating)

_PILE_SHARE = 0.01
_PILE_ROWS = 5
_PILE_OVER_NEIGHBOUR = 3  # on a lattice of counts, a heavy end is only the largest count
_CHANCE_TIES = 0.005  # floats collide this often with no lattice behind it
_LARGEST = 1e300
_SCALE_RATIO = 3.0
_REACH = 100.0  # in standard deviations


class Pile(NamedTuple):
    """Values at a floor or ceiling. They are spread from `edge` to between `near` and `far`."""

    edge: float
    near: float
    far: float


class Column(NamedTuple):
    """How to smooth one column. A row at `tied[k]` moves up to `below[k]` or `above[k]` away."""

    floor: Pile | None
    ceiling: Pile | None
    tied: NDArray[np.float64]
    below: NDArray[np.float64]
    above: NDArray[np.float64]


class Rows(NamedTuple):
    """Rows × columns in working units.

    A pile makes no mode once it is spread over the population next to it. But to spread all piles
    would blur populations that differ by their zeros in many columns. So `smear` holds that noise
    apart, and a projection gets it for the one column that it leans on most.
    """

    values: NDArray[np.float64]
    smear: NDArray[np.float32] | None

    def take(self, rows: NDArray[np.int64], columns: NDArray[np.bool_] | None = None) -> Rows:
        def part(matrix: NDArray[F]) -> NDArray[F]:
            matrix = matrix.take(rows, axis=0)
            return matrix if columns is None or columns.all() else matrix.compress(columns, axis=1)

        return Rows(part(self.values), None if self.smear is None else part(self.smear))

    def smeared(self, projections: Projections) -> Projections:
        """Add to each projection, in place, the smear that moves it the most."""
        if self.smear is not None:
            sizes = np.sqrt(np.einsum("ij,ij->j", self.smear, self.smear))
            leading = np.abs(projections.directions * sizes).argmax(axis=1)
            weights = projections.directions[np.arange(len(leading)), leading].astype(np.float32)
            projections.scores[:] += weights[:, None] * self.smear.T[leading]
        return projections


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
            piled = _piled(x, column)
            _break_ties(x, column, rng)
            for (edge, near, far), rows in piled:
                # A density that never rises away from the edge adds no mode to its population.
                end = near + (far - near) * rng.random(len(rows))
                shift = (end - edge) * rng.random(len(rows))
                x[rows] = edge
                smear[rows, index] = np.clip(shift / self.scale[index], -_REACH, _REACH)
        return Rows(self._to_working_units(out), smear if smear.size else None)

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

    def to_input_units(self, column: int, value: float) -> float:
        reach = self.reach[column]
        beyond = np.expm1(max(abs(value) - reach, 0.0))
        value = np.copysign(min(abs(value), reach) + beyond, value)
        return float(value * self.scale[column] + self.centre[column])


def describe_columns(
    sample: NDArray[np.floating],
    limits: Mapping[int, tuple[float, float]],
    rng: np.random.Generator,
) -> Columns:
    """Study a sample of the rows. Where `limits` names a column, its piles are not detected."""
    each, centre, spread = [], [], []
    for index, x in enumerate(sample.T):
        ordered = _widened(np.sort(x))
        each.append(_describe(ordered, limits.get(index), rng))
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


def _describe(
    ordered: NDArray[np.float64], given: tuple[float, float] | None, rng: np.random.Generator
) -> Column:
    floor, ceiling = given or _detect_limits(ordered)
    free = ordered[(ordered > floor) & (ordered < ceiling)]
    column = Column(None, None, *_ties(free))
    if floor == -np.inf and ceiling == np.inf:
        return column
    _break_ties(free, column, rng)
    free.sort()
    return column._replace(
        floor=_pile(free, floor, 1.0) if floor > -np.inf else None,
        ceiling=_pile(-free[::-1], ceiling, -1.0) if ceiling < np.inf else None,
    )


def _detect_limits(ordered: NDArray[np.float64]) -> tuple[float, float]:
    values, counts = np.unique(ordered, return_counts=True)
    heavy = _is_heavy(counts)
    if len(values) < 3:  # a yes-or-no column has no range to be cut off
        return -np.inf, np.inf
    return float(values[0]) if heavy[0] else -np.inf, float(values[-1]) if heavy[-1] else np.inf


def _is_heavy(counts: NDArray[np.int64]) -> NDArray[np.bool_]:
    padded = np.pad(counts, 1)
    neighbour = np.maximum(padded[:-2], padded[2:])
    least = max(_PILE_SHARE * counts.sum(), _PILE_ROWS)
    return (counts > least) & (counts > _PILE_OVER_NEIGHBOUR * neighbour)


def _pile(inward: NDArray[np.float64], edge: float, sign: float) -> Pile:
    """Spread a pile over the population next to it. `inward` is the free values times `sign`."""
    if len(inward) == 0:
        return Pile(edge, edge, edge)
    least = max(_PILE_ROWS, len(inward) // 50)
    while len(inward) >= 2 * least:
        found = next(valleys(inward[None], least, DEEP, shoulders=False), None)
        if found is None or found[1].middle <= inward[0]:
            break
        inward = inward[inward < found[1].middle]
    near, far = sign * np.quantile(inward, [0.5, 0.9])
    return Pile(edge, float(near), float(far))


def _ties(
    ordered: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The tied values, and the distances to the neighbours that weigh as much as each does.

    On a lattice these are the next values. Where some values were rounded more coarsely than the
    rest, they are the next coarse values.
    """
    values, first, counts = np.unique(ordered, return_index=True, return_counts=True)
    if len(values) < 2 or len(values) > (1 - _CHANCE_TIES) * len(ordered):
        return np.empty(0), np.empty(0), np.empty(0)
    passed = np.where(_is_heavy(counts), 4 * counts, (counts + 1) // 2)
    below = values - ordered[np.maximum(first - passed, 0)]
    above = ordered[np.minimum(first + counts + passed, len(ordered)) - 1] - values
    below[0], above[-1] = above[0], below[-1]
    # A gap on one side only is a gap between populations, and stays open.
    below, above = np.minimum(below, 2 * above), np.minimum(above, 2 * below)
    tied = counts > 1
    return values[tied], below[tied], above[tied]


def _piled(x: NDArray[np.float64], column: Column) -> list[tuple[Pile, NDArray[np.int64]]]:
    ends = (column.floor, np.less_equal), (column.ceiling, np.greater_equal)
    return [(pile, np.flatnonzero(is_past(x, pile.edge))) for pile, is_past in ends if pile]


def _break_ties(x: NDArray[np.float64], column: Column, rng: np.random.Generator) -> None:
    """Triangular noise joins the counts by straight lines. Uniform noise would leave steps."""
    if len(column.tied):
        nearest = column.tied[:-1].searchsorted(x)
        rows = np.flatnonzero(column.tied[nearest] == x)
        below, above = column.below[nearest[rows]], column.above[nearest[rows]]
        side = np.where(rng.random(len(rows)) * (below + above) < below, -below, above)
        x[rows] += side * (1.0 - np.sqrt(rng.random(len(rows))))
