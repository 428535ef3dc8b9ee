"""Telling raw counts from other values, and giving them scanpy's usual normalisation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .storage import Matrix, row_blocks

_LARGEST_LOGGED_COUNT = 20  # log2 of a million
_LONG_TAIL = 10  # the largest value over the mean of those above zero


@dataclass
class Tally:
    """What tells counts from other values, gathered a block at a time."""

    least: float = 0.0
    largest: float = 0.0
    total: float = 0.0
    n_positive: int = 0
    n_fractions: int = 0
    n_above_one: int = 0
    n_whole_above_one: int = 0

    def add(self, values: NDArray[np.floating]) -> Self:
        self.least = float(np.fmin.reduce(values, axis=None, initial=self.least))
        values = values[values > 0]
        is_whole, above_one = values == np.rint(values), values > 1
        self.largest = float(values.max(initial=self.largest))
        with np.errstate(over="ignore"):
            self.total += float(values.sum(dtype=np.float64))
        self.n_positive += len(values)
        self.n_fractions += len(values) - int(np.count_nonzero(is_whole))
        self.n_above_one += int(np.count_nonzero(above_one))
        self.n_whole_above_one += int(np.count_nonzero(is_whole & above_one))
        return self

    @property
    def are_counts(self) -> bool:
        """Whole numbers from 0 up, or what quantifiers and the removal of ambient RNA make of them.

        Those leave most counts whole, or at least a tail that no logarithm has. Ones prove
        nothing, because log2(1 + x) and square roots keep them.
        """
        if self.least < 0:
            return False
        if not self.n_fractions or self.n_whole_above_one > self.n_above_one / 2:
            return True
        return self.largest > max(_LARGEST_LOGGED_COUNT, _LONG_TAIL * self.total / self.n_positive)


def are_counts(values: NDArray[np.floating]) -> bool:
    """Whether the values that are not missing are counts, of which no logarithm was taken."""
    return Tally().add(values).are_counts


def whole_share(values: NDArray[np.floating]) -> float:
    return np.count_nonzero(values == np.rint(values)) / max(len(values), 1)


def row_totals(block: csr_matrix, genes: NDArray[np.bool_] | None = None) -> NDArray[np.float64]:
    """Each row's sum over its finite values, in all columns or those marked as `genes`."""
    finite = np.where(np.isfinite(block.data), block.data, 0)
    weights = np.ones(block.shape[1]) if genes is None else genes.astype(np.float64)
    return csr_matrix((finite, block.indices, block.indptr), block.shape) @ weights


def normalise(
    block: csr_matrix,
    target_sum: float,
    genes: NDArray[np.bool_] | None = None,
    *,
    log: bool = True,
) -> csr_matrix:
    """`normalize_total` and `log1p` as in scanpy, in place. A `target_sum` of 0 does nothing."""
    if target_sum:
        totals = row_totals(block, genes)
        block.data *= np.repeat(target_sum / np.where(totals > 0, totals, 1), np.diff(block.indptr))
    if target_sum and log:
        with np.errstate(invalid="ignore", divide="ignore"):  # columns out of use hold anything
            np.log1p(block.data, out=block.data)
    return block


def median_total(totals: NDArray[np.float64]) -> float:
    """The `target_sum` for rows with these totals: that of the median row that is not empty."""
    return float(np.median(totals[totals > 0])) if (totals > 0).any() else 0.0


def find_target_sum(
    matrix: Matrix, rows: NDArray[np.bool_], genes: NDArray[np.bool_] | None = None
) -> float:
    """The `target_sum` for the marked rows if they hold raw counts, else 0."""
    tally, totals = Tally(), []
    for block in row_blocks(matrix, rows):
        # One block shows most logged matrices for what they are, and saves reading the rest.
        if not tally.add(block.data).are_counts:
            return 0.0
        totals.append(row_totals(block, genes))
    return median_total(np.concatenate(totals))
