"""Each row's votes, and the cluster that wins them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, vstack

from .._core.examples import sizes_of
from .._jit import kernel

Codes = NDArray[np.int32]


class Tally(NamedTuple):
    cluster: Codes  # the one with a row's most votes; of equals, the one with the higher number
    votes: csr_matrix  # rows × clusters


def count(ballots: Sequence[Codes], n_clusters: int = 0) -> Tally:
    """`ballots` has, for each iteration, the cluster that it gives each row."""
    named = np.stack(ballots, axis=1)
    starts = np.arange(0, named.size + 1, len(ballots), dtype=np.int32)
    return _summed(np.ones(named.size, np.int32), named.ravel(), starts, n_clusters)


def stacked(tallies: Sequence[Tally]) -> Tally:
    clusters, votes = zip(*tallies, strict=True)
    return Tally(np.concatenate(clusters), vstack(votes, format="csr"))


def joined(tally: Tally, into: NDArray[np.integer]) -> Tally:
    """The tally once the clusters with the same value of `into` are one."""
    number, votes = np.unique(into, return_inverse=True)[1].astype(np.int32), tally.votes
    return _summed(votes.data.copy(), number[votes.indices], votes.indptr.copy(), number.max() + 1)


def without_small(tally: Tally, min_size: int) -> Tally:
    """The clusters of at least `min_size` rows, the largest first.

    A smaller one joins the cluster with which it shares most votes. The smallest go first, since
    two halves of a population may both be short.
    """
    while True:
        tally = _largest_first(tally)
        sizes = sizes_of(tally.cluster, tally.votes.shape[1])
        if len(sizes) == 1 or sizes[-1] >= min_size:
            return tally
        into = np.arange(len(sizes))
        smallest = into[1:][sizes[1:] <= max(sizes[-1], min_size // 2)]
        shared = (tally.votes[:, smallest].T @ tally.votes).toarray()
        for small, votes in zip(smallest, shared, strict=True):
            into[small] = into[votes[:small].argmax()]
        tally = joined(tally, into)


def _largest_first(tally: Tally) -> Tally:
    votes = tally.votes
    sizes = sizes_of(tally.cluster, votes.shape[1])
    number = np.argsort(-sizes, kind="stable").argsort().astype(np.int32)
    votes = csr_matrix((votes.data, number[votes.indices], votes.indptr), votes.shape)
    return Tally(number[tally.cluster], votes)


def _summed(times: Codes, named: Codes, starts: Codes, n_clusters: int) -> Tally:
    """From the arrays of a sparse matrix that may name a cluster twice in a row."""
    n_clusters = max(n_clusters, int(named.max()) + 1)
    winner = np.empty(len(starts) - 1, np.int32)
    end = _sum_in_place(times, named, starts, np.zeros(n_clusters, np.int32), winner)
    arrays = times[:end].copy(), named[:end].copy(), starts
    return Tally(winner, csr_matrix(arrays, (len(winner), n_clusters)))


@kernel(allocates=False)
def _sum_in_place(times: Codes, named: Codes, starts: Codes, zeros: Codes, winner: Codes) -> int:
    read = end = 0
    for row in range(len(winner)):
        for entry in range(read, starts[row + 1]):
            cluster = named[entry]
            if zeros[cluster] == 0:
                named[end] = cluster
                end += 1
            zeros[cluster] += times[entry]
        best, most = 0, 0
        for entry in range(starts[row], end):
            cluster = named[entry]
            times[entry], zeros[cluster] = zeros[cluster], 0
            if times[entry] > most or (times[entry] == most and cluster > best):
                best, most = cluster, times[entry]
        winner[row], read, starts[row + 1] = best, starts[row + 1], end
    return end
