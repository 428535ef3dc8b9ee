"""The prepared values as the tree weighs them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core.cells import Floats
from .._prepare import Units

_MOST_COLUMNS = 100  # wider tables go through their leading components
_N_COMPONENTS = 50


class Coordinates(NamedTuple):
    """Working units, in which an embedding keeps its own distances and a wide table is reduced."""

    units: Units
    weights: Floats  # of each column, or components × columns

    @classmethod
    def fit(cls, some_rows: Floats, units: Units) -> Coordinates:
        scale = np.ones_like(units.scale) if units.measured else units.scale / units.scale.max()
        weights = scale.astype(np.float32)
        if len(weights) <= _MOST_COLUMNS:
            return cls(units, weights)
        from sklearn.utils.extmath import randomized_svd  # slow to import

        values = units.working(some_rows) * weights
        axes = randomized_svd(values - values.mean(axis=0), _N_COMPONENTS, random_state=0)[2]
        return cls(units, np.ascontiguousarray(axes * weights))

    def of(self, values: Floats) -> Floats:
        """Of rows in the input's units. A row gets the same bits in any company."""
        return self.of_working(self.units.working(values))

    def of_working(self, working: Floats) -> Floats:
        if self.weights.ndim == 1:
            return working * self.weights
        return np.einsum("ij,kj->ik", working, self.weights)  # BLAS would round by the block


def centre_of(values: Floats) -> Floats:
    """The mean of the rows. Of a narrow table, numpy's takes ten times as long."""
    return np.full(len(values), 1 / len(values), values.dtype) @ values
