"""The coordinates in which the tree is built, made only for the rows that a step asks for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int32]
Floats = NDArray[np.floating]

_SURVEYED_ROWS = 2000
_MOST_SPREAD_RATIO = 3.0  # to the median column's; past it, a column is in other units
_TIED_SHARE = 0.1
_MOST_COLUMNS = 100  # wider tables go through their leading components
_N_COMPONENTS = 50
_BLOCK_VALUES = 1 << 17  # fits the processor's cache


class Space:
    """The columns of `X`, centred and brought to a spread of about 1. `X` is not copied."""

    def __init__(self, X: Floats, rows: Rows, *, measured: bool, rng: np.random.Generator) -> None:
        survey = X[sample(rows, _SURVEYED_ROWS, rng)].astype(np.float64)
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
        self._centre, self._scale = np.array([self._centre, self._scale], dtype=self._X.dtype)
        self.width = len(self._centre)

    def steps_at(self, point: Floats) -> Floats:
        """For each coordinate, how far apart rounding or counting has left the values there."""
        steps = np.zeros(self.width)
        for column, lattice in self._lattices.items():
            steps[column] = np.interp(point[column], *lattice)
        return steps

    def take(self, rows: Rows) -> Floats:
        values = self._X.take(rows, axis=0)
        values -= self._centre
        values *= self._scale
        return values.astype(np.float32, copy=False)

    def projections(self, rows: Rows, axes: Floats, origin: Floats) -> Iterator[Floats]:
        """`((take(rows) - origin) @ axes).T`, a block of rows at a time."""
        weights = axes.T * self._scale
        offsets = (weights @ self._centre + origin @ axes)[:, None].astype(self._X.dtype)
        weights = weights.astype(self._X.dtype)
        step = _BLOCK_VALUES // self._X.shape[1]
        for start in range(0, max(len(rows), 1), step):
            block = weights @ self._X.take(rows[start : start + step], axis=0).T
            block -= offsets
            yield block

    def along(self, rows: Rows, direction: Floats) -> Floats:
        """`take(rows) @ direction`."""
        blocks = self.projections(rows, direction[:, None], np.zeros_like(direction))
        return np.concatenate([block[0] for block in blocks])


def sample(rows: Rows, most: int, rng: np.random.Generator) -> Rows:
    """At most `most` of the rows, in random order."""
    if len(rows) <= 4 * most:
        return rng.permutation(rows)[:most]
    return rows[rng.choice(len(rows), most, replace=False)]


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
    for column in np.flatnonzero((np.diff(ordered) == 0).mean(axis=1) > _TIED_SHARE).tolist():
        values, counts = np.unique(ordered[column], return_counts=True)
        if len(values) > 2:
            gaps = np.diff(values, prepend=-np.inf, append=np.inf)
            lattices[column] = values[counts > 1], np.minimum(gaps[:-1], gaps[1:])[counts > 1]
    return lattices
