"""Find the deepest valley of some values, and let the dip test decide on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ..stats._dip import HULL_ROWS
from ..stats._dip_width import dip_width
from ..stats._null import critical_width
from . import tuning
from .density import compress_tails, deepest


class Valley(NamedTuple):
    """Where values thin out, in their own units."""

    depth: float  # 1 - its density over the lower peak's, at the least: 0 for none, 1 if empty
    start: float
    end: float

    @property
    def middle(self) -> float:
        return 0.5 * (self.start + self.end)


def find_valley(ordered: NDArray[np.floating], min_size: int) -> Valley:
    """The deepest valley of ascending values that leaves `min_size` of them to either side."""
    if len(ordered) < 2 * max(min_size, 2):
        return Valley(0.0, np.nan, np.nan)
    x = ordered.astype(np.float64)
    return _valley(x, *deepest(x, min_size, tuning.CAUTION))


def confirmed_valley(ordered: NDArray[np.floating], min_size: int, level: float) -> Valley | None:
    """The deepest valley, if the dip test rejects one mode at this level.

    The tails are compressed first, so that a diffuse population beside a tight one is a mode.
    """
    x = ordered.astype(np.float64)
    compress_tails(x, tuning.CAUTION)
    ratio, first, last = deepest(x, min_size, tuning.CAUTION)
    if ratio > 0 and _dip_rejects(x, (first + last + 1) // 2, level):
        return _valley(ordered, ratio, first, last)
    return None


def _valley(ordered: NDArray[np.floating], ratio: float, first: int, last: int) -> Valley:
    return Valley(1.0 - 1.0 / max(ratio, 1.0), ordered.item(first), ordered.item(last))


@kernel
def _dip_rejects(x: NDArray[np.float64], cut: int, level: float) -> bool:
    """On all the values, or on a window around the valley.

    A small group is too light to move the dip of the whole. So the larger side is also trimmed to
    three times, and to once, the smaller side's size, after ISO-SPLIT.
    """
    n = len(x)
    smaller, work, tested = min(cut, n - cut), np.empty((HULL_ROWS, n), np.int64), 0
    for reach in (smaller, 3 * smaller, n):
        window = x[max(cut - reach, 0) : cut + reach]
        if len(window) > tested:
            tested = len(window)
            critical = critical_width(level, tested, 1)
            if dip_width(window, critical, critical, work) > critical:
                return True
    return False
