"""What the steps of one iteration share."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import StopFlag
from ...settings import Settings
from ..prepare.sample import Sample
from .gates import Cut, Gates
from .lines import Lines
from .node import Node, gather
from .valley import Valley

_FEWEST_ROWS = 8
_CENTRE_ROWS = 256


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

    def gather(self, rows: NDArray[np.int64]) -> Node:
        return gather(self.sample, rows, self.settings.tuning.scale_ratio)

    def thinned(self, rows: NDArray[np.int64], most: int) -> NDArray[np.int64]:
        """At most so many of the rows: one at random from each of so many equal stretches."""
        if len(rows) <= most:
            return rows
        edges = np.arange(most + 1) * len(rows) // most
        offsets = self.rng.random(most) * (edges[1:] - edges[:-1])
        return rows[edges[:-1] + offsets.astype(np.int64)]

    def centre(self, rows: NDArray[np.int64]) -> NDArray[np.float32]:
        some = rows[:: len(rows) // _CENTRE_ROWS + 1]
        return np.full(len(some), 1 / len(some), np.float32) @ self.sample.values.take(some, axis=0)

    def cut(self, lines: Lines, index: int, valley: Valley) -> Cut:
        """Cut in the valley. The noise makes the votes of the rows in it disagree."""
        noise = min(max(self.rng.standard_normal() / self.settings.gamma, -0.45), 0.45)
        place, scores = valley.middle + noise * (valley.end - valley.start), lines.scores[index]
        if lines.smear is not None:
            # The smear finds the valley, but a row's own values say on which side it lies. So
            # take back as much of it as both sides have.
            smear = lines.smear[index]
            above = scores + smear > place
            count, high = int(np.count_nonzero(above)), float(smear @ above)
            low = (float(smear.sum()) - high) / max(len(above) - count, 1)
            place -= sorted([0.0, low, high / max(count, 1)])[1]
        threshold = place - lines.offsets.item(index)
        return Cut(scores > place, lines.directions[index], threshold, valley.depth)


def scaled_min_size(min_size: int, share: float) -> int:
    """What a cluster of `min_size` rows comes to in a sample, though never too few to test."""
    return max(min(min_size, _FEWEST_ROWS), round(min_size * share))
