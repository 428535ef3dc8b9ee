"""Each batch's line through the levels that the shared groups have in it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .mixture import Lines, Mixture, Totals
from .sample import Sample

_ENOUGH_CELLS = 30.0
"""A group with more cells in a batch counts little more: it is levels that are aligned."""

_TAIL = 0.02  # the quantile that stands for an end of a marker's range
_SLOPE_SPREAD = 0.2  # how far batches are expected to differ
_SLOPES = (1 / 3, 3.0)
_FAR = 2.0  # in standard errors: a group so far off the line counts half


def starting_lines(sample: Sample, known: NDArray[np.bool_]) -> tuple[Lines, Lines]:
    """Two guesses at each batch: that it is only shifted, and that it is dim as a whole too.

    A population that is absent moves one end of a marker's range, and a batch effect moves both.
    So a marker is shifted only as far as its ends agree. A batch is as dim as its brightest marker.
    """
    ends = np.ma.masked_array(sample.quantiles([_TAIL, 1 - _TAIL]), [~known, ~known])
    low, high = typical = np.ma.median(ends, axis=1)
    shift = np.median([*(ends - typical[:, None]).filled(0), np.zeros(known.shape)], axis=0)
    brightness = ((ends[1] - shift - low) / (high - low)).max(axis=1).filled(1)
    slope = brightness.clip(_SLOPES[0], 1)[:, None] * np.ones(known.shape)
    return Lines(shift, np.ones(known.shape)), Lines(shift + low.filled(0) * (1 - slope), slope)


def lines_by_ends(sample: Sample, *, anchored: bool) -> tuple[Lines, Lines]:
    """Lines that need no groups: through the end at which the batches differ less, and both."""
    ends = sample.quantiles([_TAIL, 1 - _TAIL])
    typical = ends[:, -1:] if anchored else np.median(ends, axis=1, keepdims=True)
    misses = np.abs(ends - typical) if anchored else np.abs(ends - typical).mean(axis=1)
    shift = misses.argmin(axis=0).choose(ends - typical)
    slope = ((np.ptp(ends, axis=0) + 1e-9) / (np.ptp(typical, axis=0) + 1e-9)).clip(*_SLOPES)
    return Lines(shift, np.ones(shift.shape)), Lines(ends[0] - slope * typical[0], slope)


def fitted_lines(
    totals: Totals, mixture: Mixture, lines: Lines, known: NDArray[np.bool_], start: Lines
) -> tuple[Lines, NDArray[np.float64]]:
    """Regress each batch's means on the groups' centres. Also gives each line's chi-square."""
    counts = totals.counts + 1e-9
    means, centres = totals.sums / counts, mixture.centres
    # A group that only one batch has lies wherever that batch puts it, so it tells nothing.
    elsewhere = np.maximum(counts.sum(axis=0) - counts, 1e-9)
    error = mixture.variances * (1 / counts + 1 / elsewhere + 1 / _ENOUGH_CELLS)
    miss = (means - lines.level[:, None]) / lines.slope[:, None] - centres
    # A group far off the line differs by its biology.
    weight = known[:, None] / (error + (miss / _FAR) ** 2)
    # Least squares for the level and the tilt, drawn toward no shift and the first slope.
    excess = means - centres
    w, wx, wxx = ((weight * centres**power).sum(axis=1) for power in range(3))
    wy, wxy = (weight * excess).sum(axis=1), (weight * excess * centres).sum(axis=1)
    a, c = w + 1 / (1 + (lines.level**2).max(axis=0)), wxx + _SLOPE_SPREAD**-2
    tilt = (a * (wxy + (start.slope - 1) / _SLOPE_SPREAD**2) - wx * wy) / (a * c - wx**2)
    slope = np.clip(1 + tilt, *_SLOPES)
    level = (wy - wx * (slope - 1)) / a
    return Lines(level, slope), level * wy + (slope - 1) * wxy


def relative_to(lines: Lines, level: NDArray[np.float64], slope: NDArray[np.float64]) -> Lines:
    """The same lines, with the units of a batch that has this line as the shared ones."""
    return Lines(lines.level - lines.slope / slope * level, lines.slope / slope)
