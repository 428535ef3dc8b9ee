"""Each cluster's mean and variance, and how far apart they put two clusters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

_LEAST_FOLD_WEIGHT = 0.2


class Moments(NamedTuple):
    """Arrays of one shape, at first clusters × features. Missing values are not counted."""

    cells: NDArray[np.float64]
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]

    def at(self, *index: Any) -> Moments:
        return Moments(self.cells[index], self.mean[index], self.variance[index])

    def pooled(self, total: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> Moments:
        """Of unions of these clusters, where `total` sums a table's rows for each union."""
        centre = self.mean[0]  # so that large values do not swamp their variance
        offset, cells = self.mean - centre, total(self.cells)
        mean = total(self.cells * offset) / np.maximum(cells, 1)
        squares = total(self.cells * (self.variance + offset**2)) / np.maximum(cells, 1)
        variance = np.maximum(squares - mean**2, 0)
        # Rounding must not make an absent gene's mean differ from zero.
        return Moments(cells, total(self.cells * self.mean) / np.maximum(cells, 1), variance)


def contrast(one: Moments, other: Moments) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How far `one` lies above `other`: in standard deviations, and in standard errors."""
    gap = one.mean - other.mean
    # As if one cell had strayed into the smaller group: a few cells cannot prove a clean split.
    stray = gap**2 / (np.minimum(one.cells, other.cells) + 2)
    spread = np.sqrt((one.variance + other.variance + stray) / 2)
    measured = (spread > 0) & (one.cells > 0) & (other.cells > 0)
    effect = np.divide(gap, spread, out=np.zeros_like(gap), where=measured)
    return effect, effect * np.sqrt(
        one.cells * other.cells / np.maximum(one.cells + other.cells, 1)
    )


def separation(one: Moments, other: Moments, evidence: float) -> NDArray[np.float64]:
    """From -1 to 1: how surely a cell of `one` lies above a cell of `other`. They broadcast.

    For normal values this is twice the area under the ROC curve, less one. Differences that
    chance could explain are shrunk towards zero. So are small fold changes: a gene that is on in
    one cluster and off in another names it better than a housekeeping gene that is a little up.
    """
    effect, errors = contrast(one, other)
    larger = np.maximum(np.abs(other.mean), np.abs(one.mean)).clip(min=np.finfo(float).tiny)
    fold = (np.abs(other.mean - one.mean) / larger).clip(_LEAST_FOLD_WEIGHT, 1)
    return erf(effect / 2) * fold * errors**2 / (errors**2 + evidence**2)
