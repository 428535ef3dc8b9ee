"""The vote across iterations, against plain counting."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc._cluster.consensus import link, unmatched_share
from scamp_sc._cluster.tally import count, joined, without_small


@given(st.integers(0, 2**32 - 1), st.integers(1, 12), st.integers(2, 30))
def test_every_ballot_counts_once_and_the_most_votes_win(seed, n_iter, min_size):
    ballots = np.random.default_rng(seed).integers(9, size=(n_iter, 120), dtype=np.int32) ** 2 // 9
    tally = count(list(ballots), 8)
    assert np.array_equal(tally.votes.toarray(), np.eye(8)[ballots].sum(axis=0))
    halved = joined(tally, np.arange(8) // 2)
    assert np.array_equal(halved.votes.toarray(), np.eye(4)[ballots // 2].sum(axis=0))
    kept = without_small(tally, min_size)
    votes, sizes = kept.votes.toarray(), np.bincount(kept.cluster)
    assert (votes.sum(axis=1) == n_iter).all()
    assert np.array_equal(votes[np.arange(120), kept.cluster], votes.max(axis=1))
    assert sizes.min() >= min_size
    assert (np.diff(sizes) <= 0).all()


@pytest.mark.parametrize(("n_cutting", "expected"), [(4, 2), (5, 3)])
def test_a_cut_stands_if_half_of_the_iterations_make_it(n_cutting, expected):
    thirds = np.arange(90) // 30
    parts = [np.minimum(thirds, 2 if number < n_cutting else 1) for number in range(10)]
    assert len(set(link(parts, 5))) == expected


def test_a_new_cluster_unsettles_the_vote_and_a_moved_boundary_does_not():
    rows = np.arange(90)
    assert unmatched_share(rows // 30, np.minimum(rows // 30, 1)) == pytest.approx(1 / 3)
    assert unmatched_share(rows // 45, rows // 50) == 0
