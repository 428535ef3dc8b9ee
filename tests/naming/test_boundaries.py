"""Where boundaries fall, for clusters that are given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gaussian_kde

from scamp_sc._core.cells import Cells
from scamp_sc._naming import lie_in_valleys, name_clusters, word_clusters
from tests.naming.given import everyone, named, units_of

seeds = pytest.mark.parametrize("seed", range(3))


def drawn(centres, sizes, spread=1.0, seed=0):
    cluster = np.repeat(np.arange(len(centres)), sizes)
    centres = np.array(centres, float).reshape(len(centres), -1)
    spread = np.broadcast_to(np.reshape(spread, (-1, 1)), centres.shape)
    return np.random.default_rng(seed).normal(centres[cluster], spread[cluster]), cluster


def cuts_of(x, cluster):
    X = np.reshape(x, (len(cluster), -1))
    return named(X, cluster).boundaries.get(0, np.empty(0))


@seeds
@pytest.mark.parametrize("sizes", [(3000, 3000), (6000, 1000), (600, 6000)])
def test_a_boundary_lies_near_the_bottom_of_scipys_density(seed, sizes):
    X, cluster = drawn([0, 4.5], sizes, seed=seed)
    (cut,) = cuts_of(X, cluster)
    grid = np.linspace(0.5, 4, 70)
    assert abs(cut - grid[gaussian_kde(X[:, 0], 0.15)(grid).argmin()]) < 0.5


@seeds
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_bimodal_marker_has_a_boundary_though_it_parts_no_clusters(seed, share):
    rng = np.random.default_rng(seed)
    x = rng.normal(5 * (rng.random(6000) < share))
    (cut,) = cuts_of(x, np.arange(6000) % 3)
    assert 1.5 < cut < 3.5


@seeds
def test_clusters_within_the_negative_peak_get_no_level_of_their_own(seed):
    X, cluster = drawn([0, 1.5, 9], [5000, 4000, 400], seed=seed)
    (cut,) = cuts_of(X, cluster)
    assert 4 < cut < 7


@seeds
@pytest.mark.parametrize("n_slices", [2, 3])
def test_slices_of_one_peak_are_not_parted_at_its_top(seed, n_slices):
    x = np.sort(np.random.default_rng(seed).normal(size=6000))
    assert not len(cuts_of(x, np.arange(6000) * n_slices // 6000))


def test_a_shoulder_is_cut_at_the_edge_of_the_negative_range():
    X, cluster = drawn([0, 3.5], [9000, 900], [1, 1.5])
    (cut,) = cuts_of(X, cluster)
    assert 1.6 < cut < 3


def test_dim_cells_have_a_level_and_a_second_background_has_none():
    assert len(cuts_of(*drawn([0, 5, 10], 2000))) == 2
    (cut,) = cuts_of(*drawn([0, 3.5, 20], 2000))
    assert 7 < cut < 17


@pytest.mark.parametrize("n_dim", [200, 900])
@pytest.mark.parametrize("step", [6, 8, 14])
def test_a_small_peak_between_two_large_ones_is_a_level(n_dim, step):
    assert len(cuts_of(*drawn([0, step, 2 * step], [2100, n_dim, 2000]))) == 2


def test_debris_below_the_negative_peak_does_not_make_that_positive():
    X, cluster = drawn([0, 2, 6], [60, 4000, 3000], [0.05, 0.4, 0.4])
    (cut,) = cuts_of(X, cluster)
    assert 3 < cut < 5


@seeds
@pytest.mark.parametrize("has_positives", [False, True])
@pytest.mark.parametrize("halves_are_clusters", [False, True])
@pytest.mark.parametrize("width", [4, 10, 40])
def test_a_folded_negative_peak_is_one_level(seed, has_positives, halves_are_clusters, width):
    rng = np.random.default_rng(seed)
    on = (np.arange(6000) % 3 == 0) & has_positives
    x = np.arcsinh(width * (on * rng.lognormal(np.log(40), 0.4, 6000) + rng.normal(size=6000)))
    cluster = np.where(on, 2, x > 0 if halves_are_clusters else np.arange(6000) % 2)
    cuts = cuts_of(x, cluster)
    assert len(cuts) == has_positives
    assert (cuts > np.arcsinh(2.5 * width)).all()


@pytest.mark.parametrize(("centre", "spread"), [(1, 0.3), (3, 1), (50, 10)])
def test_a_true_valley_at_zero_is_no_fold(centre, spread):
    (cut,) = cuts_of(*drawn([-centre, centre], 2000, spread))
    assert abs(cut) < spread


@seeds
@pytest.mark.parametrize("background", [0.1, 0.7, 2, 3])
@pytest.mark.parametrize("depth_varies", [0, 0.05, 0.3])
def test_bands_of_counts_are_not_levels(seed, background, depth_varies):
    rng = np.random.default_rng(seed)
    cluster = np.arange(4000) % 4
    rates = np.c_[np.where(cluster == 0, 150, background), np.full(4000, background)]
    X = np.log1p(rng.poisson(rates) * rng.lognormal(0, depth_varies, (4000, 1)))
    boundaries = named(X, cluster).boundaries
    assert list(boundaries) == [0]
    (cut,) = boundaries[0]
    assert np.mean((X[:, 0] > cut) == (cluster == 0)) > 0.999


@seeds
@pytest.mark.parametrize("depth_varies", [0, 0.3])
def test_a_gene_that_drops_out_is_off_or_on(seed, depth_varies):
    rng = np.random.default_rng(seed)
    cluster = np.arange(3000) % 5
    counts = rng.poisson(np.where(cluster == 0, 1.3, 0.02))
    x = np.log1p(counts * rng.lognormal(0, depth_varies, 3000))
    (level, _), boundaries = named(x[:, None], cluster)
    assert np.mean((x > boundaries[0].item()) == (counts > 0)) > 0.99
    assert level[:, 0].tolist() == [1, 0, 0, 0, 0]


def test_a_gap_between_two_clusters_that_a_third_fills_is_a_difference_of_degree():
    X, cluster = drawn([[0, 0], [12, -4], [12, 4]], [4000, 300, 200])
    X[:4000, 1] *= 4
    names = named(X, cluster)
    wording = word_clusters(everyone(X, cluster), *names, ["A", "B"])
    assert wording.labels == ["A lowest", "A highest, B lower", "A highest, B higher"]
    assert lie_in_valleys(everyone(X, cluster), names.boundaries).tolist() == [True]


def test_debris_that_is_dim_on_every_marker_sets_no_negative_range():
    centres = np.vstack([3 + 3 * np.eye(5), np.zeros(5)])
    X, cluster = drawn(centres, [1000] * 5 + [500], 0.3)
    (level, _), boundaries = named(X, cluster)
    assert all(4 < cuts.item() < 5 for cuts in boundaries.values())
    assert level.tolist() == [*np.eye(5).tolist(), [0] * 5]


def test_a_far_cluster_does_not_hide_a_near_valley():
    assert len(cuts_of(*drawn([0, 10, 1e7], [1000, 1000, 50]))) == 2


def test_only_given_boundaries_join_clusters():
    X, cluster = drawn([[0, 0], [10, 0], [20, 0], [10, 2.5]], 300)
    assert name_clusters(Cells(X), cluster, units_of(X), {})[0].tolist() == [0, 1, 2, 3]
    into, names = name_clusters(Cells(X), cluster, units_of(X), {0: np.array([14.0])})
    assert into.tolist() == [0, 0, 1, 2]
    assert names.boundaries[0].tolist() == [14]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 2**32 - 1),
    st.integers(1, 12),
    st.integers(1, 4),
    st.sampled_from([2, 3, 40]),
    st.sampled_from([1e-310, 1, 1e300]),
    st.booleans(),
)
def test_names_are_distinct_and_true_of_the_medians(seed, k, p, size, unit, rounded):
    rng = np.random.default_rng(seed)
    X, cluster = drawn(rng.normal(0, 3, (k, p)), size, seed=seed)
    X = (X.round().clip(0) if rounded else X) * unit
    names = named(X, cluster)
    (level, n_levels), boundaries = names
    for c, column in zip(*np.nonzero(n_levels), strict=True):
        median = np.median(X[cluster == c, column] / unit)
        assert level[c, column] == (median > boundaries[column] / unit).sum()
    wording = word_clusters(everyone(X, cluster), *names, list("ABCD"[:p]))
    assert len(set(wording.labels)) == len(set(wording.short)) == k


@seeds
@pytest.mark.parametrize(("centre", "spread"), [(3, 2), (4, 2.2), (5, 3.5)])
@pytest.mark.parametrize("n_positive", [2500, 5000])
def test_no_boundary_halves_a_broad_shoulder(seed, centre, spread, n_positive):
    X, cluster = drawn([0, centre, 2 * centre], [4000, n_positive, 400], [1, spread, spread], seed)
    for cut in cuts_of(X, cluster):
        assert not 0.3 < np.mean(X[cluster == 1] > cut) < 0.7


@pytest.mark.parametrize("sizes", [(3000, 1000, 3000), (1500, 1500, 4000)])
def test_dim_cells_have_a_level_though_the_brighter_valley_is_the_main_one(sizes):
    assert len(cuts_of(*drawn([0, 5, 11], sizes))) == 2
