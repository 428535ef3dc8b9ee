"""From a matrix and its clusters, or unions of clusters, to labels and short names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.examples import members_of
from .._naming.moments import Moments
from .._naming.unions import Alternatives, find_alternatives, shared_levels
from .._naming.words import UNNAMED, degree_word, label_text, sign_text
from .choose import Candidates, Markers, cover, every_term, evidence_for, shortlists, varying
from .levels import UNMEASURED, cluster_levels, estimate_boundaries
from .read import ReadBlocks, sums_in_runs
from .symbols import appeal_of

_CHANCE = 3.0  # standard errors by which a cluster's mean in one batch may stray
_OFF = 0.5  # of the highest cluster's mean: a gene above it is lower, but not absent


def name_by_genes(
    read_blocks: ReadBlocks,
    cluster: NDArray[np.integer],
    features: Sequence[str],
    *,
    choose: bool,
    batch: NDArray[np.integer] | None = None,
    part: NDArray[np.integer] | None = None,
) -> tuple[Markers, list[str], list[str]]:
    """The markers, each cluster's label, and its short name. Texts may repeat.

    `choose` names each cluster by a few features, which mark it in every `batch` if possible, and
    otherwise all name it. `part` is each row's original cluster, if these are unions.
    """
    piece, group = _crossed(cluster, part)
    sizes, unions = np.bincount(piece), members_of(group)[:-1]
    columns, of_pieces = _read(read_blocks, piece, features, screen=choose)
    evidence = evidence_for(len(sizes) * len(features))
    pieces = groups = Candidates(of_pieces, appeal_of([features[at] for at in columns]), evidence)
    if has_unions := len(unions) < len(group):
        membership = csr_matrix((np.ones(len(group)), (group, np.arange(len(group)))))
        groups = pieces._replace(moments=of_pieces.pooled(membership.dot))
    if choose:
        if batch is not None:
            span = _span(read_blocks, cluster, batch, features, columns, groups.moments)
            groups = groups._replace(span=span)
        lists = shortlists(groups)
        kept = np.unique(np.concatenate(lists + (shortlists(pieces) if has_unions else [])))
        columns, pieces, groups = columns[kept], pieces.only(kept), groups.only(kept)
        lists = [kept.searchsorted(each) for each in lists]

    boundaries = estimate_boundaries(pieces.moments, evidence)
    level, mixes = cluster_levels(pieces.moments, boundaries), [Alternatives()] * len(unions)
    if has_unions:
        mixes = [_alternatives(pieces, level, sizes, union) for union in unions]
        level, boundaries = _union_levels(level, boundaries, sizes, unions)
        for number, mix in enumerate(mixes):
            level[number, mix.columns] = UNMEASURED
    terms = every_term(level, boundaries) if not choose else []
    terms = terms or [cover(number, groups, level, each) for number, each in enumerate(lists)]

    markers, names = Markers(columns, boundaries, level, terms), [features[at] for at in columns]
    labels = [
        label_text((names[at], own[at], len(boundaries[at]) + 1) for at in chosen)
        for own, chosen in zip(level, terms, strict=True)
    ]
    labels = [
        mix.after("" if label == UNNAMED else label, names) or UNNAMED
        for label, mix in zip(labels, mixes, strict=True)
    ]
    # Brackets take room, and say more of a mixed union than its last terms do.
    fewer = [own[:2] if mix.terms else own for own, mix in zip(terms, mixes, strict=True)]
    short = _short_names(markers._replace(terms=fewer), groups.moments.mean, names)
    short = [mix.after(name, names) for name, mix in zip(short, mixes, strict=True)]
    return markers.named_only([at for mix in mixes for at in mix.columns]), labels, short


def _crossed(
    cluster: NDArray[np.integer], other: NDArray[np.integer] | None
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row's number among the pairs of codes that occur, and each pair's cluster."""
    other = np.zeros(1, np.intp) if other is None else other.astype(np.intp) - other.min()
    width = int(other.max()) + 1
    pairs, number = np.unique(cluster.astype(np.intp) * width + other, return_inverse=True)
    return number, pairs // width


