"""Rows that sum up the others, as spreadsheets and FlowJo add them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core.cells import Cells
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


def find_total(cells: Cells) -> int | None:
    """The row that is the sum of the others."""
    lengths, sums, places, peaks = map(np.array, zip(*cells.map(_sums_and_peaks), strict=True))
    places += (lengths.cumsum() - lengths)[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        sums = sums.sum(axis=0)
        for at, column in enumerate(_telling_columns(cells.shape[1])):
            block = np.abs(peaks[:, at, column]).argmax()
            row = peaks[block, at]
            is_large = abs(row[column]) >= _LEAST_RATIO * abs(sums[column] - row[column])
            if is_large and is_total(row, sums):
                return int(places[block, at])
    return None


def _telling_columns(n_columns: int) -> list[int]:
    """A total is the largest value in most columns, so it is enough to seek it in two."""
    return sorted({n_columns // 2, n_columns // 4})


def _sums_and_peaks(block: NDArray[np.floating]) -> tuple[Any, ...]:
    places = [np.abs(block[:, column]).argmax() for column in _telling_columns(block.shape[1])]
    with np.errstate(over="ignore", invalid="ignore"):
        return len(block), np.einsum("ij->j", block, dtype=np.float64), places, block[places]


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
