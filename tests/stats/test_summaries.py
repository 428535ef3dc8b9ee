"""k-medians, L-moments and the variation of information."""

import itertools
from math import comb, log

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import mutual_info_score

from scamp_sc import stats


def spread(groups):
    return sum(np.abs(group - np.median(group)).sum() for group in groups)


@given(
    st.lists(st.integers(-9, 9) | st.floats(-9, 9, width=16), min_size=1, max_size=14), st.data()
)
def test_kmedians_is_the_best_of_all_splits(values, data):
    x = np.array(values, dtype=float)
    k = data.draw(st.integers(1, min(5, len(set(values)))))
    splits = itertools.combinations(range(1, len(x)), k - 1)
    least = min(spread(np.split(np.sort(x), split)) for split in splits)

    result = stats.kmedians(x, k)
    groups = [x[result.groups == group] for group in range(k)]
    assert spread(groups) == pytest.approx(least)
    assert result.cuts.tolist() == [group.max() for group in groups[:-1]]
    assert result.medians.tolist() == [np.median(group) for group in groups]


def test_kmedians_recovers_many_separate_groups():
    rng = np.random.default_rng(0)
    truth = rng.integers(12, size=3000)
    np.testing.assert_array_equal(stats.kmedians(20 * truth + rng.random(3000), 12).groups, truth)


def l_moment_by_definition(x, order, trim):
    subsets = np.array(list(itertools.combinations(np.sort(x), order + 2 * trim)))
    means = subsets.mean(axis=0)
    terms = ((-1) ** k * comb(order - 1, k) * means[order + trim - k - 1] for k in range(order))
    return sum(terms) / order


@given(st.integers(0, 2**32), st.integers(0, 3), st.integers(0, 4))
def test_l_moments_average_over_all_subsets(seed, trim, spare):
    x = np.random.default_rng(seed).lognormal(size=2 * trim + 4 + spare)
    l1, l2, l3, l4 = (l_moment_by_definition(x, order, trim) for order in (1, 2, 3, 4))
    assert stats.l_moments(x, trim) == pytest.approx((l1, l2, l3 / l2, l4 / l2), abs=1e-9)


def test_l_moments_of_the_exponential_distribution():
    x = -np.log1p(-(np.arange(10**6) + 0.5) / 10**6)
    assert stats.l_moments(x, trim=0) == pytest.approx((1, 1 / 2, 1 / 3, 1 / 6), abs=1e-4)


def test_l_moments_without_spread():
    assert stats.l_moments([-5, 0, 3, 3, 3, 3, 8, 9]) == (3, 0, 0, 0)


@given(st.lists(st.tuples(st.integers(0, 4), st.sampled_from("abc")), min_size=1))
def test_variation_of_information(pairs):
    a, b = map(list, zip(*pairs, strict=True))
    nats = mutual_info_score(a, a) + mutual_info_score(b, b) - 2 * mutual_info_score(a, b)
    result = stats.variation_of_information(a, pd.Categorical(b))
    assert result == pytest.approx(nats / log(2), abs=1e-9)