def _read(
    read_blocks: ReadBlocks, piece: NDArray[np.intp], features: Sequence[str], *, screen: bool
) -> tuple[NDArray[np.intp], Moments]:
    """The columns, or those that vary if `screen`, and their moments."""
    found, tables = [], []
    for columns, sums in sums_in_runs(read_blocks, piece, features):
        moments = sums.moments()
        kept = varying(moments) if screen else np.arange(len(columns))
        found.append(columns[kept])
        tables.append(moments.at(slice(None), kept))
    return np.concatenate(found), Moments._make(map(np.hstack, zip(*tables, strict=True)))


def _span(
    read_blocks: ReadBlocks,
    cluster: NDArray[np.integer],
    batch: NDArray[np.integer],
    features: Sequence[str],
    columns: NDArray[np.intp],
    whole: Moments,
) -> NDArray[np.float64]:
    """2 × clusters × columns: the lowest and the highest mean in a batch, as far as is sure."""
    stratum, owner = _crossed(cluster, batch)
    low, high = span = np.array([whole.mean, whole.mean])
    first = owner.searchsorted(np.arange(len(low)))
    for some, sums in sums_in_runs(read_blocks, stratum, features, columns):
        at, strata = columns.searchsorted(some), sums.moments()
        doubt = _CHANCE * np.sqrt(strata.variance / np.maximum(strata.cells, 1))
        doubt[strata.cells == 0] = np.inf
        low[:, at] = np.minimum(low[:, at], np.minimum.reduceat(strata.mean + doubt, first))
        high[:, at] = np.maximum(high[:, at], np.maximum.reduceat(strata.mean - doubt, first))
    return span


def _alternatives(
    pieces: Candidates, level: NDArray[np.intp], sizes: NDArray[np.intp], union: NDArray[np.integer]
) -> Alternatives:
    """A gene stands for a piece as well as it sets the piece apart from those of the other sign."""
    if len(union) == 1:
        return Alternatives()
    sign = level.clip(max=1)
    merit = np.empty((len(union), sign.shape[1]))
    for row, piece in enumerate(union):
        merit[row] = (np.abs(pieces.apart(piece, slice(None))) * (sign != sign[piece])).mean(axis=0)
    return find_alternatives(sign[union], sizes[union], merit**2)


def _union_levels(
    level: NDArray[np.intp],
    boundaries: list[NDArray[np.float64]],
    sizes: NDArray[np.intp],
    unions: list[NDArray[np.integer]],
) -> tuple[NDArray[np.intp], list[NDArray[np.float64]]]:
    """A gene keeps only its first boundary where more would leave a positive union no level."""
    levels, signs = (
        np.array([shared_levels(table[union], sizes[union]) for union in unions])
        for table in (level, level.clip(max=1))
    )
    is_split = np.asarray((signs > levels).any(axis=0))
    fewer = [cuts[:1] if split else cuts for cuts, split in zip(boundaries, is_split, strict=True)]
    return np.where(is_split, signs, levels), fewer


def _short_names(markers: Markers, mean: NDArray[np.float64], names: Sequence[str]) -> list[str]:
    """What a cluster has comes first. Brighter levels are spelled out if names would be equal."""
    is_on = (mean > _OFF * mean.max(axis=0)) & (mean > 0)

    def name(cluster: int, brightest: int) -> str:
        level = markers.level[cluster].clip(max=brightest)
        terms = sorted(
            markers.terms[cluster],
            key=lambda at: (level[at] == 0, is_on[cluster, at] and level[at] == 0),
        )
        return " ".join(
            f"{names[at]}({degree_word(0, 2)})"
            if place and level[at] == 0 and is_on[cluster, at]
            else sign_text(names[at], level[at])
            for place, at in enumerate(terms)
        )

    plain = [name(cluster, 1) for cluster in range(len(mean))]
    times = Counter(frozenset(text.split()) for text in plain)
    return [
        text if times[frozenset(text.split())] == 1 else name(cluster, len(mean))
        for cluster, text in enumerate(plain)
    ]
