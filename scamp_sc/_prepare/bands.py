"""Counts that were scaled cell by cell, as by CLR or by depth, lie in bands that pass for modes.

The scaling leaves equal counts of one cell equal. So values that tie within a row, and not across
rows, are such counts, and the way to the row's next value is the step between two bands.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_VALUES = 1 << 16
_N_RANGES = 8
_LEAST_SHARE = 0.05  # of the rows
_FEWEST_TIES = 10  # in each range


class Bands(NamedTuple):
    """The step from one count to the next, at some ascending places."""

    places: NDArray[np.float64]
    steps: NDArray[np.float64]

    def step_at(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.interp(x, self.places, self.steps, right=0.0)


def find_bands(values: NDArray[np.floating]) -> Bands | None:
    """The bands of rows × columns, if enough of the rows show them."""
    some = values[:: values.size // _MOST_VALUES + 1].astype(np.float64).clip(-1e300, 1e300)
    distinct_columns = np.unique(some.sum(axis=0), return_index=True)[1]  # a copy ties throughout
    ordered = np.sort(some[:, distinct_columns], axis=1)
    gaps = np.diff(ordered, axis=1)
    row, rank = np.nonzero((gaps[:, :-1] == 0) & (gaps[:, 1:] > 0))
    place, step = ordered[row, rank], gaps[row, rank + 1]
    _, which, times = np.unique(place, return_inverse=True, return_counts=True)
    # Where it is one count in every row, it is an ordinary tie.
    is_own = times[which] <= max(2, len(some) // 100)
    if is_own.sum() < _LEAST_SHARE * len(some) or (times <= 2).sum() < _N_RANGES * _FEWEST_TIES / 2:
        return None
    order = place[is_own].argsort(kind="stable")
    place, step = place[is_own][order], step[is_own][order]
    ranges = np.array_split(np.arange(len(place)), min(_N_RANGES, len(place) // _FEWEST_TIES))
    # A row may skip a count, so the short steps are the true ones. A logarithm only shrinks them.
    steps = np.minimum.accumulate([np.quantile(step[rows], 0.25) for rows in ranges])
    places = [place[rows[len(rows) // 2]] for rows in ranges]
    return Bands(np.append(places, np.quantile(place, 0.99)), np.append(steps, steps[-1]))
