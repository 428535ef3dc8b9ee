"""What the steps of one iteration share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ...parallel.pool import StopFlag
from ...settings import Settings
from ..prepare.units import Rows
from .density import DEEP
from .gates import Cut, Gates
from .node import Node, Projections
from .valley import Valley

_BACKGROUND_SHARE = 0.9
_BACKGROUND_ROWS = 1024


class Sighting(NamedTuple):
    """A valley that the dip test confirmed in one column of some group of rows."""

    column: int
    place: float
    left_peak: float
    right_peak: float
    depth: float
    weight: float  # depth times the share of the sample on the smaller side


@dataclass
class Workspace:
    sample: Rows
    settings: Settings  # with min_size in proportion to the sample
    rng: np.random.Generator
    stop: StopFlag
    gates: Gates = field(default_factory=Gates)
    sightings: list[Sighting] = field(default_factory=list)

    def cut(self, node: Node, projections: Projections, index: int, valley: Valley) -> Cut:
        """Cut in the valley. The noise makes the votes of the rows in it disagree."""
        noise = min(max(self.rng.standard_normal() / self.settings.gamma, -0.45), 0.45)
        place = valley.middle + noise * (valley.end - valley.start)
        direction = np.zeros(len(node.columns))
        direction[node.columns] = projections.directions[index]
        direction /= node.unit
        threshold = place - projections.offsets.item(index) + float(direction @ node.origin)
        return Cut(projections.scores[index] > place, direction, threshold, valley.depth)

    def background(self) -> NDArray[np.float64]:
        """For each marker, its main deep valley so far: what lies below is negative for it."""
        bounds = np.full(self.sample.values.shape[1], -np.inf)
        for sighting in sorted(self.sightings, key=lambda sighting: sighting.weight):
            if sighting.depth > DEEP:
                bounds[sighting.column] = sighting.place
        return bounds

    def expressed(
        self, rows: NDArray[np.int64], background: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        """The columns in which these rows are not merely negative."""
        columns = np.empty(len(background), bool)
        _mark_expressed(self.sample.values, rows, background, columns)
        return columns


@kernel
def _mark_expressed(
    values: NDArray[np.float64],
    rows: NDArray[np.int64],
    background: NDArray[np.float64],
    columns: NDArray[np.bool_],
) -> None:
    some = rows[:: len(rows) // _BACKGROUND_ROWS + 1]
    negative = np.zeros(len(columns), np.int64)
    for row in some:
        for j in range(len(columns)):
            negative[j] += values[row, j] < background[j]
    for j in range(len(columns)):
        columns[j] = negative[j] < _BACKGROUND_SHARE * len(some)
