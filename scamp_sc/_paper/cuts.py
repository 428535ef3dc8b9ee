"""Where to cut one multimodal column."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from ..stats._dip_width import three_dip_width, two_dip_width
from ..stats._kmedians import kmedians_tops
from ..stats._null import critical_width
from ..stats._taut_string import find_antimodes, fit_string

TAUT_STRING_FROM = 400
"""Smaller samples get the sequential test."""


@kernel(allocates=False)
def find_cuts(
    x: NDArray[np.float64],
    alpha: float,
    tops: NDArray[np.int64],
    integers: NDArray[np.int64],
    floats: NDArray[np.float64],
) -> int:
    """Write the last index of each modal group of ascending `x` but the highest, and count them.

    `integers` and `floats` are scratch, enough for the dip, the taut string and k-medians.
    """
    n_cuts = 1
    if len(x) >= TAUT_STRING_FROM:
        fit_string(x, integers[0], integers[1], floats)
        n_antimodes = find_antimodes(len(x) - 1, integers[0], integers[1], tops)
        if n_antimodes > 0:
            return n_antimodes
    else:
        critical = critical_width(alpha / 2, len(x), 2)
        if two_dip_width(x, critical, critical, integers) > critical:
            critical = critical_width(alpha / 3, len(x), 3)
            n_cuts = 3 if three_dip_width(x, critical, critical, integers) > critical else 2
    kmedians_tops(x, tops[:n_cuts], integers, floats)
    return n_cuts
