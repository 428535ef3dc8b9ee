"""A PCA on the side, a block of rows at a time, so that a wide matrix is never held dense.

scanpy's PCA gives slightly different values for each way of storing a matrix. This one gives the
same bits for all, and so the same clusters.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk
from scipy.sparse import csr_matrix

from .._parallel.blas import one_blas_thread
from .advice.bookkeeping import warn_of_bookkeeping
from .advice.summaries import is_total, row_names, warn_of_summary_rows
from .choose import MOST_COLUMNS, MOST_COLUMNS_BY_DEFAULT, Choice
from .counts import Tally, median_total, normalise, row_totals
from .projection import Projection
from .scaling import Scaling, find_scaling, read_some
from .storage import Matrix, read_rows, row_blocks, take_columns
from .usable import (
    check_enough_rows,
    check_some_column_varies,
    refuse_infinite,
    warn_of_empty_rows,
    warn_of_rows_left_out,
)

MOST_GENES = 2_000
_MOST_FITTED_ROWS = 50_000
_MEAN_BINS = 20
_LEADING_ROWS = 32
_LARGEST_VALUE = 1e30  # components are kept as float32


class _Survey(NamedTuple):
    rows: NDArray[np.bool_]  # chosen, complete and not empty
    columns: NDArray[np.intp]  # chosen and not wholly missing
    target_sum: float


def fit_pca(
    matrix: Matrix, choice: Choice, obs_names: pd.Index, genes: NDArray[np.bool_]
) -> tuple[Projection, NDArray[np.bool_]]:
    """The PCA of the chosen part of `matrix`, and the rows that it can place.

    `genes` marks the columns that count towards a row's total.
    """
    rows, columns, target_sum = _survey(matrix, choice, obs_names, genes)
    sample = None if target_sum else read_some(matrix, rows)
    scaling = Scaling() if sample is None else find_scaling(sample, columns)
    fitted = rows
    if np.count_nonzero(rows) > _MOST_FITTED_ROWS:
        fitted = np.zeros_like(rows)
        fitted[np.random.default_rng(0).choice(np.flatnonzero(rows), _MOST_FITTED_ROWS, False)] = 1

    def blocks(columns: NDArray[np.intp], *, log: bool = True) -> Iterator[csr_matrix]:
        for block in row_blocks(matrix, fitted):
            yield take_columns(normalise(block, target_sum, genes, log=log), columns)

    means, variances = _moments(blocks(columns, log=False))
    varying = variances > 0
    check_some_column_varies(varying, str(choice.source))
    columns, means, variances = columns[varying], means[varying], variances[varying]
    merit = _dispersion(means, variances) if target_sum else variances
    if choice.afresh and scaling.kind == "logged":
        merit = _dispersion(*_moments(block.expm1() for block in blocks(columns)))
    if not choice.is_picked or len(columns) > MOST_COLUMNS:
        best = np.sort(np.argsort(-merit, kind="stable")[:MOST_GENES])
        columns, means = columns[best], means[best]
    if target_sum:
        means, _ = _moments(blocks(columns))

    with one_blas_thread():  # the last bits of a BLAS result depend on its thread count
        scatter = np.zeros((len(columns), len(columns)), order="F")
        for block in blocks(columns):
            centred = block.toarray()
            centred -= means
            # Adds to the lower half in place, so that the square is held only once.
            scatter = dsyrk(1.0, centred.T, beta=1.0, c=scatter, lower=True, overwrite_c=True)
        loadings = _leading_axes(scatter, choice.n_pcs)
    name_of = dict(zip(choice.columns.tolist(), choice.column_names, strict=True))
    projection = Projection(
        source=choice.source,
        features=[name_of[column] for column in columns.tolist()],
        target_sum=target_sum,
        means=means,
        loadings=loadings.astype(np.float32),
        offsets=np.zeros(loadings.shape[1]),
    )
    return projection if sample is None else projection.of(scaling, sample[:, columns]), rows


def _survey(
    matrix: Matrix, choice: Choice, obs_names: pd.Index, genes: NDArray[np.bool_]
) -> _Survey:
    """Find what is missing, infinite or empty, and whether the rest are raw counts."""
    n_chosen, n_columns = int(np.count_nonzero(choice.rows)), len(choice.columns)
    missing_in_column = np.zeros(n_columns, dtype=np.int64)
    infinite = np.zeros(n_columns, dtype=bool)
    missing_in_row, totals, stored = [], [], []
    tally, sums = Tally(), np.zeros(n_columns)
    for block in row_blocks(matrix, choice.rows):
        totals.append(row_totals(block, genes))
        stored.append(count_stored(block, genes))
        block = take_columns(block, choice.columns)
        if len(totals) == 1:
            leading = block[:_LEADING_ROWS].toarray()
        missing = np.isnan(block.data)
        missing_in_column += np.bincount(block.indices[missing], minlength=n_columns)
        missing_in_row.append(np.diff(np.searchsorted(np.flatnonzero(missing), block.indptr)))
        infinite[block.indices[np.isinf(block.data)]] = True
        tally.add(block.data)
        sums += np.bincount(block.indices, block.data, n_columns)
    refuse_infinite(compress(choice.column_names, infinite), str(choice.source))
    if (largest := max(tally.largest, -tally.least)) > _LARGEST_VALUE:
        raise ValueError(
            f"{choice.source} holds values as large as {largest:.3g}, too large for a PCA. "
            "Rescale them, or take their logarithm."
        )
    absent = missing_in_column == n_chosen
    gaps = dict(zip(choice.column_names, np.where(absent, 0, missing_in_column), strict=True))
    complete = np.concatenate(missing_in_row) == np.count_nonzero(absent)
    n_missing = int(np.count_nonzero(~complete))
    check_enough_rows(n_chosen - n_missing, n_missing, gaps)
    empty = are_empty(np.concatenate(stored), matrix, tally.are_counts)
    check_some_column_varies(~empty, str(choice.source))
    kept, names_of = complete & ~empty, row_names(obs_names, choice.rows)
    check_enough_rows(int(np.count_nonzero(kept)))
    warn_of_rows_left_out(n_missing, gaps)
    warn_of_empty_rows(names_of(np.flatnonzero(empty)))
    heaviest = int(np.concatenate(totals).argmax())
    its_values = read_rows(matrix, np.flatnonzero(choice.rows)[[heaviest]])[0, choice.columns]
    warn_of_summary_rows(n_chosen, heaviest if is_total(its_values, sums) else None, names_of)
    warn_of_bookkeeping(choice.column_names, leading.T, None)
    rows = choice.rows.copy()
    rows[choice.rows] = kept
    target_sum = median_total(np.concatenate(totals)[kept]) if tally.are_counts else 0.0
    return _Survey(rows, choice.columns[~absent], target_sum)


def count_stored(block: csr_matrix, genes: NDArray[np.bool_]) -> NDArray[np.integer]:
    """How many genes each row has a value for."""
    return np.diff(take_columns(block, np.flatnonzero(genes)).indptr)


def are_empty(n_stored: NDArray[np.integer], matrix: Matrix, counts: bool) -> NDArray[np.bool_]:
    """Which rows measured nothing, from their numbers of non-zero values.

    Among a few transformed markers, a row of zeros is a cell that is negative for all.
    """
    return (n_stored == 0) & (counts or matrix.shape[1] > MOST_COLUMNS_BY_DEFAULT)


def _moments(blocks: Iterator[csr_matrix]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Means and variances. Sums are taken about the first row, so a constant's is exactly 0."""
    first = next(blocks)
    origin = first[0].toarray().ravel()
    n_rows, n_columns = 0, len(origin)
    stored, sums, squares = np.zeros((3, n_columns))
    for block in chain([first], blocks):
        shifted = block.data - origin[block.indices]
        n_rows += block.shape[0]
        stored += np.bincount(block.indices, minlength=n_columns)
        sums += np.bincount(block.indices, shifted, n_columns)
        squares += np.bincount(block.indices, shifted**2, n_columns)
    shift = (sums - (n_rows - stored) * origin) / n_rows
    return origin + shift, (squares + (n_rows - stored) * origin**2) / n_rows - shift**2


def _dispersion(means: NDArray[np.float64], variances: NDArray[np.float64]) -> NDArray[np.float64]:
    """How much more a gene varies than others of about its mean: scanpy's "seurat" flavour."""
    dispersion = pd.Series(np.log(variances / means))
    similar = dispersion.groupby(pd.cut(np.log1p(means), _MEAN_BINS, labels=False))
    score = (dispersion - similar.transform("mean")) / similar.transform("std")
    return score.fillna(1.0).to_numpy()


def _leading_axes(scatter: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """At most `count` eigenvectors, largest first, each with its largest entry positive."""
    size = len(scatter)
    wanted = (max(size - count, 0), size - 1)
    spreads, axes = eigh(scatter, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    # Past the matrix's rank, components are rounding error.
    axes = axes[:, spreads > 1e-12 * spreads[-1]][:, ::-1]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
