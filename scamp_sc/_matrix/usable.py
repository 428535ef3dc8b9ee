"""Which rows and columns can be clustered, and what to tell the user about the others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from .._messages import counted, warn
from .._names import listed

FEWEST_ROWS = 10


def usable_part(
    values: NDArray[np.floating], rows: NDArray[np.bool_], names: Sequence[str], where: str
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Masks of the complete rows among `rows`, and of the columns that vary over those."""
    low, high = _extremes(values, rows)
    refuse_infinite(compress(names, np.isinf(low) | np.isinf(high)), where)
    # A column that is left out anyway must not cost the rows where it is missing.
    varying = low < high
    missing = np.isnan(values)
    if not missing.any():
        return rows, varying
    missing &= varying
    complete = rows & ~missing.any(axis=1)
    low, high = _extremes(values, complete)
    return complete, varying & (low < high)


def refuse_infinite(names: Iterable[str], where: str) -> None:
    if found := listed(names):
        raise ValueError(
            f"{where} holds infinite values, in {found}. Replace them: NaN leaves their rows "
            "unlabelled. If they come from a logarithm of zero, use log1p or arcsinh."
        )


def check_enough_rows(n_rows: int, n_missing: int = 0) -> None:
    if n_rows >= FEWEST_ROWS:
        return
    way_out = "Cells go in rows: transpose the table if they are in columns, or use more of them."
    if n_missing:
        way_out = (
            f"{counted(n_missing, 'more row')} had missing values: fill those, or leave out the "
            "columns that hold them with `features`."
        )
    raise ValueError(
        f"Too few rows: {n_rows} can be used, and at least {FEWEST_ROWS} are needed. {way_out}"
    )


def check_some_column_varies(varying: NDArray[np.bool_], where: str) -> None:
    if not varying.any():
        raise ValueError(
            f"Every column in use of {where} is constant or wholly missing, so there is nothing "
            "to cluster. Choose other columns or rows."
        )


def warn_of_columns_left_out(names: Sequence[str]) -> None:
    if names:
        warn(
            f"Left out {counted(len(names), 'column')} that "
            f"{'is' if len(names) == 1 else 'are'} constant or wholly missing: {listed(names)}."
        )


def warn_of_rows_left_out(count: int) -> None:
    if count:
        warn(
            f"Left out {counted(count, 'row')} with missing values, which get no cluster. To keep "
            "them, fill those values, or leave out the columns that hold them with `features`."
        )


def _extremes(
    values: NDArray[np.floating], rows: NDArray[np.bool_]
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """Each column's least and greatest value over `rows`; NaN where it has none."""
    where = True if rows.all() else rows[:, None]
    return (
        np.fmin.reduce(values, axis=0, initial=np.nan, where=where),
        np.fmax.reduce(values, axis=0, initial=np.nan, where=where),
    )
