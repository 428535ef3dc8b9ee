"""Boundaries that sort the clusters into levels on each feature."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from .._naming.moments import Moments, contrast

UNMEASURED = -1
"""The level of a cluster that has only missing values on a feature."""

_HALF_WEIGHT_CELLS = 20  # large clusters weigh the same, so that a rare type can set a boundary
_FIRST_EFFECT = 0.25  # standard deviations across a feature's first boundary
_FURTHER_EFFECT = 1.0  # and across any further one,
_FURTHER_GAP = 0.3  # which must also span this share of the means, or backgrounds become levels


def estimate_boundaries(moments: Moments, evidence: float) -> list[NDArray[np.float64]]:
    """Each feature's boundaries, ascending. Across each lie `evidence` standard errors or more."""
    boundaries = []
    for column in range(moments.mean.shape[1]):
        feature = moments.at(moments.cells[:, column] > 0, column)
        feature = feature.at(np.argsort(feature.mean))
        boundaries.append(np.array(_divide(feature, evidence), dtype=np.float64))
    _part_lookalikes(moments, boundaries, evidence)
    return boundaries


def cluster_levels(moments: Moments, boundaries: list[NDArray[np.float64]]) -> NDArray[np.intp]:
    """Clusters × features: the number of boundaries that the mean exceeds, or `UNMEASURED`."""
    level = np.empty(moments.mean.shape, dtype=np.intp)
    for column, cuts in enumerate(boundaries):
        level[:, column] = np.searchsorted(cuts, moments.mean[:, column])
    return np.where(moments.cells > 0, level, UNMEASURED)


def _divide(clusters: Moments, evidence: float, span: float | None = None) -> list[float]:
    """Cut ascending clusters where that explains most of their spread, then cut each side."""
    if len(clusters.mean) < 2:
        return []
    weight = clusters.cells / (clusters.cells + _HALF_WEIGHT_CELLS)
    below = _running_groups(clusters, weight).at(slice(None, -1))
    above = _running_groups(clusters.at(slice(None, None, -1)), weight[::-1]).at(
        slice(-2, None, -1)
    )
    effect, errors = contrast(above, below)
    gap = above.mean - below.mean
    allowed = (errors >= _raised_for_sorting(evidence, len(weight))) & (np.diff(clusters.mean) > 0)
    if span is None:
        allowed &= effect >= _FIRST_EFFECT
    else:
        allowed &= (effect >= _FURTHER_EFFECT) & (gap >= _FURTHER_GAP * span)
    if not allowed.any():
        return []
    weight_below = weight.cumsum()[:-1]
    explained = gap * np.sqrt(weight_below * (weight.sum() - weight_below))
    last = int(np.where(allowed, explained, -1).argmax())
    if span is None:
        span = gap[last]
    return [
        *_divide(clusters.at(slice(None, last + 1)), evidence, span),
        _between(clusters.mean[last], clusters.mean[last + 1]),
        *_divide(clusters.at(slice(last + 1, None)), evidence, span),
    ]


def _raised_for_sorting(evidence: float, n_clusters: int) -> NDArray[np.float64]:
    """The evidence that each cut needs, given that sorting picked the best of all subsets."""
    below = np.arange(1, n_clusters)
    log_subsets = gammaln(n_clusters) - gammaln(below + 1) - gammaln(n_clusters - below + 1)
    return np.sqrt(evidence**2 + 2 * log_subsets)


def _running_groups(clusters: Moments, weight: NDArray[np.float64]) -> Moments:
    """The first cluster, the first two, and so on, each as one weighted group."""
    total = weight.cumsum()
    return Moments(
        total**2 / (weight**2 / clusters.cells).cumsum(),
        (weight * clusters.mean).cumsum() / total,
        (weight * clusters.variance).cumsum() / total,
    )


def _part_lookalikes(
    moments: Moments, boundaries: list[NDArray[np.float64]], evidence: float
) -> None:
    """Add a boundary between clusters that share every level and yet clearly differ."""
    level = cluster_levels(moments, boundaries)
    for one in range(len(level)):
        for other in np.flatnonzero((level[:one] == level[one]).all(axis=1)).tolist():
            effect, errors = np.abs(contrast(moments.at(one), moments.at(other)))
            clear = (effect >= _FURTHER_EFFECT) & (errors >= evidence)
            if clear.any() and (level[one] == level[other]).all():
                column = int((effect * clear).argmax())
                cut = _between(*sorted(moments.mean[[one, other], column]))
                boundaries[column] = np.sort(np.append(boundaries[column], cut))
                level[:, [column]] = cluster_levels(
                    moments.at(slice(None), [column]), [boundaries[column]]
                )


def _between(low: float, high: float) -> float:
    return float(min((low + high) / 2, np.nextafter(high, low)))
