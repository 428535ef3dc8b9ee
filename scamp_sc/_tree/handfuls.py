"""Finding a few cells that lie together beyond an empty gap, which a sample would miss."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .space import Floats, Rows, Space

_LEAST_CELLS = 3
_MOST_HANDFULS = 3  # in a cluster
_FARTHEST_ROWS = 64  # among which one is looked for
_LEAST_GAP = 1.5  # standard deviations


def set_handfuls_aside(space: Space, rows: Rows) -> tuple[Rows, list[Rows]]:
    """The bulk of a cluster, and its far handfuls."""
    centre = space.take(rows[:: len(rows) // 200 + 1]).mean(axis=0)

    def from_centre(values: Floats) -> Floats:
        values -= centre
        return np.einsum("ij,ij->i", values, values)

    distances = space.apply(from_centre, rows)
    handfuls: list[Rows] = []
    while len(handfuls) < _MOST_HANDFULS:
        if (is_far := _farthest_handful(space, rows, centre, distances)) is None:
            break
        handfuls.append(rows[is_far])
        rows, distances = rows[~is_far], distances[~is_far]
    return rows, handfuls


def _farthest_handful(
    space: Space, rows: Rows, centre: Floats, distances: Floats
) -> NDArray[np.bool_] | None:
    """`distances` are from the centre, and squared."""
    if (count := min(_FARTHEST_ROWS, len(rows) // 4)) < _LEAST_CELLS:
        return None
    farthest = np.argpartition(distances, -count)[-count:]
    far = space.take(rows[farthest]) - centre
    # The companions of a cell are nearer to it than to the centre.
    companions = far @ far.T > distances[farthest, None] / 2
    reach = np.where(companions.sum(axis=1) >= _LEAST_CELLS, distances[farthest], 0)
    if not reach.any():
        return None
    position = space.along(rows, far[companions[reach.argmax()]].mean(axis=0))
    top = np.sort(np.partition(position, -count - 1)[-count - 1 :])
    gaps = np.diff(top)[: count - _LEAST_CELLS + 1]
    last = int(gaps.argmax())
    is_far = position > top[last]
    if not is_far.any():
        return None
    spread = max(position[~is_far].std(), position[is_far].std())
    return is_far if gaps[last] > _LEAST_GAP * spread else None
