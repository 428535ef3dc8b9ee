"""The coordinates in which the tree is built, made only for the rows that a step asks for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel

Rows = NDArray[np.int32]
Floats = NDArray[np.floating]

_SURVEYED_ROWS = 2000
_MOST_SPREAD_RATIO = 3.0  # to the median column's; past it, a column is in other units
_TIED_SHARE = 0.1
_MOST_COLUMNS = 100  # wider tables go through their leading components
_N_COMPONENTS = 50
_BLOCK_VALUES = 1 << 16  # fits the processor's cache


class Space:
    """The columns of `X`, centred and brought to a spread of about 1. `X` is not copied."""

    def __init__(self, X: Floats, rows: Rows, *, measured: bool, rng: np.random.Generator) -> None:
        survey = X[sample(rows, _SURVEYED_ROWS, rng)].astype(np.float64)
        self.measured = measured
        self._X, self._centre = X, survey.mean(axis=0)
        self._scale = 1 / _units(survey.std(axis=0), measured)
        self._lattices = _lattices((survey - self._centre) * self._scale)
        if X.shape[1] > _MOST_COLUMNS:
            from sklearn.utils.extmath import randomized_svd  # slow to import

            survey = (survey - self._centre) * self._scale
            axes = randomized_svd(survey, _N_COMPONENTS, random_state=0)[2].T
            self._X = np.zeros((len(X), axes.shape[1]), dtype=np.float32)
            for block in np.array_split(rows, len(rows) * X.shape[1] // _BLOCK_VALUES + 1):
                self._X[block] = (X[block] - self._centre) * self._scale @ axes
            self._centre, self._scale = np.zeros(axes.shape[1]), np.ones(axes.shape[1])
            self._lattices = {}
        self.width = len(self._centre)

    def step_along(self, directions: Floats, point: Floats) -> float:
        """How far apart rounding or counting has left the values there, along any of the rows."""
        if not self._lattices:
            return 0.0
        steps = [np.interp(point[column], *lattice) for column, lattice in self._lattices.items()]
        return float(np.linalg.norm(steps * directions[:, list(self._lattices)], axis=1).max())

    def take(self, rows: Rows) -> Floats:
        values = np.empty((len(rows), self.width), np.float32)
        _take(self._X, rows, self._centre, self._scale, values)
        return values

    def apply(self, function: Callable[[Floats], NDArray[Any]], rows: Rows) -> NDArray[Any]:
        """`function(take(rows))`, which has an entry a row, from a block of rows at a time."""
        step = _BLOCK_VALUES // self.width
        if len(rows) <= step:
            return function(self.take(rows))
        starts = range(0, len(rows), step)
        return np.concatenate([function(self.take(rows[at : at + step])) for at in starts])

    def along(self, rows: Rows, directions: Floats) -> Floats:
        """`take(rows) @ directions`."""
        directions = directions.astype(np.float32)
        return self.apply(lambda values: values @ directions, rows)


def sample(rows: Rows, most: int, rng: np.random.Generator) -> Rows:
    """All the rows, or one at random from each of `most` equal runs of them."""
    if len(rows) <= most:
        return rows
    picked = np.empty(most, rows.dtype)
    _pick(rows, rng.random(most), picked)
    return picked


@kernel(allocates=False)
def _pick(rows: Rows, chances: Floats, picked: Rows) -> None:
    start = 0
    for at in range(len(picked)):
        end = (at + 1) * len(rows) // len(picked)
        picked[at], start = rows[start + int(chances[at] * (end - start))], end


@kernel(allocates=False)
def _take(X: Floats, rows: Rows, centre: Floats, scale: Floats, values: Floats) -> None:
    for at in range(len(rows)):
        row = X[rows[at]]
        for column in range(len(centre)):
            values[at, column] = (row[column] - centre[column]) * scale[column]


def _units(spread: Floats, measured: bool) -> Floats:
    """Columns keep their relative spreads, which say how much each matters, within limits."""
    if not spread.any():
        return np.ones_like(spread)
    usual = np.median(spread[spread > 0])
    if not measured:
        return np.full_like(spread, usual)
    ratio = np.where(spread > 0, spread / usual, 1)
    return usual * ratio / ratio.clip(1 / _MOST_SPREAD_RATIO, _MOST_SPREAD_RATIO)


def _lattices(survey: Floats) -> dict[int, tuple[Floats, Floats]]:
    """By column, the values that recur and the distance from each to the nearest other.

    A column with just two values is a switch, and its gap is real.
    """
    lattices = {}
    ordered = np.sort(survey.T)
    for column in np.flatnonzero(
        (np.diff(ordered) == 0).sum(axis=1) > _TIED_SHARE * len(survey)
    ).tolist():
        values, counts = np.unique(ordered[column], return_counts=True)
        if len(values) > 2:
            gaps = np.diff(values, prepend=-np.inf, append=np.inf)
            lattices[column] = values[counts > 1], np.minimum(gaps[:-1], gaps[1:])[counts > 1]
    return lattices
