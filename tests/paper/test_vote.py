from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix

from scamp_sc._core.result import UNCERTAIN, Labels
from scamp_sc._naming.runoff import run_off
from scamp_sc._naming.words import label_text
from scamp_sc._paper.vote import Tally, Vote, elect


def texts(labels):
    return [label_text(zip("abc", *label, strict=False)) for label in zip(*labels, strict=True)]


def parse(*labels):
    """Labels from fractions such as "0/1 - 1/2", where a dash leaves a column out."""
    terms = [[t.split("/") if t != "-" else (0, -1) for t in label.split()] for label in labels]
    level, steps = np.array(terms).astype(np.int16).transpose(2, 0, 1)
    return Labels(level, steps + np.int16(1))


def random_vote(rng, n_rows):
    n_levels = rng.choice([0, 2, 3, 4, 5], size=(6, 2))
    level = rng.integers(np.maximum(n_levels, 1))
    return Vote(rng.integers(5, size=n_rows), Labels(*np.array([level, n_levels], np.int16)))


@given(st.integers(0, 2**32), st.integers(1, 35))
def test_ballot_counts_labels_by_their_words(seed, n_votes):
    rng, tally = np.random.default_rng(seed), Tally(20)
    expected = [Counter() for _ in range(20)]
    for _ in range(n_votes):
        tally.add(vote := random_vote(rng, 20))
        for counter, name in zip(expected, np.array(texts(vote.labels))[vote.code], strict=True):
            counter[name] += 1

    cluster, votes, labels = elect(*tally.ballot())
    names = texts(labels)
    assert sorted(names) == sorted(set().union(*expected))
    for counter, row, winner in zip(expected, votes.toarray(), cluster, strict=True):
        assert Counter(dict(zip(names, row, strict=True))) == counter
        assert row[winner] == row.max()
    sizes = np.bincount(cluster)
    assert sizes.tolist() == sorted(sizes, reverse=True)

    code, blended = run_off(votes, labels)
    blended_names = texts(blended)
    assert len(set(blended_names)) == len(blended_names) == len(set(code) - {UNCERTAIN})
    for row in np.flatnonzero(votes.toarray().max(axis=1) >= n_votes / 2):
        assert blended_names[code[row]] == names[cluster[row]]


def test_the_most_used_spelling_stands_for_a_label():
    tally = Tally(1)
    for label in ("1/1", "2/2", "2/2"):
        tally.add(Vote(np.array([0]), parse(label)))
    np.testing.assert_array_equal(tally.ballot()[1], parse("2/2"))


@pytest.mark.parametrize(("n_waverers", "expected"), [(0, 20), (1, 20), (2, 30)])
def test_settles_once_few_winners_change(n_waverers, expected):
    tally = Tally(100)
    while tally.n_votes == 0 or not tally.has_settled():
        wavers = (np.arange(100) < n_waverers) & (tally.n_votes >= 7)
        tally.add(Vote(wavers.astype(int), parse("0/1", "1/1")))
    assert tally.n_votes == expected


LEADERS = ("0/1 1/1 -", "1/2 - 1/1", "1/1 1/1 0/1")


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ((500, 490, 10), "0/1 1/1 -"),
        ((499, 200, 190), "1/4 1/1 -"),
        ((300, 200, 190), "1/4 1/1 -"),
        ((400, 199, 190), "0/1 1/1 -"),
        ((299, 160, 150), "1/2 1/1 1/2"),
        ((200, 175, 149), "1/4 1/1 -"),
        ((250, 174, 149), "0/1 1/1 -"),
        ((199, 198, 197), None),
    ],
)
def test_run_off_thresholds(shares, expected):
    others = [f"{level}/999 - -" for level in range(1, 1001 - sum(shares))]
    votes = csr_matrix([[*shares] + [1] * len(others)])
    code, labels = run_off(votes, parse(*LEADERS, *others))
    if expected is None:
        assert (code.tolist(), labels.level.shape) == ([UNCERTAIN], (0, 3))
    else:
        assert code.tolist() == [0]
        np.testing.assert_array_equal(labels, parse(expected))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2/2", "1/1", "2/2"),
        ("1/3", "3/4", "4/7"),
        ("3/20", "7/20", "1/4"),
        ("1/99", "1/100", "0/1"),
    ],
)
def test_blends_keep_to_fractions_that_have_words(first, second, expected):
    _, labels = run_off(csr_matrix([[4, 3, 1, 1]]), parse(first, second, "-", "0/1"))
    np.testing.assert_array_equal(labels, parse(expected))
