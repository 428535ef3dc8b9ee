"""Choosing among lines by how well they lay the batches' peaks on each other.

Lines are fitted to means. Where batches differ in shape, as when some cells respond, matching
the means pulls apart peaks that agreed, and those would split their populations.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from .confinement import cross_table
from .mixture import Lines
from .sample import Sample

_REACH, _BINS = 8.0, 200  # from -8 to 8 spreads
_SHARP, _BLUNT = 1.5, 8.0  # in bins: a peak stands above the blunter histogram
_PEAK_FILTER = np.subtract(*(gaussian_filter1d(np.eye(_BINS), each) for each in (_SHARP, _BLUNT)))
_MENDED = 0.15  # the share of the fitted lines' disagreement that others must mend to replace them
_MARGIN = 0.03  # of agreement, which lines that move the values must gain besides


def best_at_peaks(sample: Sample, fitted: Lines, *others: Lines, anchored: bool) -> Lines:
    """For each column the `fitted` lines, unless no move at all or one of the `others` is better.

    With a reference, each batch chooses for itself. Otherwise they must share their units.
    """
    least, most = sample.quantiles([0, 1])[:, sample.batch]
    # Piles at the ends are brought together whatever the line.
    is_free = (least < sample.values) & (sample.values < most)
    candidates = fitted, Lines.none(fitted.level.shape), *others
    scores = np.array([_agreement(sample, is_free, lines, anchored) for lines in candidates])
    scores[0] += _MENDED * (1 - scores[0])
    scores[2:] -= _MARGIN
    best = scores.argmax(axis=0)
    return Lines(*(best.choose(field) for field in zip(*candidates, strict=True)))


def _agreement(
    sample: Sample, is_free: NDArray[np.bool_], lines: Lines, anchored: bool
) -> NDArray[np.float64]:
    """Bhattacharyya's coefficient between each batch's peaks and the other batches', by column."""
    places = (lines.shared(sample) + _REACH) * (_BINS / (2 * _REACH))
    bins = np.where(is_free, places.clip(0, _BINS - 1).astype(int), -1)
    batch, shape = sample.batch, (len(sample.sizes), _BINS)
    counts = np.array([cross_table(batch, column, shape) for column in bins.T], dtype=float)
    peaks = (counts @ _PEAK_FILTER).clip(min=0)
    peaks /= peaks.sum(axis=2, keepdims=True) + 1e-9
    if anchored:
        return np.sqrt(peaks * peaks[:, -1:]).sum(axis=2).T
    roots = np.sqrt(peaks)
    others = (roots.sum(axis=1, keepdims=True) - roots) / (len(sample.sizes) - 1)
    return (roots * others).sum(axis=2).mean(axis=1)
