"""Piles of values at a column's floor or ceiling."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.tuning import Tuning
from .._core.valley import find_valley
from .ties import is_heavy, run_starts

_MOST_ROWS = 8192


def detect_limits(ordered: NDArray[np.float64], tuning: Tuning) -> tuple[float, float]:
    """The floor and the ceiling. One that has no pile is infinite."""
    if ordered[0] < ordered[1] and ordered[-2] < ordered[-1]:
        return -np.inf, np.inf
    heavy = is_heavy(np.diff(run_starts(ordered)), tuning)
    if len(heavy) < 3:  # a yes-or-no column has no range to be cut off
        return -np.inf, np.inf
    return float(ordered[0]) if heavy[0] else -np.inf, float(ordered[-1]) if heavy[-1] else np.inf


def smear(
    distances: NDArray[np.float64], count: int, rng: np.random.Generator, tuning: Tuning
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
        if valley.depth <= 1 - 1 / tuning.deep or valley.middle <= inward[0]:
            break
        inward = inward[inward < valley.middle]
    near, far = inward[len(inward) // 2], inward[len(inward) * 9 // 10]
    # A density that never rises away from the edge adds no mode to its population.
    return (near + (far - near) * rng.random(count)) * rng.random(count)
