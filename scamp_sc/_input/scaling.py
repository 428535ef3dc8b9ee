"""How a matrix of genes was normalised, read from its values, so that new cells can follow suit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .counts import are_counts
from .storage import Matrix, read_rows

_ROWS_READ = 64
_FEWEST_ROWS = 5  # fewer have equal totals by chance
_EQUAL_TOTALS = 0.002  # rare genes are often dropped after normalising
_CENTRED = 0.25  # of the values are negative
_BASES = (np.e, 2.0, 10.0)


class Scaling(NamedTuple):
    """Logged values are `log(1 + total * count / sum of counts)` to some base; 0 if unknown."""

    kind: str = ""  # "counts", "logged", "centred", or none of these
    total: float = 0.0
    base: float = 0.0

    def agrees_with(self, other: Scaling) -> bool:
        """Whether both are known, and the same."""
        return self.base == other.base != 0 and abs(self.total / other.total - 1) < 0.01

    def converts_to(self, other: Scaling) -> bool:
        """Whether values of this scaling need, and can be given, the other."""
        is_known = self.kind == "counts" or self.total > 0
        return is_known and other.total > 0 and not self.agrees_with(other)


def some_rows(rows: NDArray[np.bool_], most: int = _ROWS_READ) -> NDArray[np.intp]:
    """A few of the marked rows, from all over the table."""
    marked = np.flatnonzero(rows)
    return marked[np.unique(np.linspace(0, len(marked) - 1, most).astype(np.intp))]


def read_some(matrix: Matrix, rows: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Those rows, with 0 for what is not finite."""
    values = read_rows(matrix, some_rows(rows)).astype(np.float64)
    return np.nan_to_num(values, posinf=0, neginf=0)


def find_scaling(values: NDArray[np.float64], columns: NDArray[np.intp]) -> Scaling:
    """The scaling of these columns of some whole rows. Only the right base gives equal totals."""
    used = values[:, columns]
    if used.min() < 0 or not used.any():
        return Scaling("centred" if np.mean(used < 0) > _CENTRED else "")
    if are_counts(used):
        return Scaling("counts")
    values = values[values.any(axis=1)]
    with np.errstate(over="ignore", invalid="ignore"):
        for base in _BASES if len(values) >= _FEWEST_ROWS else ():
            totals = np.expm1(values * np.log(base)).sum(axis=1)
            total = float(np.median(totals))
            if np.quantile(np.abs(totals / total - 1), 0.75) < _EQUAL_TOTALS:
                return Scaling("logged", total, base)
    return Scaling("logged")


def unlogged_means(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """These follow the total that cells were scaled to, and not how deeply they were read."""
    return np.asarray(np.expm1(values.clip(0, 100)).mean(axis=0))
