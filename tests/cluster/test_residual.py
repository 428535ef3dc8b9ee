"""Rows that fit no cluster are flagged, or get a cluster if they are a tight, far group."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from scamp_sc._cluster.residual import residual_round
from scamp_sc._core.cells import Cells
from scamp_sc._core.settings import Resources, Settings
from scamp_sc._prepare import Units
from tests.cases import run, wrap


def after_one_cluster(X):
    cells, n = Cells(X), len(X)
    cluster = np.zeros(n, np.int32)
    votes = csr_matrix((np.full(n, 8, np.int32), cluster, np.arange(n + 1)))
    units = Units.fit(cells, measured=True, limits={})
    return residual_round(cells, units, cluster, votes, Settings(method="pooled"), Resources())


def test_groups_too_rare_for_the_sample_get_clusters_and_lone_rows_are_flagged():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400_000, 6), np.float32)
    X[::2, 0] += 8
    X[:30] = rng.normal([0, 9, 9, 0, 0, 0], 0.3, (30, 6))
    X[30:70] = rng.normal([8, 0, 0, -9, 0, 9], 0.6, (40, 6))
    X[70:75, 1:] = 12 * np.eye(5)
    adata = run(wrap(X))
    sizes = adata.obs["scamp"].value_counts()
    assert sizes.tolist()[2:] == [40, 30]
    assert adata.obs["scamp"][:70].tolist() == ["3"] * 30 + ["2"] * 40
    assert (adata.obsm["scamp_votes"].sum(axis=1) == 3).all()
    flagged = adata.obs["scamp_outlier"].to_numpy()
    assert flagged[:75].tolist() == [False] * 70 + [True] * 5
    assert flagged.mean() < 0.001


@pytest.mark.parametrize("n_columns", [1, 2, 10])
@pytest.mark.parametrize("shape", ["standard_cauchy", "lognormal", "counts"])
def test_no_tail_becomes_a_cluster(shape, n_columns):
    rng, size = np.random.default_rng(0), (50_000, n_columns)
    X = np.log1p(rng.poisson(0.3, size)) if shape == "counts" else getattr(rng, shape)(size=size)
    assert np.bincount(after_one_cluster(X)[0]).size == 1


@pytest.mark.parametrize("n_columns", [3, 10, 30])
def test_a_group_as_wide_as_its_cluster_is_found_in_any_number_of_columns(n_columns):
    X = np.random.default_rng(0).normal(size=(50_000, n_columns))
    X[:60, 0] += 12
    assert np.flatnonzero(after_one_cluster(X)[0]).tolist() == list(range(60))


def test_near_copies_of_far_rows_are_no_clusters_but_a_larger_group_is():
    rng = np.random.default_rng(0)
    X = np.tile(rng.standard_t(8, (1250, 10)), (40, 1)) + rng.normal(0, 0.05, (50_000, 10))
    X[:90] = rng.normal(3, 0.1, (90, 10))
    assert np.bincount(after_one_cluster(X)[0])[1:].tolist() == [90]


def test_a_group_at_the_least_size_does_not_get_every_vote():
    X = np.random.default_rng(0).normal(size=(20_000, 5))
    X[:26] += 12
    X[26:86] -= 12
    cluster, votes, _ = after_one_cluster(X)
    assert votes[26:86, cluster[26]].min() == 8
    assert 4 < votes[:26, 1:].max() < 8
    assert (votes.sum(axis=1) == 8).all()
    assert np.array_equal(votes.argmax(axis=1).A1, cluster)
