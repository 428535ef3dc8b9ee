"""What the steps of one iteration share."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...parallel.worker import StopFlag
from ...settings import Settings
from ..prepare.sample import Sample
from .gates import Cut, Gates
from .node import Node, Projections, gather
from .valley import Valley

_FEWEST_ROWS = 8


@dataclass
class Workspace:
    sample: Sample
    settings: Settings  # with min_size in proportion to the sample
    rng: np.random.Generator
    stop: StopFlag
    gates: Gates = field(default_factory=Gates)

    def gather(self, rows: NDArray[np.int64]) -> Node:
        return gather(self.sample, rows, self.settings.tuning.scale_ratio)

    def thinned(self, rows: NDArray[np.int64], most: int) -> NDArray[np.int64]:
        """At most so many of the rows: one at random from each of so many equal stretches."""
        if len(rows) <= most:
            return rows
        edges = np.arange(most + 1) * len(rows) // most
        offsets = self.rng.random(most) * (edges[1:] - edges[:-1])
        return rows[edges[:-1] + offsets.astype(np.int64)]

    def cut(self, node: Node, projections: Projections, index: int, valley: Valley) -> Cut:
        """Cut in the valley. The noise makes the votes of the rows in it disagree."""
        noise = min(max(self.rng.standard_normal() / self.settings.gamma, -0.45), 0.45)
        place = valley.middle + noise * (valley.end - valley.start)
        scores = projections.scores[index]
        if node.smear.size:
            # The smear finds the valley, but a row's own values say on which side it lies.
            added, above = projections.directions[index] @ node.smear, scores > place
            shifts = [added @ side / max(np.count_nonzero(side), 1) for side in (above, ~above)]
            scores, place = scores - added, place - float(sorted([0.0, *shifts])[1])
        direction = projections.directions[index] / node.unit
        threshold = place - projections.offsets.item(index) + float(direction @ node.origin)
        return Cut(scores > place, direction, threshold, valley.depth)


def scaled_min_size(min_size: int, share: float) -> int:
    """What a cluster of `min_size` rows comes to in a sample, though never too few to test."""
    return max(min(min_size, _FEWEST_ROWS), round(min_size * share))
