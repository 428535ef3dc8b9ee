"""Telling when `anndata.concat` has stacked a PCA of each sample, as if they were one.

Principal components are uncorrelated over exactly the cells that they were computed from. In a
part of those cells they correlate by chance. So if the rows fall into two parts that both have far
less correlation than chance leaves, each part is made of whole PCAs. That still shows after some
cells were filtered out.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.cells import Cells
from .advice.gaps import sample_columns

_COMPONENTS = 20  # the last ones: a balanced design evens out the leading ones by itself
_RUNS = 256  # of rows, between any two of which a sample may end
_MOST_CORRELATION = 0.25  # squared, over chance's. The lesser part of one PCA has 0.5 or more
_BY_CHANCE = 1e-9
_FEWEST_ROWS = 6


def are_stacked(cells: Cells, obs: pd.DataFrame, rows: NDArray[np.bool_]) -> bool:
    """Whether these components, of the marked rows of `obs`, are those of several PCAs."""
    if cells.shape[1] < 3 or len(cells) < 2 * _FEWEST_ROWS:
        return False
    with np.errstate(all="ignore"):
        if not any(_parts_cleanly(cells, run) for run in _orders(obs, rows)):
            return False
    # Copies of one sample are uncorrelated too, and do lie in one space.
    first = np.concatenate(cells.map(partial(np.take, indices=0, axis=1)))
    return len(np.unique(first)) > 0.6 * len(first)


def _orders(obs: pd.DataFrame, rows: NDArray[np.bool_]) -> Iterator[NDArray[np.uint8]]:
    """Ways to put the rows into runs: as they come, and by each column of samples."""
    n_rows = int(np.count_nonzero(rows))
    yield np.repeat(
        np.arange(_RUNS, dtype=np.uint8), np.diff(np.arange(_RUNS + 1) * n_rows // _RUNS)
    )
    for column in sample_columns(obs):
        yield (pd.factorize(column[rows])[0] % 2).astype(np.uint8)


def _parts_cleanly(cells: Cells, run: NDArray[np.uint8]) -> bool:
    from scipy.special import chdtr

    width = min(cells.shape[1], _COMPONENTS)
    sums = np.zeros((_RUNS, 2, width * (width - 1) // 2))
    for runs, products in cells.map(_sums_of_products, run):
        sums[runs] += products
    before, after = sums.cumsum(axis=0)[:-1], sums[::-1].cumsum(axis=0)[-2::-1]
    # Each pair of components gives about a squared standard normal, where chance is at work.
    left, right = ((side[:, 0] ** 2 / side[:, 1]).mean(axis=1) for side in (before, after))
    worst, n_pairs = np.maximum(left, right), sums.shape[2]
    is_clean = (worst < _MOST_CORRELATION) & (chdtr(n_pairs, 2 * n_pairs * worst) < _BY_CHANCE)
    return bool(is_clean.any())


def _sums_of_products(
    block: NDArray[np.floating], run: NDArray[np.uint8]
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
    """For each run and pair of components, the sum of their products and of its square."""
    values = np.nan_to_num(block[:, -_COMPONENTS:].astype(np.float64), posinf=0, neginf=0)
    runs, (first, second) = np.unique(run), np.triu_indices(values.shape[1], 1)
    parts = (values[run == number] for number in runs)
    with np.errstate(all="ignore"):
        sums = np.array([[part.T @ part, (part**2).T @ part**2] for part in parts])
    return runs, sums[:, :, first, second]
