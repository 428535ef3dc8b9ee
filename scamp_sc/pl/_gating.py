"""Arranging clusters in a tree by the terms that their labels share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import entropy


class Term(NamedTuple):
    feature: str
    word: str


@dataclass(frozen=True)
class Branch:
    """Clusters whose labels all have `term`, and every term on the way from the root."""

    term: Term | None
    clusters: list[int]
    children: list[Branch]


def partition_tree(levels: pd.DataFrame, sizes: NDArray[np.intp]) -> Branch:
    """A tree with a leaf for each cluster. `levels` has a row for each term of each label."""
    column, features = pd.factorize(levels["feature"])
    # A feature's words are numbered from its highest level down.
    words = levels.groupby("word")["height"].mean().sort_values(ascending=False).index
    table = np.full((len(sizes), len(features)), -1)
    table[levels["cluster"], column] = words.get_indexer(levels["word"])

    def grow(term: Term | None, clusters: NDArray[np.intp]) -> Branch:
        children = [
            grow(None if at is None else Term(features[at], words[table[part[0], at]]), part)
            for at, part in (_divide(table, sizes, clusters) if len(clusters) > 1 else ())
        ]
        return Branch(term, clusters.tolist(), children)

    return grow(None, np.arange(len(sizes)))


def _divide(
    table: NDArray[np.intp], sizes: NDArray[np.intp], clusters: NDArray[np.intp]
) -> Iterator[tuple[int | None, NDArray[np.intp]]]:
    """Parts of `clusters`, each with the column whose word it shares.

    Labels need not name the same features, so those that leave out the best one are divided by
    the next best.
    """
    telling = np.flatnonzero((table[clusters] != table[clusters[0]]).any(axis=0))
    left = clusters
    while len(left) and (table[np.ix_(left, telling)] >= 0).any():
        column = max(telling, key=lambda at: _merit(table[left, at], sizes[left]))
        words = table[left, column]
        for word in np.unique(words[words >= 0]):
            yield int(column), left[words == word]
        left = left[words < 0]
    for cluster in left:
        yield None, np.array([cluster])


def _merit(words: NDArray[np.intp], sizes: NDArray[np.intp]) -> float:
    """High for a feature that most of the labels name, and that divides their cells evenly."""
    named = words >= 0
    if not named.any():
        return -1.0
    shares = np.bincount(words[named], np.sqrt(sizes[named]))  # roots give rare clusters a say
    evenness = entropy(shares) / max(np.count_nonzero(shares) - 1, 1) / np.log(2)
    return float(named.mean() ** 2 * (0.1 + evenness))
