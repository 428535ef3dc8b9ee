"""Each step of the search against a plain version, or another library."""

import diptest
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.linear_model import Ridge

from scamp_sc._cluster.search import directions, starts
from scamp_sc._cluster.search.gates import Cut, Gates, Group
from scamp_sc._cluster.search.node import gather
from scamp_sc._cluster.search.whitening import whiten
from scamp_sc._core.tuning import Tuning
from scamp_sc._core.valley import Valley, dip_rejects, shallowest, valleys
from scamp_sc._prepare.sample import Sample

TUNING = Tuning()
seeds = st.integers(0, 2**32 - 1)


def quantiles(distribution, n):
    return distribution.ppf((np.arange(n) + 0.5) / n)


def deepest(x, *, shoulders, least=-np.inf):
    table = valleys(np.sort(x).astype(np.float32)[None], 10, TUNING, np.array([shoulders]))
    return Valley._make(table[0]) if table[0, 0] > least else None


@pytest.mark.parametrize("distance", [3.5, 4, 5])
def test_valley_is_the_mixture_densitys_antimode(distance):
    x = np.r_[quantiles(stats.norm(), 70_000), quantiles(stats.norm(distance), 30_000)]
    grid = np.linspace(0, distance, 1001)
    density = 0.7 * stats.norm.pdf(grid) + 0.3 * stats.norm.pdf(grid, distance)
    depth = np.log(density[grid > 0.8 * distance].max() / density.min())
    valley = deepest(x, shoulders=False)
    assert valley.start < grid[density.argmin()] < valley.end
    assert 0.7 * depth < valley.depth < depth  # a lower bound, by design


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(), stats.t(3), stats.lognorm(1), stats.expon(), stats.uniform(), stats.beta(5, 1)],
)
def test_compressing_the_tails_adds_no_valley_to_a_single_mode(distribution):
    x = quantiles(distribution, 100_000)
    assert deepest(x, shoulders=True, least=shallowest(len(x), TUNING)) is None


def test_a_diffuse_shoulder_is_a_valley_only_once_compressed():
    x = np.sort(np.r_[quantiles(stats.norm(), 8000), quantiles(stats.uniform(0, 20), 3000)])
    assert deepest(x, shoulders=False, least=0.0) is None
    valley = deepest(x, shoulders=True, least=0.0)
    assert 2 < valley.middle < 5
    assert dip_rejects(x.astype(np.float32), valley, 0.01)


@given(seeds, st.floats(0, 5))
def test_dip_decision_matches_diptest_on_the_three_windows(seed, distance):
    rng = np.random.default_rng(seed)
    x = np.sort(np.r_[rng.normal(size=400), rng.normal(distance, size=60)])
    valley = deepest(x, shoulders=False)
    cut = (x < valley.middle).sum()
    smaller = min(cut, len(x) - cut)
    windows = [x[max(cut - r, 0) : cut + r] for r in (smaller, 3 * smaller, len(x))]
    p = min(diptest.diptest(window)[1] for window in windows)
    assert abs(p - 0.1) < 0.02 or dip_rejects(x.astype(np.float32), valley, 0.1) == (p < 0.1)


@pytest.mark.parametrize("shape", [(40, 3), (25, 40)])
def test_scores_are_those_of_a_ridge_regression_without_the_row(shape):
    rng = np.random.default_rng(0)
    values = (rng.normal(size=shape) * rng.uniform(0.5, 3, shape[1]) + 5).T.astype("f", order="C")
    X = values.T.astype(np.float64)
    y, centred = X[:, 0] > 5, X - X.mean(axis=0)
    matrix = whiten(values, TUNING).matrix.astype(np.float64)
    added = np.linalg.inv(matrix.T @ matrix) - centred.T @ centred
    assert added[0, 0] > 0
    np.testing.assert_allclose(added, added[0, 0] * np.eye(shape[1]), atol=1e-3)

    ridge, found = Ridge(added[0, 0]), directions.fisher(values, y, TUNING)
    left_out = [
        ridge.fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0] for i in range(len(X))
    ]
    np.testing.assert_allclose(found.scores[0], left_out, atol=1e-4)
    fitted = X @ found.weights[0] + found.offsets[0]
    np.testing.assert_allclose(fitted, ridge.fit(X, y).predict(X), atol=1e-4)


@given(seeds, st.integers(1, 70), st.sampled_from([1e-3, 1.0]))
def test_a_node_keeps_the_detail_of_a_tight_far_group(seed, n, spread):
    rng = np.random.default_rng(seed)
    X, rows = 100 + spread * rng.standard_normal((80, 4), np.float32), rng.permutation(80)[:n]
    smear = spread * rng.random(X.shape, np.float32)
    node = gather(Sample(X, smear, np.full(4, np.nan), np.ptp(X, axis=0), np.ones(4)), rows, 3.0)
    np.testing.assert_allclose(node.values.T * node.unit, (X - node.origin)[rows], rtol=1e-6)
    np.testing.assert_allclose(node.smear.T * node.unit, smear[rows], rtol=1e-6)


@given(seeds, st.integers(1, 30))
def test_an_outliers_company_is_the_rows_farthest_out_its_way(seed, size):
    rows = whiten(np.random.default_rng(seed).normal(size=(5, 60)).astype(np.float32), TUNING)
    company = np.zeros((1, 60), np.float32)
    starts.mark_outlier_company(rows.white, rows.distance, np.zeros(60), size, company)
    along = rows.white[:, np.linalg.norm(rows.white, axis=0).argmax()] @ rows.white
    assert set(np.flatnonzero(company)) == set(along.argsort()[-size:])


@given(seeds)
def test_rough_groups_find_clouds_that_lie_far_apart(seed):
    rng = np.random.default_rng(seed)
    truth, groups = np.arange(90) % 3, np.zeros((4, 90), np.float32)
    values = (np.eye(3)[:, truth] + 1e-3 * rng.normal(size=(3, 90))).astype("f", order="C")
    starts.mark_rough_groups(whiten(values, TUNING).centred, rng.uniform(0.01, 0.99, 3), groups)
    assert sorted(groups[:3].tolist()) == sorted(np.eye(3)[:, truth].tolist())


def test_unions_are_wards():
    points = np.random.default_rng(0).normal(size=(9, 3))
    groups = np.eye(16, 9, dtype=np.float32)
    starts._add_ward_unions(points.astype(np.float32), np.ones(9, np.float32), groups)
    tree = linkage(points, "ward")
    for step, union in enumerate(groups[9:] == 1):
        flat = fcluster(tree, 8 - step, "maxclust")
        assert np.array_equal(union, flat == flat[union][0])


@given(seeds, st.integers(1, 9))
def test_gates_send_rows_where_the_cuts_and_joins_did(seed, p):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((200, p), np.float32)
    gates, groups = Gates(), [Group(np.arange(200), (0,))]
    for _ in range(8):
        group = groups.pop(rng.integers(len(groups)))
        if groups and rng.random() < 0.4:
            group |= groups.pop()
        direction, threshold = rng.standard_normal(p, np.float32), rng.normal()
        cut = Cut(X[group.rows] @ direction > threshold, direction, threshold, 1.0)
        assert np.array_equal(cut.through(X, group.rows).above, cut.above)
        groups += gates.divide(group, cut)
    arrived = gates.leading_to(groups).follow(X)
    assert all((arrived[group.rows] == index).all() for index, group in enumerate(groups))
