"""Rows projected on some directions, which is where valleys are sought."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.vectors import add_multiple, copy, transpose, variance
from ..._jit import kernel
from ..._prepare.sample import Sample

Directions = NDArray[np.float32]
"""Directions × columns, in working units."""

_BLOCK_VALUES = 1 << 14  # they stay in the cache


class Lines(NamedTuple):
    """`scores[k]` is `directions[k] @ row + offsets[k]`, but for each row's own influence."""

    scores: NDArray[np.float32]
    smear: NDArray[np.float32]  # what spreading the piles adds to the scores; empty if none
    directions: Directions
    offsets: NDArray[np.float32]

    def ordered(self, slight: float) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """Each line's smeared scores, ascending, and whether the smear is that slight."""
        scores, is_sharp = self.scores.copy(), np.empty(len(self.scores), bool)
        if len(self.smear):
            _add_smear(scores, self.smear, slight, is_sharp)
        else:
            is_sharp.fill(slight > 0)
        scores.sort()
        return scores, is_sharp


def project(sample: Sample, rows: NDArray[np.int64], directions: Directions) -> Lines:
    """Project rows on directions that they had no great part in choosing."""
    smear = projected(sample.smear, rows, directions) if len(sample.smear) else sample.smear
    offsets = np.zeros(len(directions), np.float32)
    return Lines(projected(sample.values, rows, directions), smear, directions, offsets)


@kernel
def projected(
    values: NDArray[np.float32], rows: NDArray[np.int64], directions: Directions
) -> NDArray[np.float32]:
    """Directions × rows, a block at a time, so that no copy of all the rows is made."""
    scores = np.empty((len(directions), len(rows)), np.float32)
    step, zeros = 64 + _BLOCK_VALUES // values.shape[1], np.zeros(values.shape[1], np.float32)
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        columns = np.empty((len(zeros), len(some)), np.float32)
        transpose(values, some, zeros, columns)
        block = np.dot(directions, columns)
        for k in range(len(block)):
            copy(block[k], scores[k, start:])
    return scores


@kernel(allocates=False)
def _add_smear(
    scores: NDArray[np.float32], smear: NDArray[np.float32], slight: float, sharp: NDArray[np.bool_]
) -> None:
    for k in range(len(sharp)):
        sharp[k] = variance(smear[k]) < slight * variance(scores[k])
        add_multiple(scores[k], np.float32(1.0), smear[k])
