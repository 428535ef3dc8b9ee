import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc._paper.annotate import annotate
from scamp_sc._paper.boundaries import typical_boundaries, weighted_medians
from scamp_sc._paper.standard import Standardised


def plain_levels(x, cuts, quantiles):
    lower, middle, upper = np.quantile(x, quantiles)
    if len(cuts) > 1:
        return np.sum(middle > cuts)
    if upper <= cuts[0]:
        return 0
    return 1 if lower >= cuts[0] else x > cuts[0]


@given(st.integers(0, 2**32), st.sampled_from([(0.499, 0.5, 0.501), (0.2, 0.6, 0.8), (0, 0.5, 1)]))
def test_levels_follow_the_quantiles(seed, quantiles):
    rng = np.random.default_rng(seed)
    cluster = np.unique(rng.geometric(0.3, 200), return_inverse=True)[1].astype(np.int32)
    X = rng.normal(size=(200, 4)) + rng.normal(size=(cluster.max() + 1, 4))[cluster]
    X[:, 3] = X[:, 3].round()
    boundaries = {0: np.array([0.3]), 2: np.array([-1.0, 0.0, 1.0]), 3: np.array([0.0])}

    code, labels = annotate(Standardised.of(X, {}), cluster, boundaries, quantiles)
    expected = np.zeros(X.shape, int)
    for number in np.unique(cluster):
        for column, cuts in boundaries.items():
            rows = cluster == number
            expected[rows, column] = plain_levels(X[rows, column], cuts, quantiles)
    np.testing.assert_array_equal(labels.level[code], expected)
    np.testing.assert_array_equal(labels.n_levels[code], [[2, 0, 4, 2]] * 200)


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_weighted_medians(seed, n):
    rng = np.random.default_rng(seed)
    values, repeats = rng.normal(size=(n, 3)), rng.integers(1, 4, n)
    expected = np.median(np.repeat(values, repeats, axis=0), axis=0)
    np.testing.assert_allclose(weighted_medians(values, repeats), expected)


def test_typical_boundaries_take_the_commonest_count_and_the_fewest_on_a_tie():
    iterations = [{0: [1, 5], 2: [7]}, {0: [9]}, {0: [2, 8], 2: [1, 2]}]
    typical = typical_boundaries(
        {c: np.array(cuts, float) for c, cuts in i.items()} for i in iterations
    )
    np.testing.assert_equal(typical, {0: [1.5, 6.5], 2: [7]})
