"""What a table lacks without saying so: a column's name, a sample's marker, a cell's counts."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._messages import counted, warn
from ..._names import listed
from .summaries import RowNames

# With the number that a repeated name gets, and as pandas and anndata spell a missing one.
_BLANK = re.compile(r"(\s*|nan|None|<NA>|Unnamed: \d+)(-\d+)?")
_FEWEST_FILLED = 30  # of the sampled rows
_RARE = 0.01
_LONG_RUN = 0.1  # of the rows


def warn_of_blank_names(features: Sequence[str], is_marker: NDArray[np.bool_]) -> None:
    names = [(place, name) for place, name in enumerate(features, 1) if is_marker[place - 1]]
    blank = [str(place) for place, name in names if _BLANK.fullmatch(name)]
    padded = [name for _, name in names if name != name.strip() and not _BLANK.fullmatch(name)]
    faults = []
    if blank:
        faults.append(
            f"No name for {counted(len(blank), 'column')} (number {', '.join(blank)} of those in "
            "use), so labels cannot say what they mean. Set `adata.var_names`, or leave such "
            "columns out with `mask_var`."
        )
    if padded:
        faults.append(
            f"There are spaces around {listed(padded)}, which labels and look-ups would keep. "
            "Drop them with `adata.var_names = adata.var_names.str.strip()`."
        )
    if faults:
        warn(" ".join(faults))


def warn_of_filled_gaps(features: Sequence[str], sample: Sequence[NDArray[np.float64]]) -> None:
    filled = [name for place, name in enumerate(features) if _is_filled(place, sample)]
    if filled:
        warn(
            f"{listed(filled)}: a long run of rows holds one and the same value, as when a sample "
            "lacks a marker and the gap was filled. Those rows would get clusters of their own. "
            "Name the markers that every sample has with `features`."
        )


def _is_filled(place: int, sample: Sequence[NDArray[np.float64]]) -> bool:
    """Whether a run of equal values is far too long for how common that value is elsewhere."""
    column, others = sample[place], [*sample[:place], *sample[place + 1 :]]
    edges = np.flatnonzero(np.r_[True, column[1:] != column[:-1], True])
    longest = np.diff(edges).argmax()
    start, end = edges[longest : longest + 2]
    if not (others and _FEWEST_FILLED <= end - start < len(column)):
        return False
    rest = np.r_[column[:start], column[end:]]
    if (rest[1:] >= rest[:-1]).all() or (rest[1:] <= rest[:-1]).all():
        return False  # the table is sorted by this marker
    # Where zeros are common, a population or an image can hold a shorter run of them.
    is_long = end - start >= _LONG_RUN * len(column)
    if np.mean(rest == column[start]) >= (0.5 if is_long else _RARE):
        return False
    # A sample holds the same kinds of cell as the rest, and a population does not.
    with np.errstate(over="ignore", invalid="ignore"):
        return all(abs(each[start:end].mean() - each.mean()) <= each.std() / 2 for each in others)


def warn_of_rows_without_counts(values: NDArray[np.floating], names_of: RowNames) -> None:
    """For a panel of raw counts. A few sparse columns leave some rows empty by chance."""
    empty = np.flatnonzero(~values.any(axis=1))
    if len(empty) in (0, len(values)):
        return
    zeros = len(values) - len(empty) - np.count_nonzero(values, axis=0)
    if len(values) * np.prod(zeros / (len(values) - len(empty))) < _RARE * len(empty):
        warn(
            f"No counts at all in {counted(len(empty), 'row')}: {listed(names_of(empty))}. They "
            "are used as cells that lack every marker. If they are empty droplets or failed "
            "measurements, leave them out with `mask_obs`."
        )
