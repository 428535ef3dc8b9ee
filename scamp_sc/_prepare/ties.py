"""Spread tied values over the interval that each stands for, so that they make no modes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_CHANCE_TIES = 0.005  # floats collide this often with no lattice behind it
_LATTICE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_LATTICE_BEND = 0.3  # the steps of one lattice bend by less, on a log scale
_PILE_ROWS = 5
_PILE_SHARE = 0.01
_PILE_OVER_NEIGHBOUR = 3.0  # which the end of a lattice of counts does not reach


def is_heavy(counts: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which of a column's distinct values are piles, given how many rows each has."""
    padded = np.concatenate([[0], counts, [0]])
    neighbour = np.maximum(padded[:-2], padded[2:])
    least = max(_PILE_SHARE * counts.sum(), _PILE_ROWS)
    return (counts > least) & (counts > _PILE_OVER_NEIGHBOUR * neighbour)


def run_starts(ordered: NDArray[np.float64]) -> NDArray[np.int64]:
    """Where each distinct value begins, and where the last one ends."""
    return np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))


def has_ties(ordered: NDArray[np.floating]) -> bool:
    return bool(np.count_nonzero(ordered[1:] == ordered[:-1]) > _CHANCE_TIES * len(ordered))


def tie_reach(ordered: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How far down and up each value may move: to the neighbours on its own lattice.

    Those are the next values that weigh as much as it does, since some values may have been
    rounded more coarsely than the rest.
    """
    starts = run_starts(ordered)
    first, counts = starts[:-1], np.diff(starts)
    values = ordered[first]
    if len(values) < 2:
        return np.zeros(len(ordered)), np.zeros(len(ordered))
    passed = np.where(is_heavy(counts), 4 * counts, (counts + 1) // 2)
    below = values - ordered[np.maximum(first - passed, 0)]
    above = ordered[np.minimum(first + counts + passed, len(ordered)) - 1] - values
    below[0], above[-1] = above[0], below[-1]
    tied = np.flatnonzero(counts > 1)
    if (k := _count_lattices(values[tied], counts[tied])) > 1:
        steps = values[tied[k:]] - values[tied[:-k]]
        below[tied] = np.maximum(below[tied], np.concatenate([steps[:k], steps]))
        above[tied] = np.maximum(above[tied], np.concatenate([steps, steps[-k:]]))
    # A gap on one side only is a gap between populations, and stays open.
    below, above = np.minimum(below, 2 * above), np.minimum(above, 2 * below)
    return np.repeat(below * (counts > 1), counts), np.repeat(above * (counts > 1), counts)


def triangular_noise(
    below: NDArray[np.float64], above: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.float64]:
    """It joins the counts by straight lines. Uniform noise would leave steps."""
    side = np.where(rng.random(len(below)) * (below + above) < below, -below, above)
    return side * (1.0 - np.sqrt(rng.random(len(below))))


def _count_lattices(values: NDArray[np.float64], counts: NDArray[np.int64]) -> int:
    """Samples that were scaled apart interleave their lattices. Of k, every k-th value is even."""
    best, least = 1, np.inf
    for k in _LATTICE_COUNTS:
        if len(values) <= 6 * k:
            break
        steps = np.log(values[k:] - values[:-k])
        bends = np.abs(steps[2 * k :] - 2 * steps[k:-k] + steps[: -2 * k])
        roughness = np.average(bends, weights=counts[k : -2 * k])
        if roughness < _LATTICE_BEND:
            return k
        if roughness < least:
            best, least = k, roughness
    return best
