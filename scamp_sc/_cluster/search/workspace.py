"""What the steps of one iteration share."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._core.settings import Settings
from ..._core.tuning import Tuning
from ..._core.valley import Scanned
from ..._jit import kernel
from ..._parallel.worker import StopFlag
from ..._prepare.sample import Sample
from .gates import Cut, Gates
from .lines import Lines
from .node import Node, gather

_FEWEST_ROWS = 12
_CENTRE_ROWS = 256
_MOST_VALUES = 1 << 21  # in a node, of which each thread holds several copies
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Workspace:
    sample: Sample
    settings: Settings  # with min_size in proportion to the sample
    rng: np.random.Generator
    stop: StopFlag
    gates: Gates = field(default_factory=Gates)

    @cached_property
    def switches(self) -> NDArray[np.int64]:
        """The mostly-zero columns."""
        return np.flatnonzero(~np.isnan(self.sample.on_above))

    @cached_property
    def learning_rows(self) -> int:
        return min(Tuning().learning_rows, _MOST_VALUES // len(self.sample.span))

    def gather(self, rows: NDArray[np.int64]) -> Node:
        return gather(self.sample, rows, Tuning().scale_ratio)

    def thinned(self, rows: NDArray[np.int64], most: int) -> NDArray[np.int64]:
        """At most so many of the rows: one from each of so many equal stretches."""
        if len(rows) <= most:
            return rows
        return _thinned(rows, most, self.rng.random())

    def centre(self, rows: NDArray[np.int64]) -> NDArray[np.float32]:
        some = rows[:: len(rows) // _CENTRE_ROWS + 1]
        return np.full(len(some), 1 / len(some), np.float32) @ self.sample.values.take(some, axis=0)

    def cut(self, lines: Lines, index: int, valley: Scanned) -> Cut:
        """Cut in the valley. The noise makes the votes of the rows in it disagree."""
        noise = min(max(self.rng.standard_normal() / self.settings.gamma, -0.45), 0.45)
        place, scores = valley.middle + noise * (valley.end - valley.start), lines.scores[index]
        if len(lines.smear):
            place -= _shared_smear(scores, lines.smear[index], place)
        threshold = place - lines.offsets.item(index)
        return Cut(scores > place, lines.directions[index], threshold, valley.depth)


def scaled_min_size(min_size: int, share: float) -> int:
    """What a cluster of `min_size` rows comes to in a sample, though never too few to test."""
    return max(min(min_size, _FEWEST_ROWS), round(min_size * share))


@kernel
def _thinned(rows: NDArray[np.int64], most: int, uniform: float) -> NDArray[np.int64]:
    some, step = np.empty(most, np.int64), len(rows) / most
    for i in range(most):
        start, end = int(i * step), int((i + 1) * step)
        offset = uniform + i * _GOLDEN  # its fractional part is spread evenly, with no period
        some[i] = rows[start + int((offset - int(offset)) * (end - start))]
    return some


@kernel(allocates=False, reorders=True)
def _shared_smear(scores: NDArray[np.float32], smear: NDArray[np.float32], place: float) -> float:
    """How far the smear moves both sides of a cut alike.

    The smear finds the valley, but a row's own values say on which side of it the row lies.
    """
    count = high = low = np.float32(0.0)
    for i in range(len(scores)):
        is_above = np.float32(scores[i] + smear[i] > np.float32(place))
        count, high, low = count + is_above, high + is_above * smear[i], low + smear[i]
    above = float(high) / max(float(count), 1.0)
    below = float(low - high) / max(len(scores) - float(count), 1.0)
    return max(min(above, below), min(max(above, below), 0.0))
