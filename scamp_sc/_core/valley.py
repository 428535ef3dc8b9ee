"""Find the deepest valley of each projection, and let the dip test decide on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ..stats._dip import HULL_ROWS
from ..stats._dip_width import dip_width
from ..stats._null import critical_width
from .density import compressed, scan
from .tuning import Tuning


class Valley(NamedTuple):
    """A valley of one projection. All places are in the projection's own units."""

    depth: float  # the log of the lower peak's density over the valley's, at the least
    start: float
    end: float
    mode: float  # the tails are compressed around it ...
    left_scale: float  # ... beyond these distances
    right_scale: float

    @property
    def middle(self) -> float:
        return 0.5 * (self.start + self.end)


def valleys(
    ordered: NDArray[np.float32], min_size: int, tuning: Tuning, shoulders: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """For each ascending row, the fields of its deepest `Valley`. With none, the depth is -inf.

    With `shoulders`, the tails are first compressed by an arcsinh around the tallest peak. A tail
    that falls faster than 1 / x stays a tail, but a diffuse population beside a tight one becomes
    a mode. That makes the null hypothesis less lenient than the uniform.
    """
    table = np.empty((len(ordered), len(Valley._fields)))
    rules = tuning.caution, tuning.deep, tuning.rare_share, tuning.rare_credit
    scan(ordered, min_size, shoulders, rules, table)
    return table


def shallowest(n: int, tuning: Tuning) -> float:
    """The least depth of a cut through `n` rows. The dip test alone guards a small group."""
    return tuning.shallow - tuning.slack / n**0.5


def dip_rejects(ordered: NDArray[np.floating], valley: Valley, level: float) -> bool:
    """Whether the dip test rejects one mode, on all the values or on a window around the valley.

    A small group is too light to move the dip of the whole. So the larger side is also trimmed to
    three times, and to once, the smaller side's size, after ISO-SPLIT.
    """
    scales = valley.mode, valley.left_scale, valley.right_scale
    return _any_window_rejects(ordered, valley.middle, *scales, level)


@kernel
def _any_window_rejects(
    ordered: NDArray[np.floating],
    place: float,
    mode: float,
    left: float,
    right: float,
    level: float,
) -> bool:
    n, cut = len(ordered), 0
    for value in ordered:
        cut += value < place
    smaller = min(cut, n - cut)  # 0 if the valley lies in a run of ties
    x, work, tested = np.empty(n), np.empty((HULL_ROWS, n), np.int64), 0
    for reach in (smaller, 3 * smaller, n):
        window = ordered[max(cut - reach, 0) : cut + reach]
        if smaller and len(window) > tested:
            tested = len(window)
            for i in range(tested):
                x[i] = compressed(window[i], mode, left, right)
            critical = critical_width(level, tested, 1)
            if dip_width(x[:tested], critical, critical, work) > critical:
                return True
    return False
