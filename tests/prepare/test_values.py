"""The default from end to end, on the values that instruments give."""

import warnings

import numpy as np
import pytest
from anndata import AnnData
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss

POSITIVE = np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, 0, 0, 0, 1]])


def fit(X, method="pooled"):
    adata = AnnData(X.astype(np.float32))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice on values that are odd on purpose
        ss.tl.scamp(adata, method=method, n_iter=6, n_jobs=1, progress=False)
    return adata.obs["scamp"].cat.codes.to_numpy()


def counts(rng, on):
    bright = rng.poisson(np.where(on, 150, 1) * rng.lognormal(0, 0.3, on.shape))
    return np.c_[bright, rng.poisson(0.7, (len(on), 15))]


def folded(rng, on):
    return np.arcsinh((on * rng.lognormal(11, 0.4, on.shape) + rng.normal(0, 2000, on.shape)) / 150)


def clr(rng, on):
    X = counts(rng, on)
    return np.log1p(X / np.exp(np.log1p(X).mean(axis=1, keepdims=True)))


def depth_scaled(rng, on):
    X = counts(rng, on)
    return np.log1p(1000 * X / X.sum(axis=1, keepdims=True))


def scaled_by_sample(rng, on):
    return np.arcsinh(counts(rng, on) * rng.choice([0.8, 1.0, 1.13], (len(on), 1)) / 5)


@pytest.mark.parametrize("measure", [folded, clr, depth_scaled, scaled_by_sample])
def test_an_instruments_artefacts_are_no_clusters(measure):
    rng = np.random.default_rng(0)
    truth = rng.integers(len(POSITIVE), size=3000)
    assert adjusted_rand_score(truth, fit(measure(rng, POSITIVE[truth]))) > 0.99


def mostly_zero(odds, rng):
    return (rng.random(odds.shape) < odds) * rng.lognormal(0, 0.5, odds.shape)


def test_on_or_off_is_signal_where_other_columns_bear_it_out():
    rng = np.random.default_rng(0)
    truth = rng.integers(4, size=3000)
    odds = np.where(np.arange(16) // 4 == truth[:, None], 0.75, 0.03)
    found = fit(mostly_zero(odds, rng))
    assert found.max() + 1 <= 5  # cells with nearly all off may be a fifth
    assert adjusted_rand_score(truth, found) > 0.75


@pytest.mark.parametrize("depth_spread", [0, 0.5])
def test_dropout_alone_makes_no_clusters(depth_spread):
    rng = np.random.default_rng(0)
    odds = 0.3 * rng.lognormal(0, depth_spread, (3000, 1)) * np.ones(12)
    assert fit(mostly_zero(odds, rng)).max() == 0


@pytest.mark.parametrize("n", [4000, 40_000])
def test_more_cells_do_not_turn_a_ripple_into_a_cluster(n):
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=n)
    X = rng.normal(size=(n, 3)) + 16 * truth[:, None]
    X[:, 0] += 2.8 * rng.integers(2, size=n)
    assert adjusted_rand_score(truth, fit(X)) == 1


def test_one_genes_dropout_in_an_embedding_is_no_cluster():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 30))
    X[:, 0] = 1.5 * rng.integers(2, size=1500) + rng.normal(0, 0.15, 1500)
    assert fit(X @ np.linalg.qr(rng.normal(size=(30, 30)))[0], "adaptive").max() == 0


@pytest.mark.parametrize("noise", [0.01, 0.04])
def test_counts_with_noise_on_them_make_no_combs(noise):
    rng = np.random.default_rng(0)
    truth = rng.integers(len(POSITIVE), size=20_000)
    on = POSITIVE[truth]
    X = np.arcsinh(rng.poisson(np.where(on, 150, 3) * rng.lognormal(0, 0.3, on.shape)) / 5)
    assert adjusted_rand_score(truth, fit(X + rng.normal(0, noise, X.shape))) > 0.99


@pytest.mark.xfail(strict=True, reason="columns are scaled once, for all cells: docs/limits.md")
def test_many_populations_along_one_marker_are_no_comb():
    truth = np.arange(3600) % 12
    X = np.random.default_rng(0).normal(size=(3600, 2))
    X[:, 0] += 12 * truth
    assert adjusted_rand_score(truth, fit(X)) > 0.99


@pytest.mark.parametrize(("n_levels", "gap"), [(3, 4), (3, 5.5), (4, 5.5)])
def test_a_markers_levels_are_not_joined_as_a_chain(n_levels, gap):
    truth = np.arange(700 * n_levels) % n_levels
    X = np.random.default_rng(0).normal(5, 1, (len(truth), 5))
    X[:, 0] += gap * truth
    assert fit(X).max() + 1 == n_levels


def test_two_backgrounds_of_a_marker_are_one_population():
    rng, truth = np.random.default_rng(0), np.arange(9000) % 3
    X = rng.normal(0, 0.3, (9000, 3))
    X[:, 0] += np.array([0, 1.3, 6])[truth]
    X[:, 1] += np.array([3, 3, 0])[truth]
    assert adjusted_rand_score(truth == 2, fit(X)) == 1


def test_a_small_shift_counts_where_there_is_no_larger_one():
    rng, truth = np.random.default_rng(0), np.arange(3000) % 2
    along, across = rng.normal(0, 5, 3000), rng.normal(4.2 * truth)
    assert adjusted_rand_score(truth, fit(np.c_[along + across, along - across])) > 0.85
