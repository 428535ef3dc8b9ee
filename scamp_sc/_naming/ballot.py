"""Reading a ballot of rows × labels: which labels are the same, and which lead."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.result import Labels
from .words import level_word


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
