"""Rules that send a cell to one of two sides, and chains of them that send it to its leaf."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Floats
from .._core.vectors import dot
from .._jit import kernel

_TO_ONE_OR_ZERO = ~np.array([[1, 0]], np.int32)


class Rule(NamedTuple):
    """With `z = axes @ x - offsets`, x is on the first side if `z[0] + bends @ z**2 > 0`."""

    axes: Floats
    offsets: Floats
    bends: Floats

    @classmethod
    def beyond(cls, direction: Floats, place: float) -> Rule:
        return cls(direction[None], np.array([place], np.float32), np.zeros(1, np.float32))

    def sides(self, values: Floats) -> NDArray[np.bool_]:
        """Whether each row is on the first side."""
        alone = Routes(self, np.array([0, len(self.axes)], np.int32), _TO_ONE_OR_ZERO)
        return alone.follow(values, np.zeros(len(values), np.int32)) > 0


class Routes(NamedTuple):
    """Many rules, laid end to end. A step is the number of a rule, or `~end` for an end."""

    rules: Rule
    starts: NDArray[np.int32]  # each rule's first axis
    onward: NDArray[np.int32]  # the step after each rule, on its first and its second side

    @classmethod
    def of(cls, rules: Sequence[Rule], onward: Sequence[tuple[int, int]]) -> Routes:
        joined = Rule._make(map(np.concatenate, zip(*rules, strict=True)))
        starts = np.array([0] + [len(rule.axes) for rule in rules]).cumsum(dtype=np.int32)
        return cls(joined, starts, np.array(onward, np.int32))

    def follow(self, values: Floats, steps: NDArray[np.int32]) -> NDArray[np.int32]:
        """The end that each row comes to from its own first step, whatever the other rows are."""
        ends = np.empty(len(values), np.int32)
        _follow(*self.rules, self.starts, self.onward, values, steps, ends)
        return ends


@kernel(allocates=False, reorders=True)
def _follow(
    axes: Floats,
    offsets: Floats,
    bends: Floats,
    starts: NDArray[np.int32],
    onward: NDArray[np.int32],
    values: Floats,
    steps: NDArray[np.int32],
    ends: NDArray[np.int32],
) -> None:
    for row in range(len(values)):
        step = steps[row]
        while step >= 0:
            odds = np.float32(0)
            for at in range(starts[step], starts[step + 1]):
                z = dot(axes[at], values[row]) - offsets[at]
                odds += z if at == starts[step] else bends[at] * z * z
            step = onward[step, 0 if odds > 0 else 1]
        ends[row] = ~step
