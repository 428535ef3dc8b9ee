"""Across iterations: each row's ballot, the maximum vote, and when to stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._core.result import Labels
from .._naming.ballot import LabelRegister, leaders, precedence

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
