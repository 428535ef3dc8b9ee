"""The shape of a tree, and its cuts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_NODE = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root. Fork `i` divides node `forks[i]` into nodes `2i + 1` and `2i + 2`.

    Forks are in the order in which cuts open them, so a child's number exceeds its parent's.
    """

    forks: NDArray[np.intp]

    @classmethod
    def numbered(
        cls, root: int, children: Mapping[int, Sequence[int]]
    ) -> tuple[Tree, dict[int, int]]:
        """The tree of these forks, in their order, and the number that each node is given."""
        number = {root: 0}
        for pair in children.values():
            for child in pair:
                number[child] = len(number)
        return cls(np.array([number[node] for node in children], dtype=np.intp)), number

    @property
    def n_nodes(self) -> int:
        return 2 * len(self.forks) + 1

    @cached_property
    def parent(self) -> NDArray[np.intp]:
        return np.append(NO_NODE, self.forks.repeat(2))

    @cached_property
    def children(self) -> dict[int, tuple[int, int]]:
        return {node: (2 * at + 1, 2 * at + 2) for at, node in enumerate(self.forks.tolist())}

    @cached_property
    def sibling(self) -> NDArray[np.intp]:
        """The root counts as its own."""
        return np.append(0, (np.arange(self.n_nodes - 1) ^ 1) + 1)

    @cached_property
    def leaves(self) -> NDArray[np.intp]:
        return np.setdiff1d(np.arange(self.n_nodes), self.forks)

    @cached_property
    def spans(self) -> NDArray[np.intp]:
        """For each node, where its leaves start and end in `leaves_in_order`."""
        counts = self.totals(np.isin(np.arange(self.n_nodes), self.leaves).astype(np.intp))
        starts = np.zeros_like(counts)
        for node, (left, right) in self.children.items():
            starts[left], starts[right] = starts[node], starts[node] + counts[left]
        return np.column_stack([starts, starts + counts])

    @cached_property
    def leaves_in_order(self) -> NDArray[np.intp]:
        """From left to right, as they are drawn."""
        return self.leaves[self.spans[self.leaves, 0].argsort()]

    def contains(
        self, above: int | NDArray[np.integer], below: int | NDArray[np.integer]
    ) -> NDArray[np.bool_]:
        """Whether one node is the other or lies above it. Arrays of nodes are broadcast."""
        starts, ends = self.spans.T
        return np.asarray((starts[above] <= starts[below]) & (ends[below] <= ends[above]))

    def totals(self, own: NDArray[Any]) -> NDArray[Any]:
        """For each node, the sum of `own` over it and all below it."""
        total = own.copy()
        for node, (left, right) in reversed(self.children.items()):
            total[node] += total[left] + total[right]
        return total

    def open_forks(self, occupied: NDArray[np.bool_]) -> list[int]:
        """The nodes, in the order of cutting, that have `occupied` leaves on both sides."""
        has_cells = self.totals(occupied)
        return [node for node, pair in self.children.items() if has_cells[list(pair)].all()]

    def cut(self, n_parts: int, occupied: NDArray[np.bool_]) -> NDArray[np.intp]:
        """For each `occupied` leaf the node above it that is one of `n_parts`, else `NO_NODE`."""
        opened = set(self.open_forks(occupied)[: n_parts - 1])
        part = np.zeros(self.n_nodes, dtype=np.intp)
        for node, pair in self.children.items():
            part[list(pair)] = pair if node in opened else part[node]
        return np.where(occupied, part, NO_NODE)
