"""What makes false modes in one column: ties, and piles at a floor or ceiling."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..search.density import DEEP
from ..search.valley import valleys

_PILE_SHARE = 0.01
_PILE_ROWS = 5
_PILE_OVER_NEIGHBOUR = 3  # on a lattice of counts, a heavy end is only the largest count
_CHANCE_TIES = 0.005  # floats collide this often with no lattice behind it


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


def describe_ties(
    ordered: NDArray[np.float64], given: tuple[float, float] | None, rng: np.random.Generator
) -> Column:
    floor, ceiling = given or _detect_limits(ordered)
    free = ordered[(ordered > floor) & (ordered < ceiling)]
    column = Column(None, None, *_ties(free))
    if floor == -np.inf and ceiling == np.inf:
        return column
    break_ties(free, column, rng)
    free.sort()
    return column._replace(
        floor=_pile(free, floor, 1.0) if floor > -np.inf else None,
        ceiling=_pile(-free[::-1], ceiling, -1.0) if ceiling < np.inf else None,
    )


def piled_rows(x: NDArray[np.float64], column: Column) -> list[tuple[Pile, NDArray[np.int64]]]:
    ends = (column.floor, np.less_equal), (column.ceiling, np.greater_equal)
    return [(pile, np.flatnonzero(is_past(x, pile.edge))) for pile, is_past in ends if pile]


def break_ties(x: NDArray[np.float64], column: Column, rng: np.random.Generator) -> None:
    """Triangular noise joins the counts by straight lines. Uniform noise would leave steps."""
    if len(column.tied):
        nearest = _search(column.tied, np.ascontiguousarray(x))
        rows = np.flatnonzero(column.tied[nearest] == x)
        below, above = column.below[nearest[rows]], column.above[nearest[rows]]
        side = np.where(rng.random(len(rows)) * (below + above) < below, -below, above)
        x[rows] += side * (1.0 - np.sqrt(rng.random(len(rows))))


@kernel
def _search(tied: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.int64]:
    """`tied[:-1].searchsorted(x)`, with all values bisected in step, which needs no branch."""
    places, length = np.zeros(len(x), np.int64), len(tied)
    while length > 1:
        half = length // 2
        for i in range(len(x)):
            places[i] += half * (tied[np.uint64(places[i] + half - 1)] < x[i])
        length -= half
    return places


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
        found = valleys(inward[None], least, DEEP, shoulders=False)
        if not found or found[0][1].middle <= inward[0]:
            break
        inward = inward[inward < found[0][1].middle]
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
