"""The vote across iterations, against plain counting."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc._cluster.consensus import elect, link, unmatched_share


@given(st.integers(0, 2**32 - 1), st.integers(1, 12), st.integers(2, 30))
def test_each_part_votes_once_and_the_most_votes_win(seed, n_iter, min_size):
    rng = np.random.default_rng(seed)
    truth, parts = rng.integers(4, size=120), []
    for _ in range(n_iter):
        noisy = np.where(rng.random(120) < 0.2, rng.integers(6, size=120), truth)
        parts.append(rng.permutation(6)[noisy].astype(np.uint8))
    choices, tally = elect(parts, link(parts, min_size), min_size)
    votes = np.zeros(tally.votes.shape, int)
    for part, choice in zip(parts, choices, strict=True):
        votes[np.arange(120), choice[part]] += 1
    assert np.array_equal(tally.votes.toarray(), votes)
    assert np.array_equal(votes[np.arange(120), tally.cluster], votes.max(axis=1))
    assert np.bincount(tally.cluster).min() >= min_size


@pytest.mark.parametrize(("n_cutting", "expected"), [(4, 2), (5, 3)])
def test_a_cut_stands_if_half_of_the_iterations_make_it(n_cutting, expected):
    thirds = np.arange(90) // 30
    parts = [np.minimum(thirds, 2 if number < n_cutting else 1) for number in range(10)]
    assert len(set(link(parts, 5))) == expected


def test_a_new_cluster_unsettles_the_vote_and_a_moved_boundary_does_not():
    rows = np.arange(90)
    assert unmatched_share(rows // 30, np.minimum(rows // 30, 1)) == pytest.approx(1 / 3)
    assert unmatched_share(rows // 45, rows // 50) == 0
