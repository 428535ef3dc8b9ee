"""Rows that sum up the others, as spreadsheets and FlowJo add them."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._messages import warn
from ..._names import listed

_SUMMARY = re.compile(
    r"\W*((grand|sub)\W*)?(totals?|sum|mean|average|median|sd|stdev|std)\W*", re.IGNORECASE
)
_END_ROWS = 5  # at either end, whose names are read
_ROUNDING = 0.02
_LEAST_RATIO = 0.4  # of a total to the sum of the other rows, which may hold subtotals
_AGREEMENT = 0.1
_FEWEST_AGREEING = 3  # columns

RowNames = Callable[[NDArray[np.intp]], list[str]]


def row_names(obs_names: pd.Index, rows: NDArray[np.bool_]) -> RowNames:
    """Looks up names by position among the marked rows. Copying a million names would be slow."""
    places = None if rows.all() else np.flatnonzero(rows)
    return lambda few: [str(name) for name in obs_names[few if places is None else places[few]]]


def warn_of_summary_rows(n_rows: int, total: int | None, names_of: RowNames) -> NDArray[np.intp]:
    """Name and return the `total` row, and those at either end that are called a summary."""
    ends = np.unique(np.r_[:_END_ROWS, -_END_ROWS:0] % n_rows)
    rows = ends[[bool(_SUMMARY.fullmatch(name)) for name in names_of(ends)]]
    if total is not None:
        rows = np.union1d(rows, [total])
    if names := names_of(rows):
        subject = "The row {} looks" if len(names) == 1 else "The rows {} look"
        warn(
            f"{subject.format(listed(names))} like a summary of the others, such as their total, "
            f"and would count as data. Pass `mask_obs=~adata.obs_names.isin({names!r})`."
        )
    return rows


def find_total(values: NDArray[np.floating]) -> int | None:
    """The row that is the sum of the others."""
    n_columns = values.shape[1]
    # It is the largest value in most columns, so reading two of them rules out nearly any table.
    with np.errstate(over="ignore", invalid="ignore"):
        for place in sorted({n_columns // 2, n_columns // 4}):
            column = np.ascontiguousarray(values[:, place])
            row = int(np.abs(column).argmax())
            if abs(column[row]) < _LEAST_RATIO * abs(column.sum(dtype=np.float64) - column[row]):
                continue
            if is_total(values[row], values.sum(axis=0, dtype=np.float64)):
                return row
    return None


def is_total(row: NDArray[np.floating], sums: NDArray[np.float64]) -> bool:
    """Whether a row is the sum of the others in most columns, or nearly the same multiple of it.

    Rows may have been dropped since, or others added. Row and sample numbers are not added up.
    """
    with np.errstate(all="ignore"):
        ratios = (row / (sums - row))[np.isfinite(sums) & (sums != 0)]
        if np.count_nonzero(np.abs(ratios - 1) < _ROUNDING) > len(ratios) / 2:
            return True
        if len(ratios) < _FEWEST_AGREEING or not (usual := np.median(ratios)) > _LEAST_RATIO:
            return False
        agreeing = np.count_nonzero(np.abs(ratios / usual - 1) < _AGREEMENT)
    return bool(agreeing >= max(_FEWEST_AGREEING, 2 * len(ratios) / 3))
