"""A table from a spreadsheet as plain text, whichever way pandas was asked to read it."""

from __future__ import annotations

import re
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Grid = NDArray[np.object_]  # rows × columns of text, in which "" is a blank

_UNNAMED = re.compile(r"Unnamed: \d+")


def text_of(value: object) -> str:
    """A cell as it was typed. A blank row turns pandas' whole numbers into floats."""
    if pd.api.types.is_scalar(value) and pd.isna(value):  # type: ignore[call-overload]
        return ""
    if isinstance(value, Real | np.bool_) and float(value).is_integer():
        return str(int(float(value)))
    if pd.api.types.is_list_like(value):
        return ", ".join(map(text_of, value))  # type: ignore[call-overload]
    return str(value).replace("\ufeff", "").strip()


def has_labels(table: pd.DataFrame) -> bool:
    """Whether the columns have names, which pandas' own numbering is not."""
    return not table.columns.equals(pd.RangeIndex(table.shape[1]))


def grid_of(table: pd.DataFrame, option: str) -> Grid:
    """The labels, the index and the cells, without row numbers and blank rows and columns.

    The labels are the first row, since they are data if the file had no header.
    """
    labels = [*table.index.names, *table.columns.get_level_values(-1)]
    rows = [[_UNNAMED.sub("", text_of(label)) if has_labels(table) else "" for label in labels]]
    for index, cells in zip(table.index, table.to_numpy(object), strict=True):
        entries = (*index, *cells) if isinstance(index, tuple) else (index, *cells)
        rows.append([text_of(entry) for entry in entries])
    grid = np.array(rows, dtype=object)
    if table.shape[1] == 1 and all(re.search("[;\t]", cell) for cell in grid[:, -1]):
        raise ValueError(
            f"`{option}` has one column, {grid[0, -1]!r}, which holds several. Read the file with "
            'its separator, as in `pandas.read_csv(path, sep=";")`.'
        )
    grid = grid[:, (grid != "").any(axis=0)]
    # pandas numbers the rows on reading, and `to_csv` may have done so before.
    for _ in range(1 + has_labels(table)):
        if grid.shape[1] > 2 and not grid[0, 0] and all(map(str.isdigit, grid[1:, 0])):
            grid = grid[:, 1:]
    return grid[(grid != "").any(axis=1)]


def below_titles(grid: Grid) -> Grid:
    """The rows from the first that has more than one entry."""
    return grid[np.logical_or.accumulate((grid != "").sum(axis=1) > 1)]
