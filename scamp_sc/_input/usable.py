"""Which rows and columns can be clustered, and what to tell the user about the others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells, Floats
from .._messages import counted, warn
from .._names import listed

FEWEST_ROWS = 6

_SIDE_BY_SIDE = 64

_Survey = tuple[Floats, Floats, NDArray[np.intp]]
_surveys: WeakKeyDictionary[Cells, _Survey] = WeakKeyDictionary()  # each costs a pass


class Usable(NamedTuple):
    rows: NDArray[np.bool_]  # those without a missing value
    columns: NDArray[np.bool_]  # those that vary over these rows
    gaps: dict[str, int]  # the missing values of each column that cost rows


def usable_part(cells: Cells, names: Sequence[str], where: str) -> Usable:
    """The complete rows, and the columns that vary over those."""
    low, high, n_missing = _survey(cells)
    refuse_infinite(compress(names, np.isinf(low) | np.isinf(high)), where)
    # A column that is left out anyway must not cost the rows where it is missing.
    varying = low < high
    if not n_missing[varying].any():
        return Usable(np.ones(len(cells), bool), varying, {})
    complete, gaps = finite_rows(cells.only_columns(varying), list(compress(names, varying)), where)
    low, high = extremes(cells.only(complete))
    return Usable(complete, varying & (low < high), gaps)


def finite_rows(
    cells: Cells, names: Sequence[str], where: str
) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """The rows without a missing value, and how many each column lacks. Refuses infinities."""
    if not len(cells):
        return np.ones(0, bool), {}
    complete, n_missing, infinite = zip(*cells.map(_gaps_of_block), strict=True)
    refuse_infinite(compress(names, np.any(infinite, axis=0)), where)
    gaps = zip(names, np.sum(n_missing, axis=0).tolist(), strict=True)
    return np.concatenate(complete), {name: count for name, count in gaps if count}


def extremes(cells: Cells) -> tuple[Floats, Floats]:
    """Each column's least and greatest value, missing ones aside; NaN where it has none."""
    return _survey(cells)[:2]


def _gaps_of_block(block: Floats) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.bool_]]:
    complete = np.ones(len(block), bool)
    complete[np.flatnonzero(~np.isfinite(block)) // block.shape[1]] = False
    return complete, np.isnan(block[~complete]).sum(axis=0), np.isinf(block[~complete]).any(axis=0)


def _survey(cells: Cells) -> _Survey:
    """By column: the least value, the greatest, and how many are missing."""
    if cells not in _surveys:
        blocks = cells.map(_survey_block) or [_survey_block(np.full((1, cells.shape[1]), np.nan))]
        lows, highs, n_missing = zip(*blocks, strict=True)
        _surveys[cells] = np.fmin.reduce(lows), np.fmax.reduce(highs), np.sum(n_missing, axis=0)
    return _surveys[cells]


def _survey_block(block: Floats) -> _Survey:
    def reduced(function: np.ufunc) -> Floats:
        # numpy is slow to reduce short rows, so many are laid side by side.
        whole, width = len(block) - len(block) % _SIDE_BY_SIDE, block.shape[1]
        wide = block[:whole].reshape(-1, _SIDE_BY_SIDE * width)
        rest = function.reduce(wide).reshape(-1, width) if whole else block[:0]
        return np.asarray(function.reduce(np.concatenate([rest, block[whole:]])))

    if np.isnan(low := reduced(np.minimum)).any():
        return reduced(np.fmin), reduced(np.fmax), np.isnan(block).sum(axis=0)
    return low, reduced(np.maximum), np.zeros(len(low), np.intp)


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
