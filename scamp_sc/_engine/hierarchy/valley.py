"""Whether cells thin out at a point on a line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from .space import Floats

# Windows go by rank, counted outwards from the point, so they suit any scale and any sizes.
_VALLEY_SHARES = np.array([0.0, 0.03, 0.1, 0.25])  # of the smaller side, taken from both
_PEAK_SHARES = np.array([[0.0, 0.95], [0.05, 0.3], [0.15, 0.6], [0.4, 0.85]])  # of their own side
_LEAST_SIDE = 3
_TINY = 1e-30
_CONFIDENCE = 0.95  # that the depth is at least as reported, so that a few cells show none


class Valley(NamedTuple):
    depth: float  # 1 less the density in the valley over that of the lower peak beside it
    pvalue: float


NO_VALLEY = Valley(0.0, 1.0)


def valley_at_zero(positions: Floats) -> Valley:
    """Test for fewer cells around 0 than on both sides of it.

    A density with one mode is never lower in a window than in one on each side. Were it as low,
    the cells of two windows would fall in the middle one in proportion to its width, which gives
    a binomial test for each side. Both must reject, and the windows tried are paid for by
    Bonferroni's rule.
    """
    ordered = np.sort(positions).astype(np.float64)
    n_below = int(ordered.searchsorted(0))
    sides = -ordered[:n_below][::-1], ordered[n_below:]
    smaller = min(map(len, sides))
    if smaller < _LEAST_SIDE:
        return NO_VALLEY
    edge = (_VALLEY_SHARES * smaller).astype(np.intp)[:, None]
    n_inside, width = 2 * edge, sides[0][edge] + sides[1][edge]
    pvalues, depths = [], []
    for side in sides:
        ranks = (_PEAK_SHARES * (len(side) - 1)).round().astype(np.intp)
        near, far = np.maximum(ranks[:, 0], edge), np.maximum(ranks[:, 1], edge)
        n_peak, span = far - near, side[far] - side[near] + _TINY
        tried = bdtr(n_inside, n_inside + n_peak, width / (width + span))
        best = np.arange(len(edge)), tried.argmin(axis=1)
        pvalues.append(tried[best])
        share = betaincinv(n_inside[:, 0] + 1, np.maximum(n_peak[best], 0.5), _CONFIDENCE)
        depth = 1 - share / (1 - share) * span[best] / (width[:, 0] + _TINY)
        depths.append(depth * (n_peak[best] > 0))
    pvalue = float(np.maximum(*pvalues).min()) * len(_VALLEY_SHARES) * len(_PEAK_SHARES)
    return Valley(float(np.minimum(*depths).max(initial=0)), min(pvalue, 1.0))
