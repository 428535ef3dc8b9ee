"""Choosing the few features that name each cluster."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, erf, ndtri

from .levels import UNMEASURED, cluster_levels, estimate_boundaries
from .moments import Moments, contrast

_FALSE_BOUNDARIES = 0.01  # expected over all features, were the clusters drawn at random
_USUAL_TERMS = 3
_USEFUL_SHARE = 0.15  # of the remaining confusion, for a term that the label could do without
_ABSENCE_WEIGHT = 0.4  # what a cluster has says more than what it lacks
_MIDDLE_WEIGHT = 0.6  # and an extreme level more than one between
_LEAST_FOLD_WEIGHT = 0.2
_SCREEN_ALPHA = 0.05
_SHORTLIST = 20  # features a cluster, for each direction


class Markers(NamedTuple):
    """The features that some label names, and what each label says of them."""

    columns: NDArray[np.intp]
    boundaries: list[NDArray[np.float64]]  # for each of `columns`
    level: NDArray[np.intp]  # clusters × `columns`; negative where nothing was measured
    terms: list[list[int]]  # for each cluster, positions in `columns`, most telling first


def choose_markers(moments: Moments) -> Markers:
    """Name each cluster by a few features whose levels, together, no other cluster has."""
    evidence = _evidence(moments)
    columns = _varying(moments)
    columns = columns[_shortlist(moments.at(slice(None), columns), evidence)]
    moments = moments.at(slice(None), columns)
    boundaries = estimate_boundaries(moments, evidence)
    level = cluster_levels(moments, boundaries)
    terms = [_cover(cluster, moments, level, evidence) for cluster in range(len(level))]
    return _named_only(Markers(columns, boundaries, level, terms))


def describe_by_all(moments: Moments) -> Markers:
    """Name each cluster by every feature that has a boundary, in the features' order."""
    boundaries = estimate_boundaries(moments, _evidence(moments))
    level = cluster_levels(moments, boundaries)
    divided = np.array([len(cuts) > 0 for cuts in boundaries])
    terms = [np.flatnonzero(divided & (row != UNMEASURED)).tolist() for row in level]
    return _named_only(Markers(np.arange(len(boundaries)), boundaries, level, terms))


def _evidence(moments: Moments) -> float:
    """The standard errors that a difference needs, given how many are looked at."""
    return float(-ndtri(_FALSE_BOUNDARIES / (2 * moments.mean.size)))


def separation(one: Moments, other: Moments, evidence: float) -> NDArray[np.float64]:
    """From -1 to 1: how surely a cell of `one` lies above a cell of `other`. They broadcast.

    For normal values this is twice the area under the ROC curve, less one. Differences that
    chance could explain are shrunk towards zero. So are small fold changes: a gene that is on in
    one cluster and off in another names it better than a housekeeping gene that is a little up.
    """
    effect, errors = contrast(one, other)
    larger = np.maximum(np.abs(other.mean), np.abs(one.mean)).clip(min=np.finfo(float).tiny)
    fold = (np.abs(other.mean - one.mean) / larger).clip(_LEAST_FOLD_WEIGHT, 1)
    return erf(effect / 2) * fold * errors**2 / (errors**2 + evidence**2)


def _varying(moments: Moments) -> NDArray[np.intp]:
    """The features that pass a lenient analysis of variance, or else the one that comes nearest.

    Most genes do not, and comparing every pair of clusters on them would be most of the work.
    """
    share = moments.cells / np.maximum(moments.cells.sum(axis=0), 1)
    between = (moments.cells * (moments.mean - (share * moments.mean).sum(axis=0)) ** 2).sum(axis=0)
    within = (share * moments.variance).sum(axis=0)
    ratio = np.divide(between, within, out=np.zeros_like(within), where=within > 0)
    return np.flatnonzero(ratio >= min(chdtri(max(len(share) - 1, 1), _SCREEN_ALPHA), ratio.max()))


def _shortlist(moments: Moments, evidence: float) -> NDArray[np.intp]:
    """The features that best set some cluster apart from all others, or from any one."""
    wanted = np.zeros(moments.mean.shape[1], dtype=bool)
    for cluster in range(len(moments.mean)):
        apart = separation(moments.at(cluster), moments, evidence)
        ranked = np.argsort(apart.sum(axis=0), kind="stable")
        wanted[ranked[:_SHORTLIST]] = wanted[ranked[-_SHORTLIST:]] = True
        nearest = np.argsort(np.abs(apart).max(axis=1), kind="stable")[:_SHORTLIST]
        wanted[np.argsort(apart[nearest], axis=1, kind="stable")[:, -_USUAL_TERMS:]] = True
    return np.flatnonzero(wanted)


def _cover(cluster: int, moments: Moments, level: NDArray[np.intp], evidence: float) -> list[int]:
    """Greedily add the term that best rules out the clusters still confused with this one."""
    own = level[cluster]
    differs = (level != own) & (level != UNMEASURED) & (own != UNMEASURED)
    apart = np.abs(separation(moments.at(cluster), moments, evidence)) * differs
    appeal = np.select([own == 0, own < level.max(axis=0)], [_ABSENCE_WEIGHT, _MIDDLE_WEIGHT], 1)
    matching = differs.any(axis=1)  # clusters that the terms so far describe just as well
    confusion = matching.astype(np.float64)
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
    return terms


def _named_only(markers: Markers) -> Markers:
    named = sorted({term for terms in markers.terms for term in terms})
    position = {term: index for index, term in enumerate(named)}
    return Markers(
        markers.columns[named],
        [markers.boundaries[term] for term in named],
        markers.level[:, named],
        [[position[term] for term in terms] for terms in markers.terms],
    )
