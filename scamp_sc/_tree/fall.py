"""Whether cells thin out at a place that was chosen without them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, betaincinv

from .._core.cells import Floats

# Windows go by rank, counted outwards from the point, so they suit any scale and any sizes.
_VALLEY_SHARES = np.array([0.0, 0.03, 0.1, 0.25])  # of the smaller side, taken from both
_PEAK_SHARES = np.array([[0.0, 0.95], [0.05, 0.3], [0.15, 0.6], [0.4, 0.85]])  # of their own side
_VALLEYS, _SIDES = np.ogrid[: len(_VALLEY_SHARES), :2]
_LEAST_SIDE = 3
_TINY = 1e-30
# That the depth is at least as reported, whichever window gave it. So a few cells show none.
_CONFIDENCE = 1 - 0.05 / len(_VALLEY_SHARES)


class Fall(NamedTuple):
    depth: float  # as a `Valley`'s: 1 - the density there over the lower peak's, at the least
    pvalue: float


NO_FALL = Fall(0.0, 1.0)


def fall_at_zero(positions: Floats, least_rate: float = 1.0) -> Fall:
    """Test for fewer cells around 0 than on both sides of it.

    A density with one mode is never lower in a window than in one on each side. Were it as low,
    the cells of two windows would fall in the middle one in proportion to its width, which gives
    a binomial test for each side. Both must reject, and the windows tried are paid for by
    Bonferroni's rule. If cells were drawn at unequal rates, the middle window is taken to have had
    the `least_rate`, and the others all of their cells.
    """
    ordered = np.sort(positions).astype(np.float64)
    n_below = int(ordered.searchsorted(0))
    if min(n_below, len(ordered) - n_below) < _LEAST_SIDE:
        return NO_FALL
    n_inside, n_peak, widths = _windows(ordered, n_below)
    widths *= least_rate
    tried = bdtr(n_inside, n_inside + n_peak, widths / (widths + 1))
    pvalue = float(tried.min(axis=2).max(axis=1).min()) * len(_VALLEY_SHARES) * len(_PEAK_SHARES)
    best = _VALLEYS, _SIDES, tried.argmin(axis=2)
    n_inside, n_peak, widths = n_inside[:, 0], n_peak[best], widths[best]
    share = betaincinv(n_inside + 1, np.maximum(n_peak, 0.5), _CONFIDENCE)
    depths = (1 - share / (1 - share) / widths) * (n_peak > 0)
    return Fall(max(float(depths.min(axis=1).max()), 0.0), min(pvalue, 1.0))


def _windows(ordered: Floats, n_below: int) -> list[NDArray[Any]]:
    """By valley, side and peak: the cells in the valley and the peak, and their widths' ratio."""
    counts = np.array([[n_below], [len(ordered) - n_below]])
    edges = (_VALLEY_SHARES[:, None, None] * counts.min()).astype(np.intp)
    near, far = np.maximum((_PEAK_SHARES.T[:, None, None] * (counts - 1) + 0.5).astype(int), edges)
    first, outwards = np.array([[n_below - 1], [n_below]]), np.array([[-1], [1]])
    spans = np.abs(ordered[first + outwards * far] - ordered[first + outwards * near])
    widths = ordered[n_below + edges] - ordered[n_below - 1 - edges]
    # The gap that holds a given point is twice as long as others, so it counts as two.
    return [2 * edges + 1, far - near, (widths + _TINY) / (spans + _TINY)]
