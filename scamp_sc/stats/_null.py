"""Null distributions for uniform samples, read from simulated tables.

`scripts/simulate_tables.py` makes the tables. They hold statistics times sqrt(n), which are close
to linear in 1 / sqrt(n). Past the last size, the last row serves.
"""

from __future__ import annotations

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel


def _read(name: str) -> tuple[list[str], NDArray[np.float64]]:
    header, *rows = (files(__package__) / "tables" / name).read_text().splitlines()
    return header.split(","), np.array([row.split(",") for row in rows], dtype=np.float64)


_dip_header, _dip_rows = _read("dip_quantiles.csv")
_PROBABILITIES = np.array(_dip_header[2:], dtype=np.float64)
_DIP_SIZES = _dip_rows[_dip_rows[:, 0] == 1, 1].copy()
_DIP_QUANTILES = _dip_rows[:, 2:].reshape(3, len(_DIP_SIZES), len(_PROBABILITIES)).copy()

_, _kuiper_rows = _read("kuiper_bounds.csv")
_KUIPER_SIZES = _kuiper_rows[:, 0].copy()
_KUIPER_BOUNDS = _kuiper_rows[:, 1:].copy()

_ROUNDING = 1e-9


@kernel(allocates=False)
def dip_pvalue(dip: float, n: int, modes: int) -> float:
    """The p-value of a 1-, 2- or 3-dip of `n` observations."""
    if n < 4 * modes or 2.0 * n * dip <= 1.0 + _ROUNDING:  # no dip is under 1 / (2 n)
        return 1.0
    row, share = _locate(_DIP_SIZES, n)
    table, scaled = _DIP_QUANTILES[modes - 1], dip * np.sqrt(n)
    below = 0.0
    for k in range(len(_PROBABILITIES)):
        above = table[row, k] + share * (table[row + 1, k] - table[row, k])
        if scaled <= above:
            if k == 0:
                return 1.0
            step = _PROBABILITIES[k] - _PROBABILITIES[k - 1]
            return 1.0 - _PROBABILITIES[k] + step * (above - scaled) / (above - below)
        below = above
    return 0.0


@kernel(allocates=False)
def critical_dip(alpha: float, n: int, modes: int) -> float:
    """A 1-, 2- or 3-dip of `n` observations has a p-value under `alpha` when it exceeds this."""
    if n < 4 * modes:
        return np.inf
    row, share = _locate(_DIP_SIZES, n)
    table, k = _DIP_QUANTILES[modes - 1], 1
    while k < len(_PROBABILITIES) - 1 and _PROBABILITIES[k] < 1.0 - alpha:
        k += 1
    below = table[row, k - 1] + share * (table[row + 1, k - 1] - table[row, k - 1])
    above = table[row, k] + share * (table[row + 1, k] - table[row, k])
    part = (1.0 - alpha - _PROBABILITIES[k - 1]) / (_PROBABILITIES[k] - _PROBABILITIES[k - 1])
    return max((below + part * (above - below)) / np.sqrt(n), (1.0 + _ROUNDING) / (2.0 * n))


@kernel(allocates=False)
def critical_width(alpha: float, n: int, modes: int) -> float:
    """`critical_dip` as a width."""
    return 2.0 * n * critical_dip(alpha, n, modes) - 1.0


@kernel(allocates=False)
def kuiper_bounds(n: int, bounds: NDArray[np.float64]) -> None:
    """Fill `bounds` with the 0.999 quantile of each Kuiper increment, for `n` observations."""
    row, share = _locate(_KUIPER_SIZES, n)
    for k in range(len(bounds)):
        first, second = _KUIPER_BOUNDS[row, k], _KUIPER_BOUNDS[row + 1, k]
        bounds[k] = (first + share * (second - first)) / np.sqrt(n)


@kernel(allocates=False)
def _locate(sizes: NDArray[np.float64], n: int) -> tuple[int, float]:
    """The row at or below `n`, and the weight of the next row."""
    row = 0
    while row < len(sizes) - 2 and sizes[row + 1] <= n:
        row += 1
    first, second = 1.0 / np.sqrt(sizes[row]), 1.0 / np.sqrt(sizes[row + 1])
    return row, min(max((first - 1.0 / np.sqrt(n)) / (first - second), 0.0), 1.0)
