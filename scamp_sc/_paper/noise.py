"""Phase 1: uniform noise breaks ties, and Gaussian noise lets neighbours swap."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._parallel.worker import StopFlag, check_stop
from .hashing import draw_counter, uniform
from .ranks import Ranked
from .standard import Standardised

_MOST_MOVES_PER_VALUE = 30


def add_noise(
    table: Standardised, gamma: float, rng: np.random.Generator, stop: StopFlag
) -> Ranked:
    """Standardise each column and add both kinds of noise. Restricted values get none."""
    n_columns, n_rows = table.order.shape
    values, rank = np.empty((n_columns, n_rows)), np.empty((n_columns, n_rows), np.uint32)
    x, ranks = np.empty(n_rows), np.arange(n_rows, dtype=np.uint32)
    for column, (start, end) in enumerate(table.free.tolist()):
        check_stop(stop)
        table.standard_values(column, out=x)
        order = table.order[column].astype(np.intp)
        if end - start > 1:
            _perturb(x[start:end], order[start:end], gamma, rng)
            # Noise may carry a free value past a restricted one; the column must still ascend.
            np.minimum(x[:start], x[start], out=x[:start])
            np.maximum(x[end:], x[end - 1], out=x[end:])
        values[column][order], rank[column][order] = x, ranks
    return Ranked(values, rank, table.free.copy())


def _perturb(
    x: NDArray[np.float64], rows: NDArray[np.intp], gamma: float, rng: np.random.Generator
) -> None:
    """Add noise to ascending `x`, and sort it again along with `rows`."""
    _spread_ties(x, rows, draw_counter(rng))
    _add_gaussian_noise(x, rng.standard_normal(len(x)), float(gamma))
    if not _insertion_sort(x, rows):
        order = np.argsort(x, kind="stable")
        x[:], rows[:] = x[order], rows[order]


@kernel(allocates=False)
def _spread_ties(x: NDArray[np.float64], rows: NDArray[np.intp], counter: int) -> None:
    """Draw each run of equal values anew, uniformly up to halfway to its neighbours."""
    start, previous = 0, x[0]
    while start < len(x):
        value, end = x[start], start + 1
        while end < len(x) and x[end] == value:
            end += 1
        if end - start > 1:
            low, high = 0.5 * (previous + value), 0.5 * (value + x[min(end, len(x) - 1)])
            # Sums of exponential gaps give uniform draws in order, and a shuffle deals them out.
            total = 0.0
            for i in range(start, end):
                total -= np.log(uniform(counter))
                x[i] = total
                other = start + int(uniform(counter + 1) * (i - start + 1))
                rows[i], rows[other] = rows[other], rows[i]
                counter += 2
            total -= np.log(uniform(counter))
            counter += 1
            for i in range(start, end):
                x[i] = low + (high - low) * (x[i] / total)
        start, previous = end, value


@kernel(allocates=False)
def _add_gaussian_noise(x: NDArray[np.float64], normal: NDArray[np.float64], gamma: float) -> None:
    """Sigma is the mean gap to a value's neighbours, over gamma."""
    last = len(x) - 1
    normal[0] *= x[1] - x[0]
    normal[last] *= x[last] - x[last - 1]
    for i in range(last - 1):
        normal[i + 1] *= 0.5 * (x[i + 2] - x[i])
    for i in range(len(x)):
        x[i] += normal[i] / gamma


@kernel(allocates=False)
def _insertion_sort(x: NDArray[np.float64], rows: NDArray[np.intp]) -> bool:
    """Sort values that are nearly in order, or give up and return False if they are not."""
    moves_left = _MOST_MOVES_PER_VALUE * len(x)
    for i in range(1, len(x)):
        value, row, j = x[i], rows[i], i
        while j > 0 and x[j - 1] > value:
            x[j], rows[j] = x[j - 1], rows[j - 1]
            j -= 1
        x[j], rows[j] = value, row
        moves_left -= i - j
        if moves_left < 0:
            return False
    return True
