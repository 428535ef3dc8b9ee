"""Telling raw counts from other values, and giving them scanpy's usual normalisation."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .storage import Matrix, row_blocks


def are_counts(values: NDArray[np.floating]) -> bool:
    """Whether every value that is not missing is a whole number from 0 up."""
    return bool(np.array_equal(values, np.abs(np.round(values)), equal_nan=True))


def row_totals(block: csr_matrix) -> NDArray[np.float64]:
    """Each row's sum over its finite values."""
    rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
    return np.bincount(rows, np.where(np.isfinite(block.data), block.data, 0), block.shape[0])


def normalise(block: csr_matrix, target_sum: float, *, log: bool = True) -> csr_matrix:
    """`normalize_total` and `log1p` as in scanpy, in place. A `target_sum` of 0 does nothing."""
    if target_sum:
        totals = row_totals(block)
        block.data *= np.repeat(target_sum / np.where(totals > 0, totals, 1), np.diff(block.indptr))
    if target_sum and log:
        with np.errstate(invalid="ignore", divide="ignore"):  # columns out of use hold anything
            np.log1p(block.data, out=block.data)
    return block


def median_total(totals: NDArray[np.float64]) -> float:
    """The `target_sum` for rows with these totals: that of the median row that is not empty."""
    return float(np.median(totals[totals > 0])) if (totals > 0).any() else 0.0


def find_target_sum(matrix: Matrix, rows: NDArray[np.bool_]) -> float:
    """The `target_sum` for the marked rows if they hold raw counts, else 0."""
    totals = []
    for block in row_blocks(matrix, rows):
        if not are_counts(block.data):
            return 0.0
        totals.append(row_totals(block))
    return median_total(np.concatenate(totals))
