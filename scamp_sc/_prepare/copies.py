"""Keep copied rows out of the search: a copy is no second witness to a mode."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_SAMPLE_ROWS = 4096
_NEARLY_ALL = 0.9
_MIX = 1 / np.pi  # so that two values seldom have the sum of two others


def originals(X: NDArray[np.floating], min_size: int) -> NDArray[np.int64] | None:
    """The rows that repeat no earlier one, or None if all rows are to be searched.

    Rows of counts also repeat by chance, and then their number is the density. Copies are told
    from those by two columns that each have nearly as many values as there are distinct rows.
    """
    if X.shape[1] < 2:
        return None
    some = X[:: len(X) // _SAMPLE_ROWS + 1]
    n_values = np.array([len(np.unique(x)) for x in some.T])
    richest = n_values.argsort(kind="stable")[-2:]
    if n_values[richest[0]] < _NEARLY_ALL * len(_first_rows(some)):
        return None
    pairs = np.multiply(X[:, richest[0]], _MIX, dtype=np.float64)
    with np.errstate(over="ignore"):
        pairs += X[:, richest[1]]
    pairs.sort()
    if (pairs[1:] != pairs[:-1]).all():  # the usual case, at a fraction of the cost
        return None
    rows = _first_rows(X)
    return rows if 4 * min_size <= len(rows) < len(X) else None


def _first_rows(X: NDArray[np.floating]) -> NDArray[np.int64]:
    keys = pd.util.hash_pandas_object(pd.DataFrame(X, copy=False), index=False)
    return np.flatnonzero(~keys.duplicated().to_numpy())
