"""Below the clusters: dividing each into states."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from .bisect import Bisection, bisect
from .handfuls import set_handfuls_aside
from .space import Rows, Space, sample

_FITTED_ROWS = 2000
# No leaf stays larger than both, so that a population of about 1% can have a node.
_LARGE_SHARE, _LARGE_ROWS = 0.02, 750
_LEAST_STATE = 2  # `rank_genes_groups` raises an error on a single cell


@dataclass
class _Leaf:
    """Far handfuls follow the bulk's cuts whole, until parting one from it gains as much."""

    bulk: Rows
    handfuls: list[Rows] = field(default_factory=list)
    bisection: Bisection | None = None
    gains: list[float] = field(default_factory=list)  # of each handful, and then of the bisection


class Divider:
    """Divides groups, those that gain most first. A new group takes the next free number."""

    def __init__(
        self, space: Space, members: Sequence[Rows], first_free: int, rng: np.random.Generator
    ) -> None:
        self._space, self._rng = space, rng
        self._free, self._n_clusters = first_free, len(members)
        self._leaves = {
            group: _Leaf(*set_handfuls_aside(space, rows)) for group, rows in enumerate(members)
        }
        self.children: dict[int, tuple[int, int]] = {}

    @property
    def leaves(self) -> dict[int, Rows]:
        return {at: np.concatenate([one.bulk, *one.handfuls]) for at, one in self._leaves.items()}

    def grow(self, n_leaves: int) -> None:
        """Divide to `n_leaves`, and until no large leaf, whole cluster or handful is left."""
        n_rows = sum(len(leaf.bulk) for leaf in self._leaves.values())
        large = max(_LARGE_SHARE * n_rows, _LARGE_ROWS)
        waiting: list[tuple[float, int]] = []

        def is_due(group: int) -> bool:
            is_large = len(self._leaves[group].bulk) > large
            return is_large or group < self._n_clusters or len(self._leaves) < n_leaves

        def queue(groups: Iterable[int]) -> None:
            for group in filter(is_due, groups):
                if len(self._leaves[group].bulk) >= 2 * _LEAST_STATE:
                    heappush(waiting, (-self._weigh(self._leaves[group]), group))

        queue(self._leaves)
        while waiting:
            if is_due(group := heappop(waiting)[1]):
                queue(self._divide(group))
        while holding := [group for group, leaf in self._leaves.items() if leaf.handfuls]:
            for group in holding:
                self._part_handful(group, 0)

    def _weigh(self, leaf: _Leaf) -> float:
        """Find how the leaf would be divided, and return the sum of squares that would explain.

        On markers the cells count by their cube root, or a large and even population would
        be sliced before a small and mixed one. In an embedding, noise makes small ones look mixed.
        """
        values = self._space.take(sample(leaf.bulk, _FITTED_ROWS, self._rng))
        leaf.bisection = found = bisect(values, measured=self._space.measured)
        offsets = [self._space.take(rows).mean(axis=0) - found.origin for rows in leaf.handfuls]
        leaf.gains = [
            len(rows) / len(leaf.bulk) * float(offset @ offset)
            for rows, offset in zip(leaf.handfuls, offsets, strict=True)
        ]
        leaf.gains.append(found.gain)
        return max(leaf.gains) * len(leaf.bulk) ** (1 / 3 if self._space.measured else 1)

    def _divide(self, group: int) -> tuple[int, ...]:
        """The new groups but a handful, which stays whole. None if the cells are all alike."""
        leaf = self._leaves[group]
        best = int(np.argmax(leaf.gains))
        if best < len(leaf.handfuls):
            return self._part_handful(group, best)[:1]
        assert leaf.bisection is not None
        side = self._space.apply(leaf.bisection.sides, leaf.bulk)
        # One of the Gaussians may have taken only a stray cell.
        if not _is_division(side):
            position = self._space.along(leaf.bulk, leaf.bisection.axes[0])
            side = position > np.median(position)
        if not _is_division(side):
            return self._part_handful(group, 0)[:1] if leaf.handfuls else ()
        first, second = _Leaf(leaf.bulk.compress(side)), _Leaf(leaf.bulk.compress(~side))
        for rows in leaf.handfuls:
            is_first = self._space.apply(leaf.bisection.sides, rows).mean() > 0.5
            (first if is_first else second).handfuls.append(rows)
        return self._replace(group, *sorted((first, second), key=lambda part: -len(part.bulk)))

    def _part_handful(self, group: int, which: int) -> tuple[int, int]:
        leaf = self._leaves[group]
        handful = leaf.handfuls.pop(which)
        return self._replace(group, _Leaf(leaf.bulk, leaf.handfuls), _Leaf(handful))

    def _replace(self, group: int, *parts: _Leaf) -> tuple[int, int]:
        children = self.children[group] = self._free, self._free + 1
        del self._leaves[group]
        self._leaves.update(zip(children, parts, strict=True))
        self._free += 2
        return children


def _is_division(side: NDArray[np.bool_]) -> bool:
    return bool(_LEAST_STATE <= np.count_nonzero(side) <= len(side) - _LEAST_STATE)
