"""Warnings about a table that is not ready to be clustered. Nothing here changes it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core.cells import Cells
from .bookkeeping import warn_of_bookkeeping
from .gaps import samples_in, warn_of_filled_gaps, warn_of_rows_without_counts
from .names import warn_of_blank_names, warn_of_values_as_row_names
from .scale import warn_of_raw_values
from .summaries import find_total, row_names, warn_of_summary_rows

_SAMPLED_ROWS = 4_000
_SAMPLED_VALUES = 400_000
_LEADING_ROWS = 200


def advise(
    cells: Cells,
    features: Sequence[str],
    obs: pd.DataFrame,
    rows: NDArray[np.bool_],
    *,
    checks_samples: bool,
) -> None:
    """Give one warning for each kind of fault in the measured features of these rows of `obs`."""
    names_of = row_names(obs.index, rows)
    summaries = warn_of_summary_rows(len(cells), find_total(cells), names_of)
    sampled, n_leading = _sampled_rows(cells.shape), min(_LEADING_ROWS, len(cells))
    if len(summaries) < len(sampled):
        sampled = sampled[~np.isin(sampled, summaries)]
    leading, sample = map(_columns, np.split(cells.take(np.r_[:n_leading, sampled]), [n_leading]))
    is_marker = ~warn_of_bookkeeping(features, leading, sample)
    warn_of_blank_names(features, is_marker)
    warn_of_values_as_row_names(names_of(sampled[:_LEADING_ROWS]))
    if not is_marker.any():
        return
    markers, sample = list(compress(features, is_marker)), sample[is_marker]
    if checks_samples:
        warn_of_filled_gaps(markers, sample, samples_in(obs, rows, sampled))
    is_raw = warn_of_raw_values(markers, sample)
    warn_of_rows_without_counts(cells, np.flatnonzero(is_marker), sample, is_raw, names_of)


def advise_on_scale(values: NDArray[np.floating], features: Sequence[str]) -> None:
    """Only whether they need a transform. Values may be missing."""
    sample = _columns(values[_sampled_rows(values.shape)])
    warn_of_raw_values(features, [column[~np.isnan(column)] for column in sample])


def _sampled_rows(shape: tuple[int, ...]) -> NDArray[np.intp]:
    most = min(_SAMPLED_ROWS, max(_SAMPLED_VALUES // shape[1], _LEADING_ROWS))
    return np.arange(0, shape[0], -(-shape[0] // most))


def _columns(values: NDArray[np.floating]) -> NDArray[np.float64]:
    return values.T.astype(np.float64, order="C")
