"""Choosing the few features that name each cluster."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri

from .._naming.moments import Moments, separation
from .levels import UNMEASURED, cluster_levels, estimate_boundaries

_FALSE_BOUNDARIES = 0.01  # expected over all features, were the clusters drawn at random
_USUAL_TERMS = 3
_USEFUL_SHARE = 0.15  # of the remaining confusion, for a term that the label could do without
_ABSENCE_WEIGHT = 0.4  # what a cluster has says more than what it lacks
_MIDDLE_WEIGHT = 0.6  # and an extreme level more than one between
_LEAST_STEADINESS = 0.1
_SCREEN_ALPHA = 0.05
_SHORTLIST = 20  # features a cluster, for each direction
_RIVALS = 16  # of many clusters, each is compared with so many near ones and so many others


class Markers(NamedTuple):
    """The features that some label names, and what each label says of them."""

    columns: NDArray[np.intp]
    boundaries: list[NDArray[np.float64]]  # for each of `columns`
    level: NDArray[np.intp]  # clusters × `columns`; negative where a cluster has no one level
    terms: list[list[int]]  # for each cluster, positions in `columns`, most telling first

    def named_only(self, also: list[int]) -> Markers:
        """Without the columns that no term names, but for those positions."""
        named = np.unique([*also, *(at for terms in self.terms for at in terms)]).astype(np.intp)
        return Markers(
            self.columns[named],
            [self.boundaries[at] for at in named],
            self.level[:, named],
            [named.searchsorted(terms).tolist() for terms in self.terms],
        )


class Candidates(NamedTuple):
    """What is known of some features, for choosing among them."""

    moments: Moments
    appeal: NDArray[np.float64]  # of each feature's name
    evidence: float
    span: NDArray[np.float64] | None = None  # each cluster's lowest and highest mean in a batch

    def only(self, columns: NDArray[np.intp]) -> Candidates:
        moments, span = self.moments.at(slice(None), columns), self.span
        span = None if span is None else span[..., columns]
        return Candidates(moments, self.appeal[columns], self.evidence, span)

    def apart(self, cluster: int, others: NDArray[np.intp] | slice) -> NDArray[np.float64]:
        """Others × features, from -1 to 1: how well each sets the cluster above another."""
        own, rest = self.moments.at(cluster), self.moments.at(others)
        apart = separation(own, rest, self.evidence) * self.appeal
        if self.span is None:
            return apart
        (low, high), gap = self.span, own.mean - rest.mean
        least = np.where(gap > 0, low[cluster] - high[others], high[cluster] - low[others])
        steadiness = np.divide(least, gap, out=np.ones_like(gap), where=gap != 0)
        return apart * steadiness.clip(_LEAST_STEADINESS, 1)


def describe_by_all(moments: Moments) -> Markers:
    """Name each cluster by every feature that has a boundary, in the features' order."""
    boundaries = estimate_boundaries(moments, evidence_for(moments.mean.size))
    level = cluster_levels(moments, boundaries)
    terms = every_term(level, boundaries)
    return Markers(np.arange(len(boundaries)), boundaries, level, terms).named_only([])


def every_term(level: NDArray[np.intp], boundaries: list[NDArray[np.float64]]) -> list[list[int]]:
    divided = np.array([len(cuts) > 0 for cuts in boundaries], dtype=bool)
    return [np.flatnonzero(divided & (row != UNMEASURED)).tolist() for row in level]


def evidence_for(n_means: int) -> float:
    """The standard errors that a difference needs, given how many are looked at."""
    return float(-ndtri(_FALSE_BOUNDARIES / (2 * n_means)))


def varying(moments: Moments) -> NDArray[np.intp]:
    """The features that pass a lenient analysis of variance, or else the one that comes nearest.

    Most genes do not, and comparing the clusters on them would be most of the work.
    """
    share = moments.cells / np.maximum(moments.cells.sum(axis=0), 1)
    between = (moments.cells * (moments.mean - (share * moments.mean).sum(axis=0)) ** 2).sum(axis=0)
    within = (share * moments.variance).sum(axis=0)
    ratio = np.divide(between, within, out=np.zeros_like(within), where=within > 0)
    return np.flatnonzero(ratio >= min(chdtri(max(len(share) - 1, 1), _SCREEN_ALPHA), ratio.max()))


def shortlists(candidates: Candidates) -> list[NDArray[np.intp]]:
    """For each cluster, the features that best set it apart from all others, or from any one."""
    lists = []
    for cluster, rivals in enumerate(_rivals(candidates.moments)):
        apart = candidates.apart(cluster, rivals)
        ranked = np.argsort(apart.sum(axis=0), kind="stable")
        from_one = np.argpartition(apart, -min(_USUAL_TERMS, len(ranked)))[:, -_USUAL_TERMS:]
        best = ranked[:_SHORTLIST], ranked[-_SHORTLIST:], from_one.ravel(), apart.argmin(axis=1)
        lists.append(np.unique(np.concatenate(best)))
    return lists


def _rivals(moments: Moments) -> NDArray[np.intp]:
    """Clusters × rivals. To compare all pairs would take time as the square of the clusters."""
    n_clusters = len(moments.mean)
    if n_clusters <= 2 * _RIVALS:
        return np.tile(np.arange(n_clusters), (n_clusters, 1))
    spread = np.sqrt(moments.variance.mean(axis=0))
    places = (moments.mean - moments.mean.mean(axis=0)) / np.where(spread > 0, spread, 1)
    lengths, others = (places**2).sum(axis=1), np.arange(_RIVALS) * n_clusters // _RIVALS
    nearest = (np.argsort(lengths - 2 * places @ place, kind="stable") for place in places)
    return np.array([[*order[:_RIVALS], *others] for order in nearest])


def cover(
    cluster: int, candidates: Candidates, level: NDArray[np.intp], shortlist: NDArray[np.intp]
) -> list[int]:
    """Greedily add the term that best rules out the clusters still confused with this one."""
    differs = (level != level[cluster]) & (level[cluster] != UNMEASURED)
    differs &= level != UNMEASURED
    is_missed = differs.any(axis=1) & ~differs[:, shortlist].any(axis=1)
    columns = np.union1d(shortlist, (differs[is_missed] * candidates.appeal).argmax(axis=1))
    own, differs, top = level[cluster, columns], differs[:, columns], level[:, columns].max(axis=0)
    # A mixed union has no level to differ by, but its mean still counts.
    counts = (level[:, columns] != own) & (own != UNMEASURED)
    apart = np.abs(candidates.only(columns).apart(cluster, slice(None))) * counts
    appeal = np.select([own == 0, own < top], [_ABSENCE_WEIGHT, _MIDDLE_WEIGHT], 1)
    matching = differs.any(axis=1)  # clusters that the terms so far describe just as well
    confusion = counts.any(axis=1).astype(np.float64)
    terms: list[int] = []
    while confusion.any():
        gain = confusion @ apart * appeal / confusion.sum()
        gain[terms] = 0
        if matching.any():
            gain[~differs[matching].any(axis=0)] = -1
        elif len(terms) >= _USUAL_TERMS or gain.max() < _USEFUL_SHARE:
            break
        terms.append(int(gain.argmax()))
        matching &= ~differs[:, terms[-1]]
        confusion *= 1 - apart[:, terms[-1]]
    return columns[terms].tolist()
