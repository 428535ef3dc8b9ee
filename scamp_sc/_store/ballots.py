"""The votes of a run as fields, and what they say of groups that were made from its clusters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.result import Clustering
from .._names import unique_names
from .._naming.wording import label_terms
from .._naming.words import UNNAMED
from .layout import TYPES
from .palette import palette
from .partition import Partition
from .read import read_partition
from .tables import categorical, spread, text_array, texts
from .write import Fields

_UNCERTAIN_TEXT, _UNCERTAIN_COLOR = "uncertain", "#808080"
_ROWS_AT_ONCE = 1 << 16


def encode_ballots(
    fields: Fields, clustering: Clustering, features: Sequence[str], rows: NDArray[np.bool_]
) -> None:
    """Add the votes, the confidence and the run-off to the fields of a run's clusters."""
    entry, count = fields.uns[""], clustering.n_clusters
    labels, codes, runoff_labels = _ballot_texts(clustering, features, texts(entry["labels"]))
    entry["labels"] = text_array(labels)
    runoff = fields.obs["_runoff"] = _runoff_column(codes, runoff_labels, labels[:count], rows)
    del codes
    colors = palette(count + len(runoff_labels))
    color_of = {
        **dict(zip(labels[:count], colors, strict=False)),
        _UNCERTAIN_TEXT: _UNCERTAIN_COLOR,
    }
    spare = iter(colors[count:])
    fields.uns["_runoff_colors"] = text_array(
        color_of.get(text) or next(spare) for text in runoff.categories
    )
    own = np.eye(count + 1, clustering.votes.shape[1], dtype=bool)
    winning = votes_for(clustering.votes, clustering.cluster, own)
    fields.obs["_votes"] = spread(winning, rows, 0)
    fields.obs["_confidence"] = spread(winning / clustering.n_iter, rows, np.nan)
    fields.obsm["_votes"] = spread_votes(clustering.votes, rows)


def votes_for(
    votes: csr_matrix, codes: NDArray[np.integer], counts: NDArray[np.bool_]
) -> NDArray[np.int32]:
    """Each row's votes for the labels that its group `counts`, which is groups × labels."""
    totals = np.empty(len(codes), np.int32)
    for start in range(0, len(codes), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        block = votes[some].tocoo()
        counted = block.data * counts[codes[some][block.row], block.col]
        totals[some] = np.bincount(block.row, counted, block.shape[0])
    return totals


def pooled_confidence(parent: Partition, codes: NDArray[np.integer]) -> NDArray[np.float64]:
    """The share of each row's votes that went to a cluster that overlaps its new group."""
    while parent.kind != TYPES and not parent.has_votes and parent.parent_key in parent.adata.obs:
        parent = read_partition(parent.adata, str(parent.parent_key))
    if parent.stored is None or f"{parent.key}_confidence" not in parent.adata.obs:
        return np.full(len(codes), np.nan)
    confidence = np.where(codes >= 0, parent.confidence, np.nan)
    if not parent.has_votes or parent.stored_codes is None:
        return confidence
    votes = parent.votes
    overlaps = np.zeros((codes.max() + 2, votes.shape[1] + 1), dtype=bool)
    overlaps[codes, parent.stored_codes] = True
    cast = np.ravel(votes.sum(axis=1))
    pooled = votes_for(votes, codes, overlaps) / np.maximum(cast, 1)
    return np.where((cast > 0) & (codes >= 0), pooled, confidence)


def _ballot_texts(
    clustering: Clustering, features: Sequence[str], cluster_labels: Sequence[str]
) -> tuple[list[str], NDArray[np.int32], list[str]]:
    """The texts of all labels with votes, each row's run-off code, and those codes' texts."""
    voted = label_terms(features, clustering.labels)
    blended = label_terms(features, clustering.runoff_labels)
    n_clusters = len(cluster_labels)
    # A feature called "A lowest, B" can make two different labels read the same.
    others = list(dict.fromkeys(voted[n_clusters:] + blended))
    plain = {terms: ", ".join(terms) or UNNAMED for terms in others}
    text_of = {
        terms: text
        for terms, text in zip(voted, cluster_labels, strict=False)
        if plain.get(terms) == text
    }
    fresh = [terms for terms in others if terms not in text_of]
    unique = unique_names([*cluster_labels, *(plain[terms] for terms in fresh)])
    text_of |= dict(zip(fresh, unique[n_clusters:], strict=True))

    # A row whose run-off gave its own cluster's levels also gets that cluster's degrees.
    number = {terms: at for at, terms in enumerate(dict.fromkeys(blended))}
    own = np.array([number.get(terms, -2) for terms in voted[:n_clusters]], np.int32)
    given = np.array([*map(number.get, blended), -1], np.int32)
    codes = clustering.cluster + np.int32(len(blended))
    np.copyto(codes, clustering.runoff, where=given[clustering.runoff] != own[clustering.cluster])
    labels = [*cluster_labels, *(text_of[terms] for terms in voted[n_clusters:])]
    return labels, codes, [*(text_of[terms] for terms in blended), *cluster_labels]


def _runoff_column(
    runoff: NDArray[np.int32],
    labels: Sequence[str],
    cluster_labels: Sequence[str],
    rows: NDArray[np.bool_],
) -> pd.Categorical:
    """Categories in use: the clusters' labels in their order, then blends, then "uncertain"."""
    labels = [*labels, _UNCERTAIN_TEXT]
    is_used = np.zeros(len(labels), dtype=bool)
    is_used[runoff] = True  # UNCERTAIN is -1, and so the last
    used = dict.fromkeys(compress(labels, is_used))
    categories = [text for text in dict.fromkeys([*cluster_labels, *used]) if text in used]
    codes = pd.Index(categories).get_indexer(pd.Index(labels)).astype(np.int32)[runoff]
    return categorical(spread(codes, rows, -1), categories)


def spread_votes(votes: csr_matrix, rows: NDArray[np.bool_]) -> csr_matrix:
    if votes.shape[0] == len(rows):
        return votes
    row_ends = np.cumsum(spread(np.diff(votes.indptr), rows, 0))
    return csr_matrix(
        (votes.data, votes.indices, np.append(0, row_ends)), shape=(len(rows), votes.shape[1])
    )
