"""The map from each batch's own units to the shared ones, and back."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._jit import kernel

INWARD = (1.0, -1.0)  # from the floor, and from the ceiling


class Alignment(NamedTuple):
    """A rising map for each batch and column: `gain * value + offset`, but for floors and ceilings.

    A batch's floor goes to the floor that all share, and the line bends near it to get there, so
    no other value joins the pile or is parted from it by a gap. Ceilings are treated alike.
    """

    gain: NDArray[np.float64]  # batches × columns
    offset: NDArray[np.float64]  # batches × columns
    own_ends: NDArray[np.float64]  # (floor, ceiling) × batches × columns; NaN where there is none
    shared_ends: NDArray[np.float64]  # (floor, ceiling) × columns

    @classmethod
    def identity(cls, n_batches: int, n_columns: int) -> Alignment:
        shape = (n_batches, n_columns)
        no_ends = np.full((2, *shape), np.nan), np.full((2, n_columns), np.nan)
        return cls(np.ones(shape), np.zeros(shape), *no_ends)

    @property
    def moves(self) -> NDArray[np.bool_]:
        """Batches × columns: whether the line changes any value."""
        return (self.gain != 1) | (self.offset != 0)

    def of_columns(self, columns: ArrayLike) -> Alignment:
        return Alignment(*(field[..., np.asarray(columns, dtype=np.intp)] for field in self))

    def of_batches(self, batches: NDArray[np.intp]) -> Alignment:
        gain, offset, own_ends, shared_ends = self
        return Alignment(gain[batches], offset[batches], own_ends[:, batches], shared_ends)

    @classmethod
    def stacked(cls, parts: Sequence[Alignment]) -> Alignment:
        """The batches of all parts in turn. The first part that has a shared end sets it."""
        *by_batch, ends = zip(*parts, strict=True)
        shared_ends = reduce(lambda ours, theirs: np.where(np.isnan(ours), theirs, ours), ends)
        return cls._make([*(np.concatenate(field, axis=-2) for field in by_batch), shared_ends])

    def fingerprints(self) -> list[bytes]:
        """By batch, bytes that are equal where the maps are."""
        return [row.tobytes() for row in np.hstack([self.gain, self.offset, *self.own_ends])]

    def apply(
        self, values: NDArray[np.floating], batch: NDArray[np.integer]
    ) -> NDArray[np.floating]:
        """Rows × columns in the shared units. A row whose batch is -1 gets NaN."""
        aligned = np.empty(values.shape, values.dtype)
        # numba compiles anew for every layout and type of array.
        maps = np.stack([self.gain, self.offset, *self.own_ends, *np.concatenate(self._bends())], 1)
        _map_rows(
            np.require(values, requirements=["C", "A", "W"]),
            np.array(batch, np.int32),
            np.array(maps, np.float64, order="C"),
            np.array(self.shared_ends, np.float64, order="C"),
            float(np.finfo(values.dtype).max),
            aligned,
        )
        return aligned

    def in_own_units(self, values: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]:
        """Batches × values: where a shared value of each of `columns` lies in each batch."""
        part = self.of_columns(columns)
        (low, high), (below, above) = part._bends()
        own = np.asarray(values, dtype=np.float64)
        own = own + np.maximum(own - high, 0) * (1 / above - 1)
        own += np.minimum(own - low, 0) * (1 / below - 1)
        return (own - part.offset) / part.gain

    def _bends(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each of `own_ends`, the knee past which distances change, and by what factor."""
        inward, end = np.reshape(INWARD, (2, 1, 1)), self.shared_ends[:, None]
        miss = inward * (self.own_ends * self.gain + self.offset - end)
        # The stretch next to the end is doubled or halved, for just as far as it takes.
        knee = end + inward * np.maximum(2 * miss, -miss)
        return np.nan_to_num(knee), np.select([miss > 0, miss <= 0], [2.0, 0.5], 1.0)


@kernel(allocates=False)
def _map_rows(
    values: NDArray[np.floating],
    batch: NDArray[np.int32],
    maps: NDArray[np.float64],
    shared_ends: NDArray[np.float64],
    largest: float,
    aligned: NDArray[np.floating],
) -> None:
    for i in range(len(values)):
        at = batch[i]
        for j in range(values.shape[1]):
            own = values[i, j]
            gain, offset = maps[at, 0, j], maps[at, 1, j]
            floor, ceiling = maps[at, 2, j], maps[at, 3, j]
            low, high, below, above = maps[at, 4, j], maps[at, 5, j], maps[at, 6, j], maps[at, 7, j]
            value = np.float64(own) * gain + offset
            value += min(value - low, 0.0) * (below - 1)
            value += max(value - high, 0.0) * (above - 1)
            value = min(max(value, -largest), largest)
            # A pile lands exactly, whatever was rounded.
            value = shared_ends[0, j] if own <= floor else value
            value = shared_ends[1, j] if own >= ceiling else value
            aligned[i, j] = value if at >= 0 and own == own else np.nan
