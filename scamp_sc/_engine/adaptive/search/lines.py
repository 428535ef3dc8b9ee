"""Rows projected on some directions, which is where valleys are sought."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._jit import kernel
from ..prepare.sample import BLOCK_VALUES, Sample
from .vectors import variance

Directions = NDArray[np.float32]
"""Directions × columns, in working units."""


class Lines(NamedTuple):
    """`scores[k]` is `directions[k] @ row + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    smear: NDArray[np.float32] | None  # what spreading the piles adds to the scores
    directions: Directions
    offsets: NDArray[np.float32]

    def ordered(self) -> NDArray[np.float32]:
        """Each line's scores with the piles spread, ascending."""
        scores = self.scores.copy() if self.smear is None else self.scores + self.smear
        scores.sort()
        return scores

    def is_sharp(self, slight: float) -> NDArray[np.bool_]:
        """For each line, whether the smear has under this share of the scores' variance."""
        sharp = np.ones(len(self.scores), bool)
        if self.smear is not None:
            _mark_sharp(self.scores, self.smear, slight, sharp)
        return sharp


def project(sample: Sample, rows: NDArray[np.int64], directions: Directions) -> Lines:
    """Project many rows on directions that they had no great part in choosing."""
    scores = np.empty((len(directions), len(rows)), np.float32)
    smear = np.empty_like(scores) if sample.smear.size else None
    for block in blocks(sample, rows):
        scores[:, block] = directions @ sample.values.take(rows[block], axis=0).T
        if smear is not None:
            smear[:, block] = directions @ sample.smear.take(rows[block], axis=0).T
    return Lines(scores, smear, directions, np.zeros(len(directions), np.float32))


def blocks(sample: Sample, rows: NDArray[np.int64]) -> list[slice]:
    """Stretches of the rows, so that no copy of them all is made."""
    step = max(1, BLOCK_VALUES // sample.values.shape[1])
    return [slice(start, start + step) for start in range(0, len(rows), step)]


@kernel(allocates=False)
def _mark_sharp(
    scores: NDArray[np.float32], smear: NDArray[np.float32], slight: float, sharp: NDArray[np.bool_]
) -> None:
    for k in range(len(sharp)):
        sharp[k] = variance(smear[k]) < slight * variance(scores[k])
