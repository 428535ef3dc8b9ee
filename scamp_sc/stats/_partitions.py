"""The distance between two partitions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def variation_of_information(first: ArrayLike, second: ArrayLike) -> float:
    """The variation of information between two labellings of the same items (Meilă 2007).

    Parameters
    ----------
    first, second
        A label for each item, of any type. Only which items share a label matters.

    Returns
    -------
    The distance in bits: 0 for the same partition, and at most log2 of the number of items.

    Examples
    --------
    >>> variation_of_information(["a", "a", "b", "b"], [0, 0, 0, 0])
    1.0
    """
    a, b = _codes(first, "first"), _codes(second, "second")
    if len(a) != len(b):
        raise ValueError(f"The labellings differ in length: {len(a)} and {len(b)}.")
    n_second = b.max() + 1
    pairs, shared = np.unique(a * n_second + b, return_counts=True)
    size_a, size_b = np.bincount(a)[pairs // n_second], np.bincount(b)[pairs % n_second]
    return float(shared @ (np.log2(size_a / shared) + np.log2(size_b / shared)) / len(a))


def _codes(labels: ArrayLike, name: str) -> NDArray[np.int64]:
    import pandas as pd  # not above: worker processes import this package, and need no pandas

    if np.ndim(labels) != 1 or np.size(labels) == 0:
        raise ValueError(f"`{name}` must be a one-dimensional sequence with at least one label.")
    codes = pd.factorize(pd.Series(labels))[0].astype(np.int64)
    if missing := np.count_nonzero(codes < 0):
        raise ValueError(f"`{name}` has {missing} missing labels. Drop those items from both.")
    return codes
