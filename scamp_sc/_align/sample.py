"""The cells of each batch that an alignment is fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import members_of

_ROWS = 64_000  # of all batches together
_LEAST_ROWS = 200  # of one batch
_TWO_LEVELS = 0.75  # of the variance: a cut explains 0.64 if normal, and this much if uniform


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in the order of their batches, and in random order within each."""

    values: NDArray[np.floating]
    sizes: NDArray[np.intp]

    @classmethod
    def draw(cls, cells: Cells, batch: NDArray[np.integer], n_batches: int, seed: int) -> Sample:
        rng, most = np.random.default_rng(seed), max(_ROWS // n_batches, _LEAST_ROWS)
        picked = [
            rng.choice(rows, min(most, len(rows)), replace=False)
            for rows in members_of(batch, n_batches)[:-1]
        ]
        return cls(cells.take(np.concatenate(picked)), np.array([len(rows) for rows in picked]))

    @cached_property
    def batch(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def each(self) -> Iterator[NDArray[np.floating]]:
        return (self.values[start:end] for start, end in pairwise([0, *self.sizes.cumsum()]))

    @cached_property
    def _ordered(self) -> list[NDArray[np.floating]]:
        """By batch, columns × rows with each column sorted."""
        return [np.sort(np.ascontiguousarray(rows.T)) for rows in self.each()]

    @cached_property
    def has_two_levels(self) -> NDArray[np.bool_]:
        """Batches × columns: whether the best cut (Otsu's) explains most of the variance."""
        found = []
        for columns in self._ordered:
            centred = columns - columns.mean(axis=1, keepdims=True)
            below = np.arange(1, columns.shape[1])
            explained = centred.cumsum(axis=1)[:, :-1] ** 2 / (below * below[::-1])
            found.append(explained.max(axis=1) > _TWO_LEVELS * centred.var(axis=1))
        return np.array(found)

    def only(self, batches: NDArray[np.bool_]) -> Sample:
        if batches.all():
            return self
        return Sample(self.values[batches[self.batch]], self.sizes[batches])

    def head(self, n_rows: int) -> Sample:
        """A smaller sample, in which the batches share this many rows evenly."""
        most = max(n_rows // len(self.sizes), _LEAST_ROWS // 2)
        return Sample(
            np.concatenate([rows[:most] for rows in self.each()]), self.sizes.clip(max=most)
        )

    def quantiles(self, shares: list[float]) -> NDArray[np.float64]:
        """Shares × batches × columns."""
        places = (np.outer(self.sizes - 1, shares) + 0.5).astype(np.intp)
        found = [columns[:, at].T for columns, at in zip(self._ordered, places, strict=True)]
        return np.stack(found, axis=1, dtype=np.float64)
