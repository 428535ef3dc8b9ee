"""Across iterations: each row's ballot, the maximum vote, and when to stop."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .result import Labels
from .words import level_word

CHECK_EVERY = 10
SETTLED_SHARE = 0.01
"""A vote has settled once `CHECK_EVERY` more iterations change at most this share of winners."""


class Vote(NamedTuple):
    """One iteration's name for each row."""

    code: NDArray[np.integer]  # a row of labels
    labels: Labels  # may repeat


class Tally:
    """Adds votes up into a sparse ballot, in which labels that read the same are one label."""

    def __init__(self, n_rows: int) -> None:
        self.n_votes = 0
        self._register = LabelRegister()
        self._ballot = csr_matrix((n_rows, 0), dtype=np.int32)
        self._uncounted: list[NDArray[np.int32]] = []
        self._last_winners: NDArray[np.intp] | None = None

    def add(self, vote: Vote) -> None:
        uses = np.bincount(vote.code, minlength=len(vote.labels.level))
        self._uncounted.append(self._register.enter(vote.labels, uses)[vote.code])
        self.n_votes += 1
        if len(self._uncounted) == CHECK_EVERY:
            self._count()

    def ballot(self) -> tuple[csr_matrix, Labels]:
        """Rows × labels: the votes so far, and the labels that have any."""
        self._count()
        return self._ballot, self._register.labels()

    def has_settled(self) -> bool:
        """Ask after every vote. The answer can be True after each `CHECK_EVERY` but the first."""
        if self.n_votes % CHECK_EVERY:
            return False
        self._count()
        earliest_first = np.arange(self._ballot.shape[1])
        earlier, self._last_winners = (
            self._last_winners,
            leaders(self._ballot, earliest_first)[0][0],
        )
        return earlier is not None and bool(np.mean(earlier != self._last_winners) <= SETTLED_SHARE)

    def _count(self) -> None:
        if not self._uncounted:
            return
        codes = np.stack(self._uncounted, axis=1)
        self._uncounted.clear()
        shape = (len(codes), len(self._register))
        starts = np.arange(0, codes.size + 1, codes.shape[1])
        new = csr_matrix((np.ones(codes.size, np.int32), codes.ravel(), starts), shape=shape)
        new.sum_duplicates()
        self._ballot.resize(shape)
        self._ballot = self._ballot + new


class LabelRegister:
    """Numbers labels by their words: "lowest" is the same term with two levels as with three.

    Of the ways to write a label in levels, the most used one stands for it.
    """

    def __init__(self) -> None:
        self._words: dict[str, int] = {}
        self._numbers: dict[bytes, int] = {}
        self._spellings: list[Counter[bytes]] = []
        self._n_columns = 0

    def __len__(self) -> int:
        return len(self._spellings)

    def enter(self, labels: Labels, uses: NDArray[np.intp]) -> NDArray[np.int32]:
        """Each label's number; -1 for one that has no use."""
        self._n_columns = labels.level.shape[1]
        terms = labels.n_levels.astype(np.int32) << 16 | labels.level
        distinct = np.unique(terms)
        word_numbers = np.array([self._word_number(term) for term in distinct.tolist()], np.int32)
        words = word_numbers[np.searchsorted(distinct, terms)]
        numbers = np.full(len(terms), -1, np.int32)
        for i in np.flatnonzero(uses).tolist():
            numbers[i] = number = self._numbers.setdefault(words[i].tobytes(), len(self._spellings))
            if number == len(self._spellings):
                self._spellings.append(Counter())
            self._spellings[number][terms[i].tobytes()] += int(uses[i])
        return numbers

    def labels(self) -> Labels:
        usual = b"".join(max(uses, key=uses.__getitem__) for uses in self._spellings)
        terms = np.frombuffer(usual, np.int32).reshape(len(self), self._n_columns)
        return Labels((terms & 0xFFFF).astype(np.int16), (terms >> 16).astype(np.int16))

    def _word_number(self, term: int) -> int:
        n_levels, level = divmod(term, 1 << 16)
        word = level_word(level, n_levels) if n_levels else ""
        return self._words.setdefault(word, len(self._words))


def elect(votes: csr_matrix, labels: Labels) -> tuple[NDArray[np.int32], csr_matrix, Labels]:
    """Each row's maximum-vote cluster, with the labels renumbered by how many rows they won."""
    order = precedence(votes, labels)
    winner = leaders(votes, order)[0][0]
    order = order[np.argsort(-np.bincount(winner, minlength=len(order))[order], kind="stable")]
    number = np.argsort(order).astype(np.int32)
    parts = (votes.data.astype(np.int32), number[votes.indices], votes.indptr.copy())
    renumbered = csr_matrix(parts, shape=votes.shape)
    renumbered.sort_indices()
    return number[winner], renumbered, Labels(labels.level[order], labels.n_levels[order])


def precedence(votes: csr_matrix, labels: Labels) -> NDArray[np.intp]:
    """The labels in the order that breaks ties: by all their votes, then by their levels."""
    totals = np.asarray(votes.sum(axis=0, dtype=np.int64)).ravel()
    return np.lexsort((*labels.level.T, *labels.n_levels.T, -totals))


def leaders(
    votes: csr_matrix, order: NDArray[np.intp], places: int = 1
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Places × rows: the labels with the most votes, and those votes. Ties go by `order`.

    Every row needs a vote. A place that no label takes has no votes.
    """
    n_labels = len(order)
    keys = votes.data.astype(np.int64)
    keys *= n_labels
    keys += (n_labels - 1 - np.argsort(order))[votes.indices]
    best = np.empty((places, votes.shape[0]), np.int64)
    for place in range(places):
        if place > 0:
            keys[keys == np.repeat(best[place - 1], np.diff(votes.indptr))] = 0
        best[place] = np.maximum.reduceat(keys, votes.indptr[:-1])
    return order[n_labels - 1 - best % n_labels], best // n_labels
