"""Finding a few cells that lie together beyond an empty gap, which a division would pass over."""

from __future__ import annotations

import numpy as np

from .._core.cells import Floats
from .coordinates import centre_of
from .rules import Rule

FARTHEST_ROWS = 64
"""So many of each cluster are in the sample, however large it is."""

LEAST_HANDFUL = 3
_LEAST_GAP = 1.5  # standard deviations


def farthest_handful(values: Floats) -> Rule | None:
    """The plane that cuts it off from the rest of a cluster, if there is one."""
    # A handful may be all of the cluster's farthest cells, and some more that were drawn by lot.
    if (count := min(2 * FARTHEST_ROWS, len(values) // 4)) < LEAST_HANDFUL:
        return None
    offsets = values - centre_of(values[: len(values) // 2])  # the farthest come last
    distances = np.einsum("ij,ij->i", offsets, offsets)
    farthest = np.argpartition(distances, -count)[-count:]
    far, distances = offsets[farthest], distances[farthest]
    # The companions of a cell are nearer to it than to the centre.
    companions = far @ far.T > distances[:, None] / 2
    reach = np.where(companions.sum(axis=1) >= LEAST_HANDFUL, distances, 0)
    if not reach.any():
        return None
    direction = far[companions[reach.argmax()]].mean(axis=0)
    ordered = np.sort(values @ direction)
    gaps = np.diff(ordered[-count - 1 : 1 - LEAST_HANDFUL])
    n_far = count - int(gaps.argmax())
    if gaps.max() <= _LEAST_GAP * max(ordered[:-n_far].std(), ordered[-n_far:].std()):
        return None
    return Rule.beyond(direction, ordered[-n_far] - gaps.max() / 2)
