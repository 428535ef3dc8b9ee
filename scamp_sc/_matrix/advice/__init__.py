"""Warnings about a table that is not ready to be clustered. Nothing here changes it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..counts import whole_share
from .bookkeeping import warn_of_bookkeeping
from .gaps import warn_of_blank_names, warn_of_filled_gaps, warn_of_rows_without_counts
from .scale import warn_of_raw_values
from .summaries import RowNames, find_total, is_total, row_names, warn_of_summary_rows

__all__ = [
    "advise",
    "advise_on_genes",
    "advise_on_scale",
    "is_total",
    "row_names",
    "warn_of_summary_rows",
]

_SAMPLED_ROWS = 4_000
_LEADING_ROWS = 500


def advise(values: NDArray[np.floating], features: Sequence[str], names_of: RowNames) -> None:
    """Give one warning for each kind of fault in these measured features."""
    summaries = warn_of_summary_rows(len(values), find_total(values), names_of)
    rows = _sampled_rows(len(values))
    sample = _columns(
        values[rows if len(summaries) == len(rows) else np.setdiff1d(rows, summaries)]
    )
    is_marker = ~warn_of_bookkeeping(features, _columns(values[:_LEADING_ROWS]), sample)
    markers, sample = list(compress(features, is_marker)), list(compress(sample, is_marker))
    warn_of_blank_names(features, is_marker)
    warn_of_filled_gaps(markers, sample)
    if warn_of_raw_values(markers, sample) and all(whole_share(each) > 0.5 for each in sample):
        warn_of_rows_without_counts(values, names_of)


def advise_on_scale(values: NDArray[np.floating], features: Sequence[str]) -> None:
    """Only whether they need a transform."""
    warn_of_raw_values(features, _columns(values[_sampled_rows(len(values))]))


def advise_on_genes(leading: NDArray[np.floating], features: Sequence[str]) -> None:
    """Name the bookkeeping in a matrix that goes into a PCA, from its leading rows."""
    # Row numbers are never zero for long, which spares a look at most genes.
    busy = np.count_nonzero(leading, axis=0) >= len(leading) - 1
    columns = (
        column if is_busy else column[:0] for column, is_busy in zip(leading.T, busy, strict=True)
    )
    warn_of_bookkeeping(features, columns, None)


def _sampled_rows(n_rows: int) -> NDArray[np.intp]:
    return np.arange(0, n_rows, -(-n_rows // _SAMPLED_ROWS))


def _columns(values: NDArray[np.floating]) -> list[NDArray[np.float64]]:
    """Each column's known values."""
    return [column[~np.isnan(column)] for column in values.T.astype(np.float64, order="C")]
