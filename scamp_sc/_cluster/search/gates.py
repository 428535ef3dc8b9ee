"""The cuts that an iteration made on its sample, kept so that the other rows can follow them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.vectors import dot
from ..._jit import kernel

_OPEN = -1


class Cut(NamedTuple):
    """A hyperplane, and the rows of a group that lie above it."""

    above: NDArray[np.bool_]
    direction: NDArray[np.float32]
    threshold: float
    depth: float

    def through(self, values: NDArray[np.float32], rows: NDArray[np.int64]) -> Cut:
        """The same hyperplane, through other rows."""
        above = np.empty(len(rows), bool)
        _mark_above(values, rows, self.direction, self.threshold, above)
        return self._replace(above=above)


class Group(NamedTuple):
    """Rows of the sample, and the exits of the gates through which a row comes to join them."""

    rows: NDArray[np.int64]
    exits: tuple[int, ...]

    def __or__(self, other: Group) -> Group:
        return Group(np.concatenate([self.rows, other.rows]), self.exits + other.exits)


class Gates:
    """Gate `g` sends a row to exit `2g + 1` or `2g + 2`. Every row starts at exit 0."""

    def __init__(self) -> None:
        self._directions: list[NDArray[np.float32]] = []
        self._thresholds: list[float] = []
        self._gate_after = [_OPEN]

    def is_empty(self) -> bool:
        return not self._thresholds

    def divide(self, group: Group, cut: Cut) -> tuple[Group, Group]:
        """The rows below the cut, and those above it."""
        gate = len(self._thresholds)
        for way in group.exits:
            self._gate_after[way] = gate
        self._directions.append(cut.direction)
        self._thresholds.append(cut.threshold)
        self._gate_after += [_OPEN, _OPEN]
        rows = np.empty((2, len(group.rows)), np.int64)
        n_above = _split(group.rows, cut.above, rows)
        return (
            Group(rows[0, : len(group.rows) - n_above], (2 * gate + 1,)),
            Group(rows[1, :n_above], (2 * gate + 2,)),
        )

    def leading_to(self, groups: list[Group]) -> Route:
        group_at = np.zeros(len(self._gate_after), np.int32)
        for index, group in enumerate(groups):
            group_at[list(group.exits)] = index
        directions = np.array(self._directions, np.float32, ndmin=2)
        return Route(directions, np.array(self._thresholds), np.array(self._gate_after), group_at)


class Route(NamedTuple):
    """Finished gates, and the group at each exit."""

    directions: NDArray[np.float32]
    thresholds: NDArray[np.float64]
    gate_after: NDArray[np.int64]
    group_at: NDArray[np.int32]

    def follow(self, values: NDArray[np.float32]) -> NDArray[np.int32]:
        """The group at which each row arrives."""
        return self.group_at[_follow(values, self.directions, self.thresholds, self.gate_after)]


@kernel(allocates=False)
def _split(rows: NDArray[np.int64], above: NDArray[np.bool_], sides: NDArray[np.int64]) -> int:
    count = 0
    for i in range(len(rows)):
        sides[0, i - count] = sides[1, count] = rows[i]
        count += above[i]
    return count


@kernel
def _follow(
    values: NDArray[np.float32],
    directions: NDArray[np.float32],
    thresholds: NDArray[np.float64],
    gate_after: NDArray[np.int64],
) -> NDArray[np.int64]:
    """The rows pass one gate at a time, in turn, so that no step waits for the one before it."""
    exits, moving = np.zeros(len(values), np.int64), np.empty(len(values), np.int64)
    for i in range(len(values)):
        moving[i] = i
    count = 0 if gate_after[0] == _OPEN else len(values)
    while count:
        still, count = moving[:count], 0
        for i in still:
            gate = gate_after[exits[i]]
            way = 2 * gate + 1 + (dot(values[i], directions[gate]) > thresholds[gate])
            exits[i], moving[count] = way, i
            count += gate_after[way] != _OPEN
    return exits


@kernel(allocates=False)
def _mark_above(
    values: NDArray[np.float32],
    rows: NDArray[np.int64],
    direction: NDArray[np.float32],
    threshold: float,
    above: NDArray[np.bool_],
) -> None:
    for i in range(len(rows)):
        above[i] = dot(values[rows[i]], direction) > threshold
