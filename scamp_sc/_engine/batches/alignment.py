"""The map from each batch's own units to the shared ones, and back."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_VALUES_A_BLOCK = 1 << 16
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

    def with_batches(
        self, which: NDArray[np.bool_], other: Alignment, position: NDArray[np.intp]
    ) -> Alignment:
        """This alignment, in which some batches take the map that `other` has at `position`."""
        mixed = (
            np.where(which[:, None], theirs[..., position, :], ours)
            for ours, theirs in zip(self[:3], other[:3], strict=True)
        )
        shared_ends = np.where(np.isnan(other.shared_ends), self.shared_ends, other.shared_ends)
        return Alignment._make([*mixed, shared_ends])

    def apply(
        self, values: NDArray[np.floating], batch: NDArray[np.integer]
    ) -> NDArray[np.floating]:
        """Rows × columns in the shared units. A row whose batch is -1 gets NaN."""
        aligned = np.empty(values.shape, values.dtype)
        bends = self._bends()
        largest = np.finfo(values.dtype).max
        step = max(_VALUES_A_BLOCK // values.shape[1], 1)
        for start in range(0, len(values), step):
            own, of_row = values[start : start + step], batch[start : start + step]
            with np.errstate(over="ignore"):
                block = own * self.gain[of_row] + self.offset[of_row]
            for bend in bends:
                bend.apply(block[:, bend.column], of_row)
            for bend in bends:  # exactly, whatever was rounded
                bend.pin(block[:, bend.column], own[:, bend.column], of_row)
            aligned[start : start + step] = block.clip(-largest, largest, out=block)
        aligned[batch < 0] = np.nan
        return aligned

    def in_own_units(self, values: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]:
        """Batches × values: where a shared value of each of `columns` lies in each batch."""
        part = self.of_columns(columns)
        own = np.tile(np.asarray(values, dtype=np.float64), (len(part.gain), 1))
        for bend in reversed(part._bends()):
            bend.undo(own[:, bend.column])
        return (own - part.offset) / part.gain

    def _bends(self) -> list[_Bend]:
        bends = []
        for side, column in np.argwhere(~np.isnan(self.own_ends).all(axis=1)).tolist():
            inward, own = INWARD[side], self.own_ends[side, :, column]
            end = self.shared_ends[side, column]
            miss = inward * (own * self.gain[:, column] + self.offset[:, column] - end)
            # The stretch next to the end is doubled or halved, for just as far as it takes.
            slope = np.where(miss > 0, 2.0, 0.5)
            reach = np.nan_to_num(np.maximum(2 * miss, -miss))
            bends.append(_Bend(column, inward, own, end, end + inward * reach, slope))
        return bends


class _Bend(NamedTuple):
    """One end of one column. From each batch's `knee` outwards, distances grow by `slope`."""

    column: int
    inward: float
    own_end: NDArray[np.float64]
    shared_end: float
    knee: NDArray[np.float64]
    slope: NDArray[np.float64]

    def apply(self, values: NDArray[np.float64], batch: NDArray[np.integer]) -> None:
        extra = np.where(np.isnan(self.own_end), 0.0, self.slope - 1)
        values += self._past(values, self.knee[batch]) * extra[batch]

    def undo(self, values: NDArray[np.float64]) -> None:
        """`values` has one entry for each batch."""
        extra = np.where(np.isnan(self.own_end), 0.0, 1 / self.slope - 1)
        values += self._past(values, self.knee) * extra

    def pin(
        self, values: NDArray[np.float64], own: NDArray[np.floating], batch: NDArray[np.integer]
    ) -> None:
        is_at_end = np.less_equal if self.inward > 0 else np.greater_equal
        np.putmask(values, is_at_end(own, self.own_end[batch]), self.shared_end)

    def _past(self, values: NDArray[np.float64], knee: NDArray[np.float64]) -> NDArray[np.float64]:
        return (np.minimum if self.inward > 0 else np.maximum)(values - knee, 0.0)
