import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest

from scamp_sc._cluster.run import dip_pvalues
from scamp_sc._paper.noise import add_noise
from scamp_sc._paper.standard import Standardised
from scamp_sc._parallel.worker import new_stop_flag


def noisy(x, gamma=4.0, seed=0, limits=None):
    """One column with noise, in its own units."""
    table = Standardised.of(np.array(x, dtype=float)[:, None], limits or {})
    columns = add_noise(table, gamma, np.random.default_rng(seed), new_stop_flag())
    return np.ldexp(columns.values[0] * table.spread + table.centre, table.exponent)


def test_ties_spread_uniformly_halfway_to_their_neighbours():
    x = np.tile([0, 1, 5], 3000)
    spread = noisy(x, gamma=1e12)
    for value, low, high in [(0, 0, 0.5), (1, 0.5, 3), (5, 3, 5)]:
        draws = spread[x == value]
        assert kstest((draws - low) / (high - low), "uniform").pvalue > 0.001
        assert abs(np.corrcoef(draws, np.arange(3000))[0, 1]) < 0.07


def test_gaussian_noise_follows_the_gaps():
    x = np.array([3, 0, 10, 1, 11])
    draws = np.array([noisy(x, gamma=2.0, seed=seed) for seed in range(1500)])
    sigma = np.array([9 / 2, 1, 8 / 2, 3 / 2, 1]) / 2
    for standard in ((draws - x) / sigma).T:
        assert kstest(standard, "norm").pvalue > 0.001


def test_restricted_values_get_no_noise():
    x = np.r_[np.zeros(50), np.linspace(4, 6, 50), np.full(50, 10)]
    result = noisy(x, limits={0: (0.0, 10.0)})
    np.testing.assert_allclose(result[x % 10 == 0], x[x % 10 == 0], atol=1e-12)
    assert np.all(result[50:100] != x[50:100])


@given(st.integers(0, 2**32), st.integers(2, 2000), st.sampled_from([1e-4, 0.3, 4.0]))
def test_ranks_order_the_noisy_values(seed, n_rows, gamma):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.standard_cauchy(n_rows), np.arange(n_rows) % 7]
    columns = add_noise(Standardised.of(X, {}), gamma, rng, new_stop_flag())
    np.testing.assert_array_equal(columns.rank, columns.values.argsort().argsort())


def test_table_orders_ties_by_row():
    X = np.random.default_rng(0).integers(20, size=(5000, 2)).astype(np.float32)
    np.testing.assert_array_equal(Standardised.of(X, {}).order, X.T.argsort(kind="stable"))


@pytest.mark.parametrize(("limits", "floor_is_a_mode"), [({}, True), ({2: (0.0, np.inf)}, False)])
def test_dip_pvalues(limits, floor_is_a_mode):
    rng = np.random.default_rng(0)
    X = rng.normal(8, 1, size=(800, 3)).round(1)
    X[:400, 1] += 6
    X[:300, 2] = rng.uniform(-0.5, 0, 300)
    pvalues = dip_pvalues(X, gamma=4.0, n_repeats=6, limits=limits, seed=0)
    assert len(np.unique(pvalues[:, 0])) == 6
    np.testing.assert_array_equal(pvalues < 0.05, [[False, True, floor_is_a_mode]] * 6)
