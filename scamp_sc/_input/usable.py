"""Which rows and columns can be clustered, and what to tell the user about the others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._messages import counted, warn
from .._names import listed

FEWEST_ROWS = 10

_VALUES_A_BLOCK = 1 << 18
_SIDE_BY_SIDE = 64


class Usable(NamedTuple):
    rows: NDArray[np.bool_]  # chosen and complete
    columns: NDArray[np.bool_]  # those that vary over these rows
    gaps: dict[str, int]  # the missing values of each column that cost rows


def usable_part(
    values: NDArray[np.floating], rows: NDArray[np.bool_], names: Sequence[str], where: str
) -> Usable:
    """The complete rows among `rows`, and the columns that vary over those."""
    low, high = extremes(Cells(values), rows)
    has_gaps = np.isnan(low)
    if has_gaps.any():
        low, high = extremes(Cells(values), rows, skip_missing=True)
    refuse_infinite(compress(names, np.isinf(low) | np.isinf(high)), where)
    varying = low < high
    complete, gaps = rows, {}
    # A column that is left out anyway must not cost the rows where it is missing.
    for column in np.flatnonzero(has_gaps & varying).tolist():
        missing = np.isnan(values[:, column]) & rows
        complete, gaps[names[column]] = complete & ~missing, int(np.count_nonzero(missing))
    if gaps:
        low, high = extremes(Cells(values), complete)
    return Usable(complete, varying & (low < high), gaps)


def finite_rows(
    cells: Cells, names: Sequence[str], where: str
) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """The rows without a missing value, and how many each column lacks. Refuses infinities."""
    values = cells.whole()
    refuse_infinite(compress(names, np.isinf(values).any(axis=0)), where)
    missing = np.isnan(values)
    gaps = zip(names, missing.sum(axis=0).tolist(), strict=True)
    return ~missing.any(axis=1), {name: count for name, count in gaps if count}


def extremes(
    cells: Cells,
    rows: NDArray[np.bool_] | None = None,
    *,
    skip_missing: bool = False,
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    """Each column's least and greatest value over `rows`; NaN where it has none."""
    lower, higher = (np.fmin, np.fmax) if skip_missing else (np.minimum, np.maximum)
    values, n_columns = cells.whole(), cells.shape[1]
    step = _SIDE_BY_SIDE * max(_VALUES_A_BLOCK // (_SIDE_BY_SIDE * n_columns), 1)
    lows, highs = [], []
    for start in range(0, len(values), step):
        block = values[start : start + step]
        if rows is not None and not (marked := rows[start : start + step]).all():
            block = block.compress(marked, axis=0)
        # numpy is slow to reduce short rows, so many are laid side by side.
        whole = len(block) - len(block) % _SIDE_BY_SIDE
        for part in (block[:whole].reshape(-1, _SIDE_BY_SIDE * n_columns), block[whole:]):
            if len(part):
                lows.append(lower.reduce(lower.reduce(part).reshape(-1, n_columns)))
                highs.append(higher.reduce(higher.reduce(part).reshape(-1, n_columns)))
    if not lows:
        return np.full(n_columns, np.nan), np.full(n_columns, np.nan)
    return lower.reduce(lows), higher.reduce(highs)


def refuse_infinite(names: Iterable[str], where: str) -> None:
    if found := listed(names):
        raise ValueError(
            f"{where} holds infinite values, in {found}. Replace them: NaN leaves their rows "
            "unlabelled. If they come from a logarithm of zero, use log1p or arcsinh."
        )


def check_enough_rows(
    n_rows: int, n_missing: int = 0, gaps: Mapping[str, int] | None = None
) -> None:
    if n_rows >= FEWEST_ROWS:
        return
    way_out = "Cells go in rows: transpose the table if they are in columns, or use more of them."
    if n_missing:
        way_out = (
            f"{counted(n_missing, 'more row')} had missing values{_in(gaps)}: fill those, or "
            "leave out the columns that hold them with `features`."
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


def warn_of_rows_left_out(count: int, gaps: Mapping[str, int]) -> None:
    if count:
        warn(
            f"Left out {counted(count, 'row')} with missing values{_in(gaps)}. They get no "
            "cluster. To keep them, leave out the columns that some rows lack with `features`, "
            "or fill the odd gap."
        )


def warn_of_empty_rows(names: Sequence[str]) -> None:
    if len(names):
        warn(
            f"Left out {counted(len(names), 'row')} without any counts: {listed(names)}. They get "
            "no cluster. Drop them beforehand with `sc.pp.filter_cells(adata, min_genes=1)`."
        )


def _in(gaps: Mapping[str, int] | None) -> str:
    """As in ", in 'CD25', 'CD8'", with the column that lacks most first."""
    lacking = {name: count for name, count in (gaps or {}).items() if count}
    return f", in {listed(sorted(lacking, key=lambda name: -lacking[name]))}" if lacking else ""
