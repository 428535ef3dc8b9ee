"""Keep copied rows out of the search: a copy is no second witness to a mode."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_SAMPLE_ROWS = 4096
_FEW_NEAR_COPIES = 0.1  # of the exact ones, and of the distinct rows


def originals(X: NDArray[np.floating], min_size: int) -> NDArray[np.int64] | None:
    """The rows that repeat no earlier one, or None if all rows are to be searched.

    Rows of counts also repeat by chance, and then their number is the density. But chance also
    makes rows that differ in a single column, and copying does not.
    """
    sums = np.sort(np.einsum("ij,j->i", X, np.sin(np.arange(1.0, X.shape[1] + 1))))
    if X.shape[1] < 2 or (sums[1:] != sums[:-1]).all():  # the usual case, and much the cheapest
        return None
    if not 4 * min_size <= len(rows := _first_rows(X)) < len(X):
        return None
    richest = np.argmax([len(np.unique(x)) for x in X[rows[:_SAMPLE_ROWS]].T])
    n_near = len(rows) - len(_first_rows(np.delete(X[rows], richest, axis=1)))
    return rows if n_near < _FEW_NEAR_COPIES * min(len(rows), len(X) - len(rows)) else None


def _first_rows(X: NDArray[np.floating]) -> NDArray[np.int64]:
    keys = pd.util.hash_pandas_object(pd.DataFrame(X, copy=False), index=False)
    return np.flatnonzero(~keys.duplicated().to_numpy())
