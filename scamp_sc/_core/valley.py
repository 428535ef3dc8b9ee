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
    centre = float(ordered[len(ordered) // 2])
    line = (ordered - centre).astype(np.float32)[None]
    log_ratio, start, end = valleys(line, min_size, np.zeros(1, bool))[0, :3].tolist()
    return Valley(1.0 - float(np.exp(-max(log_ratio, 0.0))), centre + start, centre + end)


class Scanned(NamedTuple):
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
    ordered: NDArray[np.float32], min_size: int, shoulders: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """For each ascending row, the fields of its deepest `Scanned`. With none, the depth is -inf.

    With `shoulders`, the tails are first compressed by an arcsinh around the tallest peak. A tail
    that falls faster than 1 / x stays a tail, but a diffuse population beside a tight one becomes
    a mode. That makes the null hypothesis less lenient than the uniform.
    """
    table = np.empty((len(ordered), len(Scanned._fields)))
    tuning = Tuning()
    rules = tuning.caution, tuning.deep, tuning.rare_share, tuning.rare_credit
    scan(ordered, min_size, shoulders, rules, table)
    return table


def shallowest(n: int, tuning: Tuning) -> float:
    """The least depth of a cut through `n` rows. The dip test alone guards a small group."""
    return tuning.shallow - tuning.slack / n**0.5


def dip_rejects(ordered: NDArray[np.floating], valley: Scanned, level: float) -> bool:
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
