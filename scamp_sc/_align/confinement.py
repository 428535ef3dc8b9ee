"""How far each cluster is confined to one batch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

_CONFINED = 0.9
_LARGE_IN_STUDY, _LARGE_IN_BATCH = 0.01, 0.05
_MOST_SPLIT = 0.7  # of the cells, split between two camps of batches
_SOME_SPLIT = 0.2  # of the cells, split between all batches
_EXPECTED_ELSEWHERE = 10  # cells; fewer can be absent by chance


class Confinement(NamedTuple):
    """An entry for each cluster."""

    batch: NDArray[np.intp]  # the batch that it is most confined to
    share: NDArray[np.float64]  # of its cells, from that batch
    degree: NDArray[np.float64]  # the share of the cells expected elsewhere that are not there
    is_suspect: NDArray[np.bool_]  # large, and all but absent elsewhere


def cross_table(
    rows: NDArray[np.integer], columns: NDArray[np.integer], shape: tuple[int, int]
) -> NDArray[np.int64]:
    """How many cells have each pair of codes. Those with a code of -1 are not counted."""
    counts = np.zeros((shape[0] + 1, shape[1] + 1), np.int64)
    np.add.at(counts, (rows, columns), 1)  # which needs no memory by the cell
    return counts[:-1, :-1]


def are_segregated(counts: NDArray[np.int64], *, is_technical: bool) -> bool:
    """Whether clusters × batches look like populations that the batches have split.

    That goes by the information which a cell's cluster gives on its batch. Samples differ by
    their biology too, so it takes more of it than for batches that are known to be technical.
    """
    if not counts.any():
        return False
    # Miller and Madow's correction, without which many small batches would seem to be told apart.
    both, cluster, batch = (
        entr(part / counts.sum()).sum() + (np.count_nonzero(part) - 1) / (2 * counts.sum())
        for part in (counts, counts.sum(axis=1), counts.sum(axis=0))
    )
    if batch == 0 or both - batch < np.log(2) / 2:  # batches of one population each are no fault
        return False
    enough = min(_MOST_SPLIT * min(batch, np.log(2)), _SOME_SPLIT * batch if is_technical else 1)
    return bool(cluster + batch - both > enough)


def confinement(counts: NDArray[np.int64]) -> Confinement:
    """`counts` is clusters × batches."""
    sizes, batch_sizes = counts.sum(axis=1), counts.sum(axis=0)
    expected = batch_sizes / max(int(sizes.sum()), 1)
    shares = counts / np.maximum(sizes, 1)[:, None]
    degrees = (shares - expected) / np.where(expected < 1, 1 - expected, 1)
    batch = np.where(counts > 0, degrees, -1).argmax(axis=1)
    top = np.arange(len(counts)), batch
    degree = degrees[top].clip(min=0)
    is_large = (sizes >= _LARGE_IN_STUDY * sizes.sum()) | (
        counts[top] >= _LARGE_IN_BATCH * batch_sizes[batch]
    )
    is_telling = sizes * (1 - expected[batch]) >= _EXPECTED_ELSEWHERE
    return Confinement(batch, shares[top], degree, (degree >= _CONFINED) & is_large & is_telling)
