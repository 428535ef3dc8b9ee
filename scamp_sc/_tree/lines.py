"""The line from one side of a fork to the other, and the place on it where the sides meet."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .._core.cells import Floats
from .._core.valley import find_valley
from .coordinates import centre_of

_OWN_SHARE = 0.9  # of each side, that a valley must leave there to be the fork's
_ALONGSIDE_SHARE = 0.95


def fisher_direction(first: Floats, second: Floats) -> Floats:
    """The unit direction that best parts two samples, nearer to their means' the fewer they are."""
    start, end = centre_of(first), centre_of(second)
    offsets = np.concatenate([first - start, second - end])
    scatter = (offsets.T @ offsets).astype(np.float64)
    n_rows, width = offsets.shape
    scatter.flat[:: width + 1] += scatter.trace() * (2 / n_rows + 0.01 / width) + 1e-12
    direction: Floats = lapack.dposv(scatter, end - start)[1]
    return (direction / max(float(direction @ direction) ** 0.5, 1e-300)).astype(np.float32)


def meeting_place(first: Floats, second: Floats, odds: float, everyone: Floats) -> float:
    """The deepest valley between two sides, or else where the least of them is on the wrong side.

    All three are positions along the line. Each of `second` stands for `odds` times as many cells
    as each of `first`. `everyone` is an even sample of both sides and of what lies between.
    """
    first, second, everyone = np.sort(first), np.sort(second), np.sort(everyone)
    edges = first[int(_OWN_SHARE * len(first))], second[-1 - int(_OWN_SHARE * len(second))]
    start, end = everyone.searchsorted(edges).tolist()
    if start < end and (flank := min(start, len(everyone) - end)):
        valley = find_valley(everyone[start - flank : end + flank], flank)
        if valley.depth > 0:
            return valley.middle
    both = np.concatenate([first, second])
    order = both.argsort(kind="stable")
    last = int(np.where(order < len(first), 1.0, -odds).cumsum()[:-1].argmax())
    return float(both[order[last]] + both[order[last + 1]]) / 2


def alongside(own: Floats, others: Floats, direction: Floats) -> NDArray[np.bool_]:
    """Which of `others` lie in the cylinder that holds nearly all of `own`, from end to end.

    So a strip between two gates does, and a population that only casts its shadow there does not.
    """
    offsets = np.concatenate([own, others]) - centre_of(own)
    position, n = offsets @ direction, len(own)
    axis = position[:n] @ offsets[:n] / max(float(position[:n] @ position[:n]), 1e-30)
    offsets -= position[:, None] * axis
    aside = np.einsum("ij,ij->i", offsets, offsets)
    is_between = (position > position[:n].min()) & (position < position[:n].max())
    # With one column nothing lies aside, but for rounding.
    radius = np.sort(aside[:n])[int(_ALONGSIDE_SHARE * n)] + 1e-6 * position[:n].var()
    return np.asarray(is_between & (aside <= radius))[n:]
