"""Piles of values at a column's floor or ceiling."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.valley import find_valley
from .ties import is_heavy, run_starts

_MOST_ROWS = 8192
_LEAST_SHARED = 0.005  # of the variance, beyond the four standard errors that chance may give
_STRAYS = 0.01  # of the other values may lie in a gap
_DEEP = 2 / 3  # a valley that ends the population next to a pile


def detect_limits(ordered: NDArray[np.float64]) -> tuple[float, float]:
    """The floor and the ceiling. One that has no pile is infinite."""
    if len(ordered) < 2 or (ordered[0] < ordered[1] and ordered[-2] < ordered[-1]):
        return -np.inf, np.inf
    heavy = is_heavy(np.diff(run_starts(ordered)))
    if len(heavy) < 3:  # a yes-or-no column has no range to be cut off
        return -np.inf, np.inf
    return float(ordered[0]) if heavy[0] else -np.inf, float(ordered[-1]) if heavy[-1] else np.inf


def smear(
    distances: NDArray[np.float64], count: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """How far to move each row of a pile, to spread it over the population next to it.

    `distances` are those of the column's other values from the pile.
    """
    if len(distances) == 0:
        return np.zeros(count)
    inward = np.sort(distances[:: len(distances) // _MOST_ROWS + 1].astype(np.float32))
    least = max(5, len(inward) // 50)
    while len(inward) >= 2 * least:
        valley = find_valley(inward, least)
        if valley.depth <= _DEEP or valley.middle <= inward[0]:
            break
        inward = inward[inward < valley.middle]
    near, far = inward[len(inward) // 2], inward[len(inward) * 9 // 10]
    # A density that never rises away from the edge adds no mode to its population.
    return (near + (far - near) * rng.random(count)) * rng.random(count)


def is_population(
    is_piled: NDArray[np.bool_], distances: NDArray[np.float64], values: NDArray[np.float32], j: int
) -> bool:
    """Whether column j's pile is a mode of its own, and not the cut-off part of a peak."""
    has_gap = np.mean(distances < np.median(distances) / 2) < _STRAYS
    is_most = np.count_nonzero(is_piled) > len(distances)
    return bool(has_gap or (is_most and _is_borne_out(is_piled, values, j)))


def _is_borne_out(is_piled: NDArray[np.bool_], values: NDArray[np.float32], column: int) -> bool:
    """Whether another column tells which rows are in this column's pile.

    One column alone cannot tell a population from dropout. What the sum of the others tells does
    not count: a large or deeply read cell has more of everything.
    """
    step = len(values) // _MOST_ROWS + 1
    table = values[::step].astype(np.float64)
    table[:, column] = is_piled[::step]
    table -= table.mean(axis=0)
    total = table.sum(axis=1) - table[:, column]
    products = np.einsum("ij,i->j", table, total) / max(np.einsum("i,i", total, total), 1e-300)
    table -= total[:, None] * products
    squares = np.einsum("ij,ij->j", table, table) + 1e-9
    shared = np.einsum("ij,i->j", table, table[:, column]) ** 2 / (squares * squares[column])
    return bool(np.delete(shared, column).max(initial=0) > _LEAST_SHARED + 16 / len(table))
