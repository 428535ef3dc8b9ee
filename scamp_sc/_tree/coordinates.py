"""The prepared values, in few enough columns for the tree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.cells import Floats
from .._prepare import Units

_MOST_COLUMNS = 100  # wider tables go through their leading components
_N_COMPONENTS = 50


class Coordinates(NamedTuple):
    """Working units, or of a wide table their leading components."""

    units: Units
    axes: Floats | None  # components × columns

    @classmethod
    def fit(cls, some_rows: Floats, units: Units) -> Coordinates:
        if some_rows.shape[1] <= _MOST_COLUMNS:
            return cls(units, None)
        from sklearn.utils.extmath import randomized_svd  # slow to import

        values = units.working(some_rows)
        axes = randomized_svd(values - centre_of(values), _N_COMPONENTS, random_state=0)[2]
        return cls(units, np.ascontiguousarray(axes))

    def of(self, values: Floats) -> Floats:
        """Of rows in the input's units. A row gets the same bits in any company."""
        return self.of_working(self.units.working(values))

    def of_working(self, working: Floats) -> Floats:
        # BLAS would round differently in blocks of different sizes.
        return working if self.axes is None else np.einsum("ij,kj->ik", working, self.axes)


def centre_of(values: Floats) -> Floats:
    """The mean of the rows. Of a narrow table, numpy's takes ten times as long."""
    return np.full(len(values), 1 / len(values), values.dtype) @ values
