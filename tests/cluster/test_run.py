"""Our methods from end to end, on data whose clusters are known."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from scamp_sc import _cluster
from scamp_sc._cluster import default
from scamp_sc._core.cells import Cells
from scamp_sc._core.settings import Resources, Settings, default_min_size
from scamp_sc._prepare import Units

both_methods = pytest.mark.parametrize("method", ["pooled", "adaptive"])

CLOUDS = {
    "gaussian": lambda rng, shape: rng.normal(size=shape),
    "t": lambda rng, shape: rng.standard_t(3, shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "poisson": lambda rng, shape: rng.poisson(2, shape),
    "log counts": lambda rng, shape: np.log1p(rng.poisson(1, shape)),
    "plateau": lambda rng, shape: rng.random(shape) + rng.normal(0, 0.02, shape),
    "clipped": lambda rng, shape: rng.normal(size=shape).clip(-0.5, 1.5),
    "copied rows": lambda rng, shape: rng.normal(size=shape)[np.arange(shape[0]) // 3],
}


def fit(X, method="pooled", n_jobs=1, **options):
    options = {"n_iter": 6, "min_size": default_min_size(method, len(X))} | options
    cells = Cells(np.ascontiguousarray(X, np.float64))
    units = Units.fit(cells, measured=method == "pooled", limits={})
    settings = Settings(method=method, **options)
    return _cluster.cluster(cells, units, settings, Resources(n_jobs=n_jobs))


def blobs(centres, sizes, seed=0):
    truth = np.repeat(np.arange(len(centres)), sizes)
    centres = np.array(centres, float)[truth]
    return centres + np.random.default_rng(seed).normal(size=centres.shape), truth


@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize(
    ("shape", "method"), [((200, 2), "pooled"), ((300, 50), "adaptive"), ((20_000, 2), "adaptive")]
)
def test_one_cloud_stays_whole(cloud, shape, method):
    assert fit(CLOUDS[cloud](np.random.default_rng(0), shape), method).n_clusters == 1


@both_methods
def test_clusters_that_no_column_shows_are_found(method):
    rng = np.random.default_rng(0)
    X, truth = blobs([[0] * 30, [6] + [0] * 29], 500)
    X = X @ np.linalg.qr(rng.normal(size=(30, 30)))[0]
    assert min(ss.stats.dip_test(x).pvalue for x in X.T) > 0.05
    assert adjusted_rand_score(truth, fit(X, method).cluster) > 0.97


@both_methods
def test_a_population_of_one_in_a_thousand_is_found(method):
    X, truth = blobs([[0] * 10, [7] + [0] * 9, [0] + [3] * 9], [25_000, 14_960, 40])
    assert np.array_equal(fit(X, method, n_iter=3).cluster == 2, truth == 2)


@both_methods
@pytest.mark.parametrize("seed", range(3))
def test_ten_far_cells_are_a_cluster_if_min_size_allows(method, seed):
    X, truth = blobs([[0] * 5, [10] + [0] * 4], [2990, 10], seed)
    assert np.array_equal(fit(X, method, n_iter=3, min_size=5).cluster, truth)


def test_rows_outside_the_sample_follow_its_cuts(monkeypatch):
    monkeypatch.setattr(default, "_MOST_ROWS", 1000)
    X, truth = blobs([[0, 0, 0], [9, 0, 0], [0, 9, 9]], [5000, 3000, 400])
    found = fit(X.clip(-1), n_iter=3).cluster
    assert adjusted_rand_score(truth, found) > 0.999


@pytest.mark.xfail(strict=True, reason="columns are scaled once, for all cells: docs/limits.md")
def test_tight_clusters_stay_apart_beside_a_wild_one_and_noise():
    rng = np.random.default_rng(0)
    X, truth = blobs(rng.choice([0, 6], (6, 12)), 400)
    X[truth >= 4] = np.exp(1.5 * X[truth >= 4])
    X = np.c_[X, rng.standard_t(5, (len(X), 14))]
    found = fit(X).cluster
    counts = [np.bincount(found[truth == tight]) for tight in range(4)]
    assert len({count.argmax() for count in counts}) == 4
    assert min(count.max() for count in counts) > 360


def test_tight_clusters_stay_apart_beside_a_very_far_one():
    X, truth = blobs([[0, 0, 0], [12, 0, 0], [0, 12, 0], [900, 900, 900]], 500)
    assert adjusted_rand_score(truth, fit(X).cluster) == 1


def test_a_marker_that_splits_only_one_parent_is_used():
    X, truth = blobs([[0, 0], [12, -4], [12, 4]], [4000, 300, 200])
    X[:4000, 1] *= 4
    assert ss.stats.dip_test(X[:, 1]).pvalue > 0.05
    assert np.array_equal(fit(X).cluster, truth)


@both_methods
def test_two_slanted_bars_are_parted(method):
    rng, truth = np.random.default_rng(0), np.arange(3000) % 2
    along, across = rng.normal(0, 4, 3000), rng.normal(2 * truth, 0.15)
    assert (
        adjusted_rand_score(truth, fit(np.c_[along + across, along - across], method).cluster) == 1
    )


def test_modes_in_a_markers_negative_range_split_nothing():
    X, truth = blobs([[0, 0], [20, 10]], [6000, 3000])
    X[:3000, 0] += 3.5
    assert adjusted_rand_score(truth, fit(X, "pooled").cluster) == 1
    assert fit(X, "adaptive").n_clusters == 3


@both_methods
def test_a_grid_of_far_apart_clusters_is_found_whole(method):
    X, truth = blobs([[12 * i, 12 * j] for i in range(4) for j in range(4)], 100)
    assert adjusted_rand_score(truth, fit(X, method).cluster) == 1


@pytest.mark.parametrize("k", [1, 3])
def test_a_table_with_more_columns_than_rows_is_searched(k):
    X, truth = blobs(np.random.default_rng(1).normal(0, 0.5, (k, 400)), 100)
    assert adjusted_rand_score(truth, fit(X, n_iter=3).cluster) == 1


def test_populations_that_differ_by_their_zeros_are_found():
    X, truth = blobs([[4] * 4 + [-9] * 4, [-9] * 4 + [4] * 4], 400)
    assert adjusted_rand_score(truth, fit(X.clip(0)).cluster) == 1


def test_cells_in_the_valley_have_the_doubtful_votes():
    X, _ = blobs([[0, 0, 0], [4, 0, 0]], 1500)
    result = fit(X, n_iter=20)
    doubtful = result.votes.toarray().max(axis=1) < 16
    assert result.n_clusters == 2
    assert doubtful.sum() >= 10
    assert np.abs(X[doubtful, 0] - 2).max() < 0.6


def test_given_boundaries_are_kept_and_decide_what_can_be_named():
    X, _ = blobs([[0], [10], [20]], [300, 200, 100])
    result = fit(X, boundaries={0: np.array([14.0])})
    assert result.boundaries[0].tolist() == [14.0]
    assert np.bincount(result.cluster).tolist() == [500, 100]


def test_max_depth_and_min_size_bound_the_clusters():
    X, _ = blobs([[0, 0], [12, 0], [0, 12], [12, 12]], [200, 200, 200, 30])
    assert fit(X).n_clusters == 4
    assert fit(X, max_depth=1).n_clusters == 2
    assert fit(X, min_size=50).n_clusters == 3


@both_methods
def test_threads_and_units_change_nothing(method):
    X = ss.datasets.olive_oil().X
    one, other = fit(X, method), fit(X * 1024, method, n_jobs=3)
    assert np.array_equal(one.votes.toarray(), other.votes.toarray())


def test_the_default_beats_the_paper_on_its_own_data(data_folder):
    oils = ss.datasets.olive_oil()
    assert adjusted_rand_score(oils.obs["truth"], fit(oils.X, n_iter=None).cluster) > 0.734
    with np.load(data_folder / "mixture1_plain.npz") as mixture:
        assert adjusted_rand_score(mixture["truth"], fit(mixture["X"]).cluster) > 0.99


def test_more_clusters_than_pieces_are_all_found():
    X, truth = blobs(np.random.default_rng(0).normal(0, 10, (100, 8)), 30)
    assert adjusted_rand_score(truth, fit(X, "adaptive", n_iter=3).cluster) > 0.98


def test_a_larger_alpha_splits_more():
    X, _ = blobs([[0, 0], [3.2, 0]], 200)
    assert [fit(X, alpha=alpha).n_clusters for alpha in (1e-4, 0.9)] == [1, 2]


def test_a_larger_gamma_leaves_fewer_cells_in_doubt():
    X, _ = blobs([[0, 0], [4, 0]], 1000)
    noisy, calm = (fit(X, gamma=gamma, n_iter=12).votes.nnz for gamma in (1, 100))
    assert noisy > calm


def test_the_demand_on_a_vote_never_eases(monkeypatch):
    """The even iterations find another cut than the odd ones, for ever."""
    X, _ = blobs([[0, 0], [12, 0], [0, 12], [12, 12]], 100)
    iterate = default.iterate

    def in_two_minds(search, number, stop):
        route = iterate(search, number, stop).route
        part = (search.sample.values[:, 0] > 0) * (number % 2)
        return default.Partition(part.astype(np.uint16), route)

    assert fit(X, n_iter=None).settled
    monkeypatch.setattr(default, "iterate", in_two_minds)
    result = fit(X, n_iter=None, max_iter=40)
    assert (result.settled, result.n_iter) == (False, 40)
