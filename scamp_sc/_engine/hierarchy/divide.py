"""Below the clusters: dividing each into states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .bisect import Bisection, bisect
from .handfuls import set_handfuls_aside
from .space import Rows, Space, sample

_FITTED_ROWS = 1000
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
        self,
        space: Space,
        members: Sequence[Rows],
        first_free: int,
        *,
        equal_spread: bool,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._equal_spread, self._rng = space, equal_spread, rng
        self._free, self._n_clusters = first_free, len(members)
        self._leaves = {
            group: _Leaf(*set_handfuls_aside(space, rows)) for group, rows in enumerate(members)
        }
        self.children: dict[int, tuple[int, int]] = {}

    @property
    def leaves(self) -> dict[int, Rows]:
        return {at: np.concatenate([one.bulk, *one.handfuls]) for at, one in self._leaves.items()}

    def grow(self, n_leaves: int) -> None:
        """Divide until there are `n_leaves`, no cluster is whole, and every handful is a leaf."""
        self._weigh(list(self._leaves))
        while len(self._leaves) < n_leaves and (ranked := self._ranked()):
            # A half seldom gains half as much again, so these need not wait for one another's.
            least = self._gain(ranked[0]) / 2
            wave = [group for group in ranked if self._gain(group) >= least]
            wave = wave[: n_leaves - len(self._leaves)]
            fresh = [child for group in wave for child in self._divide(group)]
            if len(self._leaves) < n_leaves:
                self._weigh(fresh)
        for group in self._ranked():
            if group < self._n_clusters:
                self._divide(group)
        while holding := [group for group, leaf in self._leaves.items() if leaf.handfuls]:
            for group in holding:
                self._part_handful(group, 0)

    def _gain(self, group: int) -> float:
        return max(self._leaves[group].gains)

    def _ranked(self) -> list[int]:
        divisible = [group for group, leaf in self._leaves.items() if leaf.gains]
        return sorted(divisible, key=self._gain, reverse=True)

    def _weigh(self, groups: list[int]) -> None:
        """Find how each group would be divided, and the sum of squares that would explain."""
        leaves = [self._leaves[at] for at in groups]
        leaves = [leaf for leaf in leaves if len(leaf.bulk) >= 2 * _LEAST_STATE]
        samples = [self._space.take(sample(leaf.bulk, _FITTED_ROWS, self._rng)) for leaf in leaves]
        bisections = bisect(samples, equal_spread=self._equal_spread)
        for leaf, found in zip(leaves, bisections, strict=True):
            offsets = [self._space.take(rows).mean(axis=0) - found.origin for rows in leaf.handfuls]
            leaf.gains = [
                len(a) * float(b @ b) for a, b in zip(leaf.handfuls, offsets, strict=True)
            ]
            leaf.gains.append(found.gain * len(leaf.bulk))
            leaf.bisection = found

    def _divide(self, group: int) -> tuple[int, ...]:
        """The new groups; none if the cells cannot be told apart."""
        leaf = self._leaves[group]
        best, leaf.gains = int(np.argmax(leaf.gains)), []
        if best < len(leaf.handfuls):
            return self._part_handful(group, best)
        assert leaf.bisection is not None
        side = self._sides(leaf.bulk, leaf.bisection)
        # One of the Gaussians may have taken only a stray cell.
        if not _is_division(side):
            position = self._space.along(leaf.bulk, leaf.bisection.axes[:, 0])
            side = position > np.median(position)
        if not _is_division(side):
            return self._part_handful(group, 0) if leaf.handfuls else ()
        first, second = _Leaf(leaf.bulk.compress(side)), _Leaf(leaf.bulk.compress(~side))
        for rows in leaf.handfuls:
            is_first = self._sides(rows, leaf.bisection).mean() > 0.5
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

    def _sides(self, rows: Rows, bisection: Bisection) -> NDArray[np.bool_]:
        blocks = self._space.projections(rows, bisection.axes, bisection.origin)
        return np.concatenate([bisection.sides(block) for block in blocks])


def _is_division(side: NDArray[np.bool_]) -> bool:
    return bool(_LEAST_STATE <= np.count_nonzero(side) <= len(side) - _LEAST_STATE)
